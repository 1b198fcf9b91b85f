"""Numbers as people write them. The decimal mark is decided once for a whole file."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from subset_ssd.ingest.reading.currencies import CURRENCY, Currencies
from subset_ssd.ingest.reading.options import DecimalMark, advise
from subset_ssd.ingest.reading.table import LineError, Table, shown, tidy

CellUnit = Literal["count", "money", "percent"]
_UNITS = {"count": "a number of shares", "money": "an amount of money", "percent": "a percentage"}
PERCENT = re.compile(r"%|percent|pct|prozent", re.IGNORECASE)
MISSING = frozenset(
    {"", ".", "-", "--", "\u2013", "\u2014", "na", "n/a", "n.a.", "nan", "<na>", "nat", "nd"}
    | {"null", "none", "#n/a", "#n/a n/a", "#na", "#nv", "\\n"}
)
"""In lower case. The last is the \\N of a database's dump."""
_FORMATTED = re.compile(
    rf"(?P<before>[-+(]?)\s*{CURRENCY}?\s*(?P<sign>[-+(]?)(?P<digits>[\d.,](?:[\d.,' ]*[\d.,])?)"
    rf"(?P<exponent>[eE][-+]?\d{{1,3}})?\s*(?:(?P<percent>%)|{CURRENCY})?(?P<after>[-)]?)",
    re.ASCII,
)
_PLAIN_SPELLING = str.maketrans("\u2212\u2013\u2019\xa0\u202f\u2009", "--'   ")
_UNGROUPED = str.maketrans("", "", ", '")
_DIGITS = {
    mark: re.compile(
        rf"(?:\d*|[1-9]\d{{0,2}}(?:[{group}' ]\d\d\d?)*[{group}' ]\d{{3}})(?:[{sign}]\d*)?"
    )
    for mark, sign, group in (("point", ".", ","), ("comma", ",", "."))
}


def is_missing(cell: str) -> bool:
    return cell.lower() in MISSING


def is_no_symbol(cell: str) -> bool:
    """NA, ND and NAT are tickers, and so is NAN in capitals, whereas N/A and null are not."""
    return is_missing(cell) and cell != "NAN" and cell.upper() not in ("NA", "ND", "NAT")


def is_number(cell: str) -> bool:
    return any(_value(cell, mark) is not None for mark in ("point", "comma"))


def _value(cell: str, mark: str) -> float | None:
    match = _FORMATTED.fullmatch(cell if cell.isascii() else cell.translate(_PLAIN_SPELLING))
    if not match:
        return None
    digits, signs = match["digits"], match["before"] + match["sign"] + match["after"]
    if match["exponent"]:  # Such a number has no thousands separators.
        digits = digits.replace(",", ".")
    elif not _DIGITS[mark].fullmatch(digits):
        return None
    elif mark == "comma":
        digits = digits.replace(".", "").replace(",", ".")
    # Shifting the exponent, unlike dividing, gives 4.1% the very same bits as 0.041.
    exponent = int((match["exponent"] or "e0")[1:]) - (2 if match["percent"] else 0)
    try:
        value = float(f"{digits.translate(_UNGROUPED)}e{exponent}")
    except ValueError:
        return None
    if signs not in ("", "+", "-", "()") or not math.isfinite(value):
        return None
    return -value if signs in ("-", "()") else value


class Numbers:
    """Reads the numbers in some columns of a table, below line `after`."""

    def __init__(
        self,
        table: Table,
        columns: Sequence[int],
        after: int,
        unit: CellUnit | None = None,
        mixed: bool = False,
    ) -> None:
        """With a `unit`, a cell that is marked as another unit is refused.

        Unless they may be `mixed`, the signs of several currencies are warned of.
        """
        self._unit, self.saw_a_currency = unit, False
        self._currencies = None if mixed else Currencies(table)
        self._reason = "as --decimal says"
        self.mark: DecimalMark = "point"
        if table.has_typed_numbers(columns, after):
            self._reason = "as typed numbers have"
        else:
            self.mark = table.options.decimal or self._find_mark(table, columns, after)
        if self.mark == "comma":
            table.note("numbers have a decimal comma")

    def read(self, cell: str) -> float:
        """NaN for a cell that says "no value". A ValueError's text says what else is wrong."""
        cell = tidy(cell)
        if is_missing(cell):
            return math.nan
        if (value := _value(cell, self.mark)) is not None:
            if currency := re.search(CURRENCY, cell):
                self.saw_a_currency = True
                if self._currencies:
                    self._currencies.see(currency[0])
            written = "percent" if "%" in cell else "money" if currency else None
            if written and self._unit and written != self._unit:
                raise ValueError(f"{shown(cell)} is {_UNITS[written]}, not {_UNITS[self._unit]}")
            return value
        if is_number(cell):
            raise ValueError(f"{shown(cell)} does not have a decimal {self.mark}, {self._reason}")
        raise ValueError(f"{shown(cell)} is not a number")

    def read_plain(self, cells: NDArray[np.object_]) -> NDArray[np.float64] | None:
        """All the cells at once if each is a bare number or empty, which is ten times faster."""
        if self.mark == "point":
            with suppress(ValueError):
                values = np.where(cells == "", math.nan, cells).astype(np.float64)
                return None if np.isinf(values).any() else values
        return None

    def _find_mark(self, table: Table, columns: Sequence[int], after: int) -> DecimalMark:
        ambiguous: tuple[int, str] | None = None
        for line, cells in table.raw_rows(after):
            for cell in (cells[column] for column in columns if column < len(cells)):
                if "," not in cell and "." not in cell:
                    continue
                point, comma = _value(tidy(cell), "point"), _value(tidy(cell), "comma")
                if (point is None) != (comma is None):
                    self._reason = f"as {shown(cell)} on line {line} has"
                    return "point" if comma is None else "comma"
                # Nobody who separates fields by commas writes a thousand as 1.000.
                if point != comma and ("," in cell or table.delimiter != "," or table.converted):
                    ambiguous = ambiguous or (line, cell)
        if ambiguous is None:
            return "point"
        others = (cell for row in table.head if row.line > after for cell in row.cells)
        by_point = {_value(cell, "comma") is None for cell in others if _is_decisive(cell)}
        if len(by_point) == 1:
            self._reason = "as the other columns have"
            return "point" if by_point.pop() else "comma"
        if table.usual.decimal:
            return table.usual.decimal
        raise LineError(
            ambiguous[0],
            f"{shown(ambiguous[1])} is ambiguous: its mark may set off decimals or thousands",
            advise("Give {} or {}.", "decimal", "point", "comma"),
        )


def _is_decisive(cell: str) -> bool:
    return (_value(cell, "point") is None) != (_value(cell, "comma") is None)
