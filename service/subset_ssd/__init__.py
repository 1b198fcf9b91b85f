"""Enhanced indexation by subset second-order stochastic dominance."""

import sys
from importlib import import_module
from typing import TYPE_CHECKING

from subset_ssd.errors import (
    InfeasibleError,
    InputError,
    SolveError,
    SolverFailureError,
    SubsetSSDError,
    TimeLimitError,
)
from subset_ssd.moved import MovedModules

if TYPE_CHECKING:
    from subset_ssd.research import Connection, Result, backtest, connect
    from subset_ssd.solver import CategoryLimit, LinearLimit, Sector, Solution, solve, track

__all__ = [
    "CategoryLimit",
    "Connection",
    "InfeasibleError",
    "InputError",
    "LinearLimit",
    "Result",
    "Sector",
    "Solution",
    "SolveError",
    "SolverFailureError",
    "SubsetSSDError",
    "TimeLimitError",
    "backtest",
    "connect",
    "solve",
    "track",
]

sys.meta_path.insert(0, MovedModules())


def __getattr__(name: str) -> object:
    """Load a part on first use: the command line starts without pandas, and `solve` without SQL."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    part = "research" if name in ("Connection", "Result", "backtest", "connect") else "solver"
    return getattr(import_module(f"subset_ssd.{part}"), name)


def __dir__() -> list[str]:
    return __all__
