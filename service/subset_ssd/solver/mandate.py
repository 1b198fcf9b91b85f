"""A portfolio measured against the index weights, and drawn in to a tracking-error budget."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from subset_ssd.errors import InputError
from subset_ssd.solver.arrays import Vector
from subset_ssd.solver.checks import check_budget
from subset_ssd.solver.core_portfolio import index_scales
from subset_ssd.solver.limits import IndexWeights, Limits
from subset_ssd.solver.problem import Problem
from subset_ssd.solver.projection import Aims, nearest_lots
from subset_ssd.solver.region import Region
from subset_ssd.solver.solution import Breach, GaveWay

_ROUNDING = 1e-12
_CARE_FOR_THE_INDEX = (1e-1, 1e-3, 1e-5, 1e-7)
"""What distance counts for beside the forecast, in one step after another toward its least."""


class Tilted(NamedTuple):
    weights: Vector
    tilt: float
    budget_missed: bool


@dataclass(frozen=True)
class Budget:
    most: float
    year: float
    wide_search: bool

    def meet(self, problem: Problem, region: Region, core: Vector, ssd: Vector) -> Tilted:
        """If no tilt from the core is in budget, the least forecast takes the core's place."""
        tilted = draw_in(problem, core, ssd, self.most, self.year)
        if tilted.budget_missed and self.wide_search:
            core = least_forecast(problem, region, core, self.year)
            tilted = draw_in(problem, core, ssd, self.most, self.year)
        return tilted


def draw_in(problem: Problem, core: Vector, ssd: Vector, budget: float, year: float) -> Tilted:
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
        turn, rows = np.linalg.qr(rows)
        sums = turn.T @ sums
    size = float(np.sqrt((rows**2).sum(axis=0).mean())) or 1.0
    scales, weights = index_scales(problem.index.weights[problem.index.assets]), core
    for care in _CARE_FOR_THE_INDEX:
        aims = Aims(rows / size, sums / size, care)
        amounts = nearest_lots(region.lots, weights, scales, aims)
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
