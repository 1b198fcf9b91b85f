"""A file as rows of text, which can be gone through as often as needed in bounded memory."""

import csv
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from io import TextIOWrapper
from itertools import chain
from pathlib import Path
from tempfile import TemporaryDirectory

from subset_ssd.errors import InputError
from subset_ssd.ingest.options import ReadOptions
from subset_ssd.ingest.reading import limits
from subset_ssd.ingest.reading.text import WINDOWS, find_delimiter, find_encoding
from subset_ssd.ingest.reading.unpack import unpack
from subset_ssd.ingest.summary import Summary

HEAD_ROWS = 200
_HEAD_CELLS = 500_000
_END = "\0"  # No text that we accept holds it.
_INVISIBLE = re.compile(r"[\ufeff\u200b\u200e\u200f\u2060\x1a]|\x1b\[[\d;]*m")
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}


class LineError(InputError):
    """A fault at one line. `open_table` adds the file's name."""

    def __init__(self, line: int, message: str) -> None:
        super().__init__(f"line {line}: {message}")


@dataclass(frozen=True)
class Row:
    line: int
    cells: list[str]

    def __getitem__(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


class Table:
    def __init__(
        self, path: Path, text: Path, converted: bool, options: ReadOptions, summary: Summary
    ) -> None:
        self.path, self.options, self.summary = path, options, summary
        self.on_progress: Callable[[float], None] = lambda share: None
        self._text, self.converted = text, converted
        self._encoding = "utf-8" if converted else find_encoding(text, options.encoding)
        if self._encoding == WINDOWS and not options.encoding:
            self.warn("read as Windows-1252 text; if names look wrong, give --encoding")
        with text.open(encoding=self._encoding) as stream:
            start = [line.lstrip("\ufeff") for line in stream.readlines(2**18)[:HEAD_ROWS]]
        self.delimiter = "," if converted else find_delimiter(start)
        self.head = self._read_head()
        """The first rows that are not blank, with tidy cells."""
        if not self.head:
            raise InputError("is empty")

    def note(self, topic: str) -> None:
        self.summary.notes.add(topic, self.path.name)

    def warn(self, topic: str) -> None:
        self.summary.warnings.add(topic, self.path.name)

    def raw_rows(self, after: int = 0) -> Iterator[tuple[int, list[str]]]:
        """Each row that ends after the given line, with the number of its last line."""
        size = max(1, self._text.stat().st_size)
        with self._text.open("rb") as raw, TextIOWrapper(raw, self._encoding, newline="") as stream:
            first = stream.readline().lstrip("\ufeff")
            reader = csv.reader(
                chain([first], stream, [_END]), delimiter=self.delimiter, skipinitialspace=True
            )
            line = 0
            try:
                for cells in reader:
                    if cells and _END in cells[-1]:
                        if cells != [_END]:
                            raise LineError(line + 1, "a quotation mark is never closed")
                        return
                    line = reader.line_num
                    if line % 64 == 0 and (line % 16384 == 0 or len(cells) > 256):
                        self.on_progress(raw.tell() / size)
                    if line > after:
                        yield line, cells
            except csv.Error as error:
                raise LineError(line + 1, f"{error}; is a quotation mark left open?") from None

    def rows(self, after: int = 0) -> Iterator[Row]:
        """The same without blank rows, and with tidy cells."""
        for line, cells in self.raw_rows(after):
            if len(cells) > limits.COLUMNS:
                raise LineError(line, f"over {limits.COLUMNS:,} columns, which is the limit")
            if any(tidied := [tidy(cell) for cell in cells]):
                yield Row(line, tidied)

    def _read_head(self) -> list[Row]:
        head, cells = [], 0
        for row in self.rows():
            if not (row.line == 1 and row[0].lower().startswith("sep=")):
                head.append(row)
            cells += len(row.cells)
            if len(head) == HEAD_ROWS or cells > _HEAD_CELLS:
                break
        return head


def tidy(cell: str) -> str:
    """A cell without padding, invisible marks, or the ="..." that shields text from Excel."""
    if not (cell.isascii() and cell.isprintable()):
        cell = _INVISIBLE.sub("", cell).translate(_FULL_WIDTH)
    cell = cell.strip()
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell


@contextmanager
def open_table(path: Path, options: ReadOptions, summary: Summary) -> Iterator[Table]:
    """The file as a table. Any InputError raised while it is open gets the file's name."""
    with TemporaryDirectory(prefix="subset-ssd-") as scratch:
        try:
            yield Table(path, *unpack(path, Path(scratch), options.sheet), options, summary)
        except InputError as error:
            raise InputError(
                f"{path}{',' if isinstance(error, LineError) else ':'} {error}"
            ) from None


def shown(cell: str) -> str:
    """A cell as a message quotes it."""
    return repr(cell if len(cell) <= 40 else cell[:40] + "...")
