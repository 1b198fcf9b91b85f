"""Which of a series' fields to follow: its adjusted close, its close or its return."""

import re
from dataclasses import dataclass, replace

from subset_ssd.findings import Finding
from subset_ssd.ingest.reading import headers
from subset_ssd.ingest.reading.headers import find, fold
from subset_ssd.ingest.reading.options import Closes, advise
from subset_ssd.ingest.reading.profiles import profile_of
from subset_ssd.ingest.reading.table import LineError, Row, Table, shown

PRICES = headers.CLOSE + headers.VALUE + headers.RATE
_ADJUSTED = re.compile(
    r"^(?!.*((un|non|not)\W?adj|fact|ratio|prev|prior|open|high|low|change))"
    r"(?=.*adj).*(clos|price)",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Series:
    symbol: str
    """Empty where the header does not name it."""
    value: int
    close: int | None = None
    """The plain close, where `value` is an adjusted one or a return."""
    closes: Closes | None = None
    """What the header says that the values are."""
    is_return: bool = False
    currency: int | None = None
    """The column of this series' own currency, in a table of several."""

    def among(self, columns: list[int]) -> "Series":
        """The same, where its fields were picked from these columns of a table."""
        close, currency = (
            None if at is None else columns[at] for at in (self.close, self.currency)
        )
        return replace(self, value=columns[self.value], close=close, currency=currency)


def find_series(table: Table, symbol: str, fields: Row) -> Series:
    """`fields` is the header, with the names of the columns that have numbers."""
    series = _returns(table, symbol, fields) or _closes(table, symbol, fields)
    series = replace(series, currency=find(fields, ["currency"]) if symbol else None)
    used = (series.value, series.close, series.currency)
    others = [name for column, name in enumerate(fields.cells) if column not in used]
    if series.is_return:
        others = [name for name in others if fold(name) not in headers.DELISTING_RETURN]
    table.ignore_columns(others)
    if series.closes in (None, "quoted") and not table.options.plain_close:
        for name in others:
            if fold(name) in headers.RETURN:
                remedy = advise("To follow it and not the close, give {}.", "returns", True)
                table.warn("unused_returns", f"{shown(name)} is not used", remedy)
            elif fold(name) in headers.ADJUSTMENTS + headers.DELISTING_RETURN:
                topic = "not applied to the closes; if these are not adjusted, import the events"
                table.summary.warnings.add(Finding("unused_adjustments", topic), shown(name))
    return series


def _returns(table: Table, symbol: str, fields: Row) -> Series | None:
    options, profile = table.options, profile_of(fields, "prices")
    # Such a vendor's closes are not adjusted, whereas its returns hold every split and dividend.
    both = None not in (profile.find(fields, "close"), profile.find(fields, "return"))
    mapped = any(headers.is_mapped(cell) and fold(cell) == "return" for cell in fields.cells)
    if options.plain_close or not (options.returns or mapped or (both and not options.column)):
        return None
    close = find(fields, headers.CLOSE + headers.VALUE)
    value = (
        headers.chosen(fields, options.column) if options.column else find(fields, headers.RETURN)
    )
    if value is None and (only := _only(fields)) != close:
        value = only
    if value is None:
        if options.shared:
            return None
        remedy = advise("Name one with --map return=COLUMN.", "map")
        raise LineError(fields.line, f"none of {headers.listed(fields)} is a return", remedy)
    table.note(f"prices are compounded from {shown(fields[value])}")
    close = None if close == value else close
    closes: Closes | None = None
    if fold(fields[value]) not in headers.PRICE_RETURN:
        closes = "adjusted" if close is None else "both"
    return Series(symbol, value, close, closes, is_return=True)


def _closes(table: Table, symbol: str, fields: Row) -> Series:
    if table.options.column:
        return _single(symbol, fields, headers.chosen(fields, table.options.column))
    adjusted, close = find(fields, headers.ADJUSTED), find(fields, PRICES)
    if adjusted is None:
        spelled = [c for c, cell in enumerate(fields.cells) if _ADJUSTED.search(cell)]
        if len(spelled) > 1:
            names = [fields[column] for column in spelled]
            remedy = advise("Name one with --column.", "column", *names)
            raise LineError(
                fields.line, f"the close may be {' or '.join(map(shown, names))}", remedy
            )
        adjusted = next(iter(spelled), None)
    if close is not None and table.options.plain_close:
        return Series(symbol, close)
    if adjusted is not None and close not in (None, adjusted):
        table.note(f"{shown(fields[adjusted])} is used, not {shown(fields[close or 0])}")
        return Series(symbol, adjusted, close, "both")
    value = next((c for c in (adjusted, close, _only(fields)) if c is not None), None)
    if value is None and any(fold(cell) in headers.RETURN for cell in fields.cells):
        remedy = advise("Give {}.", "returns", True)
        raise LineError(fields.line, "these are returns, not prices", remedy)
    if value is None:
        unknown = [cell for cell in fields.cells if cell and fold(cell) not in headers.UNUSED]
        remedy = advise("Name the one that is, as in --column NAME.", "column")
        if len(unknown) == 1:
            remedy = advise("Name the one that is, as in {}.", "column", *unknown)
        raise LineError(
            fields.line, f"none of {headers.listed(fields)} is known as a close", remedy
        )
    table.note(f"values are from {shown(fields[value])}")
    return _single(symbol, fields, value)


def _only(fields: Row) -> int | None:
    """The one column that there is, unless its name says that it is something else."""
    named = [column for column, cell in enumerate(fields.cells) if cell]
    return named[0] if len(named) == 1 and fold(fields[named[0]]) not in headers.UNUSED else None


def _single(symbol: str, fields: Row, value: int) -> Series:
    name = fields[value]
    if fold(name) in headers.ADJUSTED or _ADJUSTED.search(name):
        return Series(symbol, value, closes="adjusted")
    return Series(symbol, value, closes="quoted" if fold(name) in headers.QUOTED else None)
