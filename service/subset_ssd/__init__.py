"""Enhanced indexation by subset second-order stochastic dominance."""

from subset_ssd.errors import (
    InfeasibleError,
    InputError,
    SolveError,
    SolverFailureError,
    SubsetSSDError,
    TimeLimitError,
)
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
