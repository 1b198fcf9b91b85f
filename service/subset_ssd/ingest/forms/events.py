"""A file of events: `date,symbol,event,ratio,other_symbol,amount`, and any `per` and `currency`."""

import math
import re
from collections.abc import Iterator
from datetime import date
from typing import NamedTuple

from subset_ssd.errors import InputError
from subset_ssd.findings import Place
from subset_ssd.ingest.forms.records import Records, find_header, find_table, require_whole_row
from subset_ssd.ingest.reading import headers, limits
from subset_ssd.ingest.reading.currencies import code_of
from subset_ssd.ingest.reading.headers import find, fold
from subset_ssd.ingest.reading.numbers import Numbers, is_missing, is_no_symbol
from subset_ssd.ingest.reading.table import LineError, Row, Table, shown
from subset_ssd.portfolio.events import Event, EventKind
from subset_ssd.settings import canonical, did_you_mean

_TERMS: dict[EventKind, tuple[str, list[str]]] = {
    "split": ("a `ratio`", ["ratio"]),
    "rename": ("an `other_symbol`", ["other_symbol"]),
    "dividend": ("an `amount`", ["amount"]),
    "spinoff": (
        "a `ratio` and an `other_symbol`, or an `amount`",
        ["ratio other_symbol", "amount", "other_symbol amount", "ratio other_symbol amount"],
    ),
    "rights": ("a `ratio` and an `amount`", ["ratio amount"]),
    "merger": (
        "a `ratio` and an `other_symbol`, and any `amount`",
        ["ratio other_symbol", "amount", "other_symbol amount", "ratio other_symbol amount"],
    ),
    "delisting": ("an `amount`, or nothing", ["amount", ""]),
}
"""For each kind, what it takes: in words, and as the sets of fields that may be filled."""
_NEW_FOR_OLD = re.compile(r"([\d.]+)(?:\s?/\s?|[- ]for[- ])([\d.]+)", re.IGNORECASE)
HEADER = "date,symbol,event,ratio,other_symbol,amount,per"
_YEARS = range(1800, 2200)


class StatedEvent(NamedTuple):
    event: Event
    place: Place
    withdrawn: bool = False
    """Whether the row says that the stored event did not happen."""


def read_events(table: Table) -> Iterator[StatedEvent]:
    required = headers.EVENT_DATE, headers.SYMBOL, headers.EVENT
    table = find_table(table, *required)
    if (header := find_header(table, *required)) is None:
        raise InputError("needs the columns date,symbol,event,ratio,other_symbol,amount")
    rows = _Rows(table, header)
    yield from map(rows.read, rows.complete())


class _Rows:
    def __init__(self, table: Table, header: Row) -> None:
        dated, self._kind = find(header, headers.EVENT_DATE), find(header, headers.EVENT) or 0
        self._records = Records(table, header, find(header, headers.SYMBOL) or 0, dated)
        self._dated = dated or 0
        self._ratio, self._amount = find(header, headers.RATIO), find(header, headers.AMOUNT)
        self._other = find(header, headers.OTHER_SYMBOL)
        self._per, self._currency = find(header, headers.PER), find(header, headers.PRICE_CURRENCY)
        figures = [column for column in (self._ratio, self._amount) if column is not None]
        self._numbers = Numbers(table, figures, header.line, unit="money")
        used = {
            dated,
            self._kind,
            self._records.subject,
            self._other,
            self._per,
            self._currency,
            *figures,
        }
        self._unread = [c for c, name in enumerate(header.cells) if name and c not in used]
        table.ignore_columns(header[column] for column in self._unread)

    def complete(self) -> Iterator[Row]:
        records = self._records
        width, short, last, count = headers.width(records.header), 0, None, 0
        while width - 1 in (self._per, self._currency):  # Most rows have no use for these.
            width -= 1
        for row in records:
            if last:
                yield last
            last, short, count = row, short + (len(row.cells) < width), count + 1
        if last is None:
            raise InputError("has a header but no values")
        require_whole_row(records.table, last, width, others_are_whole=short == 1 and count > 1)
        yield last

    def read(self, row: Row) -> StatedEvent:
        records = self._records
        day = date.fromordinal(records.first_day(row))
        if day.year not in _YEARS:
            raise records.fault(row, f"{day} cannot be the date" if row[self._dated] else "no date")
        word = fold(row[self._kind])
        withdrawn, word = word.startswith("no"), word.removeprefix("no")
        if (kind := next((kind for kind in _TERMS if kind == word), None)) is None:
            cell = row[self._kind]
            raise records.fault(row, f"{shown(cell)} is no event{did_you_mean(cell, _TERMS)}")
        if is_no_symbol(row[records.subject]):
            raise LineError(row.line, "has no symbol")
        other = "" if self._other is None or is_no_symbol(row[self._other]) else row[self._other]
        limits.check_name(max(other, row[records.subject], key=len))
        event = Event(
            day,
            canonical(row[records.subject]),
            kind,
            self._number(row, self._ratio),
            canonical(other) or None,
            amount := self._number(row, self._amount),
            self._basis(row) if kind not in ("split", "rename") else None,
            code_of(row[self._currency]) if amount and self._currency is not None else None,
        )
        if not withdrawn and (fault := self._fault(row, event)):
            raise records.fault(row, fault)
        return StatedEvent(event, records.place(row), withdrawn)

    def _basis(self, row: Row) -> str | None:
        cell = "" if self._per is None or is_missing(row[self._per]) else row[self._per]
        if fold(cell) not in ("", "old", "new"):
            raise self._records.fault(row, f"`per` is 'old', 'new' or empty, not {shown(cell)}")
        return fold(cell) or None

    def _fault(self, row: Row, event: Event) -> str | None:
        if event.ratio is not None and not 1e-6 <= event.ratio <= 1e6:
            return f"{event.ratio:g} cannot be a ratio. It is the new shares for each one held."
        if event.amount is not None and not 0 <= event.amount < 1e15:
            return f"{event.amount:g} cannot be an amount"
        given = " ".join(name for name in Event._fields[3:6] if getattr(event, name) is not None)
        takes, forms = _TERMS[event.event]
        if given not in forms:
            has = " and ".join(f"`{name}`" for name in given.split()) or "none"
            return f"a {event.event} takes {takes}, but this has {has}"
        if not given and self._amount is None and any(row[column] for column in self._unread):
            return "no column is called 'amount'. Rename or map one, or add an empty one."
        if event.other_symbol == event.symbol:
            return f"the `other_symbol` of a {event.event} must be another symbol"
        return None

    def _number(self, row: Row, column: int | None) -> float | None:
        if column is None:
            return None
        try:
            if column == self._ratio and (parts := _NEW_FOR_OLD.fullmatch(row[column])):
                return float(parts[1]) / (float(parts[2]) or math.inf)
            value = self._numbers.read(row[column])
        except ValueError as error:
            advice = ". Write 2-for-1 or 2." * (":" in row[column])
            raise self._records.fault(row, f"{error}{advice}") from None
        return None if math.isnan(value) else value
