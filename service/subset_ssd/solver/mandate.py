"""Portfolios measured against the index weights b: the core, and the tilt within a budget.

The core is the portfolio within the limits that is nearest b. It holds as little outside the index
as it can, and then minimises sum (x_i - b_i)^2 / b_i. That has one answer, in which weight that a
limit turns away goes to the other stocks in proportion.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from subset_ssd.errors import InputError, SolverFailureError
from subset_ssd.solver.arrays import Vector
from subset_ssd.solver.checks import check_budget, checked_weights, excesses
from subset_ssd.solver.highs import LinearProgram
from subset_ssd.solver.problem import IndexWeights, Limits, Problem
from subset_ssd.solver.projection import SoftSums, nearest_lots
from subset_ssd.solver.region import Region
from subset_ssd.solver.solution import Breach, GaveWay

_ROUNDING = 1e-12
_LEAST_SCALE = 1e-6
"""A smaller index weight counts as this in the divisor, or rounding would decide its share."""
_PROXIMAL_WEIGHTS = (1e-1, 1e-3, 1e-5, 1e-7)
"""What distance counts for beside the forecast, in one step after another toward its least."""


def index_if_allowed(limits: Limits, turnover_limit: float | None) -> Vector | None:
    """The index weights, if no limit is in their way."""
    assert limits.index is not None
    index = limits.index.of_assets
    if any(excess > _ROUNDING for _, excess in excesses(limits, index, turnover_limit)):
        return None
    return np.clip(index, limits.floors, limits.caps)


def core_weights(
    limits: Limits, region: Region, turnover_limit: float | None, lp: LinearProgram
) -> Vector:
    assert limits.index is not None
    if (index := index_if_allowed(limits, turnover_limit)) is not None:
        return index
    index = limits.index.of_assets
    lots, outsiders = region.lots, (index == 0) & (region.caps > region.floors)
    if outsiders.any():
        least_outside = region.any_portfolio(lp, outsiders.astype(float))
        if least_outside is None:
            raise SolverFailureError("HiGHS lost the feasible portfolios of the core")
        needed, outside = (least_outside - region.floors) @ outsiders, outsiders[lots.assets]
        lots = lots._replace(
            sizes=np.where(outside, np.minimum(lots.sizes, needed), lots.sizes),
            rows=np.vstack([lots.rows, outside]),
            lower=np.append(lots.lower, -np.inf),
            upper=np.append(lots.upper, needed),
        )
    amounts = nearest_lots(lots, index, index_scales(index))
    return checked_weights(limits, region.weights(lots.assets, amounts), turnover_limit)


def index_scales(index: Vector) -> Vector:
    """The divisors of the distance from the index."""
    return np.where(index > 0, np.maximum(index, _LEAST_SCALE), 1 / len(index))


class Tilted(NamedTuple):
    weights: Vector
    tilt: float
    budget_missed: bool


@dataclass(frozen=True)
class TrackingErrorBudget:
    most: float
    year: float
    wide_search: bool

    def meet(self, problem: Problem, region: Region, core: Vector, ssd: Vector) -> Tilted:
        """If no tilt from the core is in budget, the least forecast takes the core's place."""
        tilted = largest_tilt(problem, core, ssd, self.most, self.year)
        if tilted.budget_missed and self.wide_search:
            core = least_forecast(problem, region, core, self.year)
            tilted = largest_tilt(problem, core, ssd, self.most, self.year)
        return tilted


def largest_tilt(problem: Problem, core: Vector, ssd: Vector, budget: float, year: float) -> Tilted:
    """core + tilt * (ssd - core), with the largest tilt in [0, 1] whose forecast is in budget.

    If none is, the tilt with the least forecast. The squared forecast is a parabola in the tilt.
    """
    if len(problem.returns) < 2:
        raise InputError("max_tracking_error needs at least 2 scenarios to forecast from")
    start, end = _deviations(problem, core, year), _deviations(problem, ssd, year)
    step = end - start
    length = float(np.linalg.norm(step))
    if np.linalg.norm(end) <= budget + _ROUNDING or length <= _ROUNDING:
        return Tilted(ssd, 1.0, bool(np.linalg.norm(end) > budget + _ROUNDING))
    vertex = -float(start @ step) / length**2
    tilt = min(max(0.0, vertex), 1.0)
    missed = bool(np.linalg.norm(start + tilt * step) > budget + _ROUNDING)
    if not missed:
        spare = max(budget**2 - float(np.linalg.norm(start + vertex * step)) ** 2, 0.0)
        tilt = min(max(0.0, vertex + spare**0.5 / length), 1.0)
    weights = core + tilt * (ssd - core)
    if not missed:
        check_budget(float(np.linalg.norm(_deviations(problem, weights, year))), budget)
    return Tilted(weights, tilt, missed)


def least_forecast(problem: Problem, region: Region, core: Vector, year: float) -> Vector:
    """The portfolio of the region with the least forecast and, among many such, one near the core.

    With more stocks than scenarios many have none at all, most of them by chance and far from the
    index. So each step minimises the squared forecast plus a dwindling part of the distance moved.
    """
    assert problem.index is not None
    returns, sums = problem.returns, -_deviations(problem, region.floors, year)
    rows = (returns - returns.mean(axis=0)) * np.sqrt(year / (len(returns) - 1))
    if len(rows) > rows.shape[1]:
        basis, rows = np.linalg.qr(rows)
        sums = basis.T @ sums
    size = float(np.sqrt((rows**2).sum(axis=0).mean())) or 1.0
    scales, weights = index_scales(problem.index.of_assets), core
    for proximity in _PROXIMAL_WEIGHTS:
        soft = SoftSums(rows / size, sums / size, proximity)
        amounts = nearest_lots(region.lots, weights, scales, soft)
        weights = region.weights(region.lots.assets, amounts)
    return weights


def forecast(problem: Problem, weights: Vector, year: float) -> float | None:
    """The sample standard deviation of the return of x - b, times the root of `year`."""
    if problem.index is None or len(problem.returns) < 2:
        return None
    return float(np.linalg.norm(_deviations(problem, weights, year)))


def active_share(index: IndexWeights, weights: Vector) -> float:
    return float(np.abs(index.active(weights)).sum()) / 2


def breaches(limits: Limits, weights: Vector) -> dict[str, Breach]:
    """The stocks that are outside `max_active_weight`, each with what won over that bound."""
    index = limits.index
    if index is None or limits.max_active_weight is None:
        return {}
    reasons = np.full(len(index.symbols), "no returns", dtype=object)
    reasons[: len(index.columns)] = "excluded"
    reasons[index.assets] = np.where(
        limits.fixed & (limits.caps != limits.max_weight), "fixed", "max_weight"
    )
    outside = np.abs(index.active(weights)) > limits.max_active_weight + _ROUNDING
    return {index.symbols[i]: reasons[i] for i in np.flatnonzero(outside)}


def gave_way(limits: Limits) -> GaveWay:
    return {limit.name: moved for limit in limits.policy if (moved := limit.gave_way)}


def _deviations(problem: Problem, weights: Vector, year: float) -> Vector:
    """The active returns, centred and scaled so that their norm is the forecast."""
    assert problem.index_returns is not None
    active = problem.returns @ weights - problem.index_returns
    deviations: Vector = (active - active.mean()) * np.sqrt(year / (len(active) - 1))
    return deviations
