"""Whether two measures of a fund's lines agree, given how few digits each is printed with."""

from collections.abc import Iterable
from math import inf
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from subset_ssd.ingest.forms.fund_lines import Line, Lines

Vector = NDArray[np.float64]
SLACK = 0.01
"""Beyond their digits, a line's figures may differ by this share, as each has its own fixing."""


class Figures(NamedTuple):
    """One measure of some lines' sizes, with how far rounding may have moved each."""

    sizes: Vector
    errors: Vector
    tolerance: float = 0
    """A difference that is too small a part of the fund to matter."""

    def bounds(self) -> tuple[Vector, Vector]:
        return self.sizes - self.errors, self.sizes + self.errors


class Fit(NamedTuple):
    """How one measure compares with another."""

    ratio: float
    """That of the typical line. It is NaN if no line has both."""
    low: float
    high: float
    """What its rounding allows."""
    odd: Line | None
    """The line that differs most, if any does beyond rounding."""

    def gap(self, ratio: float, slack: float = SLACK) -> float:
        """From this ratio, as a share of it. It is infinite beyond rounding and the slack."""
        is_near = self.low * (1 - slack) <= ratio <= self.high * (1 + slack)
        return abs(self.ratio / ratio - 1) if is_near else inf


def compare(lines: Lines, one: Figures, other: Figures) -> Fit:
    """The typical line is the median, in which each counts by how exact it is."""
    both = (one.sizes > 0) & (other.sizes > 0)
    if not both.any():
        return Fit(np.nan, np.nan, np.nan, None)
    ratios = other.sizes[both] / one.sizes[both]
    errors = one.errors[both] / one.sizes[both] + other.errors[both] / other.sizes[both]
    order = np.argsort(ratios)
    votes = np.cumsum((errors[order] + SLACK) ** -2)
    typical = order[np.searchsorted(votes, votes[-1] / 2)]
    (least, most), (lower, upper) = one.bounds(), other.bounds()
    at = np.flatnonzero(both)[typical]
    low, high = lower[at] / most[at], upper[at] / max(least[at], 1e-9 * most[at])
    apart = np.maximum(low * least * (1 - SLACK) - upper, lower - high * most * (1 + SLACK))
    apart = np.where(one.sizes >= 0, np.nan_to_num(apart), 0)
    odd = lines.line(int(apart.argmax())) if apart.max() > other.tolerance else None
    return Fit(float(ratios[typical]), float(low), float(high), odd)


def vector(values: Iterable[float | None]) -> Vector:
    return np.array(list(values), np.float64)


def last_decimal(column: Vector) -> float:
    """What its last decimal is worth."""
    rounded = (
        d for d in range(9) if not (abs(column.round(d) - column) > 1e-13 * abs(column)).any()
    )
    return 10.0 ** -next(rounded, 9)


def rounding_of(number: float, fewest: int) -> float:
    """Half of what its last decimal is worth."""
    return 10.0 ** -next((d for d in range(fewest, 12) if round(number, d) == number), 12) / 2


def is_a_rounding(price: float, close: float) -> bool:
    return abs(price - close) <= rounding_of(price, 2) * 1.001
