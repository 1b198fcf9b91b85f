"""The portfolios that a program may choose from, before any SSD constraint."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from subset_ssd.solver.arrays import Mask, Matrix, Positions, Vector
from subset_ssd.solver.highs import FEASIBILITY, LinearProgram
from subset_ssd.solver.problem import Limits
from subset_ssd.solver.rows import NO_ROWS, Rows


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
    others: Rows
    """The region's other rows, which come after those in a program."""

    @property
    def height(self) -> int:
        return len(self.rows) + len(self.others)

    def columns(self, lots: Positions) -> Matrix:
        """What these lots have in every row, a lot to a line."""
        if not len(self.others):
            return self.rows.T[lots]
        return np.hstack([self.rows.T[lots], self.others.over(lots).dense(len(lots)).T])

    def priced(self, duals: Vector) -> Vector:
        """What a unit of each lot costs, at these dual values of the rows."""
        costs: Vector = duals[: len(self.rows)] @ self.rows
        if len(self.others):
            costs += self.others.priced(duals[len(self.rows) : self.height], len(costs))
        return costs

    def load(self, lp: LinearProgram, gains: Vector) -> None:
        """Make `lp` the program that has every lot."""
        lp.restart(self.lower, self.upper)
        lp.add_columns(self.rows.T, gains, np.zeros(len(gains)), self.sizes)
        lp.add_sparse_rows(self.others)


@dataclass(frozen=True)
class Region:
    """Any w in [floors, caps] that keeps `rows`, `sums` and sum (w - held)+ <= purchases."""

    sums: Mask
    """The first row covers every asset, and its bounds are equal."""
    lower: Vector
    upper: Vector
    floors: Vector
    caps: Vector
    held: Vector | None = None
    purchases: float = np.inf
    rows: Rows = NO_ROWS

    @classmethod
    def without_sectors(cls, floors: Vector, caps: Vector, rows: Rows) -> "Region":
        """Its only sum is the budget."""
        everything = np.ones((1, len(floors)), dtype=bool)
        return cls(everything, np.ones(1), np.ones(1), floors, caps, rows=rows)

    @classmethod
    def with_sectors(cls, limits: Limits, floors: Vector, caps: Vector, rows: Rows) -> "Region":
        bounds = np.append(1.0, limits.lower), np.append(1.0, limits.upper)
        return cls(with_budget(limits.members), *bounds, floors, caps, rows=rows)

    @cached_property
    def lots(self) -> Lots:
        floors, count = self.floors, len(self.floors)
        assets, taken = np.arange(count), self.sums @ floors
        lower, upper = self.lower - taken, self.upper - taken
        others = self.rows.less(floors) if len(self.rows) else NO_ROWS
        if self.held is None:
            sizes = self.caps - floors
            return Lots(assets, floors, sizes, self.sums.astype(float), lower, upper, others)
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
            others.over(assets),
        )

    @property
    def simple(self) -> bool:
        """Whether any one asset from each sum is enough to make a member."""
        disjoint = self.sums[1:].sum(axis=0).max() <= 1
        free = self.caps.min() == np.inf and self.held is None and not len(self.rows)
        return bool(disjoint and free)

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
        """Whether all but the bounds on the sums hold."""
        affordable = self.bought(weights) - self.purchases <= FEASIBILITY
        return affordable and self.within_bounds(weights) and not self.broken(weights).any()

    def broken(self, weights: Vector) -> Mask:
        """Which of `rows` the weights break."""
        return self.rows.excess(weights) > FEASIBILITY

    def with_sums(self, which: Positions, sums: Vector) -> "Region":
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[which] = upper[which] = sums
        return replace(self, lower=lower, upper=upper)

    def any_portfolio(self, lp: LinearProgram, costs: Vector | None = None) -> Vector | None:
        """A member of least cost, by default in purchases. None if the region is empty."""
        lots = self.lots
        purchases = np.zeros(len(lots.assets)) if self.held is None else lots.rows[-1]
        lots.load(lp, -purchases if costs is None else -costs[lots.assets])
        vertex = lp.solve()
        return None if vertex is None else self.weights(lots.assets, vertex.values)

    def weights(self, assets: Positions, amounts: Vector) -> Vector:
        """Each asset's floor and lots added up, without rounding errors beyond its bounds."""
        weights = self.floors + np.bincount(assets, amounts, len(self.floors))
        return np.clip(weights, self.floors, self.caps)


def region_of(limits: Limits, lp: LinearProgram) -> tuple[Region, float | None] | None:
    """The portfolios within every limit, if there are any, and the turnover limit in force."""
    region = Region.with_sectors(limits, *limits.presolved)
    plain = limits.disjoint and not limits.fixed.any() and not limits.policy
    if plain and limits.max_turnover is None:
        return region, None
    return with_turnover(region, limits, lp)


def with_turnover(
    region: Region, limits: Limits, lp: LinearProgram
) -> tuple[Region, float | None] | None:
    """The region under the turnover limit, which is raised if it has to be. None if it is empty."""
    limit = limits.max_turnover
    region = replace(region, held=None if limit is None else limits.held, purchases=np.inf)
    crossed = (region.floors > region.caps).any() or (region.rows.lower > region.rows.upper).any()
    if crossed or (least_trading := region.any_portfolio(lp)) is None:
        return None
    if limit is None:
        return region, None
    least = limits.turnover(limit).of(least_trading)
    region = replace(region, purchases=limits.purchases(max(limit, least)))
    return region, least if least > limit + FEASIBILITY else limit


def no_bounds(assets: int) -> tuple[Vector, Vector]:
    """Floors and caps that leave a long-only portfolio free."""
    return np.zeros(assets), np.full(assets, np.inf)


def with_budget(members: Mask) -> Mask:
    """A region's sums: a row for all the assets, then `members`."""
    return np.vstack([np.ones(members.shape[1], dtype=bool), members])
