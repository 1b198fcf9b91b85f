"""One rebalance as checked arrays: its limits, and the scenarios."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from subset_ssd.solver.arrays import Matrix, Vector, median
from subset_ssd.solver.limits import Limits
from subset_ssd.solver.margins import tail_divisors
from subset_ssd.solver.warm_start import guess_portfolios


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

    @cached_property
    def guesses(self) -> Matrix:
        """K x N: roughly each sector's best portfolio."""
        return guess_portfolios(self.returns, self.members, self.indices, self.divisors)
