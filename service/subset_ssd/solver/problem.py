"""One rebalance as checked arrays, with assets and sectors sorted by name."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from subset_ssd.solver.arrays import Mask, Matrix, Positions, Vector
from subset_ssd.solver.guess import guess_portfolios
from subset_ssd.solver.tails import tail_divisors


@dataclass(frozen=True)
class Problem:
    """Holds only the N assets that may be bought, and the K sectors that have one of them."""

    assets: list[str]
    columns: Positions
    """Where each asset is among the caller's columns."""
    returns: Matrix
    """S x N."""
    benchmark: Vector
    scaled: bool
    sectors: list[str]
    members: Mask
    """K x N."""
    indices: Matrix
    """K x S."""
    lower: Vector
    upper: Vector
    targets: Vector
    cap: float
    held: Vector
    forced_sales: float
    """The weight held in assets that may not be bought."""
    max_turnover: float | None
    """None also on a first purchase."""

    @cached_property
    def unit(self) -> float:
        """The margin that programs count as 1, so that fixed tolerances suit any data.

        It is a power of two, which makes the conversion exact. It comes from medians, as one wild
        return must not loosen the tolerances for all the others.
        """
        typical = max(
            np.median(np.abs(self.returns).mean(axis=0)), np.median(np.abs(self.benchmark))
        )
        if not self.scaled:
            typical /= np.sqrt(len(self.returns))
        return float(2.0 ** np.floor(np.log2(np.clip(typical, 1e-6, 0.5))))

    @cached_property
    def divisors(self) -> Vector:
        """Element s - 1 turns a sum of s returns into the programs' units."""
        return tail_divisors(len(self.returns), self.scaled) * self.unit

    @cached_property
    def disjoint(self) -> bool:
        return bool(self.members.sum() <= len(self.assets))

    @cached_property
    def guesses(self) -> Matrix:
        """K x N: roughly each sector's best portfolio."""
        return guess_portfolios(self.returns, self.members, self.indices, self.divisors)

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
        if self.disjoint:
            return list(sectors[:, None])
        linked = self.members[sectors] @ self.members[sectors].T
        while not np.array_equal(linked, wider := linked @ linked):
            linked = wider
        return [sectors[linked[first]] for first in np.unique(linked.argmax(axis=1))]
