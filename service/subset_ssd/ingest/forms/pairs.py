"""Bloomberg's layout, in which each stock has a column of dates beside its values."""

from itertools import pairwise

from subset_ssd.ingest.reading import headers
from subset_ssd.ingest.reading.dates import is_date
from subset_ssd.ingest.reading.headers import fold
from subset_ssd.ingest.reading.numbers import is_missing, is_number
from subset_ssd.ingest.reading.options import advise
from subset_ssd.ingest.reading.table import LineError, RawRows, Row, Table, tidy


def unpaired(table: Table, at: int, date: int) -> Table:
    """The same values as a long table, if they come in pairs. `table.head[at]` is the header."""
    header, body = table.head[at], table.head[at + 1 :]
    starts = _date_columns(header, body, date)
    if len(starts) < 2:
        return table
    filled = {c for row in (header, *body) for c, cell in enumerate(row.cells) if cell}
    ends = pairwise([*starts, max(filled) + 1])
    groups = [[c for c in range(start, end) if c in filled] for start, end in ends]
    fields = [header[column] for column in groups[0][1:]]
    named_above = all([header[c] for c in group[1:]] == fields for group in groups) and any(fields)
    names = header
    if named_above:
        names = table.head[at - 1] if at else Row(0, [])
    symbols = [next((names[c] for c in group if _is_a_name(names[c])), "") for group in groups]
    if (
        not all(symbols)
        or min(filled) < starts[0]
        or any(len(g) != 1 + len(fields) for g in groups)
    ):
        raise LineError(
            header.line,
            "there are several columns of dates. Each needs a symbol above it or above its values",
            advise("If one is enough, leave out the others with --map ignore=NUMBER.", "map"),
        )
    if not named_above and len(fields) > 1:
        raise LineError(header.line, "there are several columns of dates, each for several series")
    table.note("each symbol has its own column of dates")
    value = "Return" if table.options.returns else "Close"

    def rows() -> RawRows:
        yield header.line, ["Date", "Symbol", *(fields if named_above else [value])]
        for line, cells in table.raw_rows(header.line):
            row = Row(line, cells)
            if headers.is_total(tidy(row[starts[0]])):
                table.skip(row)
                continue
            for symbol, group in zip(symbols, groups, strict=True):
                own = [row[column] for column in group]
                if not all(is_missing(tidy(cell)) for cell in own):
                    yield line, [own[0], symbol, *own[1:]]

    return table.view(rows)


def _date_columns(header: Row, body: list[Row], date: int) -> list[int]:
    stems = [fold(cell).rstrip("0123456789") for cell in header.cells]
    if stems[date:] and stems[date] in headers.DATE:
        return [column for column, stem in enumerate(stems) if stem == stems[date]]
    # Without the word, a name stands above either the dates or the values, and not above both.
    width = max((len(row.cells) for row in body), default=0)
    firsts = (next((row[c] for row in body if not is_missing(row[c])), "") for c in range(width))
    dated = [c for c, cell in enumerate(firsts) if is_date(cell) and not is_number(cell)]
    return dated if all(bool(header[c]) != bool(header[c + 1]) for c in dated) else []


def _is_a_name(cell: str) -> bool:
    stem = fold(cell).rstrip("0123456789")
    return bool(cell) and (stem not in headers.DATE or cell in ("DT", "DAY", "DATA", "TAG"))
