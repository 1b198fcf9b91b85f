"""Which columns of a table of dated values hold what: wide, long, or one series."""

import re
from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

from subset_ssd.errors import InputError
from subset_ssd.findings import Remedy
from subset_ssd.ingest.forms.fields import PRICES, Series, find_series
from subset_ssd.ingest.reading import headers
from subset_ssd.ingest.reading.dates import is_date, is_serial_or_epoch
from subset_ssd.ingest.reading.headers import find, fold
from subset_ssd.ingest.reading.numbers import is_missing, is_number
from subset_ssd.ingest.reading.options import advise
from subset_ssd.ingest.reading.profiles import NO_PROFILE, Profile, profile_of
from subset_ssd.ingest.reading.table import LineError, Row, Table, shown

_FIELDS = frozenset(
    headers.ADJUSTED + PRICES + headers.UNUSED + headers.ADJUSTMENTS + headers.DELISTING_RETURN
)
_TICKERS = frozenset(["low", "open", "note", "per", "bid"])
_NEVER_TICKERS = frozenset(
    [*headers.ADJUSTED, "close", "volume"]
    + [name for name in headers.CLOSE if len(name) > 5 or not name.isascii()]
)


@dataclass(frozen=True)
class Layout:
    header: Row
    date: int
    series: list[Series]
    symbol: int | None = None
    """The column that names each row's symbol, in a long table."""

    @cached_property
    def profile(self) -> Profile:
        """In a wide table, the headers are symbols."""
        return profile_of(self.header, "prices") if len(self.series) == 1 else NO_PROFILE


def find_layout(table: Table) -> Layout:
    at, date = find_dates(table)
    header, body = table.head[at], table.head[at + 1 :]
    if stacked := _stacked(table, at, date):
        return stacked
    dated = [row for row in body if is_date(row[date]) or is_serial_or_epoch(row[date])]
    used = {column for row in table.head[at:] for column, cell in enumerate(row.cells) if cell}
    columns = sorted(used.intersection(range(headers.width(header))) - {date})
    columns = [c for c in columns if not _counts_rows(header[c], c, [row[c] for row in dated[:20]])]
    numeric = {c for c in columns if not _is_text([row[c] for row in dated[:20]])}
    symbol = _symbol_column(header, columns, numeric)
    numeric -= {symbol}
    mapped = any(
        headers.is_mapped(header[column]) and fold(header[column]) in _FIELDS for column in numeric
    )
    if symbol is None and len(numeric) == 1 and not header[lone := min(numeric)]:
        # Central banks put the series' name some rows above, and notes beside its values.
        names = [row[lone] for row in table.head[:at] if row[lone]]
        table.ignore_columns(header[column] for column in columns)
        return Layout(header, date, [Series(names[0] if names else "", lone)])
    if symbol is None and not (table.options.column or mapped or _are_fields(header, numeric)):
        return Layout(header, date, _wide(table, header, columns, numeric, dated))
    texts = [c for c in columns if c not in numeric and c != symbol]
    if not (table.options.column or mapped):
        _refuse_volumes(header, texts, dated)
    table.ignore_columns(header[c] for c in texts if fold(header[c]) not in headers.PRICE_CURRENCY)
    fields = Row(header.line, [cell if c in numeric else "" for c, cell in enumerate(header.cells)])
    return Layout(header, date, [find_series(table, "", fields if numeric else header)], symbol)


def _refuse_volumes(header: Row, texts: list[int], dated: list[Row]) -> None:
    """A table may have one column of values, and another that names each row's field."""
    for column in texts:
        if dated and all(fold(row[column]) == "volume" for row in dated):
            remedy = advise(
                "If other rows have closes, give {}.", "where", f"{header[column]}=Close"
            )
            raise LineError(dated[0].line, "these are volumes, not prices", remedy)


def currency_columns(table: Table, layout: Layout) -> list[int | None]:
    """That of each series: its own, or else the table's."""
    header, own = layout.header, [series.currency for series in layout.series]
    if any(column is not None for column in own):
        return own
    values = {series.value for series in layout.series}
    others = Row(header.line, ["" if c in values else cell for c, cell in enumerate(header.cells)])
    if len(own) > 1 and sum(fold(cell) in headers.PRICE_CURRENCY for cell in others.cells) > 1:
        remedy = Remedy("Head each with its symbol, as in 'AAPL Currency'.")
        raise LineError(header.line, "there are several columns of currencies", remedy)
    column, local = find(others, headers.PRICE_CURRENCY), find(others, headers.MARKET_CURRENCY)
    if column is None and local is not None and not table.options.currency:
        remedy = advise("If so, give {} and --replace.", "map", f"currency={header[local]}")
        table.warn("unused_currency", f"the values may be in their {shown(header[local])}", remedy)
    return [column] * len(own)


def _counts_rows(name: str, column: int, cells: list[str]) -> bool:
    """Whether a column only numbers the rows. NO and ID are tickers too."""
    if not fold(name) or fold(name).startswith(("unnamed", "indexlevel0")):
        return column == 0
    if fold(name) not in headers.ROW_NUMBER or not all(cell.isdecimal() for cell in cells):
        return False
    steps = {int(after[:9]) - int(before[:9]) for before, after in pairwise(cells)}
    first = column == 0 and fold(name) != "id"
    return (first or len(cells) > 2) and steps in (set(), {1}, {-1})


def _are_fields(header: Row, columns: set[int]) -> bool:
    """Whether the columns are one series' open, close and so on, and not symbols."""
    names = [fold(header[column]) for column in columns]
    fields = [name for name in names if name in _FIELDS]
    # LOW, OPEN and NAV are tickers too, so one such name among others proves nothing.
    mostly = 2 * len(fields) > len(names) and not _TICKERS.issuperset(fields)
    by_initials = set("ohlc") <= {header[column] for column in columns}
    return mostly or by_initials or not _NEVER_TICKERS.isdisjoint(fields)


def _wide(
    table: Table, header: Row, columns: list[int], numeric: set[int], dated: list[Row]
) -> list[Series]:
    if not columns:
        raise LineError(header.line, "there is no column of values beside the dates")
    if unnamed := [column for column in columns if not header[column]]:
        remedy = advise("To leave it out, give {}.", "map", f"ignore={unnamed[0] + 1}")
        raise LineError(header.line, f"column {unnamed[0] + 1} has values but no name", remedy)
    if dates := [c for c in columns if re.fullmatch(r"(dates?|datum)\d*", fold(header[c]))]:
        remedy = advise("Give {}.", "map", f"ignore={dates[0] + 1}")
        raise LineError(header.line, "there are several columns of dates", remedy)
    pairs = {column: pair for column in columns if (pair := symbol_and_field(header[column]))}
    fields = {fold(field) for _, field in pairs.values()}
    known = {*headers.ADJUSTED, *headers.CLOSE, "price", "volume"}
    if table.options.returns:
        known.update(headers.RETURN)
    if len(pairs) == len(columns) and fields & known:
        return _by_symbol(table, header, pairs)
    if fields & (_NEVER_TICKERS - {"volume"}):
        odd = header[next(column for column in columns if column not in pairs)]
        remedy = advise("Give {}.", "map", f"ignore={odd}")
        raise LineError(header.line, f"{shown(odd)} is no symbol and field, as others are", remedy)
    beside = other_fields([header[column] for column in columns])
    kept = [c for c in columns if header[c] not in beside]
    kept = [c for c in kept if _may_be_a_symbol(header[c], c in numeric)] or kept
    if len(kept) > 1 and fold(header[kept[-1]]) == "total" and not header[kept[-1]].isupper():
        kept = kept[:-1] if all(header[column].isupper() for column in kept[:-1]) else kept
    if (text := next((column for column in kept if column not in numeric), None)) is not None:
        roles = f"symbol={header[text]}", f"ignore={header[text]}"
        cell = next(row[text] for row in dated if not is_missing(row[text]))
        raise LineError(
            header.line,
            f"{shown(header[text])} has text such as {shown(cell)}, which is not a number",
            advise("Give {} if it names each row's stock, or else {}.", "map", *roles),
        )
    table.note(f"a column for each of {headers.listed(Row(0, [header[c] for c in kept]))}")
    own = {name.casefold(): c for c, (name, field) in pairs.items() if fold(field) == "currency"}
    others = [header[column] for column in sorted({*columns} - {*kept, *own.values()})]
    table.ignore_columns(name for name in others if fold(name) not in headers.PRICE_CURRENCY)
    series = [Series(header[c], c, currency=own.get(header[c].casefold())) for c in kept]
    if table.options.returns:
        return [replace(each, closes="adjusted", is_return=True) for each in series]
    return series


def other_fields(names: Collection[str]) -> set[str]:
    """Those like AAPL Volume, where AAPL has a column of its own."""
    symbols = {name.casefold() for name in names}
    pairs = ((name, pair) for name in names if (pair := symbol_and_field(name)))
    return {
        name
        for name, (symbol, field) in pairs
        if symbol.casefold() in symbols and fold(field) in headers.UNUSED + headers.ADJUSTMENTS
    }


def _may_be_a_symbol(name: str, has_numbers: bool) -> bool:
    if fold(name) in headers.PERIOD + headers.RETURN + headers.ADJUSTMENTS:
        return headers.is_like_a_ticker(name)  # YEAR is a ticker.
    return has_numbers or fold(name) not in headers.UNUSED


def find_dates(table: Table) -> tuple[int, int]:
    """The place of the header among the first rows, and the column of the dates."""
    head = table.head
    for at, row in enumerate(head):
        following = head[at + 1 : at + 4]
        named = [
            (headers.DATE.index(n), c)
            for c, n in enumerate(map(fold, row.cells))
            if n in headers.DATE
        ]
        for _, column in sorted(named):
            dated = any(is_date(r[column]) or is_serial_or_epoch(r[column]) for r in following)
            if dated and len(row.cells) > 1 and not any(map(is_date, row.cells[:3])):
                return at, column
    for at, row in enumerate(head):
        for column in [*range(min(4, len(row.cells))), len(row.cells) - 1]:
            rest = row.cells[:column] + row.cells[column + 1 :]
            if is_date(row[column]) and any(map(is_number, rest)):
                while at and is_date(head[at - 1][column]):
                    at -= 1
                if at > 1 and headers.are_units(head[at - 1]):
                    at -= 1
                if at == 0:
                    raise LineError(head[0].line, "needs a header above it, such as Date,Close")
                return at - 1, column
    if head[1:] == [] and not any(map(is_number, head[0].cells)) and len(head[0].cells) > 1:
        raise InputError("has a header but no values")
    raise InputError(
        "has no dated rows. It needs a header, a column of dates such as 2024-01-31, and values, "
        "separated by commas, semicolons or tabs",
        advise("If the dates are plain numbers under another name, give --map date=COLUMN.", "map"),
    )


def _is_text(cells: list[str]) -> bool:
    given = [cell for cell in cells if not is_missing(cell) and not cell.startswith("#")]
    return bool(given) and not any(map(is_number, given))


def _symbol_column(header: Row, columns: list[int], numeric: set[int]) -> int | None:
    named = find(header, headers.SYMBOL) if len(columns) > 1 else None
    has_prices = any(fold(header[column]) in headers.ADJUSTED + PRICES for column in columns)
    # Symbols may be numbers, but RIC and ID are also tickers with prices under them.
    others = [fold(header[column]) for column in numeric if column != named]
    if named is not None and (
        named not in numeric
        or fold(header[named]) in ("symbol", "ticker")
        or named == profile_of(header, "prices").find(header, "identifier")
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


def symbol_and_field(name: str) -> tuple[str, str] | None:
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
    return [
        find_series(table, symbol, Row(header.line, [*fields.values()])).among([*fields])
        for symbol, fields in groups.items()
    ]
