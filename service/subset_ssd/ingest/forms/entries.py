"""Classifying each row of a custodian's statement: stock, cash, accrued income or total."""

import re
from collections.abc import Iterator
from math import isclose, isnan
from typing import Literal, NamedTuple

from subset_ssd.ingest.forms.positions import (
    LOTS,
    NOT_STOCKS,
    TOTALS,
    Positions,
    currency_in,
    currency_of_money,
    require_no_other_currency,
)
from subset_ssd.ingest.forms.quotes import may_be_minor
from subset_ssd.ingest.forms.records import is_prose
from subset_ssd.ingest.reading import headers
from subset_ssd.ingest.reading.numbers import Numbers, is_missing, is_number
from subset_ssd.ingest.reading.table import NOT_DATA, Row, shown
from subset_ssd.portfolio.statements import ACCRUED, CASH
from subset_ssd.portfolio.venues import CURRENCIES

Kind = Literal["stock", "cash", "accrued", "other", "total", "note"]
"""An "other" has a value, as a bond or an option has, but is no stock."""

_CODE = "|".join(sorted(CURRENCIES))
_BESIDE_CASH = (
    rf"(\W|\b({_CODE}|cash|and|in|at|net|free|settled|core|account|balances?|equivalents?|funds?"
    r"|investments?|alternatives|futures|margin|credit|debit|ftx|us|u\.s|position)\b)*"
)
_CASH = re.compile(
    rf"{_BESIDE_CASH}\b(cash|dollars?|currency|(margin|credit|debit) balance|bargeld|kontostand"
    rf"|liquidit[aäé]t?)\b{_BESIDE_CASH}"
    r"|.*\b(money (market|mkt|fund|account)s?|sweep|cash reserves|bank deposits?|fcash"
    r"|unsettled|pending (activity|trades?|settlements?|purchases?|sales?)"
    r"|(trades?|sales|purchases) (pending|receivable|payable))\b.*",
    re.IGNORECASE,
)
_ACCRUED = re.compile(
    r"accrued( (income|dividends?|interest)\b.*)?"
    r"|(income|dividends?|interest) (accru(ed|als?)|receivable)\b.*",
    re.IGNORECASE,
)
_OWED = re.compile(r"\b(debit|payable|purchases?|margin balance)\b", re.IGNORECASE)
_MONEY_FUND = re.compile(r"[A-Z]{3}XX\**|\w+\*\*")
"""Nasdaq keeps the ending XX for money-market funds, and two stars mark an account's core fund."""
_OPTION = re.compile(r".*(\d{6}[CP][\d.]+|\d [\d.]+ [CP]| (CALL|PUT))")


class Entry(NamedTuple):
    kind: Kind
    symbol: str
    row: Row
    value: float | None
    currency: str = ""


class Entries:
    def __init__(self, positions: Positions) -> None:
        self._positions = positions
        find = positions.find
        value = find(headers.POSITION_VALUE)
        self.value_column = None if value == positions.column else value
        self._price, self._cash = find(headers.MARKET_PRICE), find(headers.CASH_BALANCE)
        # Under a bare "Type", "Cash" is the opposite of "Margin".
        kind = find([name for name in headers.INSTRUMENT_KIND if name != "type"])
        self._labels = [c for c in (find(headers.DESCRIPTION), kind) if c is not None]
        self._codes = [*map(find, (headers.ACCOUNT, headers.POSITION_DATE, headers.IDENTIFIER))]
        self._numbers: dict[int, Numbers] = {}

    def __iter__(self) -> Iterator[Entry]:
        positions = self._positions
        for symbol, row, why in positions.all_rows():
            kind = self._kind(symbol, row, why)
            if kind in ("cash", "accrued"):
                amount = self._amount(symbol, row)
                if amount and amount > 0 and any(map(_OWED.search, self._labels_of(row))):
                    amount = None  # Some write a debt without its sign.
                currency, home = self._currency(row), positions.table.options.currency
                if not currency:
                    require_no_other_currency(positions.table, positions.header, row)
                if amount and home and currency not in ("", home):
                    # A value beside foreign money may be converted already. Its units are not.
                    amount = amount if amount == self.figure(row, positions.column) else None
                yield Entry(kind, symbol, row, amount, currency)
            else:
                if kind != "stock":
                    positions.table.skip(row, why or NOT_STOCKS)
                value = None if kind == "note" else self.figure(row, self.value_column)
                yield Entry(kind, symbol, row, value)

    def figure(self, row: Row, column: int | None) -> float | None:
        """None unless the cell is a number."""
        if column is None or not is_number(row[column]):
            return None
        if column not in self._numbers:
            table, header = self._positions.table, self._positions.header
            self._numbers[column] = Numbers(table, [column], header.line)
        try:
            value = self._numbers[column].read(row[column])
        except ValueError as error:
            raise self._positions.fault(row, str(error)) from None
        return None if isnan(value) else value

    def _kind(self, symbol: str, row: Row, why: str | None) -> Kind:
        if symbol in (CASH, ACCRUED):
            return "cash" if symbol == CASH else "accrued"
        if why == TOTALS:
            return "total"
        if why in (NOT_DATA, LOTS):
            return "note"
        if money := self._kind_of_money(symbol, row, why):
            return money
        if not why:
            return "other" if self._is_a_bond_or_an_option(symbol, row) else "stock"
        label, shares = self._positions.label(row), row[self._positions.column]
        if why != NOT_STOCKS and symbol and not is_prose(label) and self.figure(row, self._price):
            return "stock"  # It lacks its shares, and is refused for that.
        if not label and is_number(shares):
            return "other" if self.figure(row, self._positions.column) else "note"
        is_named = any(re.search(r"[^\W\d]", cell) and not is_missing(cell) for cell in row.cells)
        held = self.figure(row, self.value_column) or self.figure(row, self._positions.column)
        return "other" if is_named and held else "note"

    def _kind_of_money(self, symbol: str, row: Row, why: str | None) -> Kind | None:
        """Words alone do not make a row money: it has no shares, or else each is worth 1."""
        shares = self._positions.column
        labels = self._labels_of(row)
        if not is_number(row[shares]):
            if not self._amounts_in(row):
                return None
            labels += row.cells[:1]
        elif why == NOT_STOCKS and symbol == "CASH":
            return "cash"
        elif re.fullmatch("[A-Z]+|[a-z]+", labels[0]) and not self._is_at_par(row):
            labels = labels[1:]  # One word may be a ticker, as CASH is.
        kind: Kind
        if any(map(_ACCRUED.fullmatch, labels)):
            kind = "accrued"
        elif any(map(_CASH.fullmatch, labels)) or _MONEY_FUND.fullmatch(symbol):
            kind = "cash"
        elif symbol in CURRENCIES:
            return "cash" if self._is_at_par(row) or not is_number(row[shares]) else None
        else:
            return None
        return None if self._is_at_par(row) is False else kind

    def _labels_of(self, row: Row) -> list[str]:
        return [self._positions.label(row), *(row[column] for column in self._labels)]

    def _is_at_par(self, row: Row) -> bool | None:
        """Whether a unit is worth 1, if the row tells."""
        shares, price, value = self._figures(row)
        if shares and value:
            return isclose(shares, value, rel_tol=1e-3, abs_tol=0.01) or price == 1
        return price == 1 if shares and price is not None else None

    def _is_a_bond_or_an_option(self, symbol: str, row: Row) -> bool:
        """A bond is quoted for 100 of its units, and an option for a hundredth of a contract."""
        if len(symbol) < 8:
            return False
        if _OPTION.fullmatch(symbol):
            return True
        if self.value_column is None or self._price is None or self._positions.is_foreign(row):
            return False
        if may_be_minor(self._positions.header[self._price], self._positions.currency(row)):
            return False
        shares, price, value = self._figures(row)
        if not (shares and price and value):
            return False
        return any(isclose(abs(value / shares / price), unit, rel_tol=0.3) for unit in (0.01, 100))

    def _figures(self, row: Row) -> list[float | None]:
        columns = self._positions.column, self._price, self.value_column
        return [self.figure(row, column) for column in columns]

    def _stated(self, row: Row) -> float | None:
        return self.figure(row, self._cash) or self.figure(row, self.value_column)

    def _amount(self, symbol: str, row: Row) -> float | None:
        positions, shares = self._positions, self._positions.column
        if symbol in (CASH, ACCRUED):
            if self.figure(row, self._price) not in (None, 1):
                raise positions.fault(row, f"its amount belongs under {self._header(shares)} alone")
            if "%" in row[shares] or (amount := self.figure(row, shares)) is None:
                amount = self._stated(row) if is_missing(row[shares]) else None
            if amount is None:
                raise positions.fault(row, f"has no amount under {self._header(shares)}")
            return amount
        if (amount := self._stated(row)) is not None:
            return amount
        if is_number(row[shares]):
            return self.figure(row, shares) if self._is_at_par(row) is not False else None
        # Some brokers write a lone amount one column off.
        found = self._amounts_in(row)
        return self.figure(row, found[0]) if len(found) == 1 else None

    def _amounts_in(self, row: Row) -> list[int]:
        """The columns of a row without shares that may hold money."""
        columns = (c for c, cell in enumerate(row.cells) if is_number(cell) and "%" not in cell)
        return [
            column
            for column in columns
            if column not in self._codes
            and (column != self._price or self.figure(row, column) != 1)
        ]

    def _currency(self, row: Row) -> str:
        positions = self._positions
        labels = self._labels_of(row)
        amounts = [row[positions.column], positions.cell(row, self.value_column)]
        if code := currency_in(" ".join(labels)):
            return code
        stated = positions.cell(row, positions.find(headers.PRICE_CURRENCY))
        try:
            code = currency_of_money(" ".join(amounts), stated, positions.table.options.currency)
        except ValueError as error:
            raise positions.fault(row, str(error)) from None
        return code or positions.currency(row)

    def _header(self, column: int) -> str:
        return shown(self._positions.header[column])
