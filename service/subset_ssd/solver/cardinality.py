"""`max_assets` and `min_weight`: which names to keep, and the nearest portfolio on them.

It is a heuristic. The names are those with the largest weight x volatility. Only if they cannot
keep the other limits does an integer program choose, swapping those that matter least.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from subset_ssd.errors import InfeasibleError, SolverFailureError
from subset_ssd.solver.arrays import Mask, Vector, median
from subset_ssd.solver.checks import checked_weights
from subset_ssd.solver.conflicts import conflict, irreducible_conflict
from subset_ssd.solver.constraints import Limit, MaxAssets, MinWeight, SectorBounds
from subset_ssd.solver.highs import FEASIBILITY, LinearProgram
from subset_ssd.solver.problem import Limits
from subset_ssd.solver.projection import SoftSums, nearest_lots
from subset_ssd.solver.region import Region, with_turnover
from subset_ssd.solver.rows import Rows, stack

_PREFERENCE = 1.5
"""For a present holding, so that names near the cut do not come and go."""
_SECTOR_SCALE = 1e-4
"""A change in a sector's weight costs as much as one in a stock of 100 times the volatility."""


@dataclass(frozen=True)
class Selection:
    """The portfolios on the chosen names."""

    limits: Limits
    region: Region
    turnover_limit: float | None
    variances: Vector

    def nearest(self, goal: Vector) -> Vector:
        """The least sum of variance x squared change, holding sector weights where it can."""
        region, soft = self.region, None
        if self.limits.every_sector:
            sectors = np.array([*self.limits.every_sector.values()], dtype=float)
            sectors = sectors[sectors.any(axis=1)]
            sectors = sectors[np.lexsort(sectors.T)]  # The caller's order must not matter.
            soft = SoftSums(sectors, sectors @ (goal - region.floors), _SECTOR_SCALE)
        amounts = nearest_lots(region.lots, goal, 1 / self.variances, soft)
        return self.checked(region.weights(region.lots.assets, amounts))

    def checked(self, weights: Vector) -> Vector:
        return checked_weights(self.limits, weights, self.turnover_limit, names=True)


class Candidates(NamedTuple):
    """Which names may be kept, and the range that each then has."""

    region: Region
    least: Vector
    most: Vector

    def on(self, kept: Mask) -> Region:
        floors, caps = np.where(kept, [self.least, self.most], 0.0)
        return replace(self.region, floors=floors, caps=caps)

    def best(self, count: int, gains: Vector | None, lp: LinearProgram) -> Mask | None:
        """At most `count` names with nearly the greatest gains, or with the least purchases."""
        region, lots, assets = self.region, self.region.lots, len(self.least)
        each, width = np.arange(assets), len(lots.assets)
        lots.load(lp, np.zeros(width) if gains is not None else -lots.rows[-1])
        must, may = region.floors > 0, (self.least <= self.most) & (self.most > 0)
        if (must & ~may).any():
            return None
        gains = np.zeros(assets) if gains is None else gains
        lp.add_columns(np.empty((assets, 0)), gains, must.astype(float), may.astype(float))
        above, endless = -region.floors, np.full(assets, np.inf)
        for ends, bounds in ((self.least, (above, endless)), (self.most, (-endless, above))):
            weights = Rows.singly(each, *bounds).over(lots.assets)
            lp.add_sparse_rows(weights.plus(each, width + each, -ends))
        lp.add_rows(np.append(np.zeros(width), np.ones(assets))[None], np.array([float(count)]))
        values = lp.solve_integers(width + each)
        return None if values is None else values[width:] > 0.5


def widened_bounds(limits: Limits, weights: Vector) -> dict[str, tuple[float, float]]:
    """Those that gave way to fixed weights, or to members that the choice of names left out."""
    closed, widened = limits.closed_sectors, dict(limits.widened_bounds)
    shares = closed.rows.sums(weights)
    for k in np.flatnonzero(shares < closed.rows.lower - FEASIBILITY).tolist():
        widened[closed.sectors[k]] = shares.item(k), closed.rows.upper.item(k)
    return widened


def keeps_names(limits: Limits, weights: Vector) -> bool:
    count = np.count_nonzero(weights)
    small = (weights > 0) & (weights < limits.min_weight) & ~limits.frozen
    return bool(count <= (limits.max_assets or count) and not small.any())


def choose_names(limits: Limits, goal: Vector, variances: Vector, lp: LinearProgram) -> Selection:
    """For a portfolio `goal` that keeps all the limits but these two."""
    typical = median(variances) or float(variances.max()) or 1.0
    # Halfway to the median: a short window's noise would be traded, and one calm stock take all.
    variances = (variances / typical + 1) / 2
    loose = limits.unpinned()
    candidates = _candidates(limits, loose)
    most = limits.max_assets or len(goal)

    preferred = goal * np.where(limits.held > 0, _PREFERENCE, 1.0)
    scores = preferred * np.sqrt(variances)
    kept = _top_ranked(candidates, goal, preferred, scores, most)
    if kept is None or candidates.on(kept).any_portfolio(lp) is None:
        kept = _swapped(limits, candidates, kept, scores, lp)
    if (found := with_turnover(candidates.on(kept), loose, lp)) is None:
        raise SolverFailureError("HiGHS lost the feasible portfolios of the chosen names")
    return Selection(loose, *found, variances)


def _candidates(limits: Limits, loose: Limits) -> Candidates:
    """A pinned member is left out, or held at no more than it must be above its pin."""
    floors, caps, rows = loose.presolved
    rows = stack([rows, loose.closed_sectors.rows])
    region = Region.with_sectors(limits, floors, np.minimum(caps, 1.0), rows)
    if limits.max_turnover is not None:
        region = replace(region, held=limits.held, purchases=limits.purchases(limits.max_turnover))
    least = np.where(limits.frozen, floors, np.maximum(floors, limits.min_weight))
    pins = np.minimum(np.maximum(limits.caps, least), region.caps)
    return Candidates(region, least, np.where(limits.pinned, pins, region.caps))


def _top_ranked(
    candidates: Candidates, goal: Vector, preferred: Vector, scores: Vector, most: int
) -> Mask | None:
    """None if more than `most` names cannot be left out."""
    must = candidates.region.floors > 0
    if must.sum() > most or (candidates.least > candidates.most)[must].any():
        return None
    others = np.flatnonzero(~must & (goal > 0) & (candidates.least <= candidates.most))
    order = others[np.argsort(-scores[others], kind="stable")]
    # A name is worth keeping if, with its share of what is dropped, it reaches half its least.
    shares = (1 - goal[must].sum() - goal[order].cumsum()) / np.arange(1, len(order) + 1)
    order = order[preferred[order] + shares >= candidates.least[order] / 2]
    committed = candidates.least[must].sum() + candidates.least[order].cumsum()
    order = order[committed <= 1 + FEASIBILITY]
    kept = must.copy()
    kept[order[: most - must.sum()]] = True
    return kept


def _swapped(
    limits: Limits, candidates: Candidates, ranked: Mask | None, scores: Vector, lp: LinearProgram
) -> Mask:
    """Names that can keep the other limits, with the least loss of score."""
    frozen, most = limits.frozen_holdings, limits.max_assets or len(scores)
    ranked = scores > 0 if ranked is None else ranked
    cut = scores[ranked & (scores > 0)].min(initial=scores.max())
    gains = np.where(ranked, scores - cut / 2, np.minimum(scores - cut, 0) - cut / 2) / cut
    if (kept := candidates.best(most, gains, lp)) is not None:
        return kept
    # Two things may give way: turnover, and the count to the stocks that cannot be sold.
    free = candidates._replace(region=replace(candidates.region, purchases=np.inf))
    if frozen and (smallest := free.best(most + frozen, -np.ones(len(scores)), lp)) is not None:
        most = max(most, int(smallest.sum()))
        kept = candidates.best(most, gains, lp)
    if kept is None and candidates.region.held is not None:
        kept = free.best(most, None, lp)
    if kept is None:
        raise _conflict(limits, lp)
    return kept


def _conflict(limits: Limits, lp: LinearProgram) -> InfeasibleError:
    loose, count = limits.unpinned(), len(limits.assets)

    def can_be_kept(some: Sequence[Limit]) -> bool:
        rows = stack([limit.rows for limit in some])
        zeros, ones = np.zeros(count), np.ones(count)
        most, least = count, zeros
        for limit in some:
            if isinstance(limit, MaxAssets):
                most = limit.most + limit.frozen
            elif isinstance(limit, MinWeight):
                least = np.where(limit.tradable, limit.least, 0.0)
        region = Region.without_sectors(zeros, ones, rows)
        return Candidates(region, least, ones).best(most, zeros, lp) is not None

    each = [*loose.each, loose.closed_sectors, *loose.on_names]
    # No dual value shows which sectors matter to an integer program, so each is tried alone.
    parts: list[Limit] = []
    for limit in irreducible_conflict(each, can_be_kept):
        parts += limit.one_by_one() if isinstance(limit, SectorBounds) else [limit]
    return conflict(irreducible_conflict(parts, can_be_kept), count, lp)
