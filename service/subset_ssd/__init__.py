"""Enhanced indexation by subset second-order stochastic dominance."""

from typing import TYPE_CHECKING

from subset_ssd.errors import (
    InfeasibleError,
    InputError,
    SolveError,
    SolverFailureError,
    SubsetSSDError,
    TimeLimitError,
)

if TYPE_CHECKING:
    from subset_ssd.solver import Sector, Solution, solve

__all__ = [
    "InfeasibleError",
    "InputError",
    "Sector",
    "Solution",
    "SolveError",
    "SolverFailureError",
    "SubsetSSDError",
    "TimeLimitError",
    "solve",
]


def __getattr__(name: str) -> object:
    """Load the solver on first use, so that the command line can start without pandas."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    import subset_ssd.solver

    return getattr(subset_ssd.solver, name)


def __dir__() -> list[str]:
    return __all__
