"""A file of events: our own `date,symbol,event,ratio,other_symbol,amount`, or a vendor's."""

import math
import re
from collections.abc import Iterator
from datetime import date
from typing import NamedTuple

from subset_ssd.errors import InputError
from subset_ssd.findings import NO_REMEDY, Place
from subset_ssd.ingest.forms.event_columns import EventColumns
from subset_ssd.ingest.forms.records import Records, require_whole_row
from subset_ssd.ingest.reading import headers, limits
from subset_ssd.ingest.reading.currencies import CURRENCY, SHARED_SIGNS, currency_written
from subset_ssd.ingest.reading.headers import as_written, fold
from subset_ssd.ingest.reading.numbers import Numbers, is_missing, is_no_symbol, is_number
from subset_ssd.ingest.reading.options import advise
from subset_ssd.ingest.reading.table import ABSENT, LineError, Row, Table, shown
from subset_ssd.portfolio.events import Event, EventKind
from subset_ssd.settings import canonical, did_you_mean
from subset_ssd.settings.currencies import currency_code, main_currency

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
_KINDS: dict[str, EventKind] = {kind: kind for kind in _TERMS} | {
    **{
        cash + word: "dividend"
        for cash in ("cash", "regular", "special")
        for word in ("", "dividend")
    },
    "stocksplit": "split",
}
_CHANGE_NO_HOLDING = ("listed", "listing", "ipo", "namechange", "earnings", "meeting", "agm")
_NEW_FOR_OLD = re.compile(r"([\d.]+)(?:\s?/\s?|[- ]for[- ])([\d.]+)", re.IGNORECASE)
HEADER = "date,symbol,event,ratio,other_symbol,amount,per,currency"
_YEARS = range(1800, 2200)


class StatedEvent(NamedTuple):
    event: Event
    """Its currency may still be one of the `SHARED_SIGNS`."""
    place: Place
    withdrawn: bool = False
    """Whether the row says that the stored event did not happen."""
    listing: tuple[str, str, str] = "", "", ""
    """The identifier, exchange and currency beside it."""
    restated: bool = False
    """Whether its vendor divides dividends by the later splits."""


def read_events(table: Table) -> Iterator[StatedEvent]:
    rows = _Rows(EventColumns(table))
    for row in rows.complete():
        yield from rows.read(row)


class _Rows:
    def __init__(self, columns: EventColumns) -> None:
        self._at, self._table, self._profile = columns, columns.table, columns.profile
        subject = columns.date if columns.only_symbol else columns.symbol
        self._records = Records(self._table, columns.header, subject, columns.date)
        figures = [columns.ratio, columns.amount]
        self._numbers = Numbers(self._table, figures, columns.header.line, "money", mixed=True)
        self._passed_over = {*_CHANGE_NO_HOLDING, *self._profile.passed_over.split()}

    def complete(self) -> Iterator[Row]:
        records = self._records
        width, short, last, count = headers.width(records.header), 0, None, 0
        while width - 1 in (self._at.per, self._at.currency):  # Most rows have no use for these.
            width -= 1
        for row in records:
            if last:
                yield last
            last, count = row, count + 1
            if len(row.cells) < width:
                short += 1
        if last is None:
            raise InputError("has a header but no values")
        require_whole_row(records.table, last, width, others_are_whole=short == 1 and count > 1)
        yield last

    def read(self, row: Row) -> Iterator[StatedEvent]:
        at, word = self._at, row[self._at.kind] or self._at.only_kind
        if fold(word) in self._passed_over:
            return self._table.skip(row, "as they change no holding")
        ratio, amount = self._ratio(row), self._number(row, at.amount)
        if at.kind_is_implied:
            if ratio is None and amount is None and ABSENT in (at.ratio, at.amount):
                raise self._records.fault(row, "has no amount or ratio")
            if ratio in (None, 0, 1) and not amount:
                self._table.skip(row, "as they change no holding")
            if ratio not in (None, 0, 1):
                yield self._event(row, "split", ratio, None)
            if amount:
                yield self._event(row, "dividend", None, amount)
        elif at.ratio != at.amount or at.ratio == ABSENT:
            yield self._event(row, word, ratio, amount)
        elif self._kind(row, word) == "dividend":
            yield self._event(row, word, None, amount)
        else:
            yield self._event(row, word, ratio, None)

    def _event(self, row: Row, word: str, ratio: float | None, amount: float | None) -> StatedEvent:
        records, at, kind = self._records, self._at, self._kind(row, word)
        day = date.fromordinal(records.first_day(row))
        if day.year not in _YEARS:
            remedy = advise("To leave out such rows, give {}.", "where", self._but(at.date, row))
            text = "no date" if day == date.min else f"{day} cannot be the date"
            raise records.fault(row, text, remedy)
        if is_no_symbol(symbol := at.only_symbol or row[at.symbol]):
            raise LineError(row.line, "has no symbol")
        other = "" if is_no_symbol(row[at.other]) else row[at.other]
        limits.check_name(max(other, symbol, key=len))
        stated = self._code(row, row[at.currency]) if amount else currency_code(row[at.currency])
        event = Event(
            day,
            canonical(symbol),
            kind,
            ratio,
            canonical(other) or None,
            amount,
            self._basis(row) if kind not in ("split", "rename") else None,
            self._currency(row, stated) if amount else None,
        )
        withdrawn = fold(word).startswith("no")
        if not withdrawn and (fault := self._fault(row, event)):
            role, column = ("ratio", at.ratio) if kind == "split" else ("amount", at.amount)
            lacks_it = column == ABSENT and not (ratio or amount or other) and kind != "rename"
            raise records.fault(
                row, fault, at.how_to_map(role, is_number) if lacks_it else NO_REMEDY
            )
        listing = row[at.identifier].upper(), row[at.exchange], stated or ""
        return StatedEvent(event, records.place(row), withdrawn, listing, at.restated)

    def _kind(self, row: Row, word: str) -> EventKind:
        if kind := self._kind_called(word):
            return kind
        column, fault = self._at.kind, f"{shown(word)} is no event{did_you_mean(word, _TERMS)}"
        if not row[column]:
            raise self._records.fault(row, fault, advise("Name its kind with --event.", "event"))
        if self._at.only_kind:
            flag = f"ignore={as_written(self._at.header[column])}"
            remedy = advise("If every row is of the kind of --event, give {}.", "map", flag)
            raise self._records.fault(row, fault, remedy)
        odd = {r[column]: r for r in self._records if not self._kind_called(r[column])}
        rows = [r for cell, r in odd.items() if cell and fold(cell) not in self._passed_over]
        words = "Leave out such rows with {}, and import by hand any that change a holding."
        raise self._records.fault(row, fault, advise(words, "where", self._but(column, *rows)))

    def _kind_called(self, word: str) -> EventKind | None:
        return _KINDS.get(fold(word).removeprefix("no"))

    def _but(self, column: int, *rows: Row) -> str:
        return f"{as_written(self._at.header[column])}!={','.join(row[column] for row in rows)}"

    def _currency(self, row: Row, stated: str | None) -> str | None:
        """An inbox's currency is that of its prices, and says nothing of its events."""
        options, sign = self._table.options, re.search(CURRENCY, row[self._at.amount])
        # Vendors put GBP beside amounts that their header says are in pence.
        if (headed := self._at.headed) and stated in (None, main_currency(headed)):
            stated = headed
        given = stated or (None if options.shared else options.currency)
        if not sign:
            return given
        code = sign[0] if sign[0] in SHARED_SIGNS else self._code(row, sign[0]) or ""
        meant = SHARED_SIGNS.get(code, [main_currency(code)])
        if stated and main_currency(stated) not in meant:
            raise self._records.fault(row, f"{shown(row[self._at.amount])} is not in {stated}")
        return given if code in SHARED_SIGNS and given in meant else code

    def _code(self, row: Row, written: str) -> str | None:
        if is_missing(written):
            return None
        if code := currency_written(written):
            return code
        remedy = advise("Give its code, such as EUR, or GBX for pence.", "currency")
        raise self._records.fault(row, f"{shown(written)} is no known currency", remedy)

    def _basis(self, row: Row) -> str | None:
        cell = "" if is_missing(row[self._at.per]) else row[self._at.per]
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
        if not given and self._at.may_hide_an_amount(row):
            return "no column is called 'amount'. Rename or map one, or add an empty one."
        if event.other_symbol == event.symbol:
            return f"the `other_symbol` of a {event.event} must be another symbol"
        return None

    def _ratio(self, row: Row) -> float | None:
        cell = row[self._at.ratio]
        if parts := _NEW_FOR_OLD.fullmatch(cell.replace(":", "/") if self._profile.colon else cell):
            try:
                return float(parts[1]) / float(parts[2])
            except (ValueError, ZeroDivisionError):
                raise self._records.fault(row, f"{shown(cell)} cannot be a ratio") from None
        new = self._number(row, self._at.ratio)
        if self._at.old_shares == ABSENT:
            return new
        if not (new and (old := self._number(row, self._at.old_shares))):
            raise self._records.fault(row, "lacks its number of new shares, or of old ones")
        return new / old

    def _number(self, row: Row, column: int) -> float | None:
        try:
            value = self._numbers.read(row[column])
        except ValueError as error:
            advice = ". Write 2-for-1 or 2." if ":" in row[column] else ""
            raise self._records.fault(row, f"{error}{advice}") from None
        return None if math.isnan(value) else value
