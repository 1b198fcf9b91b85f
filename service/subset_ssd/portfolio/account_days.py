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

UNPLACED, UNPRICED = "flow_unplaced", "account_unpriced"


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

    def walk(self, days: Iterable[date], statements: Iterator[Account]) -> None:
        """`statements` are those after the last day, in order. The first opens the account."""
        coming = next(statements, None)
        for day in days:
            stated = None
            while coming and coming.day <= day:
                stated, coming = coming, next(statements, None)
            if self.last:
                self._close(day, stated)
            elif stated:
                self._open(day, stated)

    def _open(self, day: date, stated: Account) -> None:
        account = stated.carried(day, self.flows, self.market)
        flow = _external(self._due(stated.day - DAY, day))
        comparison = Comparison.of(account, account, self.market)
        is_break = self._breaks(comparison, comparison.gap) is None
        figures = flow, 0.0, 1.0, None, None, is_break, False, stated.day, day
        self._stated = stated
        self._add(comparison.stated, *figures)

    def _close(self, day: date, stated: Account | None) -> None:
        assert self.last and self.valued and self._stated
        last, due = self.last, self._due(self.last.day, day)
        carried, flow = self.valued.account.carried(day, due, self.market), _external(due)
        traded = difference = None
        is_break = is_estimated = False
        stated_on, traded_on = last.statement_date, last.trade_date
        if stated:
            comparison = Comparison.of(stated.carried(day, due, self.market), carried, self.market)
            valued, traded, difference = comparison.stated, comparison.traded, comparison.difference
            has_traded = comparison.shows_trades(self._stated)
            unseen = has_traded and bool(self.calendar.days(stated_on + DAY, day - DAY))
            if unseen:  # Nothing says on which day, or at what price.
                is_estimated = last.day <= stated_on or stated.day < day
                self._estimate_since(stated_on)
            unexplained = self._breaks(comparison, 0.0 if unseen else difference)
            is_break = unexplained is None or self._breaks(comparison, comparison.gap) is None
            flow += unexplained or 0.0
            stated_on, traded_on = stated.day, day if has_traded else traded_on
            self._stated = stated
        else:
            valued = carried.valued(self.market)
            is_estimated = self._lacks_a_statement(valued, due)
        gain = (valued.value - flow) / last.value - 1 if last.value > 0 else 0.0
        figures = flow, gain, last.nav * (1 + gain), traded, difference, is_break, is_estimated
        self._add(valued, *figures, stated_on, traded_on)

    def _add(self, valued: Valued, *figures: object) -> None:
        account, before = valued.account, self.valued.unpriced if self.valued else set()
        parts = account.cash, account.accrued, account.pending, valued.rights
        row = AccountDay._make((account.day, valued.value, *parts, *figures))
        self.last = row._replace(is_estimated=row.is_estimated or valued.is_a_guess)
        self.valued = valued
        if row.trade_date == row.day:
            self.traded = valued
        self.days.append(self.last)
        if new := sorted(map(self.market.names(account.day), valued.unpriced - before)):
            text = f"from {account.day} there is no price for {some(new)}, so it counts as nothing"
            words = "Import its closes, or a statement with its price. If it is worthless, run {}."
            self._find(UNPRICED, account.day, text, words, new)

    def _breaks(self, comparison: Comparison, amount: float) -> float | None:
        """None if that amount is a break. Otherwise, as much of it as is confirmed as a flow."""
        if abs(amount) <= comparison.tolerance:
            return 0.0
        verdict = self.verdicts.get(comparison.stated.account.day)
        if verdict and any(
            abs(each - verdict.difference) <= comparison.tolerance
            for each in (amount, comparison.difference)
        ):
            return amount if verdict.kind == "flow" else 0.0
        self.findings.append(comparison.finding(self.name, amount))
        return None

    def _lacks_a_statement(self, valued: Valued, due: Sequence[Flow]) -> bool:
        day = valued.account.day
        if valued.value < -0.01 and (paid := _external(due)) < 0:
            text = f"on {day} it pays out {-paid:,.2f}, which is more than it was worth"
            words = "Correct the flow, or import that day's statement. If it is right, run {}."
            self._find(UNPLACED, day, text, words)
        return valued.value < -0.01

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
