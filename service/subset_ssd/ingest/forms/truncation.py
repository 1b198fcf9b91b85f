"""Refusing an account's statement or flows file that looks truncated."""

import re
from collections.abc import Sequence

from subset_ssd.errors import InputError
from subset_ssd.ingest.forms.entries import Entries, Entry
from subset_ssd.ingest.forms.positions import Positions
from subset_ssd.ingest.reading import headers
from subset_ssd.ingest.reading.numbers import is_number
from subset_ssd.ingest.reading.options import advise
from subset_ssd.ingest.reading.table import LineError, Row, Table

_SENTENCE_WORDS = 5


def require_line_break(table: Table, last: Row, sign: str) -> None:
    """For a row that shows a sign of a cut, and may be the file's last."""
    if not table.ends_with_a_line_break() and next(table.raw_rows(last.line), None) is None:
        words = "If it is whole, end it with a line break."
        raise LineError(last.line, f"the file seems cut short, as {sign}. {words}")


def require_whole_end(table: Table, header: Row, rows: Sequence[Row]) -> None:
    """The last of some rows of one kind lacks cells, or the decimals that all the others have."""
    if not rows:
        return
    *above, last = rows
    column = headers.width(header) - 1
    if len(last.cells) <= column:
        require_line_break(table, last, f"it ends after {len(last.cells)} of {column + 1} cells")
    if above and all(is_number(row[column]) for row in above):
        fewest = min(_decimals(row[column]) for row in above)
        if not last[column] or (len(above) > 1 and _decimals(last[column]) < fewest):
            require_line_break(table, last, "its last number is shorter than those above")


def require_all_rows(
    table: Table, positions: Positions, reader: Entries, entries: Sequence[Entry]
) -> None:
    """`table` is the whole file."""
    header = positions.header
    if not entries:
        require_line_break(table, header, "it ends in its header")
        return
    last = entries[-1]
    above = entries[-2] if len(entries) > 1 else Entry("stock", "", header, None)
    if last.kind == "note":
        is_set_off = last.row.line > above.row.line + 1 or above.kind in ("total", "note")
        if not is_set_off and len(" ".join(last.row.words[:1]).split()) < _SENTENCE_WORDS:
            require_whole_end(table, header, [last.row])
    elif last.kind != "total":
        require_whole_end(table, header, [e.row for e in entries if e.kind == last.kind])
    if all(entry.kind != "total" for entry in entries):
        _require_all_percent(positions, reader, entries)


def _require_all_percent(positions: Positions, reader: Entries, entries: Sequence[Entry]) -> None:
    """Each row may say what share of the account it is."""
    if (column := positions.find(headers.SHARE_OF_ACCOUNT)) is None:
        return
    parts = [(entry.value, entry.row) for entry in entries if entry.value]
    shares = [(value, reader.figure(row, column)) for value, row in parts if "%" in row[column]]
    share = sum(share or 0 for _, share in shares)
    counted = sum(value for value, _ in shares)
    if share > 0 and counted > 0:
        share *= max(1, sum(value for value, _ in parts) / counted)
        if share < 0.99 - 5e-5 * len(parts):  # Each is rounded to a hundredth of a percent.
            flag = f"ignore={positions.flag_name(column)}"
            remedy = advise("If that is the whole account, give {}.", "map", flag)
            raise InputError(f"is cut short: its rows are {share:.0%} of the account", remedy)


def _decimals(cell: str) -> int:
    return len(match[1]) if (match := re.search(r"[.,](\d*)\D*$", cell)) else 0
