"""Reading the prices that a user gives for orders, in the main unit of their currency."""

import re
from datetime import date
from decimal import Decimal

import numpy as np

from subset_ssd.findings import Remedy
from subset_ssd.ingest.forms.layout import find_dates
from subset_ssd.ingest.forms.observations import DatedValues, Symbols
from subset_ssd.ingest.forms.positions import Positions, currency_in, find_positions
from subset_ssd.ingest.forms.records import find_header
from subset_ssd.ingest.reading import headers
from subset_ssd.ingest.reading.dates import is_date
from subset_ssd.ingest.reading.numbers import Numbers
from subset_ssd.ingest.reading.table import RawRows, Row, Table
from subset_ssd.ingest.reading.table_choice import choose_table
from subset_ssd.portfolio.statements import Quote
from subset_ssd.settings.currencies import HUNDREDTHS

Quotes = dict[str, Quote]

_DAYS = [name for name in headers.DATE if name != "time"]
_MINOR_SUFFIX = re.compile(r"(?<=\d)\s*(p|c|¢|ZAc|ZAC|ILA)\s*$")
_MINOR = re.compile(
    r"(?<![A-Za-z])(GBp|GBX|GBx|ZAc|ZAC|ZAX|ILA|(?i:pence|cents|agorot))\b|\([pc]\)"
)
_TWO_STOCKS = Remedy("If they are two stocks, write each with its suffix, as in SAN.PA.")
_MAJOR = re.compile(r"[£$€₪]|GBP|ZAR|ILS|USD|EUR")


class PriceColumn:
    """A cell, its header or the row's currency may say that a price is in pence or cents."""

    def __init__(self, positions: Positions, column: int) -> None:
        self._positions, self._column = positions, column
        self._currency = positions.find(headers.PRICE_CURRENCY)
        table = positions.table

        def bare() -> RawRows:
            for line, cells in table.raw_rows():
                yield line, [_MINOR_SUFFIX.sub("", cell) for cell in cells]

        self._numbers = Numbers(table.view(bare), [column], positions.header.line)

    def read(self, row: Row) -> Quote:
        """NaN if there is none. A ValueError's text says what else is wrong."""
        cell = row[self._column]
        if "%" in cell:
            raise ValueError(f"{cell} cannot be a price")
        value = self._numbers.read(_MINOR_SUFFIX.sub("", cell))
        header = self._positions.header[self._column]
        return _quote(value, None, [cell, header], self._positions.cell(row, self._currency))


def may_be_minor(header: str, currency: str) -> bool:
    """Whether a price under that header, or in that currency, may be in hundredths."""
    return currency in HUNDREDTHS or bool(_MINOR.search(header))


def latest_quotes(table: Table) -> Quotes:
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
    return _dated(table) if dated else _undated(Positions(table, names, "price", can_map=False))


def _undated(positions: Positions) -> Quotes:
    prices = PriceColumn(positions, positions.column)
    is_a_statement = positions.find(headers.SHARES) is not None
    quotes: Quotes = {}
    for symbol, row in positions:
        try:
            quote = prices.read(row)
        except ValueError as error:
            raise positions.fault(row, str(error)) from None
        if quote.price == 0 and is_a_statement:
            positions.table.skip(row, "for lack of a price")
        elif quote.price <= 0:
            raise positions.fault(row, f"{row[positions.column]} cannot be a price")
        elif quotes.setdefault(symbol, quote).price != quote.price:
            raise positions.fault(row, "has another price further up", _TWO_STOCKS)
    return quotes


def _dated(table: Table) -> Quotes:
    symbols = Symbols()
    values = DatedValues(table, symbols, priced=True)
    series = values.layout.series
    title = values.layout.header[series[0].value] if len(series) == 1 else ""
    latest: dict[int, tuple[np.void, Quote]] = {}
    for batch in values:
        for found, cell in zip(batch.observations, batch.cells, strict=True):
            if found["value"] <= 0 or "%" in cell:
                raise values.fault(found, f"{cell} cannot be a price")
            known, _ = latest.get(found["symbol"], (None, 0))
            if known is None or found["day"] > known["day"]:
                day, code = date.fromordinal(found["day"]), found["currency"].decode()
                quote = _quote(float(found["value"]), day, [cell, title], code)
                latest[found["symbol"]] = found.copy(), quote
            elif found["day"] == known["day"] and found["value"] != known["value"]:
                raise values.fault(found, f"has another price on line {known['line']}", _TWO_STOCKS)
    return {symbols.names[symbol]: quote for symbol, (_, quote) in latest.items()}


def _quote(price: float, day: date | None, texts: list[str], stated: str) -> Quote:
    """The first text that names a unit decides. Brokers put GBP beside prices in pence."""
    units = (t for t in texts if _MINOR.search(t) or _MINOR_SUFFIX.search(t) or _MAJOR.search(t))
    unit = next(units, stated if _MINOR.search(stated) else "")
    if _MINOR.search(unit) or _MINOR_SUFFIX.search(unit):
        price = float(Decimal(repr(price)) / 100)
    currency = currency_in(" ".join([texts[0], stated, texts[1]]))
    return Quote(price, day, currency or ("$" if "$" in unit else ""), not unit)
