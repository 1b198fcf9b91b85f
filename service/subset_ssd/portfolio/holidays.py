"""Letting a stock's last close stand while its exchange is shut."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import date, datetime

import numpy as np

from subset_ssd.errors import InputError
from subset_ssd.portfolio.calendar import DAY, ExchangeCalendar
from subset_ssd.portfolio.history import Flags, Numbers, Positions

AHEAD = 35
"""In days. A close that comes later than this shows a suspension, and no holiday."""


def every_day(days: Sequence[date], carry_days: int) -> list[date]:
    """All the dates whose closes can bear on these days."""
    first = days[0] - (2 * carry_days + 2) * DAY
    return [first + count * DAY for count in range((days[-1] - first).days + AHEAD + 1)]


def standing_closes(
    closes: Numbers,
    first: date,
    days: Sequence[date],
    trading_from: date,
    carry_days: int,
    calendar_of: Callable[[int], str | None],
) -> Positions:
    """For each of the `days` and each column, the row of `closes` that counts.

    `closes` has a row for every date from `first`, since an exchange may trade while the market
    does not. Before `trading_from`, weekdays are taken for the market's trading days.
    """
    rows, start = np.array([(day - first).days for day in days]), (trading_from - first).days
    every, seen = np.arange(rows[-1] + 1), (~np.isnan(closes)).cumsum(axis=0)
    priced, resumes = ~np.isnan(closes[every]), seen[every + AHEAD] > seen[every]
    trading = np.where(every < start, (first.weekday() + every) % 7 < 5, np.isin(every, rows))
    last, counted = np.maximum.accumulate(np.where(priced, every[:, None], -1)), trading.cumsum()
    gaps = (
        trading[:, None] & ~priced & (last >= 0) & (counted[:, None] - counted[last] <= carry_days)
    )
    # A day on which no stock has a close may be one whose file is missing.
    shut = resumes & priced.any(axis=1, keepdims=True)
    by_calendar = defaultdict(list)
    for column in np.flatnonzero((gaps & ~shut).any(axis=0)).tolist():
        by_calendar[calendar_of(column)].append(column)
    for code, columns in by_calendar.items():
        holidays = _holidays(code, [first + count * DAY for count in every.tolist()])
        shut[:, columns] |= resumes[:, columns] if holidays is None else holidays[:, None]
    # Once a close is late, none is carried past it.
    last_late = np.maximum.accumulate(np.where(gaps & ~shut, every[:, None], -1))
    return np.where(gaps & (last_late < last), last, every[:, None]).take(rows, axis=0)


def last_sessions(code: str, day: date, moment: datetime) -> tuple[date, date]:
    """An exchange's last session up to that day, and the last of those that closed by `moment`."""
    with suppress(InputError):
        calendar = ExchangeCalendar(code, day, day)
        sessions = calendar.before(day + DAY, 4)
        if closed := [each for each in sessions if calendar.closes(each) <= moment]:
            return sessions[-1], closed[-1]
    return day, day


def _holidays(code: str | None, days: Sequence[date]) -> Flags | None:
    """None if there is no calendar for those years."""
    if code:
        with suppress(InputError):
            sessions = {*ExchangeCalendar(code, days[0], days[-1]).days(days[0], days[-1])}
            return np.array([day not in sessions for day in days])
    return None
