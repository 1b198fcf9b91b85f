"""Telling a row of totals from a row about a stock. TOTAL, SUM and MAX have all been tickers."""

from contextlib import suppress
from itertools import islice, takewhile
from math import isclose, isnan

from subset_ssd.errors import InputError
from subset_ssd.ingest.reading import headers
from subset_ssd.ingest.reading.dates import is_date
from subset_ssd.ingest.reading.numbers import Numbers, is_number
from subset_ssd.ingest.reading.table import Row, Table

_MOST_ROWS = 20_000


class Totals:
    """For a table whose column `subject` names what each row is about."""

    def __init__(self, table: Table, header: Row, subject: int) -> None:
        self._table, self._header, self._subject = table, header, subject
        self._verdicts: dict[str, bool] = {}

    def is_total(self, row: Row, label: str) -> bool:
        if not headers.is_total(label):
            return False
        if len(label) <= 4:
            return label in ("Sum", "Rows", "Page")
        if not label.isalpha() or label != row[self._subject]:
            return True
        if label not in self._verdicts:
            self._verdicts[label] = self._stands_out(row)
        return self._verdicts[label]

    def _stands_out(self, row: Row) -> bool:
        """Whether the row is written unlike those above it, or has their sum."""
        rows = takewhile(lambda each: each.line < row.line, self._table.rows(self._header.line))
        above = [each for each in islice(rows, _MOST_ROWS) if each[self._subject]]
        label = row[self._subject]
        capitals = sum(not any(map(str.islower, each[self._subject])) for each in above)
        if not label.isupper() and 2 * capitals >= len(above):
            return True
        if above and not any(self._are_alike(each, row) for each in above):
            return True
        dates = [column for column, cell in enumerate(row.cells) if is_date(cell)]
        group = [each for each in above if all(each[column] == row[column] for column in dates)]
        figures = [c for c, cell in enumerate(row.cells) if is_number(cell) and c not in dates]
        return any(self._is_their_sum(row, group, column) for column in figures)

    def _are_alike(self, one: Row, other: Row) -> bool:
        """Whether they have words, numbers and gaps in the same columns. Dates may be open."""
        pairs = ((one[c], other[c]) for c in range(len(self._header.cells)) if c != self._subject)
        has_figures = any(map(is_number, other.cells))
        differing = [a + b for a, b in pairs if (bool(a), is_number(a)) != (bool(b), is_number(b))]
        return not differing or (all(map(is_date, differing)) and not has_figures)

    def _is_their_sum(self, row: Row, group: list[Row], column: int) -> bool:
        with suppress(InputError, ValueError):
            numbers = Numbers(self._table, [column], self._header.line)
            values = [value for each in group if not isnan(value := numbers.read(each[column]))]
            return any(values) and isclose(sum(values), numbers.read(row[column]), rel_tol=2e-3)
        return False
