"""Which day's close a fund's list holds. Downloads are often stamped with a later day.

A list *fits* a day if its members' return since the last list equals the benchmark's.
"""

from bisect import bisect_right
from collections.abc import Mapping, Sequence
from datetime import date
from math import inf
from typing import NamedTuple

from subset_ssd.findings import Command, Finding, Remedy
from subset_ssd.portfolio.data_quality import confirm_command

_FIT, _CLOSE_FIT = 5e-4, 1e-4
_FARTHEST = 10
"""In trading days from the last list. Over more, a list fits other days by chance."""
_LONGEST_LAG, _WITNESSES = 3, range(3, 6)
"""A list that cannot be dated by the last one is dated by this many of those that follow."""


class FundList(NamedTuple):
    day: date
    stated: date
    """The file's own date."""
    growth: tuple[float, ...]
    """As `growth_between` gives it, since the list before."""
    file: str = ""
    with_prices: bool = True
    currency: str = ""
    """The fund's, if it is known."""
    has_values: bool = True


class Dating:
    def __init__(
        self,
        levels: Mapping[date, float],
        known_through: date | None = None,
        is_converted: bool = False,
    ) -> None:
        """`levels` are the benchmark's. No more are to come up to `known_through`.

        If they are converted, the fund's rates may be of another hour. Its lists then miss their
        own days, and only a close fit to another is more than chance.
        """
        self._fit_of_another = _CLOSE_FIT if is_converted else _FIT
        self._levels, self._days = levels, sorted(levels)
        self.known_through = known_through or max(levels, default=date.min)

    def days_of(self, lists: Sequence[FundList]) -> list[date | None]:
        """The day that each list fits, or None if it fits none, and so stands as dated."""
        found: list[date | None] = []
        last, on_time = date.min, True
        for at, listed in enumerate(lists):
            # Once a fund has stopped following the benchmark, any fit is chance.
            follows = any(found[-2:]) or len(found) < 3
            day = self._fit(listed, last, on_time)
            if not follows and day != listed.day:
                day = None
            if day is None and (not found or found[-1]):
                day = self._by_those_that_follow(listed, last, lists[at + 1 : at + _WITNESSES.stop])
            found.append(day)
            last = day or listed.day
            on_time = last == listed.stated
        return found

    def trading_days(self, after: date, through: date) -> list[date]:
        return self._days[bisect_right(self._days, after) : bisect_right(self._days, through)]

    def _fit(self, listed: FundList, last: date, on_time: bool) -> date | None:
        days, at = self.trading_days(last, listed.day), bisect_right(self._days, last)
        if not at or len(days) > _FARTHEST or (on_time and listed.day > self.known_through):
            return None
        base = self._levels[self._days[at - 1]]
        for growth in listed.growth:
            gaps = {day: abs(self._levels[day] / base - growth) for day in days}
            # Dividends part a fund from its benchmark a little each day, so a near miss stands.
            if on_time and (own := gaps.get(listed.day, inf)) <= _FIT * max(1, len(days) / 2):
                return listed.day if own <= _FIT else None
            if fitting := [day for day in days if gaps[day] <= self._fit_of_another]:
                return next((day for day in fitting if gaps[day] <= _CLOSE_FIT), fitting[0])
        return None

    def _by_those_that_follow(
        self, listed: FundList, last: date, following: Sequence[FundList]
    ) -> date | None:
        for day in reversed(self.trading_days(last, listed.day)[-(_LONGEST_LAG + 1) :]):
            latest: date | None = day
            on_time, fitted = day == listed.stated, 0
            for each in following:
                if latest := latest and self._fit(each, latest, on_time):
                    on_time, fitted = latest == each.stated, fitted + 1
            # Its own day needs less proof than another.
            if fitted in _WITNESSES or (day == listed.day and fitted > 1):
                return day
        return None


def about_dates(
    lists: Sequence[FundList], dating: Dating, market: str, benchmark: str
) -> list[Finding]:
    """The lists that belong to another day, and those that may."""
    findings, lags = [], False
    days = dict(zip(lists, dating.days_of(lists), strict=True))
    # Weights that are dated on a holiday rightly drift from the close before it.
    late = {
        listed: listed.file or "FILE"
        for listed, day in days.items()
        if day
        and day != listed.day
        and (listed.with_prices or dating.trading_days(day, listed.day))
    }
    files = tuple(dict.fromkeys(late.values()))  # One may belong where another is stored.
    for listed, day in days.items():
        confirm = confirm_command(benchmark, listed.day, market)
        if listed in late:
            with_prices = ["--with-prices"] if listed.with_prices else []
            flags = ("--market", market, *with_prices, "--redate")
            remedy = Remedy(
                "To store each under its day, run {}, with any other flags that the import had. "
                "For an inbox, also set `redate = true` in `inbox_options`.",
                commands=(Command("import constituents", files, flags),),
                python="Give it that date.",
            )
            text = f"the list of {listed.day} holds the closes of {day}, going by {benchmark}"
            findings.append(Finding("list_misdated", text, remedy, day=listed.day))
        elif not day and lags and listed.growth and listed.day <= dating.known_through:
            remove = Command(
                "remove constituents", (), ("--date", str(listed.day), "--market", market)
            )
            remedy = Remedy(
                "If it holds another day's closes, run {}, and import it with that date. If its "
                "date is right, run {}.",
                commands=(remove, confirm),
            )
            text = (
                f"the list of {listed.day} fits no day of {benchmark}, and the one before was late"
            )
            findings.append(Finding("list_undated", text, remedy, day=listed.day))
        lags = day is not None and bool(dating.trading_days(day, listed.stated))
    return findings
