"""Correcting the index's stored weights when a close that they were built on is corrected."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from datetime import date
from functools import cached_property
from itertools import pairwise
from math import fsum, isclose, log
from statistics import median

import numpy as np

from subset_ssd.findings import Finding, Remedy
from subset_ssd.ingest.merging.merge import quotes_of
from subset_ssd.ingest.reading.summary import Summary
from subset_ssd.portfolio.constituents import Constituent, Constituents
from subset_ssd.portfolio.jumps import JUMP
from subset_ssd.store.constituents import constituent_days, read_constituents
from subset_ssd.store.imports import (
    ConstituentsChange,
    SeriesChange,
    StoredMarket,
    StoredSeries,
)

Lines = Mapping[str, Constituent]
_FOLLOWED = "the index's weights are corrected with these closes"
KEPT = Finding(
    "weights_kept",
    "the index's weights stay as the fund's file gave them at these closes",
    Remedy("If they are wrong too, import that file again with `--with-prices --replace`."),
)


class ListPrices:
    def __init__(self, stored: StoredMarket, summary: Summary) -> None:
        self._stored, self._summary = stored, summary
        self._corrected: dict[int, dict[str, tuple[float, float]]] = defaultdict(dict)
        """For each list's day and symbol, the close as it was and as it is now."""

    @cached_property
    def _values(self) -> dict[int, float | None]:
        """Read only once a close is corrected, as a feed makes an import for each symbol."""
        return constituent_days(self._stored)

    def note(self, change: SeriesChange, history: StoredSeries) -> None:
        new = change.replaced
        old = history.rows[np.isin(history.rows["day"], new["day"])]
        corrected = old["value"] != new["value"]  # A splice changes only the last day's quote.
        for day, *closes in np.c_[new["day"], quotes_of(old), quotes_of(new)][corrected].tolist():
            if int(day) in self._values:
                self._corrected[int(day)][change.symbol] = closes[0], closes[1]

    def changes(self) -> Iterator[ConstituentsChange]:
        if not self._corrected:
            return
        before: Lines = {}
        for earlier, day in pairwise([0, *self._values]):
            if day not in self._corrected:
                continue
            if earlier not in self._corrected:
                before = read_constituents(self._stored, earlier) if earlier else {}
            old = read_constituents(self._stored, day)
            lines = dict(old) | dict(self._corrections(day, old, earlier, before))
            if lines != old:
                total, value = fsum(line.weight for line in lines.values()), self._values[day]
                lines = {s: line._replace(weight=line.weight / total) for s, line in lines.items()}
                yield ConstituentsChange(day, Constituents.of(lines), value and value * total, old)
            before = lines

    def _corrections(
        self, day: int, lines: Lines, earlier: int, before: Lines
    ) -> Iterator[tuple[str, Constituent]]:
        """Closes on another basis say nothing of the weights. They differ in both lists."""
        for symbol, (was, now) in self._corrected[day].items():
            line = lines.get(symbol)
            if not line or not line.price or _near(line.price, now):
                continue
            ratio, example = now / line.price, f"{symbol} on {date.fromordinal(day)}"
            agreed = symbol in before and _near(before[symbol].price, self._close(symbol, earlier))
            if agreed and _undoes_a_jump(symbol, ratio, before, lines):
                self._summary.notes.add(_FOLLOWED, example)
                yield symbol, line._replace(weight=line.weight * ratio, price=now)
            elif agreed or _near(line.price, was):
                self._summary.warnings.add(KEPT, example)

    def _close(self, symbol: str, day: int) -> float | None:
        """As it will be after this import."""
        if correction := self._corrected.get(day, {}).get(symbol):
            return correction[1]
        rows = self._stored.history("prices", symbol, day, day).rows
        return next(iter(quotes_of(rows[rows["day"] == day]).tolist()), None)


def _near(one: float | None, other: float | None) -> bool:
    return one is not None and other is not None and isclose(one, other, rel_tol=0.01)


def _undoes_a_jump(symbol: str, ratio: float, before: Lines, lines: Lines) -> bool:
    """Whether the stock's weight jumped with the wrong price, and `ratio` takes that back."""
    if abs(log(ratio)) < log(JUMP):
        return False
    moves = {
        name: line.weight / before[name].weight
        for name, line in lines.items()
        if line.weight and name in before and before[name].weight
    }
    own = moves[symbol] / median(moves.values()) if symbol in moves else 1
    return abs(log(own * ratio)) < abs(log(ratio)) / 2
