"""Finding the scale that brings a file's values onto the stored basis: stored = scale x file.

Vendors rescale adjusted history at each split and dividend, and round what they publish. So two
values agree when their ratio is the scale to within that rounding, and differ otherwise.
"""

from fractions import Fraction
from math import isclose, log

import numpy as np
from numpy.typing import NDArray

from subset_ssd.ingest.forms.observations import Mask
from subset_ssd.ingest.merging.checks import Vector
from subset_ssd.portfolio.split_detection import split_ratio
from subset_ssd.store.imports import Prices, StoredSeries

_FEWEST_DECIMALS = 2  # A price of 100 is 100.00, not anything from 99.5 to 100.5.
_MOST_DECIMALS = 10
_NOISE = 1e-6  # Yahoo computes in single precision, and its last digits differ between downloads.
_JUMP = log(1.25)
_SPLIT_LEEWAY = 0.005
_MANY_ROWS = 5


def known_scales(history: StoredSeries) -> list[float]:
    """The current one first."""
    return list(dict.fromkeys([history.scale, *reversed(history.past_scales), 1.0]))


def possible_scales(history: StoredSeries, day: int, value: float, units: Vector) -> list[float]:
    """For a file with no overlap to show its scale, from its value nearest the last stored day.

    Where the stored rows came on an earlier basis, it may be on that one or on any since.
    """
    near = history.rows[history.rows["day"] >= day][:1]
    if not len(near) or isclose(near["value"][0] / _as_imported(near)[0], history.scale):
        return [history.scale]
    stored = near["value"][0] * units[history.rows["day"] >= day][0]
    return [s for s in known_scales(history) if abs(log(value * s / stored)) < _JUMP]


class Overlap:
    """The days that both a file and the database have a value for."""

    def __init__(
        self, stored: Prices, units: Vector, new: Vector, whole_file: Vector, *sides: bool
    ) -> None:
        """`units` bring stored rows into the file's. `sides`: has it earlier days, and later?"""
        self._stored, self._new = stored["value"] * units, new
        self._earlier, self._later = sides
        self._ratios = self._stored / new
        original = _as_imported(stored)
        self._bases = stored["value"] / original
        self._estimated = not all(map(_is_simple, np.unique(self._bases).tolist()))
        # Stored rows come from many files, so each speaks only for its own precision.
        self._stored_error = _error(original, _decimals(original))
        self._new_error = _error(new, _file_decimals(whole_file, new))

    def agrees(self, scale: float) -> Mask:
        # On one basis, a value must be a rounding of the other: a cent's difference is real.
        same_basis = np.isclose(self._bases, scale, rtol=1e-12, atol=0)
        one_rounding = np.maximum(self._stored_error, self._new_error)
        # A dividend's scale is itself an estimate from rounded values, whereas a split's is exact.
        estimated = self._estimated or not _is_simple(scale)
        both = (self._stored_error + self._new_error) * (2 if estimated else 1)
        allowed = np.where(same_basis, one_rounding, both)
        agreed: Mask = np.abs(self._ratios / scale - 1) <= allowed * (1 + allowed) + 1e-12
        return agreed

    def find_scale(self, history: StoredSeries, before: float | None) -> float | None:
        """The file's scale, if the overlap shows it. `before` is the stored value before that."""
        current, known = history.scale, known_scales(history)
        stored, mended = self._seams(before, current) if before else (0, 0)
        if stored > 1.5 * _JUMP and mended < _JUMP / 2:
            return current  # The stored rows are off: they begin with a jump that the file lacks.
        for scale in known:
            if self.agrees(scale).all():
                return scale
        leading = self._shared_ratio(np.arange(len(self._new)), known)
        if before is not None and (anchor := self._anchor(leading, before, current)):
            return anchor
        typical = self._shared_ratio(np.argsort(abs(self._ratios - np.median(self._ratios))), known)
        candidates = [*known, *(scale for scale in (leading, typical) if scale)]
        counts = [int(self.agrees(scale).sum()) for scale in candidates]
        return candidates[int(np.argmax(counts))] if max(counts) > 1 else None

    def _anchor(self, leading: float | None, before: float, current: float) -> float | None:
        """The scale of the first rows, if an ex-date within the overlap can explain it.

        Earlier rows stay as they are, so at any other scale the false return would only move.
        """
        ratio = leading or float(self._ratios[0])
        split = split_ratio(ratio / current, _SPLIT_LEEWAY)
        if leading:  # A dividend lowers earlier prices, and never raises them.
            return leading if split or leading >= current else None
        stored, moved = self._seams(before, current)
        return ratio if split and len(self._new) > 1 and moved > stored + _JUMP else None

    def _seams(self, before: float, scale: float) -> tuple[float, float]:
        """The size of the step into the overlap, as stored and with the file at this scale."""
        return abs(log(self._stored[0] / before)), abs(log(self._new[0] * scale / before))

    def _shared_ratio(self, order: NDArray[np.intp], known: list[float]) -> float | None:
        """The ratio that the first rows in this order have in common, if two or more do."""
        error = (self._stored_error + self._new_error) * (1.5 if self._estimated else 1)
        lowest = np.maximum.accumulate((self._ratios / (1 + error))[order])
        highest = np.minimum.accumulate((self._ratios * (1 + error))[order])
        count = int((lowest <= highest).sum())
        if count < 2:  # Any one row has a ratio.
            return None
        ratio, rows = float(lowest[count - 1] + highest[count - 1]) / 2, order[:count]
        for scale in known:
            # This near a known scale, a few cents' correction could pass for a new basis.
            near = abs(ratio / scale - 1) <= 2 * np.median(error[rows])
            if near and np.count_nonzero(~self.agrees(scale)[rows]) < max(_MANY_ROWS, count / 2):
                return scale
        if count < _MANY_ROWS and not self._is_likely(ratio / known[0]):
            return None
        split = known[0] * _simple(ratio / known[0])
        fits = 2 * np.count_nonzero(self.agrees(split)[rows]) > count
        return split if fits and split not in known else ratio

    def _is_likely(self, change: float) -> bool:
        """A few corrected days can share a ratio by chance, so they need a reason to be spliced.

        One is a split. Others are a dividend, whose ex-date follows, or history to put in front.
        """
        is_a_split = split_ratio(change, _SPLIT_LEEWAY) is not None
        return is_a_split or (self._later and change > 1) or self._earlier


def _as_imported(rows: Prices) -> Vector:
    return np.where(np.isnan(rows["unscaled"]), rows["value"], rows["unscaled"])


def _simple(ratio: float) -> float:
    """The nearest ratio that a split could have, such as 4, 3/2 or 1/10."""
    fraction = Fraction(max(ratio, 1 / ratio)).limit_denominator(10)
    return float(fraction if ratio >= 1 else 1 / fraction)


def _is_simple(ratio: float) -> bool:
    return isclose(_simple(ratio), ratio)


def _decimals(values: Vector) -> Vector:
    """How many decimals each value is written with."""
    found = np.full(len(values), float(_MOST_DECIMALS))
    for decimals in range(_MOST_DECIMALS - 1, _FEWEST_DECIMALS - 1, -1):
        found[values.round(decimals) == values] = decimals
    return found


def _file_decimals(whole_file: Vector, values: Vector) -> Vector:
    """A file keeps to a number of decimals or of digits, and may drop zeros at the end."""
    decimals = _decimals(whole_file)
    digits = (decimals + np.floor(np.log10(whole_file))).max()
    found: Vector = np.minimum(decimals.max(), digits - np.floor(np.log10(values)))
    return found


def _error(values: Vector, decimals: Vector) -> Vector:
    """The most that rounding can have changed each value by, as a fraction of it."""
    error: Vector = 0.5 * 10**-decimals / values + np.where(decimals > 4, _NOISE, 0)
    return error
