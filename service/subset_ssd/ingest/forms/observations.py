"""A table of dated values, in any layout, as batches of observations."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from functools import lru_cache

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from subset_ssd.errors import InputError
from subset_ssd.ingest.forms.layout import Layout, find_layout
from subset_ssd.ingest.reading import headers, limits
from subset_ssd.ingest.reading.dates import Dates, is_month
from subset_ssd.ingest.reading.numbers import Numbers, is_missing, is_no_symbol, is_number
from subset_ssd.ingest.reading.table import LineError, Table, shown, tidy
from subset_ssd.settings import canonical

OBSERVATION = np.dtype(
    [
        ("symbol", "i4"),
        ("day", "i4"),
        ("line", "i4"),
        ("file", "i4"),
        ("value", "f8"),
        ("close", "f8"),
    ]
)
"""`symbol` counts in a `Symbols`, `day` is an ordinal, and `close` is the plain close."""
Observations = NDArray[np.void]
_BLOCK_CELLS = 100_000
_NOT_TICKERS = {
    "PRICES",
    "INDICES",
    "EXPORT",
    "DOWNLOAD",
    "HISTORY",
    "QUOTES",
    *map(str.upper, headers.DATE + headers.VALUE),
}


class Symbols:
    """Gives each symbol a number, however it is spelled."""

    def __init__(self) -> None:
        self.names: list[str] = []
        self._numbers: dict[str, int] = {}

    def number(self, spelling: str) -> int:
        if spelling not in self._numbers:
            name = canonical(tidy(spelling))
            if name not in self._numbers:
                if len(self.names) >= limits.SYMBOLS:
                    raise InputError(f"has over {limits.SYMBOLS:,} symbols, which is the limit")
                limits.check_name(name)
                self._numbers[name] = len(self.names)
                self.names.append(name)
            self._numbers[spelling] = self._numbers[name]
        return self._numbers[spelling]


@dataclass(frozen=True)
class Batch:
    observations: Observations
    cells: NDArray[np.object_]
    """The text of each value."""


class DatedValues:
    """Iterating gives every value of the table. Empty cells give none."""

    def __init__(self, table: Table, symbols: Symbols, unnamed: str | None = None) -> None:
        """`unnamed` is the symbol of a single series, whatever its header."""
        self._table, self._symbols = table, symbols
        self.layout = layout = find_layout(table)
        self._titles = [cell.casefold() for cell in layout.header.cells if cell]
        self._values = [series.value for series in layout.series]
        self._closes = [s.value if s.close is None else s.close for s in layout.series]
        self._dates = Dates(table, [layout.date], layout.header.line)
        _refuse_months(table, layout)
        self._numbers = Numbers(table, self._values, layout.header.line)
        self._named = [symbols.number(name) for name in _names(table, layout, unnamed)]

    def __iter__(self) -> Iterator[Batch]:
        for lines, days, cells in self._blocks():
            found = np.zeros((len(cells), len(self._values)), OBSERVATION)
            found["line"], found["day"] = np.c_[lines], np.c_[days]
            if self.layout.symbol is None:
                found["symbol"] = self._named
            else:
                codes, spellings = pd.factorize(cells[:, self.layout.symbol])
                found["symbol"] = np.c_[np.array([*map(self._symbols.number, spellings)])[codes]]
            found["value"] = found["close"] = self._read(cells[:, self._values], found)
            given = ~np.isnan(found["value"])
            if self._closes != self._values:
                closes = self._read(cells[:, self._closes], found)
                for lone in found[~given & ~np.isnan(closes)][:1]:
                    raise self.fault(
                        lone, "has a close but no adjusted close. Fill it in, or give --column."
                    )
                found["close"] = np.where(np.isnan(closes), found["value"], closes)
            if self.layout.symbol is not None:
                blank = np.flatnonzero([*map(_is_blank, spellings)])
                for nameless in found[given & np.c_[np.isin(codes, blank)]][:1]:
                    raise LineError(nameless["line"], "has a value but no symbol")
            yield Batch(found[given], cells[:, self._values][given])

    def fault(self, observation: np.void, message: str) -> LineError:
        symbol, day = self._symbols.names[observation["symbol"]], observation["day"]
        return LineError(observation["line"], f"{symbol} on {date.fromordinal(day)}: {message}")

    def _read(self, cells: NDArray[np.object_], found: Observations) -> NDArray[np.float64]:
        if (values := self._numbers.read_plain(cells)) is not None:
            return values
        codes, spellings = pd.factorize(cells.ravel())
        read = np.empty(len(spellings))
        for code, spelling in enumerate(spellings):
            try:
                read[code] = self._numbers.read(spelling)
            except ValueError as error:
                raise self.fault(found.ravel()[np.argmax(codes == code)], str(error)) from None
        return read[codes].reshape(cells.shape)

    def _blocks(self) -> Iterator[tuple[list[int], list[int], NDArray[np.object_]]]:
        """The dated rows, some thousands at a time, as their lines, days and cells."""
        header, at, ordinal = self.layout.header, self.layout.date, self._dates.ordinal
        width = max(headers.width(header), at + 1)
        lines: list[int] = []
        days: list[int] = []
        flat: list[str] = []
        started, interruption = False, 0
        for line, cells in self._table.raw_rows(header.line):
            day = ordinal(cells[at]) if len(cells) > at else 0
            if not day or len(cells) != width:
                cells = [tidy(cell) for cell in cells]
                if not day or not any(cells[:at] + cells[at + 1 :]):
                    if self._skip(line, cells, day) and started:
                        interruption = interruption or line
                    continue
                if len(cells) < width or any(cells[width:]):
                    raise LineError(line, f"has {len(cells)} cells, but the header has {width}")
                del cells[width:]
            if interruption:
                raise LineError(
                    interruption, "the table breaks off here, and another follows. Split them."
                )
            started = True
            lines.append(line)
            days.append(day)
            flat += cells
            if len(flat) >= _BLOCK_CELLS:
                yield lines, days, np.array(flat, object).reshape(-1, width)
                lines, days, flat = [], [], []
        if flat:
            yield lines, days, np.array(flat, object).reshape(-1, width)

    def _skip(self, line: int, cells: list[str], day: int) -> bool:
        """Pass over a row without data. True if rows below it could belong to another table."""
        if day or not any(cells) or [cell.casefold() for cell in cells if cell] == self._titles:
            return False
        label = cells[self.layout.date] if self.layout.date < len(cells) else ""
        values = [cells[column] for column in self._values if column < len(cells)]
        # MAX beside a bad date is a ticker, whereas Total is not.
        total = headers.is_total(label) or (len(cells[0]) > 4 and headers.is_total(cells[0]))
        if not total and any(map(is_number, values)):
            raise LineError(line, f"{shown(label)} is not a date" if label else "has no date")
        self._table.summary.notes.add("skipped as not data", f"{self._table.path.name} line {line}")
        return any("\n" in cell for cell in cells) or not (total or all(map(is_missing, values)))


@lru_cache(maxsize=limits.COLUMNS)  # A long table repeats its symbols in every block.
def _is_blank(spelling: str) -> bool:
    return is_no_symbol(tidy(spelling)) or tidy(spelling).startswith("#")


def _names(table: Table, layout: Layout, unnamed: str | None) -> list[str]:
    """The symbol of each column of values; none for a long table."""
    given = table.options.symbol
    if given and (layout.symbol is not None or len(layout.series) > 1):
        raise InputError("names its own symbols, so --symbol does not apply")
    if layout.symbol is not None:
        return []
    if len(layout.series) > 1:
        return [series.symbol for series in layout.series]
    if name := given or unnamed or layout.series[0].symbol:
        return [name]
    stem = re.sub(r"(\.(csv|tsv|txt|xlsx?|parquet|gz|zip))+$", "", table.path.name, flags=re.I)
    if (
        not re.fullmatch(r"\^?([A-Z][A-Z0-9]{0,5}|\d{4,6}(?=\.))([.-][A-Z]{1,3}){0,2}", stem)
        or stem in _NOT_TICKERS
    ):
        raise InputError("holds one series but does not name it. Give --symbol.")
    table.note("the symbol is the file's name")
    return [stem]


def _refuse_months(table: Table, layout: Layout) -> None:
    body = [row for row in table.head if row.line > layout.header.line]
    if body and is_month(body[0][layout.date]):
        signed = any(row[s.value].startswith("-") for row in body for s in layout.series)
        what = "monthly returns, not daily prices" if signed else "monthly figures, not daily ones"
        raise LineError(body[0].line, f"{shown(body[0][layout.date])} is a month: these are {what}")
