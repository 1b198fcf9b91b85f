"""The calendar that a market's settings name, and the market's data on its days."""

from dataclasses import replace
from datetime import date, timedelta

from subset_ssd.portfolio.calendar import Calendar, DataCalendar, ExchangeCalendar
from subset_ssd.portfolio.history import History
from subset_ssd.settings import Rules
from subset_ssd.store.database import Database
from subset_ssd.store.history import read_history, read_index


def load_calendar(database: Database, rules: Rules, first: date, last: date) -> Calendar:
    """It covers `first` to `last`, a window and a year before them, and some months after."""
    if rules.calendar == "data":
        dates = read_index(database, rules.market, rules.benchmark)
        return DataCalendar(dates, last, rules.closed, rules.open)
    earliest = first - timedelta(days=1.6 * rules.lookback)
    return ExchangeCalendar(rules.calendar, earliest, max(first, last), rules.closed, rules.open)


def load_history(
    database: Database, rules: Rules, calendar: Calendar, first: date, last: date
) -> History:
    """All that is needed to value and decide on each day from `first` through `last`."""
    days = [*calendar.before(first, rules.lookback), *calendar.days(first, last)]
    return replace(read_history(database, rules.market, days, rules.closes), calendar=calendar)
