"""Finding the day and the account of a custodian's statement, and refusing a mix of several."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from datetime import date

from subset_ssd.errors import InputError
from subset_ssd.ingest.forms.as_of import dates_in, find_as_of
from subset_ssd.ingest.forms.entries import Entry
from subset_ssd.ingest.forms.positions import Positions
from subset_ssd.ingest.forms.statement_prices import PURCHASE
from subset_ssd.ingest.reading import headers
from subset_ssd.ingest.reading.dates import Dates, is_date
from subset_ssd.ingest.reading.headers import fold
from subset_ssd.ingest.reading.numbers import is_missing
from subset_ssd.ingest.reading.options import advise
from subset_ssd.ingest.reading.table import LineError, Row, Table, shown
from subset_ssd.portfolio.statements import CASH

_TIME = r"(?P<hour>\d\d?):\d\d(:\d\d)? ?(?P<half>[AP])?\.?M?\.? ?(?P<zone>[A-Z]{2,4})?"
_AS_OF = re.compile(
    r"(\b(as.?of|as at|stand|stichtag|per|(statement|valuation|position|holdings|snapshot) date"
    r"|period end(ed|ing)?"
    r"|(positions|holdings|statement|portfolio|valuation)( (report|on|at|for))*)|^date)"
    rf"\W*((date|close( of business)?( on)?|[a-z]+day)\W*)?({_TIME}\W*)?$",
    re.IGNORECASE,
)
_PERIOD = re.compile(r"\b(period|statement|from)\b\W*$", re.IGNORECASE)
_UNTIL = re.compile(r"\s*(-|\u2013|to|through|bis)\s*", re.IGNORECASE)
_NOT_THE_DAY = re.compile(r"\b(prior|previous|opened|opening|run|rates?|yields?)\b", re.IGNORECASE)
_ACCOUNT_NUMBER = re.compile(
    r"(?:[X*.]{3,}-?|\b[A-Z]{1,3}(?=\d{6})|(?i:account|acct)\D{0,12})(\d{3,})"
)
_ONE_ACCOUNT = "A statement is of one account"


def by_day(positions: Positions, entries: Sequence[Entry]) -> dict[date | None, list[Entry]]:
    """By the column of dates. In a file of one day, a row may leave its date out."""
    column = positions.find(headers.POSITION_DATE)
    name = positions.cell(positions.header, column)
    if column is None or (PURCHASE.search(name) and not headers.is_mapped(name)):
        return {None: list(entries)}
    dates = Dates(positions.table, [column], positions.header.line)
    days: dict[date | None, list[Entry]] = defaultdict(list)
    undated = []
    for entry in entries:
        if ordinal := dates.ordinal(entry.row[column]):
            days[date.fromordinal(ordinal)].append(entry)
        elif entry.kind not in ("total", "note"):
            if not is_missing(entry.row[column]):
                raise positions.fault(entry.row, f"{shown(entry.row[column])} is not a date")
            undated.append(entry)
    if len(days) < 2:
        return {next(iter(days), None): list(entries)}
    if undated:
        raise positions.fault(undated[0].row, "has no date, and the file has several days")
    return days


def day_in_titles(table: Table, around: Sequence[Row], quietly: bool = False) -> date | None:
    """The date that the rows around the positions call theirs, or the end of their period."""
    found = [(row, *each) for row in around for each in _labelled_dates(row)]
    for _, time, _ in found:
        if time and not quietly and _is_before_the_close(time):
            remedy = advise("If it shows an earlier close, give --effective DATE.", "effective")
            table.warn("before_the_close", "is from before the day's close", remedy)
    titles = [Row(row.line, ["as of", text]) for row, _, text in found]
    return find_as_of(titles, [], table.options.date_order)


def _labelled_dates(row: Row) -> Iterator[tuple[re.Match[str] | None, str]]:
    dates = list(dates_in(row))
    for at, (label, text) in enumerate(dates):
        is_start = at + 1 < len(dates) and _UNTIL.fullmatch(dates[at + 1][0])
        if is_start or _NOT_THE_DAY.search(label[-40:]) or PURCHASE.search(label[-20:]):
            continue
        if at and _UNTIL.fullmatch(label):
            label = dates[at - 1][0]
        if (match := _AS_OF.search(label)) or _PERIOD.search(label):
            yield match, text


def _is_before_the_close(time: re.Match[str]) -> bool:
    """Only New York's is known here."""
    if (time["zone"] or "").upper() not in ("ET", "EST", "EDT"):
        return False
    hour = int(time["hour"])
    if time["half"]:
        hour = hour % 12 + (12 if time["half"].upper() == "P" else 0)
    return hour < 16


def one_account(header: Row, rows: Sequence[Row]) -> str:
    """The account that the rows name in a column, if they do."""
    names, account = [fold(cell) for cell in header.cells], ""
    for column in (names.index(name) for name in headers.ACCOUNT if name in names):
        cells = {row[column] for row in rows if not is_missing(row[column])}
        if len(accounts := sorted(cell for cell in cells if not headers.is_total(cell))) > 1:
            flag = f"{headers.as_written(header[column])}={accounts[0]}"
            listed = ", ".join(map(shown, accounts[:3]))
            remedy = advise("Take one, as in {}.", "where", flag)
            raise InputError(f"has {len(accounts)} accounts, such as {listed}", remedy)
        account = account or "".join(accounts)
    return account


def require_one_heading(positions: Positions, entries: Sequence[Entry]) -> None:
    """Accounts that are listed one below the other have a heading each, or a total."""
    held = {entry.row.line for entry in entries if entry.kind not in ("total", "note")}
    first, heading, is_closed = None, "", False
    for row in positions.table.rows():
        if row.line in held:
            first = heading if first is None else first
            if is_closed or (first and heading != first):
                words = "Export one, or keep its rows alone: --where needs a column of accounts."
                raise LineError(row.line, f"begins another account. {_ONE_ACCOUNT}. {words}")
        elif sum(map(bool, row.cells)) <= 2 and (
            number := _ACCOUNT_NUMBER.search(" ".join(row.cells))
        ):
            heading = number[1]
        elif first is not None and any(fold(cell) == "accounttotal" for cell in row.cells):
            is_closed = True


def require_no_copy(positions: Positions, entries: Sequence[Entry]) -> None:
    """Neither a statement that is there twice, nor two days' cash, may be added up."""
    copies = Counter(tuple(e.row.cells) for e in entries if e.kind in ("stock", "cash"))
    cash = [entry for entry in entries if entry.kind == "cash"]
    if cash and min(copies.values()) > 1:
        raise LineError(cash[-1].row.line, "repeats a row above, as every row does. Keep one copy.")
    plain = [entry.row for entry in cash if entry.symbol == CASH]
    known = positions.column, positions.find(headers.POSITION_DATE)
    for column in range(len(positions.header.cells)):
        days = {row[column] for row in plain if is_date(row[column])}
        if len(days) > 1 and column not in known:
            remedy = advise("Give {}.", "map", f"date={positions.flag_name(column)}")
            raise positions.fault(plain[-1], "is of another day than the cash above", remedy)
