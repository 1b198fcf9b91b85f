"""The portfolios that a program may choose from, before any SSD constraint."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from subset_ssd.solver.arrays import Mask, Matrix, Positions, Vector
from subset_ssd.solver.conflicts import overlap_conflict
from subset_ssd.solver.highs import FEASIBILITY, LinearProgram
from subset_ssd.solver.limits import Limits


class Lots(NamedTuple):
    """The columns of a program.

    A lot is weight above an asset's floor. An asset is one lot, unless it is held under a turnover
    limit. Then what is kept and what is bought are a lot each, so that turnover takes one row and
    no extra variables.
    """

    assets: Positions
    starts: Vector
    """The weight at which each lot begins."""
    sizes: Vector
    rows: Matrix
    """The region's sums, then the sum of purchases if that is limited."""
    lower: Vector
    upper: Vector


@dataclass(frozen=True)
class Region:
    """Any w in [floors, caps] with lower <= sums @ w <= upper and sum (w - held)+ <= purchases."""

    sums: Mask
    """The first row covers every asset, and its bounds are equal."""
    lower: Vector
    upper: Vector
    floors: Vector
    caps: Vector
    held: Vector | None = None
    purchases: float = np.inf

    @cached_property
    def lots(self) -> Lots:
        floors, count = self.floors, len(self.floors)
        assets, taken = np.arange(count), self.sums @ floors
        lower, upper = self.lower - taken, self.upper - taken
        if self.held is None:
            return Lots(assets, floors, self.caps - floors, self.sums.astype(float), lower, upper)
        kept = np.clip(self.held, floors, self.caps)
        owned = np.flatnonzero(kept > floors)
        assets = np.concatenate([assets, owned])
        bought = np.arange(len(assets)) < count
        return Lots(
            assets,
            np.concatenate([kept, floors[owned]]),
            np.concatenate([self.caps - kept, (kept - floors)[owned]]),
            np.vstack([self.sums[:, assets], bought]).astype(float),
            np.append(lower, -np.inf),
            np.append(upper, self.purchases - self.bought(floors)),
        )

    @property
    def simple(self) -> bool:
        """Whether any one asset from each sum is enough to make a member."""
        disjoint = self.sums[1:].sum(axis=0).max() <= 1
        return bool(disjoint and self.caps.min() == np.inf and self.held is None)

    def unlimited(self) -> "Region":
        """With only the bounds on the sums."""
        return Region(self.sums, self.lower, self.upper, *no_bounds(len(self.floors)))

    def bought(self, weights: Vector) -> float:
        return 0.0 if self.held is None else float(np.maximum(weights - self.held, 0).sum())

    def within_bounds(self, weights: Vector, assets: Mask | slice = slice(None)) -> bool:
        """Whether the floors and caps of these assets hold."""
        excess = np.maximum(weights - self.caps, self.floors - weights)
        return bool(excess[assets].max() <= FEASIBILITY)

    def within_limits(self, weights: Vector) -> bool:
        """Whether the floors, the caps and the limit on purchases hold."""
        return self.within_bounds(weights) and self.bought(weights) - self.purchases <= FEASIBILITY

    def any_portfolio(self, lp: LinearProgram, costs: Vector | None = None) -> Vector | None:
        """A member of least cost, by default in purchases. None if the region is empty."""
        lots = self.lots
        zeros = np.zeros(len(lots.assets))
        lp.restart(lots.lower, lots.upper)
        purchases = zeros if self.held is None else lots.rows[-1]
        gains = -purchases if costs is None else -costs[lots.assets]
        lp.add_columns(lots.rows.T, gains, zeros, lots.sizes)
        vertex = lp.solve()
        return None if vertex is None else self.weights(lots.assets, vertex.values)

    def weights(self, assets: Positions, amounts: Vector) -> Vector:
        """Each asset's floor and lots added up, without rounding errors beyond its bounds."""
        weights = self.floors + np.bincount(assets, amounts, len(self.floors))
        return np.clip(weights, self.floors, self.caps)


def feasible_region(limits: Limits, lp: LinearProgram) -> tuple[Region, float | None]:
    """The portfolios within every limit, and the turnover limit, raised if it has to be."""
    limit = limits.max_turnover
    region = Region(
        sums=with_budget(limits.members),
        lower=np.append(1.0, limits.lower),
        upper=np.append(1.0, limits.upper),
        floors=limits.floors,
        caps=limits.caps,
        held=None if limit is None else limits.held,
    )
    if limit is None and limits.disjoint and not limits.fixed.any():
        return region, None
    calmest = region.any_portfolio(lp)
    if calmest is None:
        raise overlap_conflict(limits, lp)
    if limit is None:
        return region, None
    least = limits.turnover(limit).of(calmest)
    # Purchases exceed sales by the cash, and turnover is the mean of the two.
    region = replace(region, purchases=max(limit, least) + limits.cash / 2)
    return region, least if least > limit + FEASIBILITY else limit


def no_bounds(assets: int) -> tuple[Vector, Vector]:
    """Floors and caps that leave a long-only portfolio free."""
    return np.zeros(assets), np.full(assets, np.inf)


def with_budget(members: Mask) -> Mask:
    """A region's sums: a row for all the assets, then `members`."""
    return np.vstack([np.ones(members.shape[1], dtype=bool), members])
