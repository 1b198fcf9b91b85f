"""Reading a table of prices, returns or rates, in any layout, as batches of observations."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from subset_ssd.errors import InputError
from subset_ssd.findings import NO_REMEDY, Finding, Remedy
from subset_ssd.ingest.forms.crsp import PermanentNumbers, without_letters, without_marks
from subset_ssd.ingest.forms.dated_rows import dated_rows, refuse_months, typed_rows
from subset_ssd.ingest.forms.fields import Series
from subset_ssd.ingest.forms.layout import Layout, currency_columns, find_dates, find_layout
from subset_ssd.ingest.forms.pairs import unpaired
from subset_ssd.ingest.forms.records import Stocks
from subset_ssd.ingest.forms.returns import TOTAL_LOSS, Cells, Matrix, Returns, plainly_prices
from subset_ssd.ingest.reading import headers, limits
from subset_ssd.ingest.reading.currencies import (
    CURRENCY,
    SHARED_SIGNS,
    currency_written,
    in_brackets,
)
from subset_ssd.ingest.reading.numbers import CellUnit, Numbers, is_missing, is_no_symbol, is_number
from subset_ssd.ingest.reading.options import ReadOptions, advise
from subset_ssd.ingest.reading.profiles import follow
from subset_ssd.ingest.reading.summary import Summary
from subset_ssd.ingest.reading.table import LineError, Row, Table, open_table, shown, tidy
from subset_ssd.ingest.reading.table_choice import choose_table
from subset_ssd.ingest.reading.totals import Totals
from subset_ssd.settings import canonical
from subset_ssd.settings.currencies import main_currency

OBSERVATION = np.dtype(
    [
        ("symbol", "i4"),
        ("day", "i4"),
        ("line", "i4"),
        ("file", "i4"),
        ("value", "f8"),
        ("close", "f8"),
        ("currency", "S4"),
    ]
)
"""`symbol` counts in a `Symbols`, `day` is an ordinal, `close` is the plain close, and
`currency` is empty where the source gives none."""
Observations = NDArray[np.void]
Mask = NDArray[np.bool_]
_NOT_TICKERS = {
    "PRICES",
    "INDICES",
    "EXPORT",
    "DOWNLOAD",
    "HISTORY",
    "QUOTES",
    *map(str.upper, headers.DATE + headers.VALUE),
}


def first_of(found: NDArray[Any]) -> Any:
    """None if there is none."""
    return found[0] if len(found) else None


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
    cells: Cells
    """The text of each value."""


class DatedValues:
    """Iterating gives every value of the table. Empty cells give none."""

    def __init__(
        self,
        table: Table,
        symbols: Symbols,
        unnamed: str | None = None,
        unit: CellUnit | None = None,
        priced: bool = False,
    ) -> None:
        """`unnamed` is the symbol of a single series, whatever its header.

        Only values that are `priced` get a currency.
        """
        table = choose_table(table, find_dates)
        table = unpaired(table, *find_dates(table))
        self.table, self.symbols = table, symbols
        self.layout = layout = find_layout(table)
        follow(table, layout.profile)
        self._values = [series.value for series in layout.series]
        self._closes = [s.value if s.close is None else s.close for s in layout.series]
        refuse_months(table, layout)
        self._numbers = Numbers(table, self._values, layout.header.line, unit, mixed=priced)
        self._stocks = Stocks(table, layout.header, layout.symbol)
        names, beside = _names(table, layout, unnamed), Row(layout.header.line, [])
        if len(names) == 1:
            beside = next((row for row in table.head if row.line > beside.line), beside)
        self._named = [symbols.number(self._stocks.symbol(name, beside)) for name in names]
        self._totals = Totals(table, layout.header, layout.symbol or 0)
        self._permanent = PermanentNumbers(layout)
        self._currencies = currency_columns(table, layout) if priced else []
        self._written: set[str] = set()
        """The currencies of the values so far, and the shared signs of those that have none."""
        if self.are_returns and plainly_prices(table, layout, self._numbers):
            self.layout = replace(layout, series=[Series(s.symbol, s.value) for s in layout.series])
            self._closes = self._values
        self._returns = Returns(table, layout, self._numbers) if self.are_returns else None

    @property
    def are_returns(self) -> bool:
        """If so, a value is 1 plus the return, and either it or the close may be NaN."""
        return self.layout.series[0].is_return

    def __iter__(self) -> Iterator[Batch]:
        return self._batches((*rows, None) for rows in dated_rows(self.table, self.layout))

    def unspelt(self) -> Iterator[Batch]:
        """The same, but typed prices are taken as they are, and have no text."""
        layout = self.layout
        if not self.table.typed or self._returns or layout.header.line > 1:
            return iter(self)
        return self._batches(typed_rows(self.table, layout, [*self._values, *self._closes]))

    def _batches(
        self, blocks: Iterable[tuple[Sequence[int], list[int], Cells, Matrix | None]]
    ) -> Iterator[Batch]:
        for lines, days, cells, figures in blocks:
            found = np.zeros((len(cells), len(self._values)), OBSERVATION)
            found["line"], found["day"] = np.c_[lines], np.c_[days]
            found["symbol"], nameless = self._named or 0, np.zeros(len(cells), bool)
            if self.layout.symbol is not None:
                found, cells, nameless = self._name(found, cells, self.layout.symbol)
            given = (
                self._growth(found, cells) if self._returns else self._levels(found, cells, figures)
            )
            if (row := first_of(found[given & np.c_[nameless]])) is not None:
                raise LineError(row["line"], "has a value but no symbol", self._permanent.remedy)
            if self._currencies:
                self._label(found, cells, given)
            yield Batch(found[given], cells[:, self._values][given])

    def _label(self, found: Observations, cells: Cells, given: Mask) -> None:
        """A value's currency is in its cell, its row or its header, or else is that of the flag."""
        first = self.layout.series[0]
        of_all = None if first.symbol else in_brackets(self.layout.header[first.value])
        found["currency"] = of_all or self.table.options.currency or ""
        stated = [(at, column) for at, column in enumerate(self._currencies) if column is not None]
        for at, column in stated:
            codes, spellings = pd.factorize(np.where(given[:, at], cells[:, column], ""))
            for number, written in enumerate(map(tidy, spellings)):
                if not is_missing(written):
                    own = np.flatnonzero(codes == number)
                    code = self._code(written, found[own[0], at], column)
                    # Brokers put GBP beside prices that their header says are in pence.
                    if code and code != main_currency(of_all or ""):
                        found["currency"][own, at] = code
        if self._numbers.saw_a_currency:
            for row, at in np.argwhere(given).tolist():
                sign = re.search(CURRENCY, cells[row, self._values[at]])
                if sign and (code := self._code(sign[0], found[row, at], self._values[at])):
                    found["currency"][row, at] = code
        if stated or self._numbers.saw_a_currency or of_all:
            self._written.update(map(bytes.decode, set(found["currency"][given].tolist())))

    def _code(self, written: str, observation: np.void, column: int) -> str | None:
        """None for a sign that several currencies have."""
        if written in SHARED_SIGNS:
            if main_currency(observation["currency"].decode()) not in SHARED_SIGNS[written]:
                self._written.add(written)
            return None
        if code := currency_written(written):
            return code
        words = "Give its code, such as EUR or GBX, or leave out that column with {}."
        remedy = advise(words, "map", f"ignore={column + 1}")
        raise self.fault(observation, f"{shown(written)} is no known currency", remedy)

    def check_currencies(self, home: str | None) -> None:
        """A sign such as $ can stand only for `home`, the currency of values that have none."""
        named = {main_currency(code) for code in self._written} - {""}
        flag = self.table.options.currency
        if self._written and flag not in self._written:
            self.table.ignore_flag("currency", "the file gives another")
        if "" in self._written and home and named - {home}:
            self.table.warn("currency_assumed", f"values with no currency are taken for {home}")
        for sign in sorted(self._written & SHARED_SIGNS.keys()):
            meant = SHARED_SIGNS[sign]
            if flag or (home not in meant if home else named - {meant[0]}):
                remedy = advise("Say which, as with {}.", "currency", meant[0])
                raise InputError(f"has prices in {sign}, which several currencies use", remedy)

    def _name(
        self, found: Observations, cells: Cells, column: int
    ) -> tuple[Observations, Cells, Mask]:
        """Give the rows of a long table their symbols, drop its totals, and mark the nameless."""
        codes, spellings = pd.factorize(cells[:, column])
        kept = np.ones(len(cells), bool)
        for at in np.flatnonzero(np.isin(codes, np.flatnonzero([*map(_is_total, spellings)]))):
            row = Row(int(found["line"][at, 0]), [tidy(cell) for cell in cells[at]])
            if self._totals.is_total(row, row[column]):
                self.table.skip(row)
                kept[at] = False
        if not kept.all():
            return self._name(found[kept], cells[kept], column)
        nameless = np.isin(codes, np.flatnonzero([*map(_is_blank, spellings)]))
        if self.table.listings.timelines:
            for other in self._stocks.columns.values():
                codes = pd.factorize(codes * len(cells) + pd.factorize(cells[:, other])[0])[0]
            firsts = np.unique(codes, return_index=True)[1]
            rows = (Row(int(found["line"][at, 0]), [*map(tidy, cells[at])]) for at in firsts)
            spellings = np.array([self._stocks.symbol(row[column], row) for row in rows], object)
        found["symbol"] = np.c_[np.array([*map(self.symbols.number, spellings)], int)[codes]]
        self._permanent.check(found["line"][~nameless, 0], cells[~nameless])
        return found, cells, nameless

    def _levels(self, found: Observations, cells: Cells, figures: Matrix | None) -> Mask:
        found["value"] = found["close"] = self._prices(self._values, found, cells, figures)
        given: Mask = ~np.isnan(found["value"])
        if self._closes != self._values:
            closes = self._prices(self._closes, found, cells, figures)
            if (lone := first_of(found[~given & ~np.isnan(closes)])) is not None:
                remedy = advise("Fill it in, or give --column.", "column", python="Fill it in.")
                raise self.fault(lone, "has a close but no adjusted close", remedy)
            found["close"] = np.where(np.isnan(closes), found["value"], closes)
        if self.layout.symbol is not None or len(self._values) == 1:
            for at in np.flatnonzero(~given[:, 0]):
                self.table.skip(Row(int(found["line"][at, 0]), [*cells[at]]), "for lack of a value")
        return given

    def _growth(self, found: Observations, cells: Cells) -> Mask:
        assert self._returns
        layout, growth = self.layout, self._factors(cells[:, self._values], found)
        found["close"] = np.nan
        if self._closes != self._values:
            found["close"] = self._prices(self._closes, found, cells, None)
        if (last := headers.find(layout.header, headers.DELISTING_RETURN)) is not None:
            leaving = self._factors(cells[:, [last]], found)
            growth = np.where(np.isnan(leaving), growth, np.nan_to_num(growth, nan=1) * leaving)
            found["close"][~np.isnan(leaving[:, 0])] = np.nan
        for lost in found[growth == 0]:
            symbol, day = self.symbols.names[lost["symbol"]], date.fromordinal(lost["day"])
            topic = Finding("total_loss", "a total loss is stored as a millionth of the last price")
            self.table.summary.warnings.add(topic, f"{symbol} on {day}")
        found["value"] = np.maximum(growth, TOTAL_LOSS)
        given: Mask = ~(np.isnan(growth) & np.isnan(found["close"]))
        for at in np.flatnonzero(~given.any(axis=1)):
            self.table.skip(Row(int(found["line"][at, 0]), [*cells[at]]), "for lack of a value")
        return given

    def _factors(self, cells: Cells, found: Observations) -> Matrix:
        assert self._returns
        cells = without_letters(cells) if self.layout.profile.marked else cells
        growth = self._returns.growth(self._read(cells, found), cells)
        if (impossible := first_of(found[growth < 0])) is not None:
            remedy = advise("If in percent, give {}.", "unit", "percent")
            raise self.fault(impossible, "no return is below -100%", remedy)
        return growth

    def _prices(
        self, columns: list[int], found: Observations, cells: Cells, figures: Matrix | None
    ) -> Matrix:
        values = self._read(cells[:, columns], found) if figures is None else figures[:, columns]
        profile = self.layout.profile
        marked = profile.marked and profile.find(self.layout.header, "close") == self._closes[0]
        return without_marks(self.table, values) if marked else values

    def fault(
        self,
        observation: np.void,
        message: str,
        remedy: Remedy = NO_REMEDY,
        code: str = "bad_input",
    ) -> LineError:
        symbol = self.symbols.names[observation["symbol"]]
        day = date.fromordinal(observation["day"])
        return LineError(observation["line"], f"{symbol} on {day}: {message}", remedy, code)

    def _read(self, cells: Cells, found: Observations) -> Matrix:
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


@lru_cache(maxsize=limits.COLUMNS)
def _is_total(spelling: str) -> bool:
    return headers.is_total(tidy(spelling))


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
    return [symbol_of_the_file(table)]


def symbol_of_the_file(table: Table) -> str:
    stem = re.sub(r"(\.(csv|tsv|txt|xlsx?|parquet|gz|zip))+$", "", table.path.name, flags=re.I)
    ticker = r"\^?([A-Z][A-Z0-9]{0,5}|\d{4,6}(?=\.))([.-][A-Z]{1,3}){0,2}"
    if not re.fullmatch(ticker, stem) or stem in _NOT_TICKERS:
        remedy = advise("Give --symbol.", "symbol")
        raise InputError("holds one series but does not name it", remedy)
    table.note("the symbol is the file's name")
    return stem


def how_to_choose(path: Path, options: ReadOptions, first: int, second: int) -> Remedy:
    """The --where that keeps one of the two lines, if a column of text tells them apart."""
    if not path.is_file():  # A pipe cannot be read again.
        return NO_REMEDY
    with suppress(InputError, StopIteration), open_table(path, options, Summary()) as table:
        values = DatedValues(table, Symbols())
        layout = values.layout
        one, other = (next(values.table.rows(line - 1)) for line in (first, second))
        for column, name in enumerate(layout.header.cells):
            cells = one[column], other[column]
            are_words = not any(is_missing(cell) or is_number(cell) for cell in cells)
            if (
                name
                and are_words
                and cells[0] != cells[1]
                and column not in (layout.date, layout.symbol)
            ):
                differ = f"The rows differ in {shown(name)}."
                words = "Leave one out with {}, or name those to keep with {}"
                words = f"{differ} {words} (several may be joined by commas)."
                rows = f"{name}!={cells[1]}", f"{name}={cells[0]}"
                return advise(words, "where", *rows, python=f"{differ} Leave one out.")
    return NO_REMEDY
