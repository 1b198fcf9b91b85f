"""A table whose rows are records with named fields, such as a symbol and its sector."""

import math
import re
from collections.abc import Iterator, Sequence
from datetime import date

from subset_ssd.errors import InputError
from subset_ssd.ingest.reading import headers, limits
from subset_ssd.ingest.reading.dates import Dates, is_date
from subset_ssd.ingest.reading.headers import Names, fold
from subset_ssd.ingest.reading.numbers import Numbers, is_missing
from subset_ssd.ingest.reading.table import HEAD_ROWS, LineError, Row, Table, shown
from subset_ssd.store.imports import ALWAYS

NEVER = date.max.toordinal()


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
        ticker = row[0].isupper() and len(row[0]) <= 4
        if not titles and not ticker and not any(r[0].isupper() and " " not in r[0] for r in above):
            return row
    return None


def is_prose(cell: str) -> bool:
    """Whether a cell is a title or a footnote, where a symbol was expected."""
    words = cell.split()
    remark = (
        cell.startswith(("#", "*", "©", "---"))
        or ": " in cell
        or cell.endswith(":")
        or not fold(cell)
    )
    return (
        remark
        or len(cell) > 32
        or len(words) > 3
        or (len(words) > 1 and cell != cell.upper() and any(len(word) > 6 for word in words))
    )


def _is_open(cell: str) -> bool:
    """Whether a cell leaves its end of a period open."""
    return is_missing(cell) or cell.lower() in ("present", "current")


class Records:
    """The rows below a header, less totals, footnotes and repeats of the header."""

    def __init__(self, table: Table, header: Row, subject: int) -> None:
        """`subject` is the column that each record is about."""
        self.table, self.header, self.subject = table, header, subject
        self.start = headers.find(header, headers.FROM + [n for n in headers.DATE if n != "tag"])
        self.removed = headers.find(header, headers.REMOVED)
        self.end = headers.find(header, headers.THROUGH) if self.removed is None else self.removed
        dated = [column for column in (self.start, self.end) if column is not None]
        self._dates = Dates(table, dated, header.line)

    def __iter__(self) -> Iterator[Row]:
        width = headers.width(self.header)
        if self.start is not None and self.start != self.subject:
            self.table.note(f"each row holds from its {shown(self.header[self.start])}")
        for count, row in enumerate(self.table.rows(self.header.line)):
            if count >= limits.LIST_ROWS:
                raise InputError(f"has over {limits.LIST_ROWS:,} rows, which is the limit")
            if self._is_not_data(row, first=count == 0):
                place = f"{self.table.path.name} line {row.line}"
                self.table.summary.notes.add("skipped as not data", place)
            elif any(row.cells[width:]):
                raise LineError(row.line, f"has {len(row.cells)} cells, but the header has {width}")
            elif not row[self.subject]:
                raise LineError(row.line, f"has nothing under {shown(self.header[self.subject])}")
            else:
                yield row

    def first_day(self, row: Row) -> int:
        """The day from which the record holds."""
        given = self.table.options.effective
        return self._day(row, self.start) or (given.toordinal() if given else ALWAYS)

    def day_after(self, row: Row) -> int:
        """The first day on which the record no longer holds."""
        day = self._day(row, self.end)
        if day and day < self.first_day(row):
            raise self.fault(row, "ends before it starts")
        return min(NEVER, day + (self.removed is None)) if day else NEVER

    def number(self, row: Row, column: int, numbers: Numbers) -> float:
        try:
            value = numbers.read(row[column])
        except ValueError as error:
            raise self.fault(row, str(error)) from None
        if math.isnan(value):
            raise self.fault(row, f"has nothing under {shown(self.header[column])}")
        return value

    def place(self, row: Row) -> str:
        return f"{self.table.path}, line {row.line}"

    def fault(self, row: Row, message: str) -> LineError:
        return LineError(row.line, f"{row[self.subject][:40]}: {message}")

    def refuse_other_dates(self, known: Sequence[int | None]) -> None:
        """Dates under a name that we do not know may be effective dates, and must not be lost."""
        used = (*known, self.start, self.end, self.subject)
        samples: dict[int, list[str]] = {
            column: [] for column in range(len(self.header.cells)) if column not in used
        }
        for row in self.table.rows(self.header.line):  # An end date may be rare, and far down.
            if not (short := [column for column in samples if len(samples[column]) < HEAD_ROWS]):
                break
            for column in short:
                samples[column] += [row[column]] * (not _is_open(row[column]))
        undated = self.start is None
        for column, cells in samples.items():
            name = self.header[column]
            dates = sum(is_date(cell) and (len(cell) == 8 or not cell.isdigit()) for cell in cells)
            if 2 * dates > len(cells) or (undated and fold(name) in headers.PERIOD):
                raise LineError(
                    self.header.line,
                    f"{shown(name)} holds dates. Call it 'date', 'from' or 'to', or remove it.",
                )

    def _is_not_data(self, row: Row, first: bool) -> bool:
        filled = [cell for cell in row.cells if cell]
        label = row[self.subject] or filled[0]
        # SUM and MAX are tickers.
        if headers.is_total(label) and (len(label) > 4 or label in ("Sum", "Rows", "Page")):
            return True
        if filled[0].endswith(":") or ": " in label or (len(filled) == 1 and is_prose(label)):
            return True
        if not row[self.subject]:
            return first and all(
                re.fullmatch(r"[(\[].*[)\]]|[%$€£]|[A-Z]{3}", cell) for cell in filled
            )
        return [cell.casefold() for cell in row.cells] == [
            cell.casefold() for cell in self.header.cells
        ]

    def _day(self, row: Row, column: int | None) -> int:
        if column is None or _is_open(row[column]):
            return 0
        if day := self._dates.ordinal(row[column]):
            return day
        raise self.fault(row, f"{shown(row[column])} is not a date")
