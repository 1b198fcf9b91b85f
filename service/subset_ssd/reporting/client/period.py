"""An account's money and return between two closes, and what that return may be set beside.

An account earns dividends, so against anything without them a plain tracker would seem to gain.
"""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from itertools import accumulate, groupby
from math import fsum
from operator import itemgetter, mul

from subset_ssd.errors import InputError
from subset_ssd.portfolio.statements import Flow
from subset_ssd.reporting.formatting import long_date
from subset_ssd.settings.account import AccountSettings
from subset_ssd.store.database import Database
from subset_ssd.store.provenance import prices_include_dividends
from subset_ssd.store.runs import Run
from subset_ssd.store.views import Row

_YEAR = 365.25
_MOST_MONTHS = 18
"""A longer period is shown by year."""
_DATE = itemgetter("date")


@dataclass(frozen=True)
class AccountPeriod:
    """Amounts are rounded to cents, and the gain is what is left, so that they add up as shown."""

    days: Sequence[Row]
    """Of `v_account_values`. The first is the opening close, whose flow and return do not count."""
    reported: Sequence[Flow] = ()
    """All the account's flows."""

    @classmethod
    def of(cls, days: Sequence[Row], first: date | None, last: date | None) -> "AccountPeriod":
        """From the close before `first`, or else the account's first, to the last by `last`."""
        if first and last and first > last:
            raise InputError(f"--from {first} is after --to {last}")
        start = bisect_left(days, first or date.min, key=_DATE)
        stop = bisect_right(days, last or date.max, key=_DATE)
        if start >= stop:
            raise InputError(
                f"account '{days[0]['account']}' has no valued day in that period. It is valued "
                f"from {days[0]['date']} through {days[-1]['date']}"
            )
        return cls(days[max(start - 1, 0) : stop])

    @property
    def opened_on(self) -> date:
        day: date = self.days[0]["date"]
        return day

    @property
    def closed_on(self) -> date:
        day: date = self.days[-1]["date"]
        return day

    @property
    def opening(self) -> float:
        return round(float(self.days[0]["value"]), 2)

    @property
    def closing(self) -> float:
        return round(float(self.days[-1]["value"]), 2)

    @property
    def paid_in(self) -> float:
        return round(fsum(amount for amount in self._payments if amount > 0), 2)

    @property
    def paid_out(self) -> float:
        """Negative, or 0."""
        return round(fsum(amount for amount in self._payments if amount < 0), 2)

    @property
    def gain(self) -> float:
        return round(self.closing - self.opening - self.paid_in - self.paid_out, 2)

    def amounts(self, kind: str) -> list[float]:
        return [flow.amount for flow in self._flows if flow.kind == kind]

    def total(self, kind: str) -> float:
        return round(fsum(self.amounts(kind)), 2)

    @cached_property
    def _flows(self) -> list[Flow]:
        return [flow for flow in self.reported if self.opened_on < flow.day <= self.closed_on]

    @cached_property
    def _payments(self) -> list[float]:
        """What a day's flow has beyond those reported is a break that was confirmed as one."""
        by_close = defaultdict(list)
        for flow in self._flows:
            if flow.is_external:
                by_close[bisect_left(self.days, flow.day, key=_DATE)].append(flow.amount)
        payments = []
        for at, day in enumerate(self.days[1:], 1):
            payments += [*by_close[at], round(day["flow"] - fsum(by_close[at]), 2)]
        return payments

    def returns(self, nav: str = "nav") -> list[float]:
        """Since the opening close, at each close: the account's, or by another column's NAV."""
        if nav == "nav":  # Its own NAV stays at 0 after a total loss, though it may be refilled.
            factors = (1 + day["daily_return"] for day in self.days[1:])
            return [grown - 1 for grown in accumulate(factors, mul, initial=1.0)]
        return [day[nav] / self.days[0][nav] - 1 for day in self.days]

    def yearly_return(self, nav: str = "nav") -> float | None:
        """None for a year or less, whose return is not annualised."""
        days, grown = (self.closed_on - self.opened_on).days, 1 + self.returns(nav)[-1]
        is_longer = days > _YEAR + 4  # A calendar year's two last closes can be that far apart.
        return grown ** (_YEAR / days) - 1 if is_longer and grown >= 0 else None

    @cached_property
    def is_by_year(self) -> bool:
        return len({day["date"].replace(day=1) for day in self.days[1:]}) > _MOST_MONTHS

    def part_of(self, day: date) -> str:
        """The name of its month, or of its year."""
        return format(day, "%Y" if self.is_by_year else "%b %Y")

    def parts(self) -> Iterator["AccountPeriod"]:
        opening = self.days[0]
        for _, days in groupby(self.days[1:], lambda day: self.part_of(day["date"])):
            part = AccountPeriod([opening, *days], self._flows)
            yield part
            opening = part.days[-1]


@dataclass(frozen=True)
class ReturnSeries:
    nav: str
    """Its column in `v_account_values`."""
    label: str
    title: str
    why_not: str | None = None
    """Why no figure of it is shown."""


ACCOUNT = ReturnSeries("nav", "Account", "your account")


def benchmark_series(period: AccountPeriod, account: AccountSettings) -> ReturnSeries:
    name, why_not = account.benchmark, None
    if account.benchmark_kind == "price":
        why_not = "that index leaves out dividends, which would flatter your account"
    elif account.benchmark_kind != "total-return":
        why_not = "that index may leave out dividends, which would flatter your account"
    elif _has_gaps(period, "benchmark_nav"):
        why_not = "we lack that index's level for some days"
    return ReturnSeries("benchmark_nav", "Benchmark", f"the benchmark, {name}", why_not)


def model_series(database: Database, period: AccountPeriod, run: Run | None) -> ReturnSeries:
    why_not = None
    if run is None or run.last_date is None:
        why_not = "it has no record yet"
    elif run.rules.closes != "adjusted" and not prices_include_dividends(
        database, run.rules.market
    ):
        leaves = "leaves" if run.rules.closes == "quoted" else "may leave"
        why_not = f"its record {leaves} out dividends, which would flatter your account"
    elif run.first_date > period.opened_on:
        why_not = f"it began on {long_date(run.first_date)}, after this period did"
    elif _has_gaps(period, "model_nav"):
        why_not = "we lack its value for some days"
    return ReturnSeries("model_nav", "Model", "the model portfolio", why_not)


def _has_gaps(period: AccountPeriod, nav: str) -> bool:
    return any(day[nav] is None for day in period.days)
