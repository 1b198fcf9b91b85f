"""Advice for a file that has two values for one symbol and day."""

from contextlib import suppress
from pathlib import Path

from subset_ssd.errors import InputError
from subset_ssd.findings import NO_REMEDY, Remedy
from subset_ssd.ingest.forms.observations import DatedValues, Symbols
from subset_ssd.ingest.reading.numbers import is_missing, is_number
from subset_ssd.ingest.reading.options import ReadOptions, advise
from subset_ssd.ingest.reading.summary import Summary
from subset_ssd.ingest.reading.table import open_table, shown


def how_to_choose(path: Path, options: ReadOptions, first: int, second: int) -> Remedy:
    """The --where that keeps one of the two lines, if a column of text tells them apart."""
    if not path.is_file():  # A pipe cannot be read again.
        return NO_REMEDY
    with suppress(InputError, StopIteration), open_table(path, options, Summary()) as table:
        values = DatedValues(table, Symbols())
        layout = values.layout
        one, other = (next(values.table.rows(line - 1)) for line in (first, second))
        for column, name in enumerate(layout.header.cells):
            cells = one[column], other[column]
            are_words = not any(is_missing(cell) or is_number(cell) for cell in cells)
            if (
                name
                and are_words
                and cells[0] != cells[1]
                and column not in (layout.date, layout.symbol)
            ):
                differ = f"The rows differ in {shown(name)}."
                words = "Leave one out with {}, or name those to keep with {}"
                words = f"{differ} {words} (several may be joined by commas)."
                rows = f"{name}!={cells[1]}", f"{name}={cells[0]}"
                return advise(words, "where", *rows, python=f"{differ} Leave one out.")
    return NO_REMEDY
