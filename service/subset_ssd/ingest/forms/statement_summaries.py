"""Reading the cash, totals and titles that a statement prints outside its table of positions."""

import re
from collections.abc import Iterator
from datetime import date
from typing import NamedTuple

from subset_ssd.ingest.forms.positions import currency_in
from subset_ssd.ingest.reading import headers
from subset_ssd.ingest.reading.dates import is_date, readings_of
from subset_ssd.ingest.reading.headers import fold
from subset_ssd.ingest.reading.numbers import Numbers, is_number
from subset_ssd.ingest.reading.table import LineError, Row, Table, shown
from subset_ssd.ingest.reading.table_bounds import Section, split

_NAMES = {*headers.CASH_BALANCE, *headers.ACCRUED_INCOME, *headers.ACCOUNT_VALUE, "total"}
_CASH_TITLE = re.compile("cash(balances?|accounts?|positions?)?")
_NO_HEADER = Row(0, [])


class Balance(NamedTuple):
    """An amount under a header such as "Ending Cash", or beside such a label."""

    name: str
    amount: float
    line: int
    currency: str
    account: str
    days: frozenset[date]
    """What its date may be, if it has one."""


class Summaries:
    def __init__(self, table: Table, first: int, last: int) -> None:
        """The positions are on the lines from `first` through `last`."""
        self._table, self._first = table, first
        self._rows = [row for row in table.rows() if not first <= row.line <= last]
        sections = split(table) if self._rows else []
        ends = [*(section.after for section in sections[1:]), float("inf")]
        self._sections = [
            (section, [row for row in self._rows if section.after < row.line <= end])
            for section, end in zip(sections, ends, strict=False)
        ]

    def titles(self) -> list[Row]:
        """The rows that are no records of another table."""
        top = next((s.header.line for s, _ in self._sections if s.header), self._first)
        return [row for row in self._rows if row.line <= top or len(row.words) <= 4]

    def figures(self) -> list[Balance]:
        found = []
        for section, rows in self._sections:
            figures = [figure for row in rows for figure in self._figures_in(section, row)]
            # "Total" is the account's only in a summary that lists the cash as one of its parts.
            lists_cash = any(figure.name == "cash" for figure in figures)
            found += [figure for figure in figures if figure.name != "total" or lists_cash]
        return found

    def warn_of_other_holdings(self) -> None:
        """Bonds and options may have a table of their own."""
        for section, _ in self._sections:
            if section.header and section.first and section.header.line != self._first:
                names = set(map(fold, section.header.cells))
                is_held = names & set(headers.SHARES) and names & set(headers.POSITION_VALUE)
                is_traded = names & set(headers.TRADES) or any(
                    re.search("(?<!maturity)(?<!expiry)(?<!expiration)date", name) for name in names
                )
                if is_held and not is_traded:
                    where = f"{shown(section.name)} on line {section.header.line}"
                    self._table.warn("not_stocks", f"the holdings of {where} are left out")

    def _figures_in(self, section: Section, row: Row) -> Iterator[Balance]:
        header = section.header or _NO_HEADER
        if row.line <= header.line or len(row.words) <= 2 < len(header.words):
            header = _NO_HEADER
        names = [fold(cell) for cell in header.cells]
        if set(names) & {*headers.TRADES, *headers.SHARES, "symbol"}:
            return

        def under(wanted: headers.Names) -> int | None:
            return next((names.index(name) for name in wanted if name in names), None)

        def cell(wanted: headers.Names) -> str:
            return "" if (column := under(wanted)) is None else row[column]

        if len(row.words) == 1:
            row = Row(row.line, [part.strip() for part in "".join(row.cells).split(":", 1)])
        numbers = [column for column, text in enumerate(row.cells) if is_number(text)]
        named = {fold(header[c]): c for c in numbers if fold(header[c]) in _NAMES}
        labels = [fold(text) for c, text in enumerate(row.cells) if fold(text) != fold(header[c])]
        label = next((label for label in labels if label in _NAMES), "")
        if names and _CASH_TITLE.fullmatch(fold(section.name)) and not named:
            label = "" if label == "total" else label or "cashbalance"
        if label and not any(map(is_date, row.cells)):
            column = numbers[0] if len(numbers) == 1 else under(headers.POSITION_VALUE)
            named = {label: column} if column is not None and column in numbers else {}
        days = frozenset(readings_of(cell(["todate", *headers.POSITION_DATE])).values())
        is_converted = any(fold(text).startswith("base") for text in row.cells)
        for name, column in named.items():
            texts = [cell(headers.PRICE_CURRENCY), *row.cells, header[column]]
            currency = "" if is_converted else currency_in(" ".join(texts))
            amount = self._amount(row, column)
            yield Balance(name, amount, row.line, currency, cell(headers.ACCOUNT), days)

    def _amount(self, row: Row, column: int) -> float:
        alone = self._table.view(lambda: iter([(row.line, row.cells)]))
        alone.head = self._table.head  # The file's other numbers tell which the decimal mark is.
        try:
            return Numbers(alone, [column], 0, unit="money").read(row[column])
        except ValueError as error:
            raise LineError(row.line, str(error)) from None
