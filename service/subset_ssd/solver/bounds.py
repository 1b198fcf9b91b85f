"""Each asset's range of weights, and the sector bounds that give way to fixed weights."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from subset_ssd.solver.arrays import Mask, Vector
from subset_ssd.solver.nearest import spread

ROUNDING = 1e-10
"""Forgives the rounding in a sum of bounds, and stays well within what HiGHS calls feasible."""


@dataclass(frozen=True)
class AssetBounds:
    """A fixed weight wins over `max_weight`, which wins over `max_active_weight`."""

    max_weight: float
    max_active_weight: float | None
    index: Vector
    fixed: Mask
    fixed_weights: Vector

    @cached_property
    def floors(self) -> Vector:
        return self._clipped(-1)

    @cached_property
    def caps(self) -> Vector:
        return self._clipped(1)

    def reach(self, members: Mask) -> tuple[Vector, Vector]:
        """The least and the most that each row of `members` can hold, counting no asset above 1."""
        rows = members.astype(float)
        return rows @ self.floors, rows @ np.minimum(self.caps, 1.0)

    def _clipped(self, side: int) -> Vector:
        room = np.inf if self.max_active_weight is None else self.max_active_weight
        ends = np.clip(self.index + side * room, 0.0, self.max_weight)
        return np.where(self.fixed, self.fixed_weights, ends)


def widen_for_fixed(
    members: Mask, lower: Vector, upper: Vector, assets: AssetBounds
) -> tuple[Vector, Vector]:
    """The sector bounds, widened as far as the fixed weights need and no further.

    A conflict that would stand if those assets were free is left for the checks to name.
    """
    if not (assets.fixed.any() and len(members)):
        return lower, upper
    least, most = assets.reach(members)
    free_least, free_most = replace(assets, fixed=np.zeros_like(assets.fixed)).reach(members)
    frozen = members.any(axis=1) & ~(members & ~assets.fixed).any(axis=1)
    overfull = members @ np.where(assets.fixed, assets.floors, 0.0) > upper
    too_high = frozen | overfull | (free_least <= upper + ROUNDING)
    too_low = frozen | (free_most >= lower - ROUNDING)
    new_lower = np.where(too_low, np.minimum(lower, most), lower)
    new_upper = np.where(too_high, np.maximum(upper, least), upper)
    if members.sum(axis=0).max() > 1:
        return new_lower, new_upper

    # What one sector is forced to hold or to forgo, the others make up in proportion.
    outside = ~members.any(axis=0)
    budget = 1 - assets.floors[outside].sum()
    needs, room = np.maximum(new_lower, least), np.minimum(new_upper, most)
    if needs.sum() > budget + ROUNDING and np.maximum(lower, free_least).sum() <= 1 + ROUNDING:
        new_lower = np.minimum(new_lower, _rescaled(budget, needs, least, needs))
    free_room = (
        np.minimum(upper, free_most).sum() + np.maximum(assets.index, assets.floors) @ outside
    )
    if room.sum() < budget - ROUNDING and free_room >= 1 - ROUNDING:
        new_upper = np.maximum(new_upper, _rescaled(budget, room, room, most))
    return new_lower, new_upper


def _rescaled(total: float, shares: Vector, lower: Vector, upper: Vector) -> Vector:
    scaled, positive = shares.copy(), shares > 0
    scaled[positive] = spread(total, shares[positive], lower[positive], upper[positive])
    return scaled
