"""Each limit as one object, which gives its rows, checks weights and describes itself."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from subset_ssd.solver.arrays import Mask, Vector
from subset_ssd.solver.rows import Rows
from subset_ssd.solver.validation import listing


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
        bounds = ", ".join(
            f"{self.sectors[k]} at most {percent(self.rows.upper[k])}"
            if pressure[k] > 0
            else f"{self.sectors[k]} at least {percent(self.rows.lower[k])}"
            for k in np.flatnonzero(pressure).tolist()
        )
        return bounds or self.name

    def one_by_one(self) -> Iterator[Limit]:
        for k, sector in enumerate(self.sectors):
            span = f"from {percent(self.rows.lower[k])} to {percent(self.rows.upper[k])}"
            yield Limit(f"sector {sector} {span}", self.rows.only(np.arange(len(self.rows)) == k))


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


@dataclass(frozen=True, eq=False)
class Linear(Limit):
    """A limit that the caller has stated, with a row for each category."""

    stated: Rows
    """With the bounds as given, and columns also for the stocks that cannot be held."""
    unit: float
    """What 1 in the rows is in the caller's terms."""
    categories: Sequence[str | None]

    @property
    def is_a_weight(self) -> bool:
        """Whether each row adds up the weights of some stocks, as opposed to taking a mean."""
        return self.unit == 1 and bool((self.stated.value == 1).all())

    @property
    def gave_way(self) -> dict[str | None, tuple[float, float]]:
        """The bounds in force, for each category where they are not the stated ones."""
        lower, upper = self.rows.lower, self.rows.upper
        moved = np.flatnonzero((lower != self.stated.lower) | (upper != self.stated.upper))
        return {
            self.categories[k]: (lower.item(k) * self.unit, upper.item(k) * self.unit)
            for k in moved.tolist()
        }

    def describe(self, pressure: Vector) -> str:
        bounds = []
        for k in np.flatnonzero(pressure).tolist():
            side = "most" if pressure[k] > 0 else "least"
            ends = self.stated.upper if pressure[k] > 0 else self.stated.lower
            bound = f"{100 * ends[k]:.4g}%" if self.is_a_weight else f"{ends[k] * self.unit:.6g}"
            bounds.append(f"{self.categories[k] or ''} at {side} {bound}".lstrip())
        return f"{self.name} ({listing(bounds)})" if bounds else self.name


@dataclass(frozen=True, eq=False)
class MaxAssets(Limit):
    most: int
    frozen: int
    """How many holdings cannot be traded. Only those may be too many."""

    def worst(self, weights: Vector) -> tuple[str, float]:
        return self.name, float(np.count_nonzero(weights) - self.most - self.frozen)

    def describe(self, pressure: Vector) -> str:
        return f"{self.name} of {self.most}"


@dataclass(frozen=True, eq=False)
class MinWeight(Limit):
    least: float
    tradable: Mask

    def worst(self, weights: Vector) -> tuple[str, float]:
        return self.name, self.least - weights[self.tradable & (weights > 0)].min(initial=1.0)

    def describe(self, pressure: Vector) -> str:
        return f"{self.name} of {percent(self.least)}"
