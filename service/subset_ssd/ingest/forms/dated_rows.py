"""Reading the rows of a table of prices or rates in blocks, less its totals and notes."""

from collections.abc import Iterator, Sequence
from functools import cache

import numpy as np

from subset_ssd.ingest.forms.layout import Layout
from subset_ssd.ingest.forms.returns import Cells, Matrix
from subset_ssd.ingest.reading import headers
from subset_ssd.ingest.reading.dates import Dates, is_month
from subset_ssd.ingest.reading.numbers import is_missing, is_number
from subset_ssd.ingest.reading.table import LineError, RawRows, Row, Table, shown, tidy, wrong_width

_BLOCK_CELLS = 100_000


def dated_rows(
    table: Table, layout: Layout, rows: RawRows | None = None
) -> Iterator[tuple[list[int], list[int], Cells]]:
    """The dated rows, some thousands at a time, as their lines, days and cells."""
    header, at = layout.header, layout.date
    ordinal = cache(Dates(table, [at], header.line).ordinal)
    width = max(headers.width(header), at + 1)
    last_read = max(at, layout.symbol or 0, *(max(s.value, s.close or 0) for s in layout.series))
    lines: list[int] = []
    days: list[int] = []
    flat: list[str] = []
    started, interruption = False, 0
    for line, cells in rows or table.raw_rows(header.line):
        day = ordinal(cells[at]) if len(cells) > at else 0
        if not day or len(cells) != width:
            cells = [tidy(cell) for cell in cells]
            if not day or not any(cells[:at] + cells[at + 1 :]):
                if _skip(table, layout, line, cells, day) and started:
                    interruption = interruption or line
                continue
            # Remarks with commas may spill over, but a number with one would be cut in two.
            spills = last_read + 1 < width and not any(map(is_number, cells[last_read + 1 :]))
            if len(cells) < width or (any(cells[width:]) and not spills):
                raise wrong_width(line, len(cells), width)
            del cells[width:]
        if interruption:
            raise LineError(
                interruption, "the table breaks off here, and another follows. Split them."
            )
        started = True
        lines.append(line)
        days.append(day)
        flat += cells
        if len(flat) >= _BLOCK_CELLS:
            yield lines, days, np.array(flat, object).reshape(-1, width)
            lines, days, flat = [], [], []
    if flat:
        yield lines, days, np.array(flat, object).reshape(-1, width)


def typed_rows(
    table: Table, layout: Layout, priced: Sequence[int]
) -> Iterator[tuple[Sequence[int], list[int], Cells, Matrix | None]]:
    """As `dated_rows`, with the figures of the `priced` columns, whose cells are left empty.

    A block in which any row needs a closer look is read by its words, and has no figures.
    """
    assert table.typed
    ordinal, width = cache(Dates(table, [layout.date], 1).ordinal), len(table.typed.headers[0])
    for block in table.typed.blocks():
        table.on_progress(block.lines.start / (table.typed.length + 2))
        cells = np.full((len(block.lines), width), "", object)
        figures = np.full(cells.shape, np.nan)
        for at in set(range(width)).difference(priced):
            cells[:, at] = block.columns[at].words()
        readers = {at: read for at in priced if (read := block.columns[at].figures)}
        for at, read in readers.items():
            figures[:, at] = read()
        days = [*map(ordinal, cells[:, layout.date])]
        symbols = () if layout.symbol is None else set(cells[:, layout.symbol])
        is_plain = all(days) and not any(headers.is_total(tidy(symbol)) for symbol in symbols)
        has_values = not (np.isinf(figures).any() or np.isnan(figures).all(axis=1).any())
        if readers.keys() == set(priced) and is_plain and has_values:
            yield block.lines, days, cells, figures
        else:
            yield from ((*rows, None) for rows in dated_rows(table, layout, block.rows()))


def _skip(table: Table, layout: Layout, line: int, cells: list[str], day: int) -> bool:
    """Pass over a row without data. True if rows below it could belong to another table."""
    if day or not any(cells) or Row(line, cells).words == layout.header.words:
        return False
    label = cells[layout.date] if layout.date < len(cells) else ""
    values = [Row(line, cells)[series.value] for series in layout.series]
    # MAX beside a bad date is a ticker, whereas Total is not.
    total = headers.is_total(label) or (len(cells[0]) > 4 and headers.is_total(cells[0]))
    if not total and any(map(is_number, values)):
        raise LineError(line, f"{shown(label)} is not a date" if label else "has no date")
    table.skip(Row(line, cells))
    return any("\n" in cell for cell in cells) or not (total or all(map(is_missing, values)))


def refuse_months(table: Table, layout: Layout) -> None:
    body = [row for row in table.head if row.line > layout.header.line]
    if body and is_month(body[0][layout.date]):
        signed = any(row[s.value].startswith("-") for row in body for s in layout.series)
        what = "monthly returns, not daily prices" if signed else "monthly figures, not daily ones"
        raise LineError(body[0].line, f"{shown(body[0][layout.date])} is a month: these are {what}")
