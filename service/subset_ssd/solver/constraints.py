"""Each limit as one object, which gives its rows, checks weights and describes itself."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from subset_ssd.solver.arrays import Vector
from subset_ssd.solver.rows import Rows


def percent(fraction: float) -> str:
    return f"{100 * fraction:.10g}%"


@dataclass(frozen=True, eq=False)
class Limit:
    name: str
    rows: Rows
    """Its linear part, over the assets that may be held."""

    def worst(self, weights: Vector) -> tuple[str, float]:
        """What `weights` break the most, and by how much: 0 or less if they keep the limit."""
        return self.name, float(self.rows.excess(weights).max(initial=0.0))

    def describe(self, pressure: Vector) -> str:
        """In a conflict, where `pressure` is above 0 on a row's upper bound, below on its lower."""
        return self.name


@dataclass(frozen=True, eq=False)
class EachAsset(Limit):
    """A range for the weight of each of some assets."""

    words: str

    def describe(self, pressure: Vector) -> str:
        return self.words


@dataclass(frozen=True, eq=False)
class SectorBounds(Limit):
    sectors: Sequence[str]

    def worst(self, weights: Vector) -> tuple[str, float]:
        excess = self.rows.excess(weights)
        return f"the bounds of {self.sectors[int(excess.argmax())]}", float(excess.max())

    def describe(self, pressure: Vector) -> str:
        return ", ".join(
            f"{self.sectors[k]} at most {percent(self.rows.upper[k])}"
            if pressure[k] > 0
            else f"{self.sectors[k]} at least {percent(self.rows.lower[k])}"
            for k in np.flatnonzero(pressure).tolist()
        )


@dataclass(frozen=True, eq=False)
class Turnover(Limit):
    """It has no rows: a region splits each holding in two lots for it."""

    held: Vector
    forced_sales: float
    most: float

    def of(self, weights: Vector) -> float:
        return (float(np.abs(weights - self.held).sum()) + self.forced_sales) / 2

    def worst(self, weights: Vector) -> tuple[str, float]:
        return self.name, self.of(weights) - self.most
