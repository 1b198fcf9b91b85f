"""An account's holdings, and quotes to value them at."""

import logging
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import date
from decimal import Decimal
from pathlib import Path

import numpy as np

from subset_ssd.errors import InputError
from subset_ssd.ingest.forms.observations import DatedValues, Symbols
from subset_ssd.ingest.forms.records import Records, find_header
from subset_ssd.ingest.options import NO_OPTIONS, ReadOptions
from subset_ssd.ingest.reading import headers
from subset_ssd.ingest.reading.dates import is_date
from subset_ssd.ingest.reading.numbers import Numbers, is_missing
from subset_ssd.ingest.reading.table import Table, open_table
from subset_ssd.ingest.summary import Summary
from subset_ssd.settings import canonical

Quotes = dict[str, tuple[float, date | None]]
_DAYS = [name for name in headers.DATE if name != "time"]


@contextmanager
def _open(path: Path, options: ReadOptions) -> Iterator[Table]:
    summary = Summary()
    with open_table(path, options, summary) as table:
        yield table
    for warning in summary.warnings.lines():
        logging.getLogger(__name__).warning("%s", warning)


def read_holdings(path: Path, options: ReadOptions = NO_OPTIONS) -> dict[str, float]:
    """Symbol -> shares, from a broker's export. The lots of one symbol add up."""
    with _open(path, options) as table:
        records, column = _records(table, headers.SHARES, "shares")
        numbers = Numbers(table, [column], records.header.line)
        shares: dict[str, Decimal] = defaultdict(Decimal)
        dated = headers.find(records.header, ["asof", "asofdate", "reportdate"])
        days = set()
        for row in records:
            symbol = canonical(row[records.subject])
            # Brokers list cash and pending trades among the positions, with no quantity.
            if is_missing(row[column]) and (
                " " in symbol or symbol.endswith("*") or symbol == "CASH"
            ):
                continue
            if dated is not None:
                days.add(row[dated])
            if len(days) > 1:
                raise records.fault(row, "is of another day's statement. Keep only the latest.")
            shares[symbol] += Decimal(repr(records.number(row, column, numbers)))
        return {symbol: float(total) for symbol, total in shares.items()}


def read_quotes(path: Path, options: ReadOptions = NO_OPTIONS) -> Quotes:
    """Symbol -> its latest price as quoted, not adjusted, and the date if the file has one."""
    with _open(path, replace(options, plain_close=True)) as table:
        prices = headers.CLOSE + headers.VALUE + headers.ADJUSTED
        header = find_header(
            table, headers.SYMBOL, [headers.fold(options.column)] if options.column else prices
        )
        stacked = header is not None and any(
            is_date(row[0]) for row in table.head if row.line > header.line
        )
        if header is None or stacked or headers.find(header, _DAYS) is not None:
            return _latest(table)
        records, column = _records(table, prices, "price")
        numbers = Numbers(table, [column], header.line)
        quotes: Quotes = {}
        for row in records:
            if not is_missing(row[column]):
                quote = records.number(row, column, numbers), None
                if quote[0] <= 0 or "%" in row[column]:
                    raise records.fault(row, f"{row[column]} cannot be a price")
                if quotes.setdefault(canonical(row[records.subject]), quote) != quote:
                    raise records.fault(row, "has another price further up")
        return quotes


def _records(table: Table, names: headers.Names, usual: str) -> tuple[Records, int]:
    names = [headers.fold(table.options.column)] if table.options.column else names
    if header := find_header(table, headers.SYMBOL, names):
        symbol, column = headers.find(header, headers.SYMBOL), headers.find(header, names)
        if symbol is not None and column is not None:
            return Records(table, header, symbol), column
    raise InputError(f"needs a header with the columns 'symbol' and '{usual}'")


def _latest(table: Table) -> Quotes:
    symbols = Symbols()
    values = DatedValues(table, symbols)
    latest: dict[int, np.void] = {}
    for batch in values:
        for found, cell in zip(batch.observations, batch.cells, strict=True):
            if found["value"] <= 0 or "%" in cell:
                raise values.fault(found, f"{cell} cannot be a price")
            known = latest.get(found["symbol"])
            if known is None or found["day"] > known["day"]:
                latest[found["symbol"]] = found.copy()
            elif found["day"] == known["day"] and found["value"] != known["value"]:
                raise values.fault(found, f"has another price on line {known['line']}")
    return {
        symbols.names[symbol]: (float(found["value"]), date.fromordinal(found["day"]))
        for symbol, found in latest.items()
    }
