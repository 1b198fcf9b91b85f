"""Valuing a client account day by day: its time-weighted return, breaks and other findings."""

from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from itertools import pairwise
from math import fsum
from typing import NamedTuple

from subset_ssd.errors import InputError
from subset_ssd.findings import Finding, Remedy
from subset_ssd.portfolio.account import Account, Valued, require_converted
from subset_ssd.portfolio.account_breaks import (
    DIFFERENCE,
    GAP,
    Reconciliation,
    Resolution,
    Subject,
    confirm_command,
)
from subset_ssd.portfolio.account_market import AccountMarket
from subset_ssd.portfolio.calendar import DAY, Calendar
from subset_ssd.portfolio.readiness import some
from subset_ssd.portfolio.statements import Flow

UNPLACED, UNPRICED, WAITS = "flow_unplaced", "account_unpriced", "account_waits"
UNEXPLAINED = "account_unexplained"
STOP_AN_ACCOUNT = (
    *("price_suspect", "price_unproven", "event_doubted", "event_twice"),
    *("identifier_changed", "split_misdated", "split_not_shown", "split_or_rights"),
)
"""The market's findings that put a stock's close or shares in doubt."""
_A_CENT, _DWARFS = 0.01, 10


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
    peak: float
    traded: float | None
    difference: float | None
    is_break: bool
    is_estimated: bool
    statement_date: date
    trade_date: date
    benchmark_rate: float | None = 1.0


@dataclass
class AccountLedger:
    """Values an account's days in order. `flows` are in order of date."""

    name: str
    market: AccountMarket
    calendar: Calendar
    flows: Sequence[Flow]
    verdicts: Mapping[tuple[date, str], Resolution]
    """By day and subject."""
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
        self, days: Iterable[date], statements: Iterator[Account], blockers: Sequence[Finding] = ()
    ) -> None:
        """`statements` are those after the last day, in order. The first opens the account.

        It stops at a day on which the close of a stock that is held is in doubt, or that lacks a
        rate.
        """
        coming = next(statements, None)
        for day in days:
            stated = None
            while coming and coming.day <= day:
                stated, coming = coming, next(statements, None)
            if self._must_wait(day, stated, blockers):
                return
            try:
                if self.last:
                    self._close(day, stated)
                elif stated:
                    self._open(day, stated)
            except InputError as error:
                self._wait(day, error.finding)
                return

    def _wait(self, day: date, reason: Finding) -> None:
        text = f"{self.name} is not valued from {day} on: {reason.text}"
        self.findings.append(replace(reason, code=WAITS, text=text, day=day))

    def _must_wait(self, day: date, stated: Account | None, blockers: Sequence[Finding]) -> bool:
        if stated and stated.obstacle:
            self._wait(day, stated.obstacle)
            return True
        after = self.last.day if self.last else day - DAY
        accounts = [*filter(None, [stated, self.valued.account if self.valued else None])]
        for issue in (each for each in blockers if each.day and after < each.day <= day):
            stock = self.market.stock(issue.symbols[0], day)
            if any(stock in account.lots for account in accounts):
                if issue.code != "price_unproven":  # The next close settles that one.
                    self._wait(day, issue)
                return True
        return False

    def _open(self, day: date, stated: Account) -> None:
        account = stated.carried(day, self.flows, self.market)
        comparison = Reconciliation.of(account, account, self.market)
        due = self._due(stated.day - DAY, day)
        require_converted(due, self.market)
        row = _row(comparison.stated, _external(due), stated.day, day)
        self._stated = stated
        self._add(comparison.stated, row._replace(is_break=self._is_break(comparison, GAP)))

    def _close(self, day: date, stated: Account | None) -> None:
        assert self.last and self.valued
        last, due = self.last, self._due(self.last.day, day)
        carried = self.valued.account.carried(day, due, self.market)
        if stated:
            comparison = Reconciliation.of(
                stated.carried(day, due, self.market), carried, self.market
            )
            valued, row = comparison.stated, self._compared(comparison, stated, last, due)
        else:
            valued = carried.valued(self.market)
            row = _row(valued, _external(due), last.statement_date, last.trade_date)
            if row.value < -_A_CENT and row.flow < 0:
                text = f"on {day} it pays out {-row.flow:,.2f}, which is more than it was worth"
                words = "Correct the flow, or import that day's statement. If it is right, run {}."
                self._find(UNPLACED, day, text, words)
        # A holding that counted as nothing would pass for a gain.
        is_estimated = row.is_estimated or bool(self.valued.unpriced)
        if _is_emptied(last):
            gain = 0.0
            is_estimated |= abs(row.value - row.flow - last.value) > _A_CENT
        else:
            gain = _return(last.value, row, due)
        row = row._replace(daily_return=gain, nav=last.nav * (1 + gain), is_estimated=is_estimated)
        self._add(valued, row._replace(peak=max(last.peak, row.value)))

    def _compared(
        self, comparison: Reconciliation, stated: Account, last: AccountDay, due: Sequence[Flow]
    ) -> AccountDay:
        assert self._stated
        day, since = comparison.stated.account.day, last.statement_date
        has_traded, self._stated = comparison.shows_trades(self._stated), stated
        row = _row(
            comparison.stated, _external(due), stated.day, day if has_traded else last.trade_date
        )._replace(traded=comparison.traded, difference=comparison.difference)
        verdict = self._verdict(comparison, DIFFERENCE)
        if verdict == "flow" and abs(comparison.difference) > comparison.tolerance:
            row = row._replace(flow=row.flow + comparison.difference)
        if not (has_traded and self.calendar.days(since + DAY, day - DAY)):
            is_break = self._is_break(comparison, DIFFERENCE) or self._is_break(comparison, GAP)
            return row._replace(is_break=is_break)
        # Nothing says on which day it traded, or at what price.
        self._estimate_since(since)
        if is_unexplained := comparison.is_beyond_trading and verdict is None:
            finding = comparison.finding(self.name, DIFFERENCE)
            self.findings.append(replace(finding, code=UNEXPLAINED))
        is_estimated = row.is_estimated or is_unexplained or last.day <= since or stated.day < day
        return row._replace(is_break=self._is_break(comparison, GAP), is_estimated=is_estimated)

    def _is_break(self, comparison: Reconciliation, subject: Subject) -> bool:
        is_large = abs(comparison.amount(subject)) > comparison.tolerance
        if is_break := is_large and self._verdict(comparison, subject) is None:
            self.findings.append(comparison.finding(self.name, subject))
        return is_break

    def _verdict(self, comparison: Reconciliation, subject: Subject) -> str | None:
        verdict = self.verdicts.get((comparison.stated.account.day, subject))
        if verdict and abs(comparison.amount(subject) - verdict.amount) <= comparison.tolerance:
            return verdict.kind
        return None

    def _add(self, valued: Valued, row: AccountDay) -> None:
        new = valued.unpriced - (self.valued.unpriced if self.valued else set())
        self.last, self.valued = row, valued
        self.days.append(row)
        if row.trade_date == row.day:
            self.traded = valued
        if new:
            names = sorted(map(self.market.names(row.day), new))
            text = f"from {row.day} there is no price for {some(names)}, so it counts as nothing"
            words = (
                "Import its closes, or give its price on each statement. If it has none, run {}."
            )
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
        if (day, code) not in self.verdicts:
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


def _return(previous: float, row: AccountDay, due: Sequence[Flow]) -> float:
    """The costs of investing a deposit that dwarfs the account are borne by the deposit too."""
    if row.flow <= _DWARFS * previous:
        return (row.value - row.flow) / previous - 1
    confirmed = row.flow - _external(due)
    costs = fsum(flow.amount for flow in due if not flow.is_external)
    costs += (row.difference or 0.0) - confirmed
    return (row.value - row.flow - costs) / previous - 1 + costs / (previous + row.flow)


def _is_emptied(last: AccountDay) -> bool:
    """Whether too little is left for a fee, a late dividend or a day's move to be a return."""
    is_all_cash = abs(last.value - last.cash - last.accrued) < _A_CENT
    is_a_remnant = is_all_cash and last.value < 0.01 * last.peak
    is_paid_out = last.value < -0.1 * last.cash  # The sales are still to show on a statement.
    return last.value < _A_CENT or is_a_remnant or is_paid_out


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
        peak=valued.value,
        traded=None,
        difference=None,
        is_break=False,
        is_estimated=valued.is_a_guess or valued.value < -_A_CENT,
        statement_date=stated_on,
        trade_date=traded_on,
    )


def moving_to_closes(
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
        if close == stated.day or any(flow.kind == "transfer" or flow.currency for flow in later):
            return stated
        paid = fsum(flow.amount for flow in later)
        total = None if stated.total is None else stated.total - paid
        return replace(stated, day=close, cash=stated.cash - paid, total=total)

    return at_its_close


def last_close(calendar: Calendar, day: date) -> date:
    return next(iter(calendar.before(day + DAY, 1)), day)


def _external(flows: Iterable[Flow]) -> float:
    return fsum(flow.amount for flow in flows if flow.is_external)
