"""A statement's cash, accrued income and total, from its table or from the summaries around it."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from decimal import Decimal
from math import isclose

from subset_ssd.errors import InputError
from subset_ssd.ingest.forms.entries import Entry
from subset_ssd.ingest.forms.positions import Positions
from subset_ssd.ingest.forms.statement_summaries import Balance
from subset_ssd.ingest.reading import headers
from subset_ssd.ingest.reading.headers import fold
from subset_ssd.ingest.reading.numbers import is_number
from subset_ssd.ingest.reading.options import advise
from subset_ssd.ingest.reading.table import LineError
from subset_ssd.portfolio.statements import CASH, StatementLine

_WHOLE = re.compile(r"(account|grand|portfolio|positions)totals?|total(account|portfolio)(value)?")
_BARE_TOTAL = re.compile(r"totals?(market)?(value)?|summe|gesamt")
Amounts = dict[str, float]
"""By currency."""
_GIVE_CASH = advise("Give all the cash, in the market's currency, with --cash AMOUNT.", "cash")


def cash_of(
    positions: Positions,
    entries: Sequence[Entry],
    figures: Sequence[Balance],
    lines: Mapping[str, StatementLine],
    day: date,
) -> Amounts:
    """The rows of cash add up. A summary's figure is for a table without any."""
    rows = [entry for entry in entries if entry.kind == "cash"]
    for entry in rows:
        if entry.value is None:
            raise LineError(entry.row.line, "is cash, but its amount is not clear", _GIVE_CASH)
    name = next((n for n in headers.CASH_BALANCE if any(f.name == n for f in figures)), "")
    stated = _named(figures, name)
    if not rows and not stated:
        words = f"Give --cash AMOUNT, or add a row with the symbol {CASH}."
        raise InputError(f"has no cash for {day}", advise(words, "cash"))
    if not positions.table.options.currency:
        _require_one_currency(rows, stated, lines)
    amounts = [entry.value or 0 for entry in rows]
    has_shares = [is_number(entry.row[positions.column]) for entry in rows]
    is_headed = len(rows) > 1 and not has_shares[0] and all(has_shares[1:])
    if is_headed and amounts[0] and _agree(amounts[0], add_up(amounts[1:])):
        raise LineError(rows[0].row.line, "may be cash, or the sum of the cash below", _GIVE_CASH)
    summed = add_up([figure.amount for figure in stated])
    if rows and stated and not any(_agree(summed, a) for a in [add_up(amounts), *amounts]):
        message = f"gives the cash as {summed:,.2f}, but its rows have {add_up(amounts):,.2f}"
        raise LineError(stated[0].line, message, _GIVE_CASH)
    return _by_currency([(e.currency, e.value or 0) for e in rows] or map(_amount, stated))


def _require_one_currency(
    rows: Sequence[Entry], stated: Sequence[Balance], lines: Mapping[str, StatementLine]
) -> None:
    """Where the market's currency is not known, it is that of the cash and of most lines."""
    currencies = {entry.currency for entry in rows if entry.value}
    currencies = (currencies | {figure.currency for figure in stated if figure.amount}) - {""}
    if len(currencies) > 1:
        listed = " and ".join(sorted(currencies))
        raise InputError(f"has cash in {listed}, and no rate is assumed", _GIVE_CASH)
    held = Counter(line.currency for line in lines.values() if line.currency)
    if currencies and held and all(entry.symbol != CASH for entry in rows):
        (currency,), (usual, count) = currencies, held.most_common(1)[0]
        if held[currency] < count:
            message = f"has its cash in {currency}, and most of its lines in {usual}"
            raise InputError(message, _GIVE_CASH)


def accrued_of(entries: Sequence[Entry], figures: Sequence[Balance], in_rows: float) -> Amounts:
    """`in_rows` is what the stocks' own rows have accrued. A summary repeats the table."""
    rows = [entry for entry in entries if entry.kind == "accrued"]
    stated = [each for name in headers.ACCRUED_INCOME for each in _named(figures, name)]
    for entry in rows:
        if entry.value is None:
            raise LineError(entry.row.line, "is accrued income, but its amount is not clear")
    found = _by_currency([(e.currency, e.value or 0) for e in rows] or map(_amount, stated))
    return found if rows or stated else {"": in_rows}


def _amount(figure: Balance) -> tuple[str, float]:
    return figure.currency, figure.amount


def _by_currency(amounts: Iterable[tuple[str, float]]) -> Amounts:
    parts = defaultdict(list)
    for currency, amount in amounts:
        parts[currency].append(amount)
    return {currency: summed for currency, each in parts.items() if (summed := add_up(each))}


def stated_total(
    positions: Positions, entries: Sequence[Entry], figures: Sequence[Balance]
) -> float | None:
    """A bare "Total" is the whole account's if it is the only one, and has the cash above it."""
    totals = [entry for entry in entries if entry.kind == "total" and entry.value is not None]
    whole = [entry for entry in totals if _has_label(entry, _WHOLE)]
    bare = [entry for entry in totals if _has_label(entry, _BARE_TOTAL)]
    if whole:
        return whole[-1].value
    parts = [entry for entry in entries if entry.kind not in ("total", "note")]
    if len(bare) == 1 and any(entry.kind == "cash" for entry in parts):
        kind = positions.cell(bare[0].row, positions.find(headers.INSTRUMENT_KIND))
        if not kind and parts[-1].row.line < bare[0].row.line:
            return bare[0].value
    for name in [*headers.ACCOUNT_VALUE, "total"]:
        if len(amounts := {figure.amount for figure in figures if figure.name == name}) == 1:
            return amounts.pop()
    return None


def add_up(amounts: Sequence[float]) -> float:
    """As on paper: 0.1 and 0.2 make 0.3."""
    return float(sum(Decimal(repr(amount)) for amount in amounts))


def _has_label(entry: Entry, pattern: re.Pattern[str]) -> bool:
    return any(pattern.fullmatch(fold(cell)) for cell in entry.row.cells)


def _named(figures: Sequence[Balance], name: str) -> list[Balance]:
    """One for each currency. Beside those, a figure without a currency is their converted sum."""
    by_currency: dict[str, Balance] = {}
    for figure in (figure for figure in figures if figure.name == name):
        first = by_currency.setdefault(figure.currency, figure)
        if not _agree(first.amount, figure.amount):
            raise LineError(
                figure.line,
                f"gives {figure.amount:,.2f} for what line {first.line} gives as "
                f"{first.amount:,.2f}. A statement is of one account and day: export it alone.",
            )
    return [f for f in by_currency.values() if f.currency] or list(by_currency.values())


def _agree(one: float, other: float) -> bool:
    return isclose(one, other, abs_tol=0.011)
