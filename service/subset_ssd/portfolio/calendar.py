"""Trading days, and when each opens and closes."""

from abc import ABC, abstractmethod
from bisect import bisect_left, bisect_right
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from datetime import UTC, date, datetime, time, timedelta
from functools import lru_cache
from threading import Lock
from typing import Any

import pandas as pd

from subset_ssd.errors import InputError
from subset_ssd.settings import did_you_mean

DAY = timedelta(days=1)
WEEK, LONG_WEEKEND = 7 * DAY, 4 * DAY
USUAL_YEAR = 252.0
_ONE_AT_A_TIME = Lock()


class Calendar(ABC):
    """The trading days of a span of time, given in order. Outside that span it knows none."""

    ends: date | None = None
    """The last session of an exchange whose later holidays are not known yet."""
    ready_through = date.max
    """Where days are skipped, the last that has its data."""

    def __init__(self, days: Iterable[date], closed: Iterable[date]) -> None:
        shut = set(closed)
        self._days = [day for day in days if day not in shut]

    def days(self, first: date, last: date) -> list[date]:
        return self._days[bisect_left(self._days, first) : bisect_right(self._days, last)]

    def before(self, day: date, count: int) -> list[date]:
        """The `count` trading days before `day`, or as many as there are."""
        end = bisect_left(self._days, day)
        return self._days[max(0, end - count) : end]

    def after(self, day: date) -> Iterator[date]:
        """The trading days after `day`, in order."""
        return iter(self._days[bisect_right(self._days, day) :])

    def skipped(self, day: date, next_day: date) -> list[date]:
        """The days between these two on which the market traded, but which are passed over."""
        return []

    def next_open(self, day: date) -> datetime:
        following = next(self.after(day), None)
        return self.opens(following) if following else _midnight(day + DAY)

    def days_per_year(self, first: date, last: date) -> float:
        """Counted from `first`, or over the year to `last` if that is longer. Near 252 is 252."""
        start = min(first, last - 365 * DAY)
        days = self.days(start, last)
        if len(days) < 2:
            return USUAL_YEAR
        count = 365.25 * (len(days) - 1) / (days[-1] - days[0]).days
        # Less than a year of daily dates has too few holidays, or too many, to count from.
        too_short = (days[-1] - days[0]).days < 350 and count > 150
        if too_short and len({day.weekday() for day in days}) < 7:
            return USUAL_YEAR
        return USUAL_YEAR if abs(count / USUAL_YEAR - 1) <= 0.02 else round(count, 2)

    @abstractmethod
    def opens(self, day: date) -> datetime: ...

    @abstractmethod
    def closes(self, day: date) -> datetime: ...

    @abstractmethod
    def last_finished(self, now: datetime) -> date:
        """The latest trading day that has closed, or `date.min` if there is none."""

    @abstractmethod
    def ends_month(self, day: date, of_quarter: bool = False) -> bool:
        """With `of_quarter`, only March, June, September and December count."""


class ExchangeCalendar(Calendar):
    """An exchange's sessions from `first` to `last` at least, less `closed` and plus `opened`."""

    def __init__(
        self,
        code: str,
        first: date,
        last: date,
        closed: Iterable[date] = (),
        opened: Iterable[date] = (),
    ) -> None:
        for day in (first, last):
            if not 1700 < day.year < 2240:  # pandas holds no times outside these.
                raise _not_covered(code, day.year)
        # A schedule is slow to build whatever its span, so near spans share one, in whole decades.
        years = (first.year - 1) // 10 * 10, (last.year + 1) // 10 * 10 + 9
        usual = _hours(code, *years)
        sessions = list(usual)
        if sessions[-1].year < last.year:
            raise _not_covered(code, last.year)
        self.ends = sessions[-1] if sessions[-1].year < years[1] else None
        self._hours = dict(usual)
        for day in opened:  # It keeps the hours of the session before it.
            if day not in usual and sessions[0] < day and day.year <= sessions[-1].year:
                model = sessions[bisect_left(sessions, day) - 1]
                self._hours[day] = usual[model][0] + (day - model), usual[model][1] + (day - model)
        super().__init__(sorted(self._hours), closed)

    def opens(self, day: date) -> datetime:
        return self._hours[day][0]

    def closes(self, day: date) -> datetime:
        return self._hours[day][1]

    def last_finished(self, now: datetime) -> date:
        recent = self.before(now.date() + 2 * DAY, 4)
        return max((day for day in recent if self.closes(day) <= now), default=date.min)

    def ends_month(self, day: date, of_quarter: bool = False) -> bool:
        following, months = next(self.after(day), day + DAY), 3 if of_quarter else 1
        return (following.month - 1) // months != (day.month - 1) // months


class DataCalendar(Calendar):
    """The benchmark's own dates, and weekdays as a forecast after them. A day ends at 24:00 UTC."""

    def __init__(
        self,
        dates: Iterable[date],
        last: date,
        closed: Iterable[date] = (),
        opened: Iterable[date] = (),
    ) -> None:
        known = sorted(set(dates) - set(closed))
        self._last_known = known[-1] if known else date.min
        start = known[-1] + DAY if known else last
        ahead = (start + count * DAY for count in range(max(0, (last - start).days) + 401))
        forecast = (day for day in ahead if day.weekday() < 5)
        super().__init__(sorted({*known, *forecast, *opened}), closed)

    def opens(self, day: date) -> datetime:
        return _midnight(day) + DAY / 2

    def closes(self, day: date) -> datetime:
        return _midnight(day + DAY)

    def last_finished(self, now: datetime) -> date:
        """The benchmark's latest date: a day that has a closing value has closed."""
        recent = self.before(min(self._last_known, now.date()) + DAY, 1)
        return recent[0] if recent else date.min

    def ends_month(self, day: date, of_quarter: bool = False) -> bool:
        """Whether this is the first day on or after a month's last weekday.

        To ask whether the next date falls in a new month would be to look ahead, which a live run
        cannot do. So when that weekday is a holiday, the month ends on the next trading day.
        """
        previous = next(iter(self.before(day, 1)), day - DAY)
        ends = pd.offsets.BQuarterEnd() if of_quarter else pd.offsets.BMonthEnd()
        return bool(ends.rollback(pd.Timestamp(day)).date() > previous)


class ValuedCalendar(Calendar):
    """Another calendar, less the skipped days. What was due on those is due on the next."""

    def __init__(self, trading: Calendar, ready: Collection[date]) -> None:
        """A day is skipped if it is not ready, and a later one is."""
        self.ready_through = max(ready, default=date.min)
        skipped = (day for day in trading.days(date.min, self.ready_through) if day not in ready)
        super().__init__(trading.days(date.min, date.max), skipped)
        self._trading = trading

    def skipped(self, day: date, next_day: date) -> list[date]:
        return self._trading.days(day + DAY, next_day - DAY)

    def next_open(self, day: date) -> datetime:
        return self._trading.next_open(day)

    def opens(self, day: date) -> datetime:
        return self._trading.opens(day)

    def closes(self, day: date) -> datetime:
        return self._trading.closes(day)

    def last_finished(self, now: datetime) -> date:
        return self._trading.last_finished(now)

    def ends_month(self, day: date, of_quarter: bool = False) -> bool:
        gap = self.skipped(next(iter(self.before(day, 1)), day), day)
        return any(self._trading.ends_month(each, of_quarter) for each in [*gap, day])


def _midnight(day: date) -> datetime:
    return datetime.combine(day, time(), UTC)


@lru_cache(maxsize=128)  # A world index has some fifty exchanges.
def _hours(code: str, first_year: int, last_year: int) -> Mapping[date, tuple[datetime, datetime]]:
    """Each session's open and close."""
    with _holidays_of(first_year - 1, last_year + 1):
        schedule = _schedule(code, first_year, last_year)
    opens, closes = (pd.DatetimeIndex(schedule[end]).to_pydatetime() for end in ("open", "close"))
    return dict(zip(schedule.index.date, zip(opens, closes, strict=True), strict=True))


@contextmanager
def _holidays_of(first_year: int, last_year: int) -> Iterator[None]:
    """Left to itself, pandas works out every holiday from 1970 to 2200, whatever the span."""
    import exchange_calendars  # noqa: F401  It keeps what it works out as it loads.
    from pandas.tseries.holiday import AbstractHolidayCalendar as Holidays

    with _ONE_AT_A_TIME:
        usual = Holidays.start_date, Holidays.end_date
        Holidays.start_date = pd.Timestamp(first_year, 1, 1)
        Holidays.end_date = pd.Timestamp(last_year, 12, 31)
        try:
            yield
        finally:
            Holidays.start_date, Holidays.end_date = usual


def _schedule(code: str, first_year: int, last_year: int) -> Any:
    import exchange_calendars  # Slow to load, and not every command needs it.

    names = exchange_calendars.get_calendar_names()
    name = next((name for name in names if name.upper() == code.upper()), None)
    if name is None:
        raise InputError(f"unknown calendar '{code}'{did_you_mean(code, [*names, 'data'])}")
    start, end = pd.Timestamp(first_year, 1, 1), pd.Timestamp(last_year, 12, 31)
    try:
        return exchange_calendars.get_calendar(name, start=start, end=end).schedule
    except ValueError:  # The holidays of some exchanges are known for a span of years only.
        known = exchange_calendars.get_calendar(name)
        start, end = max(start, known.bound_min() or start), min(end, known.bound_max() or end)
    if start > end:
        raise _not_covered(code, first_year)
    return exchange_calendars.get_calendar(name, start=start, end=end).schedule


def _not_covered(code: str, year: int) -> InputError:
    return InputError(
        f"calendar {code} does not cover {year}. "
        'Upgrade exchange_calendars, or set calendar = "data".'
    )
