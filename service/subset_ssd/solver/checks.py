"""The last word on a portfolio, reached without the solver."""

import numpy as np

from subset_ssd.errors import SolverFailureError
from subset_ssd.solver.arrays import Vector
from subset_ssd.solver.problem import Limits, Problem

_DUST = 1e-9
_TOLERANCE = 2e-8


def without_dust(weights: Vector) -> Vector:
    return np.where(np.abs(weights) < _DUST, 0.0, weights)


def checked_weights(
    limits: Limits, weights: Vector, turnover_limit: float | None, names: bool = False
) -> Vector:
    """`weights`, exactly within each asset's bounds. Raises unless they keep every limit.

    Those on the names count only with `names`.
    """
    if not np.isfinite(weights).all() or weights.min() < 0:
        raise SolverFailureError("the solver's weights are negative or not finite")
    on_names = [limit.worst(weights) for limit in limits.on_names if names]
    for limit, excess in [*excesses(limits, weights, turnover_limit), *on_names]:
        if excess > _TOLERANCE:
            raise SolverFailureError(f"the solver's weights break {limit} by {excess:.3g}")
    return np.clip(weights, limits.presolved.floors, limits.presolved.caps)


def excesses(
    limits: Limits, weights: Vector, turnover_limit: float | None
) -> list[tuple[str, float]]:
    """By how much `weights` break each limit; 0 or less where they keep it."""
    return [limit.worst(weights) for limit in [*limits.each, limits.turnover(turnover_limit)]]


def check_budget(forecast: float, budget: float) -> None:
    if not forecast <= budget + _TOLERANCE:
        excess = forecast - budget
        raise SolverFailureError(f"the solver's weights break max_tracking_error by {excess:.3g}")


def check_value(problem: Problem, value: float, margins: Vector) -> None:
    """Raise unless the margins that V bounds, measured on the final weights, do reach it."""
    shortfall = value * problem.unit - margins.min()
    if not shortfall <= _TOLERANCE * problem.unit:
        raise SolverFailureError(f"the solver's weights miss its objective by {shortfall:.3g}")
