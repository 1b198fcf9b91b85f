"""A fund's list weighs each stock at its close, so a corrected close can correct the list too."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from itertools import pairwise
from math import fsum, isclose, log
from statistics import median

import numpy as np

from subset_ssd.ingest.merging.merge import quotes_of
from subset_ssd.ingest.reading.summary import Summary
from subset_ssd.store.constituents import constituent_days, read_constituents
from subset_ssd.store.imports import (
    Constituent,
    ConstituentsChange,
    SeriesChange,
    StoredMarket,
    StoredSeries,
)

Lines = dict[str, Constituent]
_NOTABLE = 0.01
_FOLLOWED = "the index's weights are corrected with these closes"
_KEPT = (
    "the index's weights stay as the fund's file gave them at these closes. If they are wrong too, "
    "import that file again with `import constituents --with-prices --replace`"
)


class ListPrices:
    def __init__(self, stored: StoredMarket, summary: Summary) -> None:
        self._stored, self._summary = stored, summary
        self._values = constituent_days(stored)
        self._corrected: dict[int, dict[str, tuple[float, float]]] = defaultdict(dict)
        """For each list's day and symbol, the close as it was and as it is now."""

    def note(self, change: SeriesChange, history: StoredSeries) -> None:
        days = change.replaced["day"]
        old = quotes_of(history.rows[np.isin(history.rows["day"], days)]).tolist()
        for day, was, now in zip(days.tolist(), old, quotes_of(change.replaced), strict=True):
            if day in self._values and abs(now / was - 1) > _NOTABLE:
                self._corrected[day][change.symbol] = was, float(now)

    def changes(self) -> Iterator[ConstituentsChange]:
        """Only where a correction takes a leap out of the stock's weight.

        Closes on another basis, such as adjusted ones, say nothing of the weights. They differ on
        the day before as well, or would put a leap in.
        """
        before: Lines = {}
        for earlier, day in pairwise([None, *self._values]):
            if day not in self._corrected:
                continue
            if earlier and earlier not in self._corrected:
                before = read_constituents(self._stored, earlier)
            old = read_constituents(self._stored, day)
            lines, kept = dict(old), set()
            for symbol, (was, now) in self._corrected[day].items():
                if symbol in old and isclose(old[symbol].price or 0, was):
                    follows = _ends_a_leap(symbol, now / was, before, old)
                    example = f"{symbol} on {date.fromordinal(day)}"
                    if follows:
                        weight = old[symbol].weight * now / was
                        lines[symbol] = old[symbol]._replace(weight=weight, price=now)
                        self._summary.notes.add(_FOLLOWED, example)
                    else:
                        kept.add(symbol)
                        self._summary.warnings.add(_KEPT, example)
            if lines != old:
                total, value = fsum(line.weight for line in lines.values()), self._values[day]
                lines = {s: line._replace(weight=line.weight / total) for s, line in lines.items()}
                yield ConstituentsChange(day, lines, value and value * total, old)
            before = {symbol: line for symbol, line in lines.items() if symbol not in kept}


def _ends_a_leap(symbol: str, ratio: float, before: Lines, lines: Lines) -> bool:
    """Whether `ratio` takes back over half of the weight's move, beyond the typical stock's."""
    moves = {
        name: log(line.weight / before[name].weight)
        for name, line in lines.items()
        if line.weight and name in before and before[name].weight
    }
    if symbol not in moves:
        return False
    own = moves[symbol] - median(moves.values())
    return abs(own + log(ratio)) < abs(own) / 2
