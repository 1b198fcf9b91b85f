"""What a portfolio may hold, as checked arrays, with assets and sectors sorted by name."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from subset_ssd.solver.arrays import Mask, Positions, Vector
from subset_ssd.solver.constraints import EachAsset, Limit, SectorBounds, Turnover, percent
from subset_ssd.solver.rows import NO_ROWS, Rows


@dataclass(frozen=True)
class IndexWeights:
    """The index over all the caller's columns, excluded ones too, and the stocks beyond them."""

    symbols: list[str]
    columns: Positions
    """Where each of the first symbols is among the caller's columns. The rest have no column."""
    weights: Vector
    assets: Positions
    """Where each asset that may be held is among `symbols`."""

    def active(self, weights: Vector) -> Vector:
        """x - b for each of `symbols`."""
        active = -self.weights
        active[self.assets] += weights
        return active


@dataclass(frozen=True)
class Limits:
    """Covers the N assets that may be held, and the K sectors in which there is a choice."""

    assets: list[str]
    columns: Positions
    """Where each asset is among the caller's columns."""
    sectors: list[str]
    members: Mask
    """K x N."""
    lower: Vector
    upper: Vector
    targets: Vector
    floors: Vector
    caps: Vector
    """Each asset's range, from `max_weight`, `max_active_weight` and its being fixed."""
    fixed: Mask
    max_weight: float
    """Infinite if there is none."""
    max_active_weight: float | None
    index: IndexWeights | None
    held: Vector
    forced_sales: float
    """The weight held in assets that may not be bought."""
    max_turnover: float | None
    """None also on a first purchase."""
    every_sector: dict[str, Mask]
    """The members of the caller's sectors, in the caller's order."""
    widened_bounds: dict[str, tuple[float, float]]
    """The sector bounds that gave way to fixed weights."""

    @cached_property
    def each(self) -> list[Limit]:
        """Every limit but turnover, which is settled from the others."""
        ones, free = np.ones(1), np.flatnonzero(~self.fixed)
        each = [Limit("the budget", Rows.of(np.ones((1, len(self.assets))), ones, ones))]
        if self.sectors:
            rows = Rows.of(self.members, self.lower, self.upper)
            each.append(SectorBounds("the sectors' bounds", rows, self.sectors))
        if self.max_weight < 1:
            rows = Rows.singly(free, np.zeros(len(free)), np.full(len(free), self.max_weight))
            words = f"each asset at most {percent(self.max_weight)}"
            each.append(EachAsset("max_weight", rows, words))
        if self.max_active_weight is not None:
            rows = Rows.singly(free, self.floors[free], self.caps[free])
            words = f"each asset within {percent(self.max_active_weight)} of the index"
            each.append(EachAsset("max_active_weight", rows, words))
        if self.fixed.any():
            weights = self.floors[self.fixed]
            rows = Rows.singly(np.flatnonzero(self.fixed), weights, weights)
            words = f"fixed weights of {percent(weights.sum())}"
            each.append(EachAsset("a fixed weight", rows, words))
        return each

    @cached_property
    def disjoint(self) -> bool:
        return bool(self.members.sum(axis=0).max(initial=0) <= 1)

    @property
    def separable(self) -> bool:
        """Whether each sector's best portfolio can be sought before its weight is known.

        A cap or a turnover limit may turn out idle. Active bounds and fixed weights hardly ever do.
        """
        return self.disjoint and self.max_active_weight is None and not self.fixed.any()

    @property
    def cash(self) -> float:
        return 1.0 - float(self.held.sum()) - self.forced_sales

    def turnover(self, most: float | None) -> Turnover:
        most = np.inf if most is None else most
        return Turnover("max_turnover", NO_ROWS, self.held, self.forced_sales, most)

    def covered_by(self, sectors: Positions | Mask) -> Mask:
        """The assets that are in any of `sectors`."""
        return np.asarray(self.members[sectors].any(axis=0))

    def groups(self, sectors: Positions, ties: Mask | None = None) -> list[Positions]:
        """Split `sectors` into the groups that shared assets, or columns of `ties`, connect."""
        if (self.disjoint and ties is None) or not len(sectors):
            return list(sectors[:, None])
        shared = self.members if ties is None else np.hstack([self.members, ties])
        linked = shared[sectors] @ shared[sectors].T
        while not np.array_equal(linked, wider := linked @ linked):
            linked = wider
        return [sectors[linked[first]] for first in np.unique(linked.argmax(axis=1))]
