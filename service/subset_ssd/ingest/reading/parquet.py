"""A Parquet file as a typed table, with what pandas has noted of its index and its periods."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow
from pyarrow import parquet, types

from subset_ssd.errors import InputError
from subset_ssd.ingest.reading import limits
from subset_ssd.ingest.reading.typed import BLOCK_CELLS, Typed, TypedBlock, TypedColumn, without_nul

_UNNAMED = re.compile(r"__index_level_\d+__")


def read_parquet(path: Path, check_size: Callable[[int], None]) -> Typed:
    """As pandas would write it to CSV: the index comes first, and has no name unless it had one."""
    with _opened(path) as file:
        length, width = file.metadata.num_rows, max(1, file.metadata.num_columns)
        if width > limits.COLUMNS:
            raise InputError(f"has over {limits.COLUMNS:,} columns, which is the limit")
        groups = map(file.metadata.row_group, range(file.num_row_groups))
        check_size(max(length * width, sum(group.total_byte_size for group in groups)))
        names, noted = file.schema_arrow.names, file.schema_arrow.pandas_metadata or {}
        index = [names.index(name) for name in noted.get("index_columns", ()) if name in names]
        periods = {
            column.get("field_name"): found[1]
            for column in noted.get("columns", ())
            if (found := re.fullmatch(r"period\[(.+)\]", str(column.get("numpy_type"))))
        }
    order = [*index, *(at for at in range(len(names)) if at not in index)]

    def blocks() -> Iterator[TypedBlock]:
        line, size = 2, 0
        with _opened(path) as file:
            for batch in file.iter_batches(max(1, BLOCK_CELLS // width), use_threads=False):
                check_size(size := size + batch.get_total_buffer_size())
                columns = [_column(batch.column(at), periods.get(names[at])) for at in order]
                yield TypedBlock(range(line, line := line + batch.num_rows), columns)

    header = ["" if _UNNAMED.fullmatch(names[at]) else names[at] for at in order]
    return Typed([header], length, blocks)


@contextmanager
def _readable() -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (pyarrow.ArrowException, OSError, ValueError) as error:
        raise InputError(f"is not a readable Parquet table ({error})".strip()) from None


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    with _readable(), parquet.ParquetFile(path, buffer_size=2**14, pre_buffer=False) as file:
        yield file


def _column(cells: Any, period: str | None) -> TypedColumn:
    cells = getattr(cells, "storage", cells)
    if period:  # A month's figures are known only at its end.
        ordinals = cells.fill_null(pd.NaT.value).to_numpy()
        ends = pd.PeriodIndex.from_ordinals(ordinals, freq=period).end_time
        cells = pyarrow.array(ends.to_numpy().astype("datetime64[D]"), from_pandas=True)
    kind = cells.type
    is_exact = types.is_float64(kind) or types.is_integer(kind)
    is_numeric = is_exact or types.is_floating(kind) or types.is_decimal(kind)
    return TypedColumn(
        partial(_words, cells), is_numeric, partial(_figures, cells) if is_exact else None
    )


def _words(cells: Any) -> list[str]:
    with _readable():
        text = cells.cast(pyarrow.large_string()).fill_null("")
        words: list[str] = text.to_numpy(zero_copy_only=False).tolist()
    return without_nul(words)


def _figures(cells: Any) -> Any:
    return cells.to_numpy(zero_copy_only=False).astype(float, copy=False)
