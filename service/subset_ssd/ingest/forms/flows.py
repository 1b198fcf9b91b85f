"""Reading a file of an account's cash flows: deposits, withdrawals, income, fees and tax."""

from collections.abc import Sequence
from datetime import date
from typing import get_args

from subset_ssd.errors import InputError
from subset_ssd.findings import Finding
from subset_ssd.ingest.forms.positions import (
    currency_in,
    currency_of_money,
    require_no_other_currency,
)
from subset_ssd.ingest.forms.records import find_header, find_table, is_prose
from subset_ssd.ingest.forms.statement_scope import one_account
from subset_ssd.ingest.forms.truncation import require_whole_end
from subset_ssd.ingest.reading import headers, limits
from subset_ssd.ingest.reading.dates import Dates
from subset_ssd.ingest.reading.headers import fold
from subset_ssd.ingest.reading.numbers import Numbers, is_missing, is_number
from subset_ssd.ingest.reading.options import advise
from subset_ssd.ingest.reading.table import LineError, Row, Table, quoted, shown, wrong_width
from subset_ssd.portfolio.statements import Flow, FlowKind

_KINDS: dict[str, FlowKind] = {kind: kind for kind in get_args(FlowKind)}
_KINDS |= {"deposit": "", "withdrawal": ""}
_TELLING = {*_KINDS, "fees", "dividend", "interest", "in", "out", "debit", "credit", "dr", "cr"}
"""Words that would change what a row means, if their column were passed over."""


def flows_in(table: Table) -> list[Flow]:
    table = find_table(table, headers.DATE, headers.AMOUNT)
    table.ignore_flag("effective", "every flow has its own date")
    file = _FlowFile(table)
    return [file.flow(row) for row in file.rows]


def _of_trades(header: Row) -> str | None:
    """A broker's activity has an amount for each trade and dividend too, and those are no flows."""
    names = {*headers.SHARES, *headers.TRADES, "symbol", "ticker", "isin", "cusip"}
    return next((cell for cell in header.cells if fold(cell) in names), None)


class _FlowFile:
    def __init__(self, table: Table) -> None:
        header = find_header(table, headers.DATE, headers.AMOUNT) or table.head[0]
        day, amount = headers.find(header, headers.DATE), headers.find(header, headers.AMOUNT)
        if day is None or amount is None:
            raise InputError(
                f"needs a header with 'date' and 'amount', and has {headers.listed(header)}",
                advise("Name them with --map date=COLUMN --map amount=COLUMN.", "map"),
            )
        self._table, self._header, self._day, self._amount = table, header, day, amount
        self._kind = headers.find(header, headers.FLOW_KIND)
        if self._kind is None and (column := _of_trades(header)):
            words = "Give kinds and no trades or, if every row is the client's money, {}."
            remedy = advise(words, "map", f"ignore={column}")
            raise LineError(header.line, f"{shown(column)} makes this a list of activity", remedy)
        self._dates = Dates(table, [day], header.line)
        self._numbers = Numbers(table, [amount], header.line, unit="money", mixed=True)
        self.rows = self._data_rows()
        one_account(header, self.rows)
        self._currency = headers.find(header, headers.PRICE_CURRENCY)
        if not table.options.currency:
            self._require_one_currency(self.rows)
        self._pass_over_other_columns(self.rows)

    def flow(self, row: Row) -> Flow:
        if not (ordinal := self._dates.ordinal(row[self._day])):
            raise LineError(row.line, f"{shown(row[self._day])} is not a date")
        if is_missing(row[self._amount]):
            raise LineError(row.line, "has no amount")
        try:
            amount = self._numbers.read(row[self._amount]) or 0.0
            stated = "" if self._currency is None else row[self._currency]
            stated = currency_in(self._header[self._amount]) if is_missing(stated) else stated
            currency = currency_of_money(row[self._amount], stated, self._table.options.currency)
        except ValueError as error:
            raise LineError(row.line, str(error)) from None
        if not currency:
            require_no_other_currency(self._table, self._header, row)
        word = "" if self._kind is None or is_missing(row[self._kind]) else row[self._kind].lower()
        if word not in _KINDS:
            raise LineError(
                row.line,
                f"{shown(word)} is no kind of flow. Leave it empty for a deposit or a withdrawal, "
                "or write transfer, income, fee or tax.",
            )
        if (word == "deposit" and amount < 0) or (word == "withdrawal" and amount > 0):
            message = f"a {word} cannot be {amount:,.2f}. Money in is positive, and out negative."
            raise LineError(row.line, message)
        if word in ("fee", "tax") and amount > 0:
            topic = Finding("refund", "a positive fee or tax is taken as a refund")
            self._table.summary.warnings.add(topic, f"{self._table.path.name} line {row.line}")
        return Flow(date.fromordinal(ordinal), amount, _KINDS[word], currency)

    def _data_rows(self) -> list[Row]:
        rows, width = [], headers.width(self._header)
        for row in self._table.rows(self._header.line):
            if self._is_no_flow(row):
                self._table.skip(row)
            elif any(row.cells[width:]):
                raise wrong_width(row.line, len(row.cells), width)
            else:
                rows.append(row)
            limits.check_rows(len(rows))
        require_whole_end(self._table, self._header, rows)
        return rows

    def _is_no_flow(self, row: Row) -> bool:
        if self._dates.ordinal(row[self._day]):
            return False
        is_a_note = is_prose(row.words[0]) and not is_number(row[self._amount])
        is_a_total = any(map(headers.is_total, row.cells))
        return is_a_note or is_a_total or row.words == self._header.words

    def _require_one_currency(self, rows: Sequence[Row]) -> None:
        cells = {row[c] for row in rows for c in (self._currency, self._amount) if c is not None}
        currencies = {currency_in(cell) for cell in cells} - {""}
        if any("$" in cell for cell in cells) and not any(c.endswith("D") for c in currencies):
            currencies.add("$")
        if len(currencies) > 1:
            words = "Set the market's `currency`, or keep the rows of one with --where."
            listed = " and ".join(sorted(currencies))
            raise InputError(f"has flows in {listed}", advise(words, "where"))

    def _pass_over_other_columns(self, rows: Sequence[Row]) -> None:
        used = self._day, self._amount, self._kind, self._currency
        others = {c: name for c, name in enumerate(self._header.cells) if name and c not in used}
        if self._kind is None:
            for column, name in others.items():
                if row := next(
                    (r for r in rows if r[column] and fold(r[column]) in _TELLING - {""}), None
                ):
                    flag = quoted(f"ignore={name}")
                    words = f"If it is the kind, give {{}}, and otherwise --map {flag}."
                    remedy = advise(words, "map", f"kind={name}")
                    raise LineError(
                        row.line, f"has {shown(row[column])} under {shown(name)}", remedy
                    )
        self._table.ignore_columns(others.values())
