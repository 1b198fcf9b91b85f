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
    priced, every = ~np.isnan(closes), np.arange(len(closes))
    rows = np.array([(day - first).days for day in days])
    trading = (first.weekday() + every) % 7 < 5
    trading[(trading_from - first).days :] = False
    trading[rows[rows >= (trading_from - first).days]] = True
    last = np.maximum.accumulate(np.where(priced, every[:, None], -1))[rows]
    counted, seen = trading.cumsum(), priced.cumsum(axis=0)
    ages = np.where((last >= 0) & ~priced[rows], counted[rows, None] - counted[last], 0)
    resumes = seen[rows + AHEAD] > seen[rows]
    # A day on which no stock has a close may be one whose file is missing.
    shut = resumes & priced[rows].any(axis=1, keepdims=True)
    doubtful = (ages > 0) & (ages <= carry_days) & ~shut & trading[rows, None]
    by_calendar = defaultdict(list)
    for column in np.flatnonzero(doubtful.any(axis=0)).tolist():
        by_calendar[calendar_of(column)].append(column)
    for code, columns in by_calendar.items():
        holidays = _holidays(code, days)
        shut[:, columns] |= resumes[:, columns] if holidays is None else holidays[:, None]
    carried = shut & (ages == 1)
    for age in range(2, carry_days + 1):  # Once a close is late, none is carried past it.
        carried[1:] |= shut[1:] & (ages[1:] == age) & carried[:-1]
        carried[0] |= shut[0] & (ages[0] == age)
    return np.where(carried, last, rows[:, None])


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
