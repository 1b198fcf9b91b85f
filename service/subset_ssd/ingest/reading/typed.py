"""Tables whose columns have types: frames, and Parquet files. None is written out as a file."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from subset_ssd.errors import InputError

BLOCK_CELLS = 500_000
_MARKED_ROWS = 20


class TypedNumber(str):
    """The spelling of a typed number, whose mark is therefore a decimal point."""


class TypedColumn(NamedTuple):
    """A stretch of one. It is spelt only for a reader that goes by words."""

    words: Callable[[], list[str]]
    is_numeric: bool
    figures: Callable[[], NDArray[np.float64]] | None = None
    """With NaN where it is empty. None unless each is the very number that its words say."""


class TypedBlock(NamedTuple):
    lines: range
    columns: Sequence[TypedColumn]

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """The first few show which columns are numbers."""
        cells = [column.words() for column in self.columns]
        for column, words in zip(self.columns, cells, strict=True):
            if column.is_numeric:
                words[:_MARKED_ROWS] = map(TypedNumber, words[:_MARKED_ROWS])
        return zip(self.lines, map(list, zip(*cells, strict=True)), strict=True)


@dataclass(frozen=True)
class Typed:
    """Its lines are counted as in a file."""

    headers: Sequence[Sequence[str]]
    """A row for each level of the columns' names."""
    length: int
    blocks: Callable[[], Iterator[TypedBlock]]

    def __post_init__(self) -> None:
        without_nul([name for names in self.headers for name in names])

    @classmethod
    def of(cls, frame: pd.DataFrame) -> "Typed":
        levels = [frame.columns.get_level_values(at) for at in range(frame.columns.nlevels)]

        def blocks() -> Iterator[TypedBlock]:
            step = max(1, BLOCK_CELLS // frame.shape[1])
            for start in range(0, len(frame), step):
                part = frame.iloc[start : start + step]
                columns = [
                    TypedColumn(partial(_words, cells), cells.dtype.kind in "fiu")
                    for _, cells in part.items()
                ]
                line = start + len(levels) + 1
                yield TypedBlock(range(line, line + len(part)), columns)

        return cls([[*map(str, names)] for names in levels], len(frame), blocks)


def without_nul(words: list[str]) -> list[str]:
    """It cannot be seen, so a symbol that has one would quietly be another stock."""
    if "\0" in "".join(words):
        word = next(word for word in words if "\0" in word)
        raise InputError(f"{word[:60]!r} has a NUL character (U+0000). Remove it.")
    return words


def _words(cells: pd.Series) -> list[str]:
    """A column of dates or symbols repeats itself, so each is spelt once."""
    values: Any
    if cells.dtype == object:  # 1, 1.0 and True would count as one.
        pairs = zip(cells, cells.isna(), strict=True)
        return without_nul(["" if gap else str(cell) for cell, gap in pairs])
    codes, values = pd.factorize(cells)
    words = map(repr, values.tolist()) if values.dtype == float else values.astype(str).tolist()
    spelt: list[str] = np.array([*words, ""], object)[codes].tolist()
    return without_nul(spelt)
