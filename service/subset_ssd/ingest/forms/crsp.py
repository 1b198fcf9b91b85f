"""The conventions of CRSP's stock files: negative prices, letters for returns, and PERMNOs."""

import re

import numpy as np
from numpy.typing import NDArray

from subset_ssd.findings import NO_REMEDY
from subset_ssd.ingest.forms.layout import Layout
from subset_ssd.ingest.forms.returns import Cells, Matrix
from subset_ssd.ingest.reading.options import advise
from subset_ssd.ingest.reading.table import LineError, Table
from subset_ssd.settings import canonical

_LETTER = re.compile(r"\s*\.?[A-Z]\s*")


def without_letters(returns: Cells) -> Cells:
    """The reason for a missing return is given as a letter."""
    letters = [cell for cell in set(returns.ravel()) if _LETTER.fullmatch(cell)]
    return np.where(np.isin(returns, letters), "", returns) if letters else returns


def without_marks(table: Table, prices: Matrix) -> Matrix:
    """A minus marks the midpoint of bid and ask, and 0 a day with neither that nor a trade."""
    if table.options.negative_means_non_member:
        return prices
    if (prices < 0).any():
        table.note("the minus of a price marks the midpoint of bid and ask, and is dropped")
    return np.where(prices == 0, np.nan, np.abs(prices))


class PermanentNumbers:
    """Tickers can stand for PERMNOs only while neither has two of the other."""

    def __init__(self, layout: Layout) -> None:
        number = layout.profile.find(layout.header, "identifier")
        columns = [column for column in (layout.symbol, number) if column is not None]
        self._columns = columns if len(set(columns)) == 2 else []
        self._numbers: dict[str, str] = {}
        self._tickers: dict[str, str] = {}
        self.remedy = NO_REMEDY
        if self._columns:
            self.remedy = advise("Give {}.", "map", f"symbol={layout.header[columns[1]]}")

    def check(self, lines: NDArray[np.int32], cells: Cells) -> None:
        pairs = cells[:, self._columns].tolist() if self._columns else []
        for line, pair in zip(lines, pairs, strict=False):
            ticker, number = map(canonical, pair)
            if (other := self._numbers.setdefault(ticker, number)) != number:
                raise LineError(line, f"{ticker} is PERMNO {other} and {number}", self.remedy)
            if (other := self._tickers.setdefault(number, ticker)) != ticker:
                raise LineError(line, f"PERMNO {number} is {other} and {ticker}", self.remedy)
