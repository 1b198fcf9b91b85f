from datetime import UTC, date, datetime, timedelta

import pandas as pd
import pytest

from subset_ssd.errors import InputError
from subset_ssd.portfolio.calendar import DataCalendar, ExchangeCalendar, ValuedCalendar

NEW_YORK = ExchangeCalendar("XNYS", date(2021, 1, 1), date(2021, 12, 31))


@pytest.mark.smoke
@pytest.mark.parametrize(
    ("now", "finished"),
    [
        ("2021-03-12 20:59", "2021-03-11"),
        ("2021-03-12 21:00", "2021-03-12"),
        ("2021-03-15 20:00", "2021-03-15"),  # Summer time.
        ("2021-11-25 23:00", "2021-11-24"),  # Thanksgiving.
        ("2021-11-26 18:00", "2021-11-26"),  # A half day.
    ],
)
def test_a_day_is_finished_at_the_exchanges_close(now, finished):
    assert str(NEW_YORK.last_finished(datetime.fromisoformat(f"{now}Z"))) == finished


def test_an_exchange_that_opens_before_midnight_utc_keeps_its_own_dates():
    sydney = ExchangeCalendar("xasx", date(2021, 1, 1), date(2021, 2, 1))
    assert sydney.next_open(date(2021, 1, 8)) == datetime(2021, 1, 10, 23, tzinfo=UTC)
    assert sydney.last_finished(datetime(2021, 1, 11, 5, tzinfo=UTC)) == date(2021, 1, 11)


def test_days_more_than_twenty_years_back_are_known():
    calendar = ExchangeCalendar("XNYS", date(2001, 9, 1), date(2001, 9, 30))
    assert next(calendar.after(date(2001, 9, 10))) == date(2001, 9, 17)


def test_the_data_calendar_ends_a_month_without_looking_ahead():
    days = NEW_YORK.days(date(2021, 4, 1), date(2021, 8, 10))
    whole = DataCalendar(days, days[-1])
    ends = [day for day in days if whole.ends_month(day)]
    assert ends == [
        day for day in days if DataCalendar(days[: days.index(day) + 1], day).ends_month(day)
    ]
    # 31 May was a holiday, which its dates alone could not show until 1 June.
    assert list(map(str, ends[-4:])) == ["2021-04-30", "2021-06-01", "2021-06-30", "2021-07-30"]


@pytest.mark.smoke
def test_a_quarter_ends_with_its_third_month_on_every_kind_of_calendar():
    days = NEW_YORK.days(date(2021, 1, 1), date(2021, 10, 10))
    without = [day for day in days if day != date(2021, 6, 30)]
    for calendar, second in (
        (NEW_YORK, "2021-06-30"),
        (DataCalendar(without, days[-1]), "2021-07-01"),
        (ValuedCalendar(NEW_YORK, without), "2021-07-01"),
    ):
        year = calendar.days(days[1], days[-1])
        ends = [str(day) for day in year if calendar.ends_month(day, of_quarter=True)]
        assert ends == ["2021-03-31", second, "2021-09-30"]


def test_an_unknown_calendar_suggests_the_near_one():
    with pytest.raises(InputError, match="did you mean 'XLON'"):
        ExchangeCalendar("XLOND", date(2021, 1, 1), date(2021, 2, 1))


def test_years_that_a_calendar_has_no_holidays_for_are_refused():
    with pytest.raises(InputError, match="does not cover"):
        ExchangeCalendar("XSHG", date(2021, 1, 1), date(2100, 1, 1))


def test_a_special_session_keeps_the_hours_of_the_one_before():
    friday, sunday, monday = date(2026, 1, 30), date(2026, 2, 1), date(2026, 2, 2)
    bombay = ExchangeCalendar("XBOM", friday, monday, opened=[sunday])
    assert bombay.days(friday, monday) == [friday, sunday, monday]
    assert bombay.closes(sunday) == bombay.closes(friday) + timedelta(days=2)
    assert DataCalendar([friday], monday, opened=[sunday]).days(friday, monday)[1] == sunday


def test_a_calendar_knows_where_its_holidays_end():
    assert NEW_YORK.ends is None
    shanghai = ExchangeCalendar("XSHG", date(2021, 1, 1), date(2021, 2, 1))
    assert shanghai.ends == shanghai.days(date.min, date.max)[-1]


@pytest.mark.parametrize(
    ("step", "count", "year"),
    [("W-FRI", 30, 52.18), ("ME", 40, 12), ("D", 90, 365.25), ("B", 600, 261), ("B", 40, 252)],
)
def test_a_year_has_as_many_days_as_the_data(step, count, year):
    days = pd.date_range("2021-01-01", periods=count, freq=step).date
    measured = DataCalendar(days, days[-1]).days_per_year(days[0], days[-1])
    assert measured == pytest.approx(year, rel=2e-3)


def test_a_year_within_two_percent_of_252_days_counts_as_252():
    first, last = date(2022, 12, 30), date(2023, 12, 29)
    assert ExchangeCalendar("XNYS", first, last).days_per_year(first, last) == 252
    assert 242 <= ExchangeCalendar("XSHG", first, last).days_per_year(first, last) <= 243.5
