"""Finding the scale that brings a file's values onto the stored basis: stored = scale x file.

Vendors rescale adjusted history at each split and dividend, and round what they publish. So two
values agree when their ratio is the scale to within that rounding, and differ otherwise.
"""

from fractions import Fraction
from math import isclose

import numpy as np
from numpy.typing import NDArray

from subset_ssd.ingest.checks import looks_like_a_split
from subset_ssd.store.imports import History, Prices

Vector = NDArray[np.float64]
Mask = NDArray[np.bool_]

_FEWEST_DECIMALS = 2  # A price of 100 is 100.00, not anything from 99.5 to 100.5.
_MOST_DECIMALS = 10
_NOISE = 1e-6  # Yahoo computes in single precision, and its last digits differ between downloads.
_JUMP = np.log(1.25)


class Overlap:
    """The days that both a file and the database have a value for."""

    def __init__(self, stored: Prices, new: Vector, whole_file: Vector) -> None:
        self._stored, self._new = stored["value"], new
        self._ratios = self._stored / new
        original = np.where(np.isnan(stored["unscaled"]), self._stored, stored["unscaled"])
        self._bases = self._stored / original
        # Stored rows come from many files, so each speaks only for its own precision.
        self._stored_error = _error(original, _decimals(original))
        self._new_error = _error(new, _file_decimals(whole_file, new))

    def agrees(self, scale: float) -> Mask:
        # On one basis, a value must be a rounding of the other: a cent's difference is real.
        same_basis = np.isclose(self._bases, scale, rtol=1e-12, atol=0)
        one_rounding = np.maximum(self._stored_error, self._new_error)
        estimated = _simple(scale) != scale or not _all_simple(self._bases)
        both = (self._stored_error + self._new_error) * (2 if estimated else 1)
        allowed = np.where(same_basis, one_rounding, both)
        agreed: Mask = np.abs(self._ratios / scale - 1) <= allowed * (1 + allowed) + 1e-12
        return agreed

    def find_scale(self, history: History, before: float | None) -> float:
        """The scale to read the file at. `before` is the stored value just before the overlap."""
        known = [history.scale, *reversed(history.past_scales), 1.0]
        for scale in known:
            if self.agrees(scale).all() and not self._mends_a_jump(scale, history.scale, before):
                return scale
        leading = self._constant_ratio(0, known)
        if before is not None:
            # Earlier rows stay as they are, so the start of the overlap must go on fitting them.
            if leading is not None:
                mends = self._mends_a_jump(leading, history.scale, before)
                return history.scale if mends else leading
            if self._starts_on_the_eve_of_a_split(history.scale, before):
                return float(self._ratios[0])
        middle = self._constant_ratio(
            int(np.argsort(self._ratios)[len(self._ratios) // 2]), known, anywhere=True
        )
        candidates = [*known, *(scale for scale in (leading, middle) if scale is not None)]
        counts = [int(self.agrees(scale).sum()) for scale in candidates]
        return candidates[int(np.argmax(counts))] if max(counts) > 1 else history.scale

    def _constant_ratio(
        self, start: int, known: list[float], anywhere: bool = False
    ) -> float | None:
        """The ratio that the first rows share, or with `anywhere` those nearest to row `start`."""
        error = (self._stored_error + self._new_error) * (1 if _all_simple(self._bases) else 1.5)
        order = np.argsort(np.abs(self._ratios - self._ratios[start])) if anywhere else slice(None)
        lowest = np.maximum.accumulate((self._ratios / (1 + error))[order])
        highest = np.minimum.accumulate((self._ratios * (1 + error))[order])
        count = int((lowest <= highest).sum())
        if count < 2:  # Any one row has a ratio.
            return None
        low, high = float(lowest[count - 1]), float(highest[count - 1])
        ratio = (low + high) / 2
        for scale in known:
            # So close to a known scale, a cent's correction could pass for a change of basis.
            if abs(ratio / scale - 1) <= 2 * np.median(error[order][:count]):
                return scale
        split = known[0] * _simple(ratio / known[0])
        return split if low <= split <= high else ratio

    def _mends_a_jump(self, scale: float, current: float, before: float | None) -> bool:
        """Whether the stored rows, not the file, are off: they begin with a jump that it lacks."""
        if before is None or scale == current:
            return False
        stored, mended = np.abs(np.log([self._stored[0] / before, self._new[0] * current / before]))
        return bool(stored > 2 * _JUMP and mended < _JUMP / 2)

    def _starts_on_the_eve_of_a_split(self, current: float, before: float) -> bool:
        stored, moved = np.abs(np.log([self._stored[0] / before, self._new[0] * current / before]))
        split = looks_like_a_split(self._ratios[:1] / current, 0.005)[0]
        return bool(len(self._new) > 1 and split and moved > stored + _JUMP)


def _simple(ratio: float) -> float:
    """The nearest ratio that a split could have, such as 4, 3/2 or 1/10."""
    fraction = Fraction(max(ratio, 1 / ratio)).limit_denominator(10)
    return float(fraction if ratio >= 1 else 1 / fraction)


def _all_simple(ratios: Vector) -> bool:
    return all(
        isclose(_simple(ratio), ratio) for ratio in np.unique(ratios.round(12)).tolist() if ratio
    )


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
    error: Vector = 0.5 * 10**-decimals / values + _NOISE * (decimals > 4)
    return error
