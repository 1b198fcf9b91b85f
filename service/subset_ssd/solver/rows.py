"""Bounds on linear sums of the weights, as a sparse matrix."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from subset_ssd.solver.arrays import Mask, Matrix, Positions, Vector


@dataclass(frozen=True)
class Rows:
    """lower <= A @ w <= upper. A's entries are listed row by row, and the others are 0."""

    row: Positions
    column: Positions
    value: Vector
    lower: Vector
    upper: Vector

    @classmethod
    def of(cls, matrix: Matrix | Mask, lower: Vector, upper: Vector) -> "Rows":
        (entries,) = matrix.ravel().nonzero()
        row, column = np.divmod(entries, matrix.shape[1])
        return cls(row, column, matrix.take(entries).astype(float), lower, upper)

    @classmethod
    def singly(cls, columns: Positions, lower: Vector, upper: Vector) -> "Rows":
        """A row for each of these columns alone."""
        return cls(np.arange(len(columns)), columns, np.ones(len(columns)), lower, upper)

    def __len__(self) -> int:
        return len(self.lower)

    def sums(self, weights: Vector) -> Vector:
        return self.totals(self.value * weights[self.column])

    def totals(self, entries: Vector | Mask) -> Vector:
        """Adds up a figure for each entry, by row."""
        return np.bincount(self.row, entries, len(self)).astype(float)

    def excess(self, weights: Vector) -> Vector:
        """By how much `weights` break each row; 0 or less where they keep it."""
        sums = self.sums(weights)
        return np.maximum(self.lower - sums, sums - self.upper)

    def touching(self, columns: Mask) -> Mask:
        """The rows that have an entry in any of these columns."""
        return self.totals(columns[self.column]) > 0

    def priced(self, duals: Vector, width: int) -> Vector:
        """duals @ A."""
        return np.bincount(self.column, duals[self.row] * self.value, width).astype(float)

    def dense(self, width: int) -> Matrix:
        matrix = np.zeros((len(self), width))
        matrix[self.row, self.column] = self.value
        return matrix

    def bounded(self, lower: Vector, upper: Vector) -> "Rows":
        return Rows(self.row, self.column, self.value, lower, upper)

    def less(self, weights: Vector) -> "Rows":
        """The same bounds, on what is held beyond `weights`."""
        taken = self.sums(weights)
        return self.bounded(self.lower - taken, self.upper - taken)

    def only(self, rows: Mask) -> "Rows":
        kept, numbers = rows[self.row], np.cumsum(rows) - 1
        entries = numbers[self.row[kept]], self.column[kept], self.value[kept]
        return Rows(*entries, self.lower[rows], self.upper[rows])

    def first(self, columns: int) -> "Rows":
        """A[:, :columns]."""
        kept = self.column < columns
        return Rows(self.row[kept], self.column[kept], self.value[kept], self.lower, self.upper)

    def over(self, columns: Positions) -> "Rows":
        """A[:, columns]. A column may be taken more than once."""
        order = np.argsort(columns, kind="stable")
        first = np.searchsorted(columns[order], self.column)
        copies = np.searchsorted(columns[order], self.column, side="right") - first
        entry = np.repeat(np.arange(len(copies)), copies)
        nth = np.arange(len(entry)) - (copies.cumsum() - copies)[entry]
        taken = order[first[entry] + nth]
        return Rows(self.row[entry], taken, self.value[entry], self.lower, self.upper)

    def plus(self, rows: Positions, columns: Positions, values: Vector) -> "Rows":
        """With these entries too."""
        row = np.append(self.row, rows)
        order = np.argsort(row, kind="stable")
        column, value = np.append(self.column, columns), np.append(self.value, values)
        return Rows(row[order], column[order], value[order], self.lower, self.upper)


NO_ROWS = Rows.singly(np.empty(0, dtype=np.intp), np.empty(0), np.empty(0))


def stack(parts: Sequence[Rows]) -> Rows:
    parts = [NO_ROWS, *parts]
    starts = np.cumsum([0, *map(len, parts[:-1])])
    return Rows(
        np.concatenate([part.row + start for part, start in zip(parts, starts, strict=True)]),
        np.concatenate([part.column for part in parts]),
        np.concatenate([part.value for part in parts]),
        np.concatenate([part.lower for part in parts]),
        np.concatenate([part.upper for part in parts]),
    )
