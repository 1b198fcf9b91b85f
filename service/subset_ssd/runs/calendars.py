"""The calendar that a market's settings name."""

from datetime import date, timedelta

from subset_ssd.portfolio.calendar import Calendar, DataCalendar, ExchangeCalendar
from subset_ssd.settings import Rules
from subset_ssd.store.database import Database
from subset_ssd.store.history import read_index


def load_calendar(database: Database, rules: Rules, first: date, last: date) -> Calendar:
    """It covers `first` to `last`, a window before them, and some months after."""
    if rules.calendar == "data":
        dates = read_index(database, rules.market, rules.benchmark)
        return DataCalendar(dates, last, rules.closed)
    earliest = first - timedelta(days=1.6 * rules.window)
    return ExchangeCalendar(rules.calendar, earliest, max(first, last), rules.closed)
