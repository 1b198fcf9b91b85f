"""Market data on a grid of trading days, and the snapshot of it that a decision may see."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from itertools import compress

import numpy as np
from numpy.typing import NDArray

Numbers = NDArray[np.float64]
Flags = NDArray[np.bool_]


@dataclass(frozen=True)
class History:
    """Every array has a row for each day, and NaN where there is no value."""

    days: Sequence[date]
    columns: Mapping[str, int]
    """Each asset's column in `prices`, `members` and `sectors`, in the order of the symbols."""
    prices: Numbers
    members: Flags
    sectors: Mapping[str, Flags]
    indices: Mapping[str, Numbers]
    targets: Mapping[str, Numbers]

    @property
    def today(self) -> date:
        return self.days[-1]

    def as_of(self, day: date) -> "History":
        """The snapshot for `day`: it holds nothing dated later, and its last row is that day."""
        return self._rows(slice(bisect_right(self.days, day)))

    def last(self, count: int) -> "History":
        return self._rows(slice(-count, None))

    def symbols(self, chosen: Flags) -> list[str]:
        return list(compress(self.columns, chosen.tolist()))

    def price(self, symbol: str, day: date) -> float:
        """NaN if the asset has no price that day, or if it is no trading day."""
        row = bisect_left(self.days, day)
        if row == len(self.days) or self.days[row] != day:
            return np.nan
        return self.prices.item(row, self.columns[symbol])

    def last_price(self, symbol: str) -> tuple[float, date]:
        """The asset's latest price and its day. It must have one."""
        row, column = -1, self.columns[symbol]
        while not (price := self.prices.item(row, column)) > 0:
            row -= 1
        return price, self.days[row]

    def _rows(self, rows: slice) -> "History":
        return replace(
            self,
            days=self.days[rows],
            prices=self.prices[rows],
            members=self.members[rows],
            sectors={name: flags[rows] for name, flags in self.sectors.items()},
            indices={name: levels[rows] for name, levels in self.indices.items()},
            targets={name: weights[rows] for name, weights in self.targets.items()},
        )


def in_force(
    days: Sequence[date], changes: Iterable[tuple[date, int, float]], width: int
) -> Numbers:
    """Spread (effective date, column, value) over days x columns: each holds until the next."""
    values = np.full((len(days), width), np.nan)
    for effective, column, value in sorted(changes):
        values[bisect_left(days, effective) :, column] = value
    return values
