"""The forms of a members file: periods, events, a full list for each date, or a bare list."""

import re

from subset_ssd.errors import InputError
from subset_ssd.ingest.forms.periods import Period, state_periods
from subset_ssd.ingest.forms.records import NEVER, Records, find_header, is_prose
from subset_ssd.ingest.reading import headers
from subset_ssd.ingest.reading.dates import is_date
from subset_ssd.ingest.reading.headers import find, fold
from subset_ssd.ingest.reading.numbers import is_missing, is_no_symbol
from subset_ssd.ingest.reading.table import LineError, Row, Table, shown
from subset_ssd.ingest.timelines import Statements
from subset_ssd.settings import canonical

_IN = """1 1.0 + x true t yes y ja wahr in add added addition join joined enter entry member
    included active"""
_OUT = """0 0.0 - false f no n nein falsch out remove removed removal delete deleted deletion drop
    dropped leave left exit excluded inactive"""
_STATES = dict.fromkeys(_IN.split(), True) | dict.fromkeys(_OUT.split(), False)
_SUBJECTS = [*headers.SYMBOL, "members", "member"]
_ADDED, _REMOVED = ["added", "add", "additions"], ["removed", "remove", "deleted", "deletions"]


def read_members(table: Table, statements: Statements) -> None:
    if header := find_header(table, _SUBJECTS):
        _read_records(Records(table, header, find(header, _SUBJECTS) or 0), statements)
    elif header := find_header(table, headers.DATE, _ADDED + _REMOVED):
        _read_swaps(_by_date(table, header), statements)
    elif header := find_header(table, headers.DATE):
        _read_grid(_by_date(table, header), statements)
    else:
        _read_bare_list(table, statements)


def _read_records(records: Records, statements: Statements) -> None:
    table, header = records.table, records.header
    flag = _flag_column(records)
    records.refuse_other_dates([flag])
    joins = records.start is not None and fold(header[records.start]) in headers.FROM
    if records.end is not None or (joins and flag is None):
        table.note("read as periods of membership")
        periods = []
        for row in records:
            ends = records.day_after(row) < NEVER
            if flag is not None and not ends and not _state(records, row, flag):
                raise records.fault(row, "is out of the index, but has no end date")
            periods.append(Period.of(records, row, {""}))
        state_periods(records, periods, statements, bool)
    elif flag is not None:
        table.note(f"read as entries and exits, by {shown(header[flag])}")
        for row in records:
            symbol, state = canonical(row[records.subject]), _state(records, row, flag)
            statements.add(symbol, records.first_day(row), state, records.place(row))
    else:
        _read_lists(records, statements)


def _flag_column(records: Records) -> int | None:
    """The column that says in or out: by its name, or else by what it holds."""
    body = [row for row in records.table.head if row.line > records.header.line]
    others = [
        c
        for c in range(len(records.header.cells))
        if c not in (records.subject, records.start, records.end)
    ]
    for column in others:
        name = fold(records.header[column])
        words = {row[column].lower() for row in body if row[column]}
        vague = name in ("type", "change") and not words & _STATES.keys()
        if name in headers.IN_OR_OUT and not vague:
            return column
    for column in others:
        words = {row[column].lower() for row in body if row[column]}
        title = records.header[column]
        if title and words <= _STATES.keys() and not all(map(_STATES.get, words)):
            raise LineError(
                records.header.line,
                f"{shown(title)} may say who is in. Call it 'member', or drop it.",
            )
    return None


def _state(records: Records, row: Row, column: int) -> bool:
    if (state := _STATES.get(row[column].lower())) is None:
        raise records.fault(row, f"{shown(row[column])} is neither in (1, yes) nor out (0, no)")
    return state


def _read_lists(records: Records, statements: Statements) -> None:
    days: set[int] = set()
    first_listed: dict[str, int] = {}
    repeats = False
    for row in records:
        if records.start is not None and not row[records.start]:
            raise records.fault(row, "has no date")
        day, symbols = records.first_day(row), _symbols(row[records.subject])
        statements.add_to_list(day, symbols, records.place(row))
        days.add(day)
        repeats = repeats or any(first_listed.setdefault(s, day) != day for s in symbols)
    if len(days) > 1 and not repeats:
        raise InputError(
            "is ambiguous: no symbol has two dates, so these may be the days they joined, not full "
            "lists. Call the column 'from' if so, or else add a column 'member' of 1 and 0."
        )
    records.table.note("read as the full list of members" + " on each date" * (len(days) > 1))


def _by_date(table: Table, header: Row) -> Records:
    records = Records(table, header, find(header, headers.DATE) or 0)
    records.start, records.end = records.subject, None
    return records


def _read_swaps(records: Records, statements: Statements) -> None:
    records.table.note("read as the symbols added and removed on each date")
    columns = {True: find(records.header, _ADDED), False: find(records.header, _REMOVED)}
    for row in records:
        for state, column in columns.items():
            for symbol in _symbols(row[column]) if column is not None else ():
                statements.add(symbol, records.first_day(row), state, records.place(row))


def _read_grid(records: Records, statements: Statements) -> None:
    records.table.note("read as a full list on each date, with a column for each symbol")
    symbols = {
        c: canonical(name)
        for c, name in enumerate(records.header.cells)
        if name and c != records.subject
    }
    for row in records:
        listed = {
            s for c, s in symbols.items() if not is_missing(row[c]) and _state(records, row, c)
        }
        statements.add_to_list(records.first_day(row), listed, records.place(row))


def _read_bare_list(table: Table, statements: Statements) -> None:
    for row in table.head:
        filled = [cell for cell in row.cells if cell]
        if not is_prose(filled[0]) and (len(filled) > 1 or is_date(filled[0])):
            raise LineError(row.line, "needs a header with a column 'symbol', or one symbol a line")
    _read_lists(Records(table, Row(0, ["symbol"]), 0), statements)


def _symbols(cell: str) -> list[str]:
    parts = (part.strip("[]'\" ") for part in re.split(r"[,;|]", cell))
    return [canonical(part) for part in parts if fold(part) and not is_no_symbol(part)]
