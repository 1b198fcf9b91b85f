"""The lines of a fund's holdings on one day, in memory or on disk."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from io import SEEK_END
from itertools import count
from math import fsum, isnan
from operator import attrgetter
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from subset_ssd.errors import InputError
from subset_ssd.findings import Finding, Place
from subset_ssd.ingest.reading import limits
from subset_ssd.ingest.reading.summary import Summary

NUMBERS = ("weight", "value", "shares", "price", "rate")
FIGURES = np.dtype([("line", "i4"), *((name, "f8") for name in NUMBERS), ("priced_in", "U3")])
"""What changes in a line from day to day. NaN stands for None."""
_RECORD = np.dtype((np.void, FIGURES.itemsize))
"""numpy copies this whole, and `FIGURES` field by field."""


class Label(NamedTuple):
    """What a line says in words, which is much the same every day."""

    symbol: str
    """Empty if the file gives none."""
    sector: str | None
    identifier: str | None
    country: str | None
    exchange: str
    name: str
    currency: str
    """The one that it trades in, if the file says."""


class Line(NamedTuple):
    label: Label
    line: int
    weight: float | None
    """As the file states it, in any unit."""
    value: float | None
    shares: float | None
    price: float | None
    rate: float | None
    """Between `currency` and the fund's, either way up."""
    priced_in: str
    """The currency of `price`: the fund's, or the line's own. Empty if it is not known."""

    @property
    def symbol(self) -> str:
        return self.label.symbol

    @property
    def currency(self) -> str:
        return self.label.currency


@dataclass(frozen=True, eq=False)
class Lines:
    """Many of them as columns, such as `lines["price"]`."""

    labels: NDArray[np.object_]
    figures: NDArray[np.void]

    @staticmethod
    def of(lines: Sequence[Line]) -> "Lines":
        labels = np.fromiter((line.label for line in lines), object, len(lines))
        return Lines(labels, np.array([line[1:] for line in lines], FIGURES))

    @staticmethod
    def joined(parts: Iterable["Lines"]) -> "Lines":
        some = [part for part in parts if len(part)] or [Lines.of([])]
        if len(some) == 1:
            return some[0]
        labels, figures = [part.labels for part in some], [p.figures.view(_RECORD) for p in some]
        return Lines(np.concatenate(labels), np.concatenate(figures).view(FIGURES))

    def __len__(self) -> int:
        return len(self.labels)

    def __getitem__(self, column: str) -> NDArray[Any]:
        return self.figures[column]

    def __iter__(self) -> Iterator[Line]:
        return map(_line, self.labels, self.figures.tolist())

    def line(self, at: int) -> Line:
        return _line(self.labels[at], self.figures[at].item())

    @cached_property
    def symbols(self) -> list[str]:
        return self.words("symbol")

    def words(self, name: str) -> list[Any]:
        """A field of each label."""
        return list(map(attrgetter(name), self.labels.tolist()))

    def has(self, column: str) -> NDArray[np.bool_]:
        """Where it is known, and is not 0."""
        found: NDArray[np.bool_] = abs(self.figures[column]) > 0
        return found

    def take(self, places: Sequence[int] | NDArray[np.intp]) -> "Lines":
        return Lines(self.labels.take(places), self.figures.take(places))

    def where(self, kept: NDArray[np.bool_]) -> "Lines":
        return self if kept.all() else self.take(np.flatnonzero(kept))

    def grouped(self, keys: Sequence[Hashable]) -> list["Lines"]:
        """Those of each key, in the order in which the keys first come."""
        numbers = dict(zip(dict.fromkeys(keys), count()))
        if len(numbers) < 2:
            return [self] * len(numbers)
        groups = np.fromiter(map(numbers.__getitem__, keys), np.intp, len(keys))
        order, ends = np.argsort(groups, kind="stable"), np.bincount(groups).cumsum()
        return [self.take(places) for places in np.split(order, ends[:-1])]

    def with_columns(self, **columns: Any) -> "Lines":
        figures = self.figures.view(_RECORD).copy().view(FIGURES)
        for name, column in columns.items():
            figures[name] = column
        return Lines(self.labels, figures)

    def with_lines(self, lines: Mapping[int, Line]) -> "Lines":
        """With other lines in some places."""
        if not lines:
            return self
        labels, figures, new = self.labels.copy(), self.figures.copy(), Lines.of([*lines.values()])
        labels[[*lines]], figures[[*lines]] = new.labels, new.figures
        return Lines(labels, figures)

    def under(self, symbols: Sequence[str]) -> "Lines":
        """With these symbols in place of their own."""
        if symbols == self.symbols:
            return self
        labels = self.labels.copy()
        for at, (old, new) in enumerate(zip(self.symbols, symbols, strict=True)):
            if old != new:
                labels[at] = Label(new, *labels[at][1:])
        return Lines(labels, self.figures)


def _line(label: Label, figures: tuple[Any, ...]) -> Line:
    line, *numbers, priced_in = figures
    return Line._make((label, line, *[None if isnan(x) else x for x in numbers], priced_in))


Kept = Callable[[], Lines]
"""Gives some lines, from wherever they are kept."""


def in_memory(lines: Lines) -> Kept:
    return lambda: lines


class LineSpool:
    """Keeps lines on disk, so that memory does not grow with the days. A label is kept once."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._numbers: dict[Label, int] = defaultdict(count().__next__)
        self._labels = np.empty(0, object)

    def keep(self, lines: Lines) -> Kept:
        numbers = np.fromiter(
            map(self._numbers.__getitem__, lines.labels.tolist()), np.int32, len(lines)
        )
        if len(self._numbers) > limits.SYMBOLS:
            raise InputError(
                f"brings the import to over {limits.SYMBOLS:,} different holdings, which is the "
                "limit. Split it."
            )
        start = self._file.seek(0, SEEK_END)
        self._file.write(numbers.tobytes() + lines.figures.view(_RECORD).tobytes())
        return partial(self._read, start, len(lines))

    def _read(self, start: int, length: int) -> Lines:
        if len(self._labels) < len(self._numbers):
            self._labels = np.fromiter(self._numbers, object, len(self._numbers))
        self._file.seek(start)
        numbers = np.frombuffer(self._file.read(4 * length), np.int32)
        figures = np.frombuffer(self._file.read(FIGURES.itemsize * length), FIGURES)
        return Lines(self._labels.take(numbers), figures)


@dataclass
class Holdings:
    """What a file has for one day."""

    day: int
    path: str
    line: int
    """The last one."""
    equities: Kept
    others: Kept
    """Cash, futures, collateral, and what no exchange lists."""
    stated: int | None = None
    """The file's own date, once `day` has been worked out from its prices."""
    kept_at: str = ""
    """Where the file will be found afterwards."""
    currency: str = ""
    """The fund's, if it is known."""
    rates: dict[str, float] = field(default_factory=dict)
    """What one of the fund's currency buys of each other main currency, as the file states it."""
    identified_by: str = ""
    """The header of the identifiers."""

    def place(self, line: Line | None = None) -> Place:
        return Place(self.path, line.line if line else self.line)

    def leave_out(self, nameless: Line, summary: Summary) -> None:
        summary.skipped += 1
        topic = Finding("no_symbol", "equities without a symbol are left out")
        summary.warnings.add(topic, str(self.place(nameless)))

    @property
    def has_values(self) -> bool:
        return not np.isnan(self.equities()["value"]).any()

    @property
    def stated_total(self) -> float:
        """Of the file's own weights, in its own unit."""
        return total(np.concatenate([self.equities()["weight"], self.others()["weight"]]))

    def sizes(self, lines: Lines) -> NDArray[np.float64]:
        """Market values where all the equities have them, since they have more digits."""
        sizes = lines["value" if self.has_values else "weight"]
        return np.where(abs(sizes) > 0, sizes, 0)


def total(column: NDArray[np.float64]) -> float:
    """Of what is known. It is exact, so the order of the lines does not matter."""
    return fsum(column[~np.isnan(column)].tolist())
