"""The calendar that a market's settings name, and the market's data on its days."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date, timedelta

from subset_ssd.portfolio.calendar import (
    DAY,
    Calendar,
    DataCalendar,
    ExchangeCalendar,
    ValuedCalendar,
)
from subset_ssd.portfolio.history import History
from subset_ssd.portfolio.readiness import ready_days
from subset_ssd.settings import Rules
from subset_ssd.store.database import Database
from subset_ssd.store.history import (
    BLOCK_DAYS,
    read_catalogue,
    read_coverage,
    read_history,
    read_index,
)
from subset_ssd.store.runs import read_valued_days

_YEAR = 372 * DAY
"""With a week to spare."""


def load_calendar(database: Database, rules: Rules, first: date, last: date) -> Calendar:
    """It covers `first` to `last`, a window and a year before them, and some months after."""
    if rules.calendar == "data":
        dates = read_index(database, rules.market, rules.benchmark)
        return DataCalendar(dates, last, rules.closed, rules.open)
    earliest = first - timedelta(days=1.6 * (rules.lookback + rules.carry_days))
    if rules.missing_days == "skip":  # A window of valued days can reach any way back.
        earliest = min(earliest, *read_index(database, rules.market, rules.benchmark), first)
    return ExchangeCalendar(rules.calendar, earliest, max(first, last), rules.closed, rules.open)


def valued_calendar(
    database: Database, rules: Rules, calendar: Calendar, first: date, run_id: int | None = None
) -> Calendar:
    """The days that count for a run from `first`: all of them, unless missing days are skipped.

    Those that the run has passed stay as it found them, whatever data has come since.
    """
    if rules.missing_days == "wait":
        return calendar
    valued = read_valued_days(database, run_id) if run_id else []
    end = max(read_index(database, rules.market, rules.benchmark), default=first)

    def ready(since: date, through: date, after: date | None = None) -> list[date]:
        if not (days := [*filter(None, [after]), *calendar.days(since, through)]):
            return []
        return [*ready_days(_blocks(database, rules, days), rules, after)]

    # A window, and the year that yearly figures are counted over, may begin before the run does.
    earlier, reach = list[date](), _YEAR
    begins = read_catalogue(database, rules.market).prices_from or first
    while sum(day <= first for day in valued) <= rules.lookback or first - valued[0] < _YEAR:
        earlier = ready(max(begins, first - reach), valued[0] - DAY if valued else end)
        if first - reach <= begins or sum(day < first for day in earlier) > rules.lookback:
            break
        reach *= 3
    days = {*earlier, *valued, *(ready(valued[-1] + DAY, end, valued[-1]) if valued else ())}
    return ValuedCalendar(calendar, days)


def _blocks(database: Database, rules: Rules, days: list[date]) -> Iterator[History]:
    for first in range(0, len(days), BLOCK_DAYS):
        span = days[max(0, first - rules.carry_days) : first + BLOCK_DAYS]
        history = read_coverage(database, rules.market, span, rules.pricing)
        yield history.last(min(BLOCK_DAYS, len(days) - first))


def load_history(
    database: Database, rules: Rules, calendar: Calendar, first: date, last: date
) -> History:
    """All that is needed to value and decide on each day from `first` through `last`."""
    days = [*lead_in(calendar, rules, first, rules.lookback), *calendar.days(first, last)]
    history = read_history(database, rules.market, days, rules.pricing, rules.attributes)
    return replace(history, calendar=calendar)


def lead_in(calendar: Calendar, rules: Rules, first: date, count: int) -> list[date]:
    """The `count` trading days before `first`, and those that a close may be carried from."""
    return calendar.before(first, count + rules.carry_days)
