"""An account from one close to the next: its value, its return, and what is found on the way."""

from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from itertools import pairwise
from math import fsum
from typing import NamedTuple

from subset_ssd.findings import Finding, Remedy
from subset_ssd.portfolio.account import Account, Valued
from subset_ssd.portfolio.account_breaks import Comparison, Verdict, confirm_command
from subset_ssd.portfolio.account_market import AccountMarket
from subset_ssd.portfolio.calendar import DAY, Calendar
from subset_ssd.portfolio.readiness import some
from subset_ssd.portfolio.statements import Flow

UNPLACED, UNPRICED, WAITS = "flow_unplaced", "account_unpriced", "account_waits"
STOP_AN_ACCOUNT = (
    *("price_suspect", "price_unproven", "event_doubted", "event_twice"),
    *("identifier_changed", "split_misdated", "split_or_rights"),
)
"""The market's findings that put a stock's close or shares in doubt."""
_OVERDRAWN = -0.01


class AccountDay(NamedTuple):
    """A row of `account_days`, where the columns are described."""

    day: date
    value: float
    cash: float
    accrued: float
    pending: float
    rights: float
    flow: float
    daily_return: float
    nav: float
    traded: float | None
    difference: float | None
    is_break: bool
    is_estimated: bool
    statement_date: date
    trade_date: date


@dataclass
class Ledger:
    """Values an account's days in order. `flows` are in order of date."""

    name: str
    market: AccountMarket
    calendar: Calendar
    flows: Sequence[Flow]
    verdicts: Mapping[date, Verdict]
    last: AccountDay | None = None
    """The last day that is valued. Those that this ledger has valued are in `days`."""
    valued: Valued | None = None
    """The account on that day."""
    traded: Valued | None = None
    """The account on the day of its last trade, if this ledger has valued that day."""
    days: list[AccountDay] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)
    _stated: Account | None = None
    """The latest statement."""

    def resume(self, last: AccountDay, account: Account) -> None:
        self.last, self.valued, self._stated = last, account.valued(self.market), account

    def walk(
        self, days: Iterable[date], statements: Iterator[Account], doubts: Sequence[Finding] = ()
    ) -> None:
        """`statements` are those after the last day, in order. The first opens the account.

        It stops at a day on which the close of a stock that is held is in doubt.
        """
        coming = next(statements, None)
        for day in days:
            stated = None
            while coming and coming.day <= day:
                stated, coming = coming, next(statements, None)
            if self._must_wait(day, stated, doubts):
                return
            if self.last:
                self._close(day, stated)
            elif stated:
                self._open(day, stated)

    def _must_wait(self, day: date, stated: Account | None, doubts: Sequence[Finding]) -> bool:
        after = self.last.day if self.last else day - DAY
        accounts = [*filter(None, [stated, self.valued.account if self.valued else None])]
        for doubt in (each for each in doubts if each.day and after < each.day <= day):
            stock = self.market.stock(doubt.symbols[0], day)
            if any(stock in account.lots for account in accounts):
                if doubt.code != "price_unproven":  # The next close settles that one.
                    text = f"{self.name} is not valued from {day} on: {doubt.text}"
                    self.findings.append(replace(doubt, code=WAITS, text=text, day=day))
                return True
        return False

    def _open(self, day: date, stated: Account) -> None:
        account = stated.carried(day, self.flows, self.market)
        comparison = Comparison.of(account, account, self.market)
        row = _row(comparison.stated, _external(self._due(stated.day - DAY, day)), stated.day, day)
        self._stated = stated
        self._add(comparison.stated, row._replace(is_break=self._is_break(comparison, 0.0)))

    def _close(self, day: date, stated: Account | None) -> None:
        assert self.last and self.valued
        last, due = self.last, self._due(self.last.day, day)
        carried = self.valued.account.carried(day, due, self.market)
        if stated:
            comparison = Comparison.of(stated.carried(day, due, self.market), carried, self.market)
            valued, row = comparison.stated, self._compared(comparison, stated, last, due)
        else:
            valued = carried.valued(self.market)
            row = _row(valued, _external(due), last.statement_date, last.trade_date)
            if row.value < _OVERDRAWN and row.flow < 0:
                text = f"on {day} it pays out {-row.flow:,.2f}, which is more than it was worth"
                words = "Correct the flow, or import that day's statement. If it is right, run {}."
                self._find(UNPLACED, day, text, words)
        gain = (row.value - row.flow) / last.value - 1 if last.value > 0 else 0.0
        self._add(valued, row._replace(daily_return=gain, nav=last.nav * (1 + gain)))

    def _compared(
        self, comparison: Comparison, stated: Account, last: AccountDay, due: Sequence[Flow]
    ) -> AccountDay:
        assert self._stated
        day, since = comparison.stated.account.day, last.statement_date
        has_traded, self._stated = comparison.shows_trades(self._stated), stated
        row = _row(
            comparison.stated, _external(due), stated.day, day if has_traded else last.trade_date
        )._replace(traded=comparison.traded, difference=comparison.difference)
        if has_traded and self.calendar.days(since + DAY, day - DAY):
            # Nothing says on which day it traded, or at what price.
            self._estimate_since(since)
            is_estimated = row.is_estimated or last.day <= since or stated.day < day
            return row._replace(is_break=self._is_break(comparison, 0.0), is_estimated=is_estimated)
        verdict = self._verdict(comparison, comparison.difference)
        if verdict == "flow" and abs(comparison.difference) > comparison.tolerance:
            row = row._replace(flow=row.flow + comparison.difference)
        return row._replace(is_break=self._is_break(comparison, comparison.difference))

    def _is_break(self, comparison: Comparison, difference: float) -> bool:
        for amount in (difference, comparison.gap):
            if abs(amount) > comparison.tolerance:
                if is_open := self._verdict(comparison, amount) is None:
                    self.findings.append(comparison.finding(self.name, amount))
                return is_open
        return False

    def _verdict(self, comparison: Comparison, amount: float) -> str | None:
        verdict = self.verdicts.get(comparison.stated.account.day)
        fits = verdict and abs(amount - verdict.difference) <= comparison.tolerance
        return verdict.kind if verdict and fits else None

    def _add(self, valued: Valued, row: AccountDay) -> None:
        new = valued.unpriced - (self.valued.unpriced if self.valued else set())
        self.last, self.valued = row, valued
        self.days.append(row)
        if row.trade_date == row.day:
            self.traded = valued
        if new:
            names = sorted(map(self.market.names(row.day), new))
            text = f"from {row.day} there is no price for {some(names)}, so it counts as nothing"
            words = "Import its closes, or a statement with its price. If it is worthless, run {}."
            self._find(UNPRICED, row.day, text, words, names)

    def _estimate_since(self, day: date) -> None:
        first = bisect_right(self.days, day, key=lambda row: row.day)
        self.days[first:] = [row._replace(is_estimated=True) for row in self.days[first:]]

    def _due(self, after: date, through: date) -> Sequence[Flow]:
        first, stop = (bisect_right(self.flows, d, key=lambda f: f.day) for d in (after, through))
        return self.flows[first:stop]

    def _find(
        self, code: str, day: date, text: str, words: str, symbols: Sequence[str] = ()
    ) -> None:
        if day not in self.verdicts:
            command = confirm_command(self.name, day, "flow" if code == UNPLACED else "return")
            remedy, text = Remedy(words, commands=(command,)), f"{self.name}: {text}"
            self.findings.append(Finding(code, text, remedy, day=day, symbols=tuple(symbols)))

    def find_early(self, flows: Sequence[Flow]) -> None:
        """Those that are dated before the first statement."""
        for day in sorted({flow.day for flow in flows}):
            amount = fsum(flow.amount for flow in flows if flow.day == day)
            text = f"the flow of {amount:,.2f} on {day} is before any statement, so counts nowhere"
            words = "Import an earlier statement. If it is part of the opening value, run {}."
            self._find(UNPLACED, day, text, words)


def _row(valued: Valued, flow: float, stated_on: date, traded_on: date) -> AccountDay:
    account = valued.account
    return AccountDay(
        day=account.day,
        value=valued.value,
        cash=account.cash,
        accrued=account.accrued,
        pending=account.pending,
        rights=valued.rights,
        flow=flow,
        daily_return=0.0,
        nav=1.0,
        traded=None,
        difference=None,
        is_break=False,
        is_estimated=valued.is_a_guess or valued.value < _OVERDRAWN,
        statement_date=stated_on,
        trade_date=traded_on,
    )


def closes_of(
    dated: Sequence[date], calendar: Calendar
) -> Callable[[Account, Sequence[Flow]], Account]:
    """Puts a statement of a weekend or a holiday on the close before, if that has none of its own.

    `dated` are the days of all the statements, in order. The flows since that close are undone.
    """
    closes: dict[date, date] = {}
    for earlier, day in pairwise([date.min, *dated]):
        close = last_close(calendar, day)
        closes[day] = close if earlier < close else day

    def at_its_close(stated: Account, flows: Sequence[Flow]) -> Account:
        close = closes[stated.day]
        later = [flow for flow in flows if close < flow.day <= stated.day]
        if close == stated.day or any(flow.kind == "transfer" for flow in later):
            return stated
        paid = fsum(flow.amount for flow in later)
        total = None if stated.total is None else stated.total - paid
        return replace(stated, day=close, cash=stated.cash - paid, total=total)

    return at_its_close


def last_close(calendar: Calendar, day: date) -> date:
    return next(iter(calendar.before(day + DAY, 1)), day)


def _external(flows: Iterable[Flow]) -> float:
    return fsum(flow.amount for flow in flows if flow.is_external)
