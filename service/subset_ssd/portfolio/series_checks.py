"""Checks on a whole series: a lagged benchmark, shifted weekdays, a daily rate, no prices."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from datetime import date
from math import sqrt

import numpy as np

from subset_ssd.findings import Finding, Remedy
from subset_ssd.portfolio.calendar import DAY
from subset_ssd.portfolio.data_quality import confirm_command
from subset_ssd.portfolio.history import Numbers

_STRETCH, _FEWEST_DAYS = 125, 20
"""A lag is looked for in stretches of this many days, since it may begin with a new source."""
_DAILY_RATE = 0.0005
"""A day's worth of 13% a year."""
_MONDAY, _FRIDAY, _SATURDAY, _SUNDAY = 0, 4, 5, 6


def lagged_benchmark(
    prices: Numbers, levels: Mapping[date, float], market: str, benchmark: str
) -> Iterator[Finding]:
    """`prices` are some of the stocks', with a row for each of the `levels`, in order."""
    days, moves = sorted(levels), np.diff(np.log(prices), axis=0)
    if len(days) <= _FEWEST_DAYS:
        return
    stocks, priced = np.full(len(moves), np.nan), ~np.isnan(moves).all(axis=1)
    stocks[priced] = np.nanmedian(moves[priced], axis=1) if priced.any() else np.nan
    index = np.diff(np.log([levels[day] for day in days]))
    for rows in np.array_split(np.arange(len(index)), max(1, len(index) // _STRETCH)):
        ours, theirs = stocks[rows], index[rows]
        fits = {"late": _fit(ours[:-1], theirs[1:]), "early": _fit(ours[1:], theirs[:-1])}
        side, as_dated = max(fits, key=fits.__getitem__), _fit(ours, theirs)
        if fits[side] > max(0.5, 4 / sqrt(len(rows)), as_dated + 0.2):
            day = days[rows[0]]
            yield Finding(
                "benchmark_lagged",
                f"{benchmark} looks a day {side} from {day}: its correlation with the stocks is "
                f"{as_dated:.2f} as it is dated, and {fits[side]:.2f} when shifted by a day",
                _unless_right("Correct its dates, or those of the prices.", market, benchmark, day),
                day=day,
                symbols=(benchmark,),
                figures={"as_dated": as_dated, "shifted": fits[side]},
            )
            return


def _fit(one: Numbers, other: Numbers) -> float:
    known = ~np.isnan(one)
    if known.sum() < _FEWEST_DAYS - 1 or not (one[known].std() and other[known].std()):
        return 0.0
    return float(np.corrcoef(one[known], other[known])[0, 1])


def weekends_for_weekdays(days: Collection[date]) -> list[date]:
    """The Sundays of weeks without a Friday, and the Saturdays of those without a Monday."""
    weeks = defaultdict(set)
    for day in days:
        weeks[day - (day.weekday() + 1) % 7 * DAY].add(day.weekday())
    return [
        sunday + (odd + 1) % 7 * DAY
        for sunday, weekdays in sorted(weeks.items())
        for odd, lacking, opposite in ((_SUNDAY, _FRIDAY, _SATURDAY), (_SATURDAY, _MONDAY, _SUNDAY))
        if len(weekdays) >= 4 and odd in weekdays and not {lacking, opposite} & weekdays
    ]


def shifted_weekdays(odd: Collection[date], market: str, benchmark: str) -> Iterator[Finding]:
    """`odd` are the weekend days that stand in for weekdays, on which the market is closed."""
    if len(odd) > 1:
        day = min(odd)
        advice = (
            "Take the dates in the exchange's time zone. If it trades on those days, name it as "
            "the `calendar`."
        )
        yield Finding(
            "weekdays_shifted",
            f"{len(odd):,} weeks have a weekend day in place of a weekday, from {day:%A} {day}, as "
            "when a time zone is dropped",
            _unless_right(advice, market, benchmark, day),
            day=day,
            figures={"weeks": len(odd)},
        )


def daily_rates(rates: Mapping[date, float], market: str, benchmark: str) -> Iterator[Finding]:
    if 0 < (largest := max(map(abs, rates.values()), default=0)) < _DAILY_RATE:
        day = min(rates)
        yield Finding(
            "rate_daily",
            f"the risk-free rate is never over {largest:.4%}, which is the size of a day's rate",
            _unless_right("Give it as a yearly rate.", market, benchmark, day),
            day=day,
            figures={"largest": largest},
        )


def unpriced_index(
    weights: Mapping[str, float], priced: Collection[str], day: date
) -> Finding | None:
    """`weights` are the index's on that day, and `priced` the symbols that have any price."""
    lacking = [symbol for symbol in weights if symbol not in priced]
    share = sum(weights[symbol] for symbol in lacking)
    if not priced or share <= 0.5:
        return None
    unlisted = min(set(priced) - weights.keys(), default=None)
    return Finding(
        "index_unpriced",
        f"the index weights and the prices share few symbols: {share:.0%} of the index of {day} "
        f"has no price at all, such as {lacking[0]}"
        + (f", while {unlisted} has" if unlisted else ""),
        Remedy("Give the missing prices, or spell the symbols alike in both."),
        day=day,
        figures={"share": share},
    )


def _unless_right(advice: str, market: str, benchmark: str, day: date) -> Remedy:
    commands = (confirm_command(benchmark, day, market),)
    if not benchmark:
        return Remedy(advice)
    return Remedy(f"{advice} If it is right as it is, run {{}}.", commands=commands, python=advice)
