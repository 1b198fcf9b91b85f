"""What a portfolio may hold, as checked arrays, with assets and sectors sorted by name."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from subset_ssd.solver.arrays import Mask, Positions, Vector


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

    def turnover(self, weights: Vector) -> float:
        return (float(np.abs(weights - self.held).sum()) + self.forced_sales) / 2

    def covered_by(self, sectors: Positions | Mask) -> Mask:
        """The assets that are in any of `sectors`."""
        return np.asarray(self.members[sectors].any(axis=0))

    def groups(self, sectors: Positions) -> list[Positions]:
        """Split `sectors` into the groups that shared assets connect."""
        if self.disjoint or not len(sectors):
            return list(sectors[:, None])
        linked = self.members[sectors] @ self.members[sectors].T
        while not np.array_equal(linked, wider := linked @ linked):
            linked = wider
        return [sectors[linked[first]] for first in np.unique(linked.argmax(axis=1))]
