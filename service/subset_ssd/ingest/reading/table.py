"""A file as rows of text, which can be gone through as often as needed in bounded memory."""

import csv
import shlex
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from copy import copy
from dataclasses import dataclass
from functools import partial
from io import TextIOWrapper
from itertools import chain, dropwhile, islice
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Self

from subset_ssd.errors import InputError
from subset_ssd.findings import NO_REMEDY, Finding, Place, Remedy
from subset_ssd.ingest.reading import limits
from subset_ssd.ingest.reading.options import NO_OPTIONS, ReadOptions, advise
from subset_ssd.ingest.reading.summary import Summary
from subset_ssd.ingest.reading.text import WINDOWS_1252, find_delimiter, find_encoding
from subset_ssd.ingest.reading.typed import Typed, TypedNumber
from subset_ssd.ingest.reading.unpack import naming, unpack
from subset_ssd.portfolio.listings import Listings
from subset_ssd.settings.base import normal_text

HEAD_ROWS = 200
ABSENT = limits.COLUMNS
"""The place of a column that the table lacks. Every row is empty there."""
EMPTY = "empty_file"
NOT_DATA = "as not data"
_HEAD_CELLS = 500_000
_END = "\0"  # No text that we accept holds it.

RawRows = Iterator[tuple[int, list[str]]]
"""Rows as the file has them, each with the number of its last line."""


class LineError(InputError):
    """A fault at one line. `open_table` adds the file's name."""

    def __init__(
        self, line: int, message: str, remedy: Remedy = NO_REMEDY, code: str = "bad_input"
    ) -> None:
        super().__init__(message, remedy, code, place=Place(line=int(line)))


def wrong_width(line: int, cells: int, width: int) -> LineError:
    return LineError(line, f"has {cells} cells, but the header has {width}")


@dataclass(frozen=True)
class Row:
    line: int
    cells: list[str]

    def __getitem__(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    @property
    def words(self) -> list[str]:
        """For telling whether two rows say the same, such as a header and its repeat."""
        return [cell.casefold() for cell in self.cells if cell]


class Table:
    def __init__(
        self,
        path: Path,
        content: Path | Typed,
        converted: bool,
        options: ReadOptions,
        summary: Summary,
    ) -> None:
        self.path, self.options, self.summary = path, options, summary
        self.usual = NO_OPTIONS
        """How the file's issuer writes what the file itself leaves open."""
        self.listings = Listings({}, {})
        """Those of the market, for a file that names its stocks."""
        self.on_progress: Callable[[float], None] = lambda share: None
        self._content, self.converted = content, converted
        self._encoding, self.delimiter = "utf-8", ","
        self.typed = content if isinstance(content, Typed) and len(content.headers) == 1 else None
        """Its columns with their types, if it has one header and its rows are as they came."""
        self._source: Callable[[], RawRows]
        if isinstance(content, Typed):
            self._source = partial(self._spell, content)
        else:
            self._source = partial(self._read, content)
            self._find_dialect(content)
        self._skipped_through: dict[str, int] = {}
        self.head = self._read_head()
        """The first rows that are not blank, with tidy cells."""
        self.front = self.head
        """The head of the whole file, where this is one table of several."""
        self.is_chosen = False
        if not self.head:
            raise InputError("is empty", code=EMPTY)
        if options.sheet and not converted:
            self.ignore_flag("sheet", "the file is no workbook")

    def _find_dialect(self, text: Path) -> None:
        if not self.converted:
            self._encoding = find_encoding(text, self.options.encoding)
        if self._encoding == WINDOWS_1252 and not self.options.encoding:
            remedy = advise("If names look wrong, give --encoding.", "encoding")
            self.warn("guessed_encoding", "read as Windows-1252 text", remedy)
        with text.open(encoding=self._encoding) as stream:
            start = [line.lstrip("\ufeff") for line in stream.readlines(2**18)[:HEAD_ROWS]]
        if start and start[0].startswith("<?xml"):
            raise InputError("is XML. If Excel opens it, save the sheet from there as CSV or xlsx.")
        self.delimiter = "," if self.converted else find_delimiter(start)

    def view(self, source: Callable[[], RawRows]) -> Self:
        """A table with other rows, made from those of this one."""
        view = copy(self)
        view._source, view.typed = source, None
        view.head = view._read_head()
        return view

    def note(self, topic: str) -> None:
        self.summary.notes.add(topic, self.path.name)

    def warn(self, code: str, topic: str, remedy: Remedy = NO_REMEDY) -> None:
        self.summary.warnings.add(Finding(code, topic, remedy), self.path.name)

    def skip(self, row: Row, why: str = NOT_DATA) -> None:
        """Count a row that is not read. Going through the rows again does not count it again."""
        if row.line > self._skipped_through.get(why, 0):
            self._skipped_through[why] = row.line
            text = shown(", ".join(cell for cell in row.cells[:20] if cell))
            topic = Finding("not_data" if why == NOT_DATA else "skipped", f"skipped {why}")
            self.summary.notes.add(topic, f"{self.path.name} line {row.line} {text}", 1)
            self.summary.skipped += 1

    def ignore_columns(self, names: Iterable[str]) -> None:
        for name in filter(None, names):
            self.summary.notes.add("columns that are not used", shown(name))

    def ignore_flag(self, option: str, why: str) -> None:
        """Warn, if the flag was given for this file."""
        if getattr(self.options, option) and not self.options.shared:
            self.warn("idle_flag", f"--{option.replace('_', '-')} has no effect, as {why}")

    def has_typed_numbers(self, columns: Sequence[int], after: int) -> bool:
        rows = islice(self.raw_rows(after), HEAD_ROWS) if isinstance(self._content, Typed) else ()
        return any(isinstance(Row(*row)[column], TypedNumber) for row in rows for column in columns)

    def ends_with_a_line_break(self) -> bool:
        if isinstance(self._content, Typed):
            return True
        with self._content.open("rb") as stream:
            stream.seek(max(0, self._content.stat().st_size - 4))
            return stream.read().rstrip(b"\0").endswith((b"\n", b"\r"))

    def raw_rows(self, after: int = 0) -> RawRows:
        """Each row that ends after the given line."""
        return dropwhile(lambda row: row[0] <= after, self._source())

    def _spell(self, typed: Typed) -> RawRows:
        yield from enumerate(map(list, typed.headers), 1)
        for block in typed.blocks():
            self.on_progress(block.lines.start / (typed.length + 2))
            yield from block.rows()

    def _read(self, text: Path) -> RawRows:
        size = max(1, text.stat().st_size)
        with text.open("rb") as raw, TextIOWrapper(raw, self._encoding, newline="") as stream:

            def some_lines() -> list[str]:
                self.on_progress(raw.tell() / size)
                return stream.readlines(2**16)

            first = stream.readline().lstrip("\ufeff")
            lines = chain([first], chain.from_iterable(iter(some_lines, [])), [_END])
            reader = csv.reader(lines, delimiter=self.delimiter, skipinitialspace=True)
            line = 0
            try:
                for cells in reader:
                    if cells and _END in cells[-1]:
                        if cells != [_END]:
                            raise LineError(line + 1, "a quotation mark is never closed")
                        return
                    line = reader.line_num
                    yield line, cells
            except csv.Error as error:
                raise LineError(line + 1, f"{error}; is a quotation mark left open?") from None

    def rows(self, after: int = 0) -> Iterator[Row]:
        """The same without blank rows, and with tidy cells."""
        for line, cells in self.raw_rows(after):
            if any((row := tidy_row(line, cells)).cells):
                yield row

    def _read_head(self) -> list[Row]:
        head, cells = [], 0
        for row in self.rows():
            if not (row.line == 1 and row[0].lower().startswith("sep=")):
                head.append(row)
            cells += len(row.cells)
            if len(head) == HEAD_ROWS or cells > _HEAD_CELLS:
                break
        return head


def tidy_row(line: int, cells: Sequence[str]) -> Row:
    if len(cells) > limits.COLUMNS:
        raise LineError(line, f"over {limits.COLUMNS:,} columns, which is the limit")
    return Row(line, tidy_cells(cells))


def tidy_cells(cells: Sequence[str]) -> list[str]:
    text = "".join(cells)  # One look at them all is much faster than one at each cell.
    if not (text.isascii() and text.isprintable()) or '="' in text:
        return [*map(tidy, cells)]
    return [*map(str.strip, cells)] if " " in text else [*cells]


def tidy(cell: str) -> str:
    """A cell without padding, invisible marks, or the ="..." that shields text from Excel."""
    if not (cell.isascii() and cell.isprintable()):
        cell = normal_text(cell)
    cell = cell.strip()
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell


@contextmanager
def open_table(
    path: Path, options: ReadOptions, summary: Summary, content: Path | Typed | None = None
) -> Iterator[Table]:
    """The file as a table, or its `content` in a zip or a frame. An InputError gets its name."""
    with TemporaryDirectory(prefix="subset-ssd-") as scratch, naming(path):
        if isinstance(content, Typed):
            yield Table(path, content, False, options, summary)
        else:
            yield Table(
                path, *unpack(content or path, Path(scratch), options.sheet), options, summary
            )


def shown(cell: str) -> str:
    """A cell as a message quotes it."""
    return repr(cell if len(cell) <= 40 else cell[:40] + "...")


def quoted(name: str) -> str:
    """A name as it is typed after a flag."""
    return name if name.isalnum() else shlex.quote(name)
