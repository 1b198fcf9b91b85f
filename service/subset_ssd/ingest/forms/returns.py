"""Returns as research files write them, turned into factors of growth."""

from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from subset_ssd.errors import InputError
from subset_ssd.ingest.forms.layout import Layout
from subset_ssd.ingest.reading.numbers import PERCENT, Numbers
from subset_ssd.ingest.reading.options import Unit, advise
from subset_ssd.ingest.reading.profiles import BY_NAME
from subset_ssd.ingest.reading.table import Table

Matrix = NDArray[np.float64]
Cells = NDArray[np.object_]

UNITS = advise("Give {} or {}.", "unit", "percent", "fraction")
TOTAL_LOSS = 1e-6
"""What is left after a return of -100%, as a stored price cannot be 0."""
_NO_RETURN = BY_NAME["Kenneth French's portfolios"].no_return
"""No header tells his files from others, so his codes hold in all."""
_TYPICAL_FRACTION, _TYPICAL_PERCENT = 0.06, 0.1
"""The median size of a day's return is below the first as a fraction, or above the second."""


def plainly_prices(table: Table, layout: Layout, numbers: Numbers) -> bool:
    """An inbox's `returns` is not meant for the index levels that arrive in it too."""
    sample = _sample(table, layout, numbers)
    return table.options.shared and _are_levels(sample) and bool(sample.min() > 10)


def _sample(table: Table, layout: Layout, numbers: Numbers) -> Matrix:
    """The bare numbers of the first rows, less zeros and codes."""
    bare = []
    for row in (row for row in table.head if row.line > layout.header.line):
        for cell in (row[series.value] for series in layout.series):
            with suppress(ValueError):
                value = numbers.read(cell)
                if "%" not in cell:
                    bare.append(value)
    return np.array([value for value in bare if abs(value) > 0 and value not in _codes(layout)])


def _codes(layout: Layout) -> tuple[float, ...]:
    return (*_NO_RETURN, *layout.profile.no_return)


class Returns:
    """Decides the unit once for a table, from its first rows."""

    def __init__(self, table: Table, layout: Layout, numbers: Numbers) -> None:
        self._codes, sample = _codes(layout), _sample(table, layout, numbers)
        if _are_levels(sample):
            words = (
                "For prices, leave out --returns. For 1 plus a return, subtract the 1 in the file."
            )
            message = "has values that look like prices, or like 1 plus a return"
            raise InputError(message, advise(words, "returns", False))
        given = None if layout.profile.unit and table.options.shared else table.options.unit
        self._unit = given or layout.profile.unit or _unit(table, layout, sample)
        example = "0.5 is 0.5%" if self._unit == "percent" else "0.005 is 0.5%"
        table.note(f"returns without a % sign are read with --unit {self._unit}: {example}")

    def growth(self, values: Matrix, cells: Cells) -> Matrix:
        """1 plus each return, or NaN where there is none."""
        values = np.where(np.isin(values, self._codes), np.nan, values)
        if self._unit == "percent":
            marked = "%" in "".join(cells.ravel()) and np.char.find(cells.astype(str), "%") >= 0
            values = np.where(marked, values, values / 100)
        return 1 + values


def _are_levels(sample: NDArray[np.float64]) -> bool:
    if not len(sample) or sample.min() < 0:
        return False
    steady = len(sample) >= 3 and sample.min() > 0.8 and sample.std() < 0.05 * sample.mean()
    return bool(steady or np.median(sample) > 10 or (len(sample) >= 200 and np.median(sample) > 2))


def _unit(table: Table, layout: Layout, sample: NDArray[np.float64]) -> Unit:
    if not len(sample):
        return "fraction"
    titled = PERCENT.search(layout.header[layout.series[0].value]) and not table.converted
    if titled:  # In a workbook, a cell that shows 5% holds 0.05.
        return "percent"
    # One day's file is too little to go by, and nobody reads the notes of an inbox.
    if len(sample) >= (50 if table.options.shared else 1):
        typical = np.median(np.abs(sample))
        if typical >= _TYPICAL_PERCENT or sample.min() < -1:
            return "percent"
        if typical <= _TYPICAL_FRACTION:
            return "fraction"
    raise InputError("is ambiguous: a return of 0.05 may be 0.05% or 5%", UNITS, "ambiguous_unit")
