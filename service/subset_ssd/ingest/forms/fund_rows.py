"""The rows of a table of holdings: which of them are holdings, and what each one says."""

import re
from collections.abc import Iterator
from functools import lru_cache
from itertools import repeat
from math import isnan
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from subset_ssd.findings import NO_REMEDY, Finding, Remedy
from subset_ssd.ingest.forms.fund_lines import FIGURES, NUMBERS, Label, Lines
from subset_ssd.ingest.forms.instruments import is_equity, is_placeholder, is_unlisted
from subset_ssd.ingest.forms.records import is_prose, require_whole_row
from subset_ssd.ingest.reading import headers, limits
from subset_ssd.ingest.reading.columns import Block, blocks
from subset_ssd.ingest.reading.dates import Dates, is_date
from subset_ssd.ingest.reading.headers import find, fold
from subset_ssd.ingest.reading.numbers import Numbers, is_missing, is_number
from subset_ssd.ingest.reading.options import advise
from subset_ssd.ingest.reading.profiles import follow, profile_of
from subset_ssd.ingest.reading.table import ABSENT, LineError, Row, Table, shown, wrong_width
from subset_ssd.ingest.reading.totals import Totals
from subset_ssd.settings import canonical
from subset_ssd.settings.currencies import currency_code
from subset_ssd.store.imports import ALWAYS

_IDENTIFIER = re.compile(r"(?!0+$)(?=.*\d)[A-Z\d]{6,12}")
_LARGEST = 1e30
_APART = "\x1a"
"""No tidy cell holds it. One text is found in a cache much faster than nine."""
_REMEMBERED = 2**15
"""More than a fund has lines, so that the words of each are read once and not every day."""
_UNKNOWN_CLASS = Finding(
    "unknown_class", "these asset classes are not known, and are taken for equities"
)
_UNKNOWN_CURRENCY = Finding(
    "unknown_currency", "these currencies are not known, and are taken for none"
)
_is_total = lru_cache(_REMEMBERED)(headers.is_total)


class FundRows:
    """Iterating gives some lines at a time, with the day of each and whether it is an equity."""

    def __init__(self, table: Table, header: Row) -> None:
        def column(names: headers.Names, role: str = "") -> int:
            found = find(header, names), self._profile.find(header, role)
            return next((each for each in found if each is not None), ABSENT)

        self._profile = profile_of(header, "constituents")
        self.table, self.header, self._width = table, header, headers.width(header)
        self._symbol, self._date = column(headers.FUND_SYMBOL), column(headers.FUND_DATE)
        self.weight, self.value = column(headers.FUND_WEIGHT), column(headers.MARKET_VALUE)
        shares, self.price = column(headers.FUND_SHARES), column(headers.FUND_PRICE)
        sector, self._name = column(headers.FUND_SECTOR), column(headers.NAME, "name")
        asset_class, self._fund = column(headers.ASSET_CLASS), column(headers.FUND)
        self.identifier, country = column(headers.IDENTIFIER), column(headers.COUNTRY)
        exchange = column(headers.EXCHANGE, "exchange")
        self.currency = column(headers.PRICE_CURRENCY)
        written = fold(headers.as_written(header[self._symbol]))  # --map may have renamed it.
        self._name = self._symbol if written in headers.NAME else self._name
        if written in headers.IDENTIFIER and self.identifier == ABSENT:
            self.identifier = self._symbol
        self.trades_in = column([*headers.MARKET_CURRENCY, *headers.PRICE_CURRENCY])
        if table.options.column:
            self.weight, self.value = headers.chosen(header, table.options.column), ABSENT
        self.rate = column([*headers.FX_FACTOR, *headers.FX_RATE])
        self._figures = self.weight, self.value, shares, self.price, self.rate
        places = country, exchange, self.trades_in, self.currency
        self._words = self._symbol, self._name, sector, asset_class, self.identifier, *places
        used = {self._date, *self._words, *self._figures}
        table.ignore_columns(name for c, name in enumerate(header.cells) if c not in used)
        follow(table, self._profile)
        self.numbers = Numbers(table, [c for c in self._figures if c != ABSENT], header.line)
        self._dates = Dates(table, [self._date], header.line)
        self._totals = Totals(table, header, self._symbol)
        self._warned: set[tuple[Label, _Warnings]] = set()
        self.footnotes: list[Row] = []
        self.open_line: int | None = None
        """The last one, if the file ends in a figure of it."""

    def __iter__(self) -> Iterator[tuple[Lines, NDArray[np.intp], NDArray[np.bool_]]]:
        first: Row | None = None
        for block, figures in self._holdings():
            first = first or block.row(0)
            self._require_one_fund(block, first)
            self._read_numbers(block, figures, first)
            lines, are_equities = self._describe(block, figures)
            yield lines, self._days(block), are_equities

    def _holdings(self) -> Iterator[tuple[Block, NDArray[np.void]]]:
        """With their plain numbers. A cut in the last row is found before that row is read."""
        held, short, count = None, 0, 0
        for block in blocks(self.table, self.header.line, self._width):
            figures = np.zeros(len(block), FIGURES)
            figures["line"] = block.lines
            for name, column in zip(NUMBERS, self._figures, strict=True):
                figures[name] = block.plain_numbers(column, self.numbers.mark)
            if (kept := self._are_holdings(block, figures)).any():
                if held:
                    yield held
                held = block.where(kept), figures.compress(kept)
                short += int((held[0].widths < self._width).sum())
                count += len(held[0])
        if not held:
            return
        last = held[0].row(-1)
        if not any(note.line > last.line for note in self.footnotes):
            require_whole_row(self.table, last, self._width, short == 1 and count > 1)
            if self._width - 1 in self._figures and not self.table.ends_with_a_line_break():
                self.open_line = last.line
        yield held

    def _are_holdings(self, block: Block, figures: NDArray[np.void]) -> NDArray[np.bool_]:
        """A row with a symbol and a number is one. Any other takes a closer look."""
        symbols, width = block[self._symbol], self._width
        odd = {"", self.header[self._symbol], *filter(_is_total, symbols)}
        kept = ~np.fromiter(map(odd.__contains__, symbols), bool, len(block))
        kept &= np.any([np.isfinite(figures[name]) for name in NUMBERS], axis=0)
        for at in np.flatnonzero(block.widths > width).tolist():
            kept[at] &= len(block.raw[at]) <= limits.COLUMNS and not any(block.raw[at][width:])
        for at in np.flatnonzero(~kept).tolist():
            if not any((row := block.row(at)).cells):
                continue
            if self._is_no_holding(row):
                self.table.skip(row)
                self.footnotes = [*self.footnotes[-50:], row]
            elif any(row.cells[width:]):
                raise wrong_width(row.line, len(row.cells), width)
            else:
                kept[at] = True
        return kept

    def _is_no_holding(self, row: Row) -> bool:
        symbol = row[self._symbol]
        if symbol.isupper() and len(symbol) < 5:
            return False
        first = next(filter(None, row.cells))
        label = symbol or row[self._name] or first
        if self._totals.is_total(row, label) or row.cells == self.header.cells:
            return True
        if any(is_number(row[column]) for column in self._figures):
            return False
        if sum(map(bool, row.cells)) == 1:
            return is_prose(first) or not (first.isupper() or first[0].isdigit())
        dated = is_date(row[self._date])
        return not dated and (not symbol or is_prose(symbol) or len(first) > 60 or ":" in first)

    def _require_one_fund(self, block: Block, first: Row) -> None:
        own = first[self._fund]
        for at, fund in enumerate(block[self._fund] if own else ()):
            if fund and fund != own:
                name = headers.as_written(self.header[self._fund])
                remedy = advise("Give --where.", "where", f"{name}={own}", f"{name}={fund}")
                raise self._fault(block, at, "is of another fund than the rows above", remedy)

    def _read_numbers(self, block: Block, figures: NDArray[np.void], first: Row) -> None:
        """Fill in those that are not plain."""
        for name, column in zip(NUMBERS, self._figures, strict=True):
            cells, numbers = block[column], figures[name]
            if any(cells):
                for at in np.flatnonzero(~(abs(numbers) <= _LARGEST)).tolist():
                    try:
                        numbers[at] = self._number(cells[at])
                    except ValueError as error:
                        raise self._fault(block, at, str(error)) from None
        for at, cell in enumerate(block[self.weight] if "%" in first[self.weight] else ()):
            if "%" not in cell and abs(figures["weight"][at]) > 0:
                text = f"its weight lacks the percent sign of line {first.line}"
                raise self._fault(block, at, text)
        figures["rate"][figures["rate"] <= 0] = np.nan

    def _number(self, cell: str) -> float:
        if not cell.strip("-"):
            return np.nan
        # A weight of "<0.01%" is taken for half of that.
        value = self.numbers.read(cell.removeprefix("<")) / (2 if cell[0] == "<" else 1)
        if abs(value) > _LARGEST:
            raise ValueError(f"{shown(cell)} is too large")
        return value

    def _describe(self, block: Block, figures: NDArray[np.void]) -> tuple[Lines, NDArray[np.bool_]]:
        words = map(_APART.join, zip(*(block[column] for column in self._words), strict=True))
        said = map(_description, words, repeat(self._profile.bloomberg))
        labels, equities, priced_in, warnings = zip(*said, strict=True)
        if any(warnings):
            for label, own in zip(labels, warnings, strict=True):
                if own and (label, own) not in self._warned:
                    self._warned.add((label, own))
                    for topic, cell in own:
                        self.table.summary.warnings.add(topic, cell)
        if any(priced_in):
            figures["priced_in"] = priced_in
        figures["priced_in"][figures["priced_in"] == ""] = currency_in_title(
            self.header[self.price]
        )
        lines, are_equities = Lines(np.fromiter(labels, object), figures), np.array(equities)
        nameless = [at for at, label in enumerate(labels) if not label.symbol]
        if self._name == self.identifier:
            for at in nameless:
                if are_equities[at]:
                    raise LineError(block.lines[at], "has a weight but no symbol")
        if (negative := are_equities & (figures["price"] < 0)).any():
            at = int(negative.argmax())
            raise self._fault(block, at, f"{figures['price'][at]:.15g} cannot be a price")
        for at in nameless:
            weight, value, price = (figures[name][at] for name in ("weight", "value", "price"))
            is_unweighed = isnan(weight) and isnan(value) and self.weight != self.value
            if not labels[at].identifier and (price == 1 or is_unweighed):
                are_equities[at] = False
        return lines, are_equities

    def _days(self, block: Block) -> NDArray[np.intp]:
        if self._date == ABSENT:
            return np.full(len(block), ALWAYS)
        cells = block[self._date]
        days = {cell: self._dates.ordinal(cell) for cell in dict.fromkeys(cells)}
        if undated := [cell for cell, day in days.items() if not day]:
            cell = undated[0]
            text = f"{shown(cell)} is not a date" if cell else "has no date"
            raise self._fault(block, cells.index(cell), text)
        return np.fromiter(map(days.__getitem__, cells), np.intp, len(cells))

    def _fault(self, block: Block, at: int, text: str, remedy: Remedy = NO_REMEDY) -> LineError:
        return LineError(block.lines[at], f"{block[self._symbol][at][:40]}: {text}", remedy)


_Warnings = tuple[tuple[Finding, str], ...]


class _Description(NamedTuple):
    label: Label
    is_listed_equity: bool
    priced_in: str
    warnings: _Warnings


@lru_cache(_REMEMBERED)
def _description(words: str, bloomberg: bool) -> _Description:
    cells = words.split(_APART)
    symbol, name, sector, asset_class, identifier, country, exchange, currency, priced = cells
    limits.check_name(max(symbol, sector, key=len))
    if bloomberg and (coded := re.fullmatch(r"(\S+?)/? ([A-Z]{2})", symbol)):
        symbol, exchange = coded.groups()
    symbol = "" if is_placeholder(symbol) else canonical(symbol)
    warnings = []
    if (equity := is_equity(symbol, name, sector, asset_class)) is None:
        warnings.append((_UNKNOWN_CLASS, shown(asset_class)))
    if equity and _words(currency) and not currency_code(currency):
        warnings.append((_UNKNOWN_CURRENCY, shown(currency)))
    label = Label(
        symbol,
        None if is_missing(sector.strip("-")) else canonical(sector),
        identifier.upper() if _IDENTIFIER.fullmatch(identifier.upper()) else None,
        _words(country) or None,
        _words(exchange),
        _words(name),
        currency_code(currency) or "",
    )
    is_listed = equity is not False and not is_unlisted(exchange)
    return _Description(label, is_listed, currency_code(priced) or "", tuple(warnings))


def currency_in_title(text: str) -> str:
    """The one in a header or a title, as in Market Value (EUR)."""
    words = re.findall(r"\b[A-Z]{2}[A-Zp]\b", text.replace("€", " EUR ").replace("£", " GBP "))
    return next(filter(None, map(currency_code, words)), "")


def _words(cell: str) -> str:
    return "" if is_missing(cell.strip("-")) else " ".join(cell.split())
