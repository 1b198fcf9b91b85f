"""A table's rows as columns of tidy cells, a few thousand at a time."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import compress, islice, zip_longest

import numpy as np
from numpy.typing import NDArray

from subset_ssd.ingest.reading.options import DecimalMark
from subset_ssd.ingest.reading.table import Row, Table, tidy_cells, tidy_row

_CELLS = 20_000
_PLAIN = {
    mark: (
        re.compile(rf"-?(\d+|[1-9]\d?\d?([{group}]\d{{3}})+)([{sign}]\d+)?%?", re.ASCII).fullmatch,
        str.maketrans({group: None, sign: ".", "%": "e-2"}),
    )
    for mark, sign, group in (("point", ".", ","), ("comma", ",", "."))
}


@dataclass(frozen=True)
class Block:
    """Some rows. Indexing gives a column, which is empty where a row is too short for it."""

    lines: Sequence[int]
    raw: Sequence[list[str]]
    columns: list[Sequence[str]]

    def __len__(self) -> int:
        return len(self.lines)

    def __getitem__(self, column: int) -> Sequence[str]:
        return self.columns[column] if column < len(self.columns) else [""] * len(self)

    def row(self, at: int) -> Row:
        return tidy_row(self.lines[at], self.raw[at])

    @cached_property
    def widths(self) -> NDArray[np.intp]:
        return np.fromiter(map(len, self.raw), np.intp, len(self))

    def where(self, kept: NDArray[np.bool_]) -> "Block":
        if kept.all():
            return self
        mask = kept.tolist()
        lines, raw = [*compress(self.lines, mask)], [*compress(self.raw, mask)]
        return Block(lines, raw, [[*compress(column, mask)] for column in self.columns])

    def plain_numbers(self, column: int, mark: DecimalMark) -> NDArray[np.float64]:
        """NaN for any cell but a bare number or percentage. `Numbers` reads those, more slowly."""
        cells = self[column]
        if not (text := "".join(cells)):
            return np.full(len(cells), np.nan)
        if mark == "point" and not text.encode(errors="replace").translate(None, b"0123456789.-"):
            with suppress(ValueError):
                return np.fromiter(map(float, cells), np.float64, len(cells))
        is_plain, bare = _PLAIN[mark]
        return np.array([float(c.translate(bare)) if is_plain(c) else np.nan for c in cells])


def blocks(table: Table, after: int, width: int) -> Iterator[Block]:
    """The rows below a line, blank ones too, with their first `width` columns."""
    lines, rows, size = [], [], 0
    for line, cells in table.raw_rows(after):
        lines.append(line)
        rows.append(cells)
        if (size := size + len(cells) + 1) > _CELLS:
            yield _block(lines, rows, width)
            lines, rows, size = [], [], 0
    if rows:
        yield _block(lines, rows, width)


def _block(lines: list[int], rows: list[list[str]], width: int) -> Block:
    columns = islice(zip_longest(*rows, fillvalue=""), width)
    return Block(lines, rows, [*map(tidy_cells, columns)])
