"""The forms of a members file: periods, events, a full list for each date, or a bare list."""

import re

from subset_ssd.errors import InputError
from subset_ssd.findings import Place
from subset_ssd.ingest.forms.periods import Period, state_periods
from subset_ssd.ingest.forms.records import NEVER, Records, find_header, is_prose
from subset_ssd.ingest.forms.stated_facts import Statements
from subset_ssd.ingest.reading import headers
from subset_ssd.ingest.reading.dates import is_date
from subset_ssd.ingest.reading.headers import find, fold
from subset_ssd.ingest.reading.numbers import is_missing, is_no_symbol
from subset_ssd.ingest.reading.options import advise
from subset_ssd.ingest.reading.table import LineError, Row, Table, shown
from subset_ssd.ingest.reading.table_choice import choose_table

_IN = """1 1.0 + x true t yes y ja wahr in add added addition join joined enter entry member
    included active"""
_OUT = """0 0.0 - false f no n nein falsch out remove removed removal delete deleted deletion drop
    dropped leave left exit excluded inactive"""
_STATES = dict.fromkeys(_IN.split(), True) | dict.fromkeys(_OUT.split(), False)
_SUBJECTS = [*headers.SYMBOL, "members", "member"]
_CHANGES = headers.ADDITIONS + headers.DELETIONS


def read_members(table: Table, statements: Statements) -> None:
    table = choose_table(
        table,
        lambda part: find_header(part, _SUBJECTS),
        lambda part: find_header(part, headers.DATE),
    )
    table.ignore_flag("column", "members have no values; --map says what a column is")
    if header := _header_of_two_rows(table):
        _read_swaps(_by_date(table, header), statements)
    elif header := find_header(table, _SUBJECTS):
        _read_records(Records(table, header, find(header, _SUBJECTS) or 0), statements)
    elif header := find_header(table, headers.DATE, _CHANGES):
        _read_swaps(_by_date(table, header), statements)
    elif header := find_header(table, headers.DATE):
        _read_grid(_by_date(table, header), statements)
    else:
        _read_bare_list(table, statements)


def _header_of_two_rows(table: Table) -> Row | None:
    """Wikipedia's table of changes has Added and Removed above Ticker and Security."""
    upper, lower = find_header(table, _CHANGES), find_header(table, _SUBJECTS)
    if not (upper and lower and upper.line + 1 == lower.line):
        return None
    groups = [*upper.cells]
    for column in range(1, len(groups)):
        groups[column] = groups[column] or groups[column - 1]
    names = [
        group if lower[column] in ("", group) else f"{group} {lower[column]}".strip()
        for column, group in enumerate(groups)
    ]
    joined = Row(lower.line, names)
    return joined if find(joined, headers.DATE) is not None else None


def _read_records(records: Records, statements: Statements) -> None:
    table, header = records.table, records.header
    _refuse_flags_as_symbols(records)
    flag = _flag_column(records)
    records.refuse_other_dates([flag])
    start = fold(header[records.start]) if records.start is not None else ""
    if records.end is None and flag is None and start in headers.DATE_ADDED:
        _read_todays_list(records, statements)
        return
    records.check_effective()
    if records.end is not None or (start in headers.FROM and flag is None):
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
            symbol, state = records.symbol(row), _state(records, row, flag)
            statements.add(symbol, records.first_day(row), state, records.place(row))
    else:
        _read_lists(records, statements)


def _refuse_flags_as_symbols(records: Records) -> None:
    header = records.header
    words = {row[records.subject].lower() for row in records.table.head if row.line > header.line}
    # T, F, X and Y are tickers, and so are numbers in some markets.
    are_flags = words <= _STATES.keys() and (words <= {"0", "1"} or max(map(len, words)) > 1)
    if words and are_flags and fold(header[records.subject]) not in ("symbol", "ticker"):
        raise LineError(
            header.line,
            f"{shown(header[records.subject])} says in or out, but no column names a symbol",
            advise("Add a column 'symbol', or name it with --map symbol=COLUMN.", "map"),
        )


def _read_todays_list(records: Records, statements: Statements) -> None:
    """All who are in the index now, each with the day it joined. Those who left are not in it."""
    records.table.note("read as the full list of members, with the day on which each joined")
    given = records.table.options.effective
    periods = [Period.of(records, row, {""}) for row in records]
    if given is None:
        statements.current.update(period.symbol for period in periods)
    else:
        day = given.toordinal()
        listed = [period.symbol for period in periods if period.first <= day]
        statements.add_to_list(day, listed, Place(str(records.table.path)))
        periods = [period for period in periods if period.first != day]
    state_periods(records, periods, statements, bool)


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
            remedy = advise(
                "If so, give {}, or else {}.", "map", f"member={title}", f"ignore={title}"
            )
            raise LineError(records.header.line, f"{shown(title)} may say who is in", remedy)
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
        day, symbols = records.first_day(row), _symbols(records, row, records.subject)
        if not symbols:
            records.table.skip(row, "for lack of a symbol")
        statements.add_to_list(day, symbols, records.place(row))
        days.add(day)
        repeats = repeats or any(first_listed.setdefault(s, day) != day for s in symbols)
    if len(days) > 1 and not repeats:
        words = "If so, {}. If not, add a column 'member' of 1 and 0."
        joined = f"from={records.header[records.start or 0]}"
        raise InputError(
            "is ambiguous: no symbol has two dates, so these may be the days they joined, not full "
            "lists",
            advise(words.format("give {}"), "map", joined, python=words.format("call them 'from'")),
        )
    when = " on each date" if len(days) > 1 else ""
    records.table.note(f"read as the full list of members{when}")


def _by_date(table: Table, header: Row) -> Records:
    records = Records(table, header, find(header, headers.DATE) or 0)
    records.start, records.end = records.subject, None
    records.check_effective()
    return records


def _read_swaps(records: Records, statements: Statements) -> None:
    records.table.note("read as the symbols added and removed on each date")
    columns = {
        True: find(records.header, headers.ADDITIONS),
        False: find(records.header, headers.DELETIONS),
    }
    records.ignore_others([*columns.values()])
    for row in records:
        for state, column in columns.items():
            if column is not None:
                for symbol in _symbols(records, row, column):
                    statements.add(symbol, records.first_day(row), state, records.place(row))


def _read_grid(records: Records, statements: Statements) -> None:
    records.table.note("read as a full list on each date, with a column for each symbol")
    symbols = {
        c: records.stocks.symbol(name, Row(records.header.line, []))
        for c, name in enumerate(records.header.cells)
        if name and c != records.subject
    }
    first = next(iter(records), Row(0, []))
    if not all(is_missing(first[c]) or first[c].lower() in _STATES for c in symbols):
        raise _no_symbols(records.header)
    for row in records:
        listed = {
            s for c, s in symbols.items() if not is_missing(row[c]) and _state(records, row, c)
        }
        statements.add_to_list(records.first_day(row), listed, records.place(row))


def _read_bare_list(table: Table, statements: Statements) -> None:
    for row in table.head:
        filled = [cell for cell in row.cells if cell]
        if not is_prose(filled[0]) and (len(filled) > 1 or is_date(filled[0])):
            raise _no_symbols(row)
    names = [row for row in table.head if not is_prose(_first(row))]
    # A word above a list of symbols in capitals is its header, in whatever language.
    titled = len(names) > 1 and all(
        _first(row).isupper() or not _first(row)[0].isalpha() for row in names[1:]
    )
    header = Row(0, ["symbol"])
    shortest = 6 if table.options.list else 4  # A restricted stock must not pass for a header.
    name = _first(names[0]) if titled else ""
    if name.isalpha() and not name.isupper() and len(name) >= shortest:
        table.note(f"{shown(name)} is taken for the header")
        header = Row(names[0].line, ["symbol"])
    _read_lists(Records(table, header, 0), statements)


def _first(row: Row) -> str:
    return next(filter(None, row.cells))


def _no_symbols(header: Row) -> LineError:
    words = f"If one of {headers.listed(header)} holds the symbols, give --map symbol=COLUMN."
    message = "needs a header with a column 'symbol', or one symbol a line"
    return LineError(header.line, message, advise(words, "map"))


def _symbols(records: Records, row: Row, column: int) -> list[str]:
    parts = (part.strip("[]'\" ") for part in re.split(r"[,;|]", row[column]))
    return [
        records.stocks.symbol(part, row) for part in parts if fold(part) and not is_no_symbol(part)
    ]
