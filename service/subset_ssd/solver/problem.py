"""One rebalance as checked arrays, sorted by name: its limits, and the scenarios."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from subset_ssd.solver.arrays import Mask, Matrix, Positions, Vector, median
from subset_ssd.solver.bounds import ROUNDING, AssetBounds
from subset_ssd.solver.constraints import (
    EachAsset,
    Limit,
    Linear,
    MaxAssets,
    MinWeight,
    SectorBounds,
    Turnover,
    percent,
)
from subset_ssd.solver.cuts import margin, tail_divisors
from subset_ssd.solver.rows import NO_ROWS, Rows, stack
from subset_ssd.solver.warm_start import guess_portfolios

FIXED = "a fixed weight"


@dataclass(frozen=True)
class IndexWeights:
    """The index over all the caller's columns, excluded ones too, and the stocks beyond them."""

    symbols: list[str]
    columns: Positions
    """Where each of the first symbols is among the caller's columns. The rest have no column."""
    weights: Vector
    assets: Positions
    """Where each asset that may be held is among `symbols`."""

    @property
    def of_assets(self) -> Vector:
        return self.weights[self.assets]

    def active(self, weights: Vector) -> Vector:
        """x - b for each of `symbols`."""
        active = -self.weights
        active[self.assets] += weights
        return active


class Presolved(NamedTuple):
    """The stated limits as a program takes them: a row on one free asset narrows its range."""

    floors: Vector
    caps: Vector
    rows: Rows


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
    pinned: Mask
    """The fixed assets that could be traded, but are held at their index weight."""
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
    closed_sectors: SectorBounds
    """The bounds of the sectors that have only fixed assets."""
    policy: tuple[Linear, ...]
    barred: dict[str, float]
    """The index's weight in each stock that cannot be held."""
    max_assets: int | None
    min_weight: float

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
            caps = self.index_everywhere[free] + self.max_active_weight
            rows = Rows.singly(free, self.floors[free], caps)
            words = f"each asset within {percent(self.max_active_weight)} of the index"
            each.append(EachAsset("max_active_weight", rows, words))
        if self.fixed.any():
            weights = self.floors[self.fixed]
            rows = Rows.singly(np.flatnonzero(self.fixed), weights, weights)
            words = f"fixed weights of {percent(weights.sum())}"
            each.append(EachAsset(FIXED, rows, words))
        return [*each, *self.policy]

    @property
    def on_names(self) -> list[Limit]:
        """The limits that are met last, by a choice of names."""
        limits: list[Limit] = []
        if self.max_assets:
            limits.append(MaxAssets("max_assets", NO_ROWS, self.max_assets, self.frozen_holdings))
        if self.min_weight:
            limits.append(MinWeight("min_weight", NO_ROWS, self.min_weight, ~self.frozen))
        return limits

    @cached_property
    def presolved(self) -> Presolved:
        if not self.policy:
            return Presolved(self.floors, self.caps, NO_ROWS)
        rows = stack([limit.rows for limit in self.policy])
        alone = rows.totals(~self.fixed[rows.column]) == 1
        single = rows.only(alone).less(np.where(self.fixed, self.floors, 0.0))
        free = ~self.fixed[single.column]
        ends = np.array([single.lower, single.upper]) / single.value[free]
        ends = np.where(single.value[free] > 0, ends, ends[::-1])
        floors, caps = self.floors.copy(), self.caps.copy()
        np.maximum.at(floors, single.column[free], ends[0])
        np.minimum.at(caps, single.column[free], ends[1])
        caps = np.where(floors <= caps + ROUNDING, np.maximum(floors, caps), caps)
        return Presolved(floors, caps, rows.only(~alone))

    @property
    def frozen(self) -> Mask:
        """The assets that cannot be traded."""
        return self.fixed & ~self.pinned

    @property
    def frozen_holdings(self) -> int:
        return int(np.count_nonzero(self.floors[self.frozen]))

    @property
    def index_everywhere(self) -> Vector:
        """The index's weights in the assets, and then in the stocks that cannot be held."""
        index = self.index
        inside = np.zeros(len(self.assets)) if index is None else index.of_assets
        return np.append(inside, [*self.barred.values()])

    def free_ranges(self) -> tuple[Vector, Vector]:
        """The floors and caps of those same stocks, were none of them fixed or barred."""
        index, nothing = self.index_everywhere, np.zeros(len(self.barred))
        none = np.zeros(len(index), dtype=bool)
        free = AssetBounds(self.max_weight, self.max_active_weight, index, none, index)
        floors, caps = np.append(self.floors, nothing), np.append(self.caps, nothing)
        return np.minimum(free.floors, floors), np.maximum(free.caps, caps)

    def unpinned(self) -> Self:
        """With the pinned members free. A sector that has only those need not hold them."""
        closed = self.closed_sectors.rows
        pins = np.where(self.pinned, self.floors, 0.0)
        closed = closed.bounded(closed.lower - closed.sums(pins), closed.upper)
        floors, caps = (ends[: len(self.assets)] for ends in self.free_ranges())
        return replace(
            self,
            floors=np.where(self.pinned, floors, self.floors),
            caps=np.where(self.pinned, caps, self.caps),
            fixed=self.frozen,
            pinned=np.zeros_like(self.pinned),
            closed_sectors=replace(self.closed_sectors, rows=closed),
        )

    @cached_property
    def disjoint(self) -> bool:
        return bool(self.members.sum(axis=0).max(initial=0) <= 1)

    @property
    def separable(self) -> bool:
        """Whether each sector's best portfolio can be sought before its weight is known.

        A cap or a turnover limit may turn out idle. Floors and fixed weights hardly ever do.
        """
        floors = self.max_active_weight is not None or self.presolved.floors.any()
        return self.disjoint and not floors and not self.fixed.any()

    def purchases(self, turnover: float) -> float:
        """They exceed sales by the cash, and turnover is the mean of the two."""
        return turnover + (1.0 - float(self.held.sum()) - self.forced_sales) / 2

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


@dataclass(frozen=True)
class Problem(Limits):
    returns: Matrix
    """S x N."""
    benchmark: Vector
    scaled: bool
    sector_indices: dict[str, Vector]
    index_returns: Vector | None
    """What the index weights would have earned in each scenario."""

    @cached_property
    def indices(self) -> Matrix:
        """K x S."""
        return np.array([self.sector_indices[name] for name in self.sectors])

    @cached_property
    def unit(self) -> float:
        """The margin that programs count as 1, so that fixed tolerances suit any data.

        It is a power of two, which makes the conversion exact. It comes from medians, as one wild
        return must not loosen the tolerances for all the others.
        """
        typical = max(median(np.abs(self.returns).mean(axis=0)), median(np.abs(self.benchmark)))
        if not self.scaled:
            typical /= np.sqrt(len(self.returns))
        return float(2.0 ** np.floor(np.log2(np.clip(typical, 1e-6, 0.5))))

    @cached_property
    def divisors(self) -> Vector:
        """Element s - 1 turns a sum of s returns into the programs' units."""
        return tail_divisors(len(self.returns), self.scaled) * self.unit

    def market_margin(self, weights: Vector) -> float:
        return margin(self.returns @ weights, self.benchmark, self.scaled)

    @cached_property
    def guesses(self) -> Matrix:
        """K x N: roughly each sector's best portfolio."""
        return guess_portfolios(self.returns, self.members, self.indices, self.divisors)
