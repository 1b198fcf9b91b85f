"""The last word on a portfolio, reached without the solver."""

import numpy as np

from subset_ssd.errors import SolverFailureError
from subset_ssd.solver.arrays import Vector
from subset_ssd.solver.problem import Problem

_DUST = 1e-9
_TOLERANCE = 2e-8


def checked_weights(problem: Problem, weights: Vector, turnover_limit: float | None) -> Vector:
    """`weights` with rounding dust set to 0. Raises unless they keep every limit."""
    weights = np.where(np.abs(weights) < _DUST, 0.0, weights)
    if not np.isfinite(weights).all() or weights.min() < 0:
        raise SolverFailureError("the solver's weights are negative or not finite")
    shares = problem.members @ weights
    outside = np.maximum(problem.lower - shares, shares - problem.upper)
    excesses = {
        "the budget": abs(weights.sum() - 1),
        "max_weight": weights.max() - problem.cap,
        "max_turnover": 0 if turnover_limit is None else problem.turnover(weights) - turnover_limit,
        **{f"the bounds of {name}": by for name, by in zip(problem.sectors, outside, strict=True)},
    }
    for limit, excess in excesses.items():
        if excess > _TOLERANCE:
            raise SolverFailureError(f"the solver's weights break {limit} by {excess:.3g}")
    return np.minimum(weights, problem.cap)


def check_value(problem: Problem, value: float, margins: Vector) -> None:
    """Raise unless the margins that V bounds, measured on the final weights, do reach it."""
    shortfall = value * problem.unit - margins.min()
    if not shortfall <= _TOLERANCE * problem.unit:
        raise SolverFailureError(f"the solver's weights miss its objective by {shortfall:.3g}")
