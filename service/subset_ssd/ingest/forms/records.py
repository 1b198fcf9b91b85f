"""A table whose rows are records with named fields, such as a symbol and its sector."""

import math
import re
from collections.abc import Iterator, Sequence
from datetime import date

from subset_ssd.errors import InputError
from subset_ssd.findings import NO_REMEDY, Place, Remedy
from subset_ssd.ingest.reading import headers, limits
from subset_ssd.ingest.reading.dates import Dates, is_date
from subset_ssd.ingest.reading.headers import Names, fold
from subset_ssd.ingest.reading.numbers import Numbers, is_missing
from subset_ssd.ingest.reading.options import advise
from subset_ssd.ingest.reading.table import (
    HEAD_ROWS,
    LineError,
    Row,
    Table,
    quoted,
    shown,
    wrong_width,
)
from subset_ssd.ingest.reading.table_choice import choose_table
from subset_ssd.ingest.reading.totals import Totals
from subset_ssd.settings import canonical
from subset_ssd.store.imports import ALWAYS

NEVER = date.max.toordinal()
_DATES = [name for name in headers.DATE if name != "tag"]
_WITH_EXCHANGE = re.compile(r"(?!NOTE|SOURCE|NB|DATE|TOTAL)[A-Z]{2,}[A-Za-z]*: [A-Z\d][A-Z\d./-]*")


def find_table(table: Table, *required: Names) -> Table:
    """Of the tables in a file, the one that has a column of each kind."""
    return choose_table(table, lambda part: find_header(part, *required))


def find_header(table: Table, *required: Names) -> Row | None:
    """The first row that has a column of each kind."""
    for at, row in enumerate(table.head):
        folded = {fold(cell).rstrip("0123456789") for cell in row.cells}
        if not all(folded.intersection(names) for names in required):
            continue
        if headers.width(row) > 1:
            return row
        # One word alone may be a title, or a ticker such as RIC in a list with no header.
        above, below = table.head[:at], table.head[at + 1 : at + 2]
        titles = any(headers.width(r) > 1 or fold(r[0]) in ("symbol", "ticker") for r in below)
        ticker = headers.is_like_a_ticker(row[0])
        if not titles and not ticker and not any(r[0].isupper() and " " not in r[0] for r in above):
            return row
    return None


def require_whole_row(table: Table, last: Row, width: int, others_are_whole: bool) -> None:
    """Rows may leave out their last commas, but a last row that alone does so was cut."""
    if len(last.cells) < width and (others_are_whole or not table.ends_with_a_line_break()):
        message = f"has {len(last.cells)} cells, but the header has {width}"
        raise LineError(last.line, f"{message}: the file is cut short")


def is_prose(cell: str) -> bool:
    """Whether a cell is a title or a footnote, where a symbol was expected."""
    words = cell.split()
    remark = (
        cell.startswith(("#", "*", "©", "---"))
        or _is_a_remark(cell)
        or cell.endswith(":")
        or not fold(cell)
    )
    return (
        remark
        or len(cell) > 32
        or len(words) > 3
        or (len(words) > 1 and cell != cell.upper() and any(len(word) > 6 for word in words))
    )


def _is_a_remark(cell: str) -> bool:
    """Such as "Source: a vendor", whereas "NYSE: KO" is a symbol with its exchange."""
    return ": " in cell and not _WITH_EXCHANGE.fullmatch(cell)


def _is_a_title(row: Row) -> bool:
    filled = [cell for cell in row.cells if cell]
    return len(filled) == 1 and filled[0][0].isupper() and not filled[0].isupper()


def _is_open(cell: str) -> bool:
    """Whether a cell leaves its end of a period open."""
    return is_missing(cell) or cell.lower() in ("present", "current")


class Stocks:
    """Which of the market's stocks a ticker is, going by the cells beside it."""

    def __init__(self, table: Table, header: Row, subject: int | None) -> None:
        self._table = table
        roles = (
            headers.IDENTIFIER,
            headers.EXCHANGE,
            headers.MARKET_CURRENCY + headers.PRICE_CURRENCY,
        )
        found = (headers.find(header, role) if table.listings.timelines else None for role in roles)
        self.columns = {at: c for at, c in enumerate(found) if c is not None and c != subject}

    def symbol(self, given: str, row: Row) -> str:
        beside = ["", "", self._table.options.currency or ""]
        for at, column in self.columns.items():
            beside[at] = beside[at] if is_missing(row[column]) else row[column]
        try:
            return self._table.listings.meant(canonical(given), beside[0].upper(), *beside[1:])
        except InputError as error:
            raise LineError(
                row.line, error.finding.text, error.finding.remedy, error.finding.code
            ) from None


class Records:
    """The rows below a header, less totals, footnotes and repeats of the header."""

    def __init__(self, table: Table, header: Row, subject: int, start: int | None = None) -> None:
        """`subject` is the column that each record is about, and `start` that of its date."""
        self.table, self.header, self.subject = table, header, subject
        self.start = headers.find(header, headers.FROM + _DATES) if start is None else start
        self.removed = headers.find(header, headers.REMOVED)
        self.end = headers.find(header, headers.THROUGH) if self.removed is None else self.removed
        self._passed_over = None
        joined = self.start is not None and fold(header[self.start]) in headers.DATE_ADDED
        if joined and self.end is None and (dated_by := headers.find(header, _DATES)) is not None:
            self._passed_over, self.start = self.start, dated_by  # The date of the list itself.
        said = table.options.end_date
        self.ends_inside = said == "last-in" if said else self.removed is None
        """Whether an end date is the last day in, and not the first day out."""
        if self.end is None:
            table.ignore_flag("end_date", "there is no column of end dates")
        dated = [column for column in (self.start, self.end) if column is not None]
        self._dates = Dates(table, dated, header.line)
        self._totals = Totals(table, header, subject)
        self.stocks = Stocks(table, header, subject)

    def __iter__(self) -> Iterator[Row]:
        width = headers.width(self.header)
        if self.start is not None and self.start != self.subject:
            self.table.note(f"each row holds from its {shown(self.header[self.start])}")
        above = self.header
        for count, row in enumerate(self.table.rows(self.header.line)):
            after_a_gap, above = row.line > above.line + 1, row
            limits.check_rows(count + 1)
            if self._is_not_data(row, first=count == 0) or (
                after_a_gap and width > 1 and _is_a_title(row)
            ):
                self.table.skip(row)
            elif any(row.cells[width:]):
                raise wrong_width(row.line, headers.width(row), width)
            elif not row[self.subject]:
                name = self.header[self.subject]
                rows = f"{headers.as_written(name)}!="
                remedy = advise("To leave out such rows, give {}.", "where", rows)
                raise LineError(row.line, f"has nothing under {shown(name)}", remedy)
            else:
                yield row

    def check_effective(self) -> None:
        """Warn if --effective was given for rows that all have dates of their own."""
        if self.table.options.effective and self.start is not None:
            rows = self.table.rows(self.header.line)
            if not any(
                row[self.subject] and _is_open(row[self.start]) and row.cells[1:] for row in rows
            ):
                self.table.ignore_flag("effective", "every row has its own date")

    def symbol(self, row: Row) -> str:
        return self.stocks.symbol(row[self.subject], row)

    def first_day(self, row: Row) -> int:
        """The day from which the record holds."""
        given = self.table.options.effective
        return self._day(row, self.start) or (given.toordinal() if given else ALWAYS)

    def day_after(self, row: Row) -> int:
        """The first day on which the record no longer holds."""
        day = self._day(row, self.end)
        if day and day < self.first_day(row):
            raise self.fault(row, "ends before it starts")
        if not day:
            return NEVER
        return min(NEVER, day + 1) if self.ends_inside else day

    def number(self, row: Row, column: int, numbers: Numbers) -> float:
        try:
            value = numbers.read(row[column])
        except ValueError as error:
            raise self.fault(row, str(error)) from None
        if math.isnan(value):
            raise self.fault(row, f"has nothing under {shown(self.header[column])}")
        return value

    def place(self, row: Row) -> Place:
        return Place(str(self.table.path), row.line)

    def fault(
        self, row: Row, message: str, remedy: Remedy = NO_REMEDY, code: str = "bad_input"
    ) -> LineError:
        return LineError(row.line, f"{row[self.subject][:40]}: {message}", remedy, code)

    def ignore_others(self, known: Sequence[int | None]) -> None:
        """Show which columns are not read."""
        used = (*known, self.start, self.end, self.subject, *self.stocks.columns.values())
        self.table.ignore_columns(name for c, name in enumerate(self.header.cells) if c not in used)

    def refuse_other_dates(self, known: Sequence[int | None], read: Sequence[int] = ()) -> None:
        """Dates under a name that we do not know may be effective dates, and must not be lost.

        The columns in `read` are used, if they pass.
        """
        used = (*known, self.start, self.end, self.subject, self._passed_over)
        samples: dict[int, list[str]] = {
            column: [] for column in range(len(self.header.cells)) if column not in used
        }
        for row in self.table.rows(self.header.line):  # An end date may be rare, and far down.
            if not (short := [column for column in samples if len(samples[column]) < HEAD_ROWS]):
                break
            for column in short:
                if not _is_open(row[column]):
                    samples[column].append(row[column])
        undated = self.start is None
        for column, cells in samples.items():
            name = self.header[column]
            dates = sum(is_date(cell) and (len(cell) == 8 or not cell.isdigit()) for cell in cells)
            if 2 * dates > len(cells) or (undated and fold(name) in headers.PERIOD):
                flag = f"--map ROLE={quoted(name or str(column + 1))}"
                words = f"Say what they are with {flag}, where ROLE is date, from, to or ignore."
                raise LineError(
                    self.header.line, f"{shown(name)} holds dates", advise(words, "map")
                )
        self.ignore_others([*known, *read])

    def _is_not_data(self, row: Row, first: bool) -> bool:
        filled = [cell for cell in row.cells if cell]
        label = row[self.subject] or filled[0]
        if self._totals.is_total(row, label):
            return True
        if filled[0].endswith(":") or _is_a_remark(label) or (len(filled) == 1 and is_prose(label)):
            return True
        if not row[self.subject]:
            others = [cell for cell in filled if not re.fullmatch("[A-Z]{3}", cell)]
            return first and headers.are_units(Row(row.line, others))
        return row.words == self.header.words

    def _day(self, row: Row, column: int | None) -> int:
        if column is None or _is_open(row[column]):
            return 0
        if day := self._dates.ordinal(row[column]):
            return day
        raise self.fault(row, f"{shown(row[column])} is not a date")
