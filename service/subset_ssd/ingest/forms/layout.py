"""Which columns of a table of dated values hold what: wide, long, or one series."""

import re
from dataclasses import dataclass

from subset_ssd.errors import InputError
from subset_ssd.ingest.reading import headers
from subset_ssd.ingest.reading.dates import is_counted_date, is_date
from subset_ssd.ingest.reading.headers import find, fold
from subset_ssd.ingest.reading.numbers import is_missing, is_number
from subset_ssd.ingest.reading.table import LineError, Row, Table, shown

_PRICES = headers.CLOSE + headers.VALUE + headers.RATE
_FIELDS = frozenset(headers.ADJUSTED + _PRICES + headers.UNUSED)
_TICKERS = frozenset(["low", "open", "note", "per", "bid"])
_NEVER_TICKERS = frozenset(
    [*headers.ADJUSTED, "close", "volume"]
    + [name for name in headers.CLOSE if len(name) > 5 or not name.isascii()]
)
_ADJUSTED = re.compile(
    r"^(?!.*((un|non|not)\W?adj|fact|ratio|prev|prior|open|high|low|change))"
    r"(?=.*adj).*(clos|price)",
    re.IGNORECASE,
)
_ROW_NUMBERS = re.compile(r"|unnamed0|indexlevel0")


@dataclass(frozen=True)
class Series:
    symbol: str
    """Empty where the header does not name it."""
    value: int
    close: int | None = None
    """The plain close, where `value` is an adjusted one."""


@dataclass(frozen=True)
class Layout:
    header: Row
    date: int
    series: list[Series]
    symbol: int | None = None
    """The column that names each row's symbol, in a long table."""


def find_layout(table: Table) -> Layout:
    at, date = _find_header(table.head)
    header, body = table.head[at], table.head[at + 1 :]
    if stacked := _stacked(table, at, date):
        return stacked
    used = {column for row in table.head[at:] for column, cell in enumerate(row.cells) if cell}
    columns = sorted(used.intersection(range(headers.width(header))) - {date})
    columns = [c for c in columns if c or not _ROW_NUMBERS.fullmatch(fold(header[c]))]
    dated = [row for row in body if is_date(row[date]) or is_counted_date(row[date])]
    numeric = {c for c in columns if not _is_text([row[c] for row in dated[:20]])}
    symbol = _symbol_column(header, columns, numeric)
    numeric -= {symbol}
    if symbol is None and not table.options.column and not _are_fields(header, numeric):
        return Layout(header, date, _wide(table, header, columns, numeric))
    fields = Row(header.line, [cell * (c in numeric) for c, cell in enumerate(header.cells)])
    return Layout(header, date, [_series(table, "", fields if numeric else header)], symbol)


def _are_fields(header: Row, columns: set[int]) -> bool:
    """Whether the columns are one series' open, close and so on, and not symbols."""
    names = [fold(header[column]) for column in columns]
    fields = [name for name in names if name in _FIELDS]
    # LOW, OPEN and NAV are tickers too, so one such name among others proves nothing.
    mostly = 2 * len(fields) > len(names) and not _TICKERS.issuperset(fields)
    by_initials = set("ohlc") <= {header[column] for column in columns}
    return mostly or by_initials or not _NEVER_TICKERS.isdisjoint(fields)


def _wide(table: Table, header: Row, columns: list[int], numeric: set[int]) -> list[Series]:
    if not columns:
        raise LineError(header.line, "there is no column of values beside the dates")
    if unnamed := [column for column in columns if not header[column]]:
        raise LineError(header.line, f"column {unnamed[0] + 1} has values but no name")
    if any(re.fullmatch(r"(dates?|datum)\d*", fold(header[column])) for column in columns):
        raise LineError(header.line, "there are several columns of dates. Keep to one.")
    pairs = {column: pair for column in columns if (pair := _split(header[column]))}
    fields = {fold(field) for _, field in pairs.values()}
    if len(pairs) == len(columns) and fields & {*headers.ADJUSTED, *headers.CLOSE, "price"}:
        return _by_symbol(table, header, pairs)
    if fields & (_NEVER_TICKERS - {"volume"}):
        odd = header[next(column for column in columns if column not in pairs)]
        raise LineError(
            header.line, f"{shown(odd)} is no symbol and field, as others are. Drop it."
        )
    kept = [c for c in columns if _may_be_a_symbol(header[c], c in numeric)] or columns
    table.note(f"a column for each of {headers.listed(Row(0, [header[c] for c in kept]))}")
    return [Series(header[column], column) for column in kept]


def _may_be_a_symbol(name: str, has_numbers: bool) -> bool:
    if fold(name) in headers.PERIOD:
        return name.isupper() and len(name) <= 4  # YEAR is a ticker.
    return has_numbers or fold(name) not in headers.UNUSED


def _find_header(head: list[Row]) -> tuple[int, int]:
    """The place of the header among the first rows, and the column of the dates."""
    for at, row in enumerate(head):
        following = head[at + 1 : at + 4]
        named = [
            (headers.DATE.index(n), c)
            for c, n in enumerate(map(fold, row.cells))
            if n in headers.DATE
        ]
        for _, column in sorted(named):
            dated = any(is_date(r[column]) or is_counted_date(r[column]) for r in following)
            if dated and len(row.cells) > 1 and not any(map(is_date, row.cells[:3])):
                return at, column
    for at, row in enumerate(head):
        for column in [*range(min(4, len(row.cells))), len(row.cells) - 1]:
            rest = row.cells[:column] + row.cells[column + 1 :]
            if is_date(row[column]) and any(map(is_number, rest)):
                while at and is_date(head[at - 1][column]):
                    at -= 1
                if at == 0:
                    raise LineError(head[0].line, "needs a header above it, such as Date,Close")
                return at - 1, column
    raise InputError(
        "has no dated rows. It needs a header, a column of dates such as 2024-01-31, and values, "
        "separated by commas, semicolons or tabs."
    )


def _is_text(cells: list[str]) -> bool:
    given = [cell for cell in cells if not is_missing(cell)]
    return bool(given) and not any(map(is_number, given))


def _symbol_column(header: Row, columns: list[int], numeric: set[int]) -> int | None:
    named = find(header, headers.SYMBOL) if len(columns) > 1 else None
    has_prices = any(fold(header[column]) in headers.ADJUSTED + _PRICES for column in columns)
    # Symbols may be numbers, but RIC and ID are also tickers with prices under them.
    others = [fold(header[column]) for column in numeric if column != named]
    if named is not None and (
        named not in numeric
        or fold(header[named]) in ("symbol", "ticker")
        or 2 * sum(name in _FIELDS for name in others) > len(others)
    ):
        return named
    texts = [c for c in columns if c not in numeric]
    texts = [c for c in texts if fold(header[c]) == "name" or fold(header[c]) not in headers.UNUSED]
    return texts[0] if len(texts) == 1 and has_prices else None


def _stacked(table: Table, at: int, date: int) -> Layout | None:
    """A header of two rows, one of fields and one of symbols, as yfinance and Bloomberg write."""
    header = table.head[at]
    rows = [row for row in table.head[max(0, at - 2) : at + 2] if not is_date(row[date])]
    rows = [row for row in rows if any(cell for c, cell in enumerate(row.cells) if c != date)][-2:]
    if len(rows) < 2:
        return None
    last = Row(max(header.line, rows[1].line), rows[1].cells)
    for fields, symbols in (rows, rows[::-1]):
        columns = [c for c, cell in enumerate(fields.cells) if cell and c != date]
        names = [fold(fields[column]) for column in columns]
        labelled = fold(symbols[date]) in headers.SYMBOL or header not in rows
        repeated = len(set(names)) < len(names)
        if (
            (labelled or repeated)
            and all(n in _FIELDS for n in names)
            and all(symbols[c] for c in columns)
        ):
            pairs = {column: (symbols[column], fields[column]) for column in columns}
            return Layout(last, date, _by_symbol(table, fields, pairs))
    return None


def _split(name: str) -> tuple[str, str] | None:
    """The symbol and the field of a name such as AAPL.Close, Close_AAPL or ('Close', 'AAPL')."""
    name = name.strip("()").replace("'", "")
    gaps = list(re.finditer(r"[\s_.,:]+", name))
    halves = [(name[: gap.start()], name[gap.end() :]) for gap in gaps]
    pairs = halves + [(right, left) for left, right in reversed(halves)]
    known = [pair for pair in pairs if pair[0] and fold(pair[1]) in _FIELDS]
    return max(
        known, key=lambda pair: (fold(pair[1]) not in headers.UNUSED, len(pair[1])), default=None
    )


def _by_symbol(table: Table, header: Row, pairs: dict[int, tuple[str, str]]) -> list[Series]:
    groups: dict[str, dict[int, str]] = {}
    for column, (symbol, field) in pairs.items():
        groups.setdefault(symbol, {})[column] = field
    found = []
    for symbol, fields in groups.items():
        own, columns = _series(table, symbol, Row(header.line, [*fields.values()])), [*fields]
        close = None if own.close is None else columns[own.close]
        found.append(Series(symbol, columns[own.value], close))
    return found


def _series(table: Table, symbol: str, fields: Row) -> Series:
    if table.options.column:
        return Series(symbol, headers.chosen(fields, table.options.column))
    adjusted, close = find(fields, headers.ADJUSTED), find(fields, _PRICES)
    if adjusted is None:
        spelled = [c for c, cell in enumerate(fields.cells) if _ADJUSTED.search(cell)]
        if len(spelled) > 1:
            choices = " or ".join(shown(fields[column]) for column in spelled)
            raise LineError(fields.line, f"the close may be {choices}. Name one with --column.")
        adjusted = next(iter(spelled), None)
    if close is not None and table.options.plain_close:
        return Series(symbol, close)
    if adjusted is not None and close is not None:
        table.note(f"{shown(fields[adjusted])} is used, not {shown(fields[close])}")
        return Series(symbol, adjusted, close)
    named = [column for column, cell in enumerate(fields.cells) if cell]
    value = close if adjusted is None else adjusted
    if value is None and len(named) == 1 and fold(fields[named[0]]) not in headers.UNUSED:
        value = named[0]
    if value is None and any(fold(cell) in headers.RETURN for cell in fields.cells):
        raise LineError(fields.line, "these are returns, not prices. Import the prices themselves.")
    if value is None:
        raise LineError(
            fields.line, f"none of {headers.listed(fields)} is a close. Name one with --column."
        )
    table.note(f"values are from {shown(fields[value])}")
    return Series(symbol, value)
