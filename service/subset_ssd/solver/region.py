"""The portfolios that a program may choose from, before any SSD constraint."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from subset_ssd.solver.arrays import Mask, Matrix, Positions, Vector
from subset_ssd.solver.lp import FEASIBILITY, LinearProgram


class Lots(NamedTuple):
    """The columns of a program.

    An asset is one lot, unless it is held under a turnover limit. Then what is kept and what is
    bought are a lot each, so that turnover takes one row and no extra variables.
    """

    assets: Positions
    sizes: Vector
    rows: Matrix
    """The region's sums, then the sum of purchases if that is limited."""
    lower: Vector
    upper: Vector


@dataclass(frozen=True)
class Region:
    """Weights w in [0, cap] with lower <= sums @ w <= upper and sum (w - held)+ <= purchases."""

    sums: Mask
    """The first row covers every asset, and its bounds are equal."""
    lower: Vector
    upper: Vector
    cap: float = np.inf
    held: Vector | None = None
    purchases: float = np.inf

    @cached_property
    def lots(self) -> Lots:
        count = self.sums.shape[1]
        assets, sizes = np.arange(count), np.full(count, self.cap)
        if self.held is None:
            return Lots(assets, sizes, self.sums.astype(float), self.lower, self.upper)
        kept, owned = np.minimum(self.held, self.cap), np.flatnonzero(self.held)
        assets = np.concatenate([assets, owned])
        bought = np.arange(len(assets)) < count
        return Lots(
            assets,
            np.concatenate([sizes - kept, kept[owned]]),
            np.vstack([self.sums[:, assets], bought]).astype(float),
            np.append(self.lower, -np.inf),
            np.append(self.upper, self.purchases),
        )

    @property
    def simple(self) -> bool:
        """Whether any one asset from each sum is enough to make a member."""
        disjoint = self.sums[1:].sum() <= self.sums.shape[1]
        return bool(disjoint and self.cap == np.inf and self.held is None)

    def bought(self, weights: Vector) -> float:
        return 0.0 if self.held is None else float(np.maximum(weights - self.held, 0).sum())

    def within_limits(self, weights: Vector) -> bool:
        """Whether the cap and the limit on purchases hold."""
        excess = max(weights.max() - self.cap, self.bought(weights) - self.purchases)
        return bool(excess <= FEASIBILITY)

    def any_portfolio(self, lp: LinearProgram) -> Vector | None:
        """A member that buys as little as any does, or None if the region is empty."""
        lots = self.lots
        zeros = np.zeros(len(lots.assets))
        lp.restart(lots.lower, lots.upper)
        gain = zeros if self.held is None else -lots.rows[-1]
        lp.add_columns(lots.rows.T, gain, zeros, lots.sizes)
        vertex = lp.solve()
        return None if vertex is None else self.weights(lots.assets, vertex.values)

    def weights(self, assets: Positions, amounts: Vector) -> Vector:
        """Each asset's lots added up, without rounding errors beyond 0 or the cap."""
        return np.clip(np.bincount(assets, amounts, self.sums.shape[1]), 0.0, self.cap)


def with_budget(members: Mask) -> Mask:
    """A region's sums: a row for all the assets, then `members`."""
    return np.vstack([np.ones(members.shape[1], dtype=bool), members])
