"""Prices that a user gives for orders, in the main unit of their currency."""

import re
from datetime import date
from decimal import Decimal

import numpy as np

from subset_ssd.ingest.forms.layout import find_dates
from subset_ssd.ingest.forms.observations import DatedValues, Symbols
from subset_ssd.ingest.forms.positions import Positions, find_positions
from subset_ssd.ingest.forms.records import find_header
from subset_ssd.ingest.reading import headers
from subset_ssd.ingest.reading.currencies import Currencies
from subset_ssd.ingest.reading.dates import is_date
from subset_ssd.ingest.reading.numbers import Numbers
from subset_ssd.ingest.reading.table import RawRows, Row, Table
from subset_ssd.ingest.reading.table_choice import choose_table

Quotes = dict[str, tuple[float, date | None]]

_DAYS = [name for name in headers.DATE if name != "time"]
_MINOR_SUFFIX = re.compile(r"(?<=\d)\s*(p|c|¢|ZAc|ZAC|ILA)\s*$")
_MINOR = re.compile(
    r"(?<![A-Za-z])(GBp|GBX|GBx|ZAc|ZAC|ZAX|ILA|(?i:pence|cents|agorot))\b|\([pc]\)"
)
_MAJOR = re.compile(r"[£$€₪]|GBP|ZAR|ILS|USD|EUR")


class PriceColumn:
    """A cell, its header or the row's currency may say that a price is in pence or cents."""

    def __init__(self, positions: Positions, column: int, minor: bool = False) -> None:
        """`minor` is for the prices of which nothing is said."""
        self._positions, self._column, self._minor = positions, column, minor
        self._currency = positions.find(headers.PRICE_CURRENCY)
        table = positions.table
        self._stated = Currencies(table)

        def bare() -> RawRows:
            for line, cells in table.raw_rows():
                yield line, [_MINOR_SUFFIX.sub("", cell) for cell in cells]

        self._numbers = Numbers(table.view(bare), [column], positions.header.line)

    def read(self, row: Row) -> float:
        """NaN if there is none. A ValueError's text says what else is wrong."""
        cell = row[self._column]
        if "%" in cell:
            raise ValueError(f"{cell} cannot be a price")
        value = self._numbers.read(_MINOR_SUFFIX.sub("", cell))
        if currency := self._positions.cell(row, self._currency):
            self._stated.see(currency)
        header = self._positions.header[self._column]
        # Brokers put GBP beside prices in pence, so a row's currency can only say "minor".
        return _in_major(value, [cell, header], self._minor or bool(_MINOR.search(currency)))


def may_be_minor(header: str, currency: str) -> bool:
    """Whether a price under that header, or in that currency, may be in hundredths."""
    return currency in ("GBP", "ZAR", "ILS") or bool(_MINOR.search(header))


def latest_quotes(table: Table, minor: bool) -> Quotes:
    column = table.options.column
    names = [headers.fold(column)] if column else headers.MARKET_PRICE + headers.ADJUSTED
    table = choose_table(table, lambda part: find_positions(part, names), find_dates)
    if not column and not find_header(table, headers.SHARES):
        names = [*headers.MARKET_PRICE, *headers.VALUE, *headers.ADJUSTED]
    header = find_header(table, headers.SYMBOL, names)
    if header is None:
        dated = any(is_date(cell) for row in table.head for cell in row.cells)
    else:
        stacked = headers.find(header, headers.SHARES) is None and any(
            is_date(row[0]) and not row[0].isdigit() for row in table.head if row.line > header.line
        )
        dated = stacked or headers.find(header, _DAYS) is not None
    if dated:
        return _dated(table, minor)
    return _undated(Positions(table, names, "price", can_map=False), minor)


def _undated(positions: Positions, minor: bool) -> Quotes:
    prices = PriceColumn(positions, positions.column, minor)
    is_a_statement = positions.find(headers.SHARES) is not None
    quotes: Quotes = {}
    for symbol, row in positions:
        try:
            price = prices.read(row)
        except ValueError as error:
            raise positions.fault(row, str(error)) from None
        if price == 0 and is_a_statement:
            positions.table.skip(row, "for lack of a price")
        elif price <= 0:
            raise positions.fault(row, f"{row[positions.column]} cannot be a price")
        elif quotes.setdefault(symbol, (price, None))[0] != price:
            raise positions.fault(row, "has another price further up")
    return quotes


def _dated(table: Table, minor: bool) -> Quotes:
    symbols = Symbols()
    values = DatedValues(table, symbols, priced=True)
    series = values.layout.series
    title = values.layout.header[series[0].value] if len(series) == 1 else ""
    latest: dict[int, tuple[np.void, float]] = {}
    stated = Currencies(table)
    for batch in values:
        for found, cell in zip(batch.observations, batch.cells, strict=True):
            if currency := found["currency"].decode():
                stated.see(currency)
            if found["value"] <= 0 or "%" in cell:
                raise values.fault(found, f"{cell} cannot be a price")
            known, _ = latest.get(found["symbol"], (None, 0))
            if known is None or found["day"] > known["day"]:
                in_minor = minor or bool(_MINOR.search(currency))
                price = _in_major(float(found["value"]), [cell, title], in_minor)
                latest[found["symbol"]] = found.copy(), price
            elif found["day"] == known["day"] and found["value"] != known["value"]:
                raise values.fault(found, f"has another price on line {known['line']}")
    return {
        symbols.names[symbol]: (price, date.fromordinal(found["day"]))
        for symbol, (found, price) in latest.items()
    }


def _in_major(price: float, texts: list[str], minor: bool) -> float:
    """The first of the texts that names a unit decides."""
    for text in texts:
        in_minor = bool(_MINOR.search(text) or _MINOR_SUFFIX.search(text))
        if in_minor or _MAJOR.search(text):
            minor = in_minor
            break
    return float(Decimal(repr(price)) / 100) if minor else price
