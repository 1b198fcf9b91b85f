"""Splits and dividends that a vendor lists, and applies on time, late or never."""

from datetime import timedelta

import numpy as np
import pytest

from subset_ssd.store.history import read_history
from tests.ingest.desk import DAYS
from tests.ingest.vendors import tiingo_only, yahoo_only

# The fourth day is the ex-date.
SPLIT = [400, 404, 408, 206, 208, 210], "splits", 2.0, 0.5
DIVIDEND = [400, 404, 408, 402, 406, 410], "dividends", 8.16, 0.98


def publish(vendor, quotes, factor, days):
    """The first days, with those before the ex-date scaled by `factor`; then fetch them."""
    vendor.closes = {"A": [q * (factor if n < 3 else 1) for n, q in enumerate(quotes[:days])]}
    vendor.quotes = dict(zip(DAYS, quotes, strict=False))
    fetched = vendor.fetch()
    vendor.now += timedelta(days=3 if days == 4 else 1)
    return fetched


def returns(desk):
    days = [np.datetime64(day).item() for day in DAYS[:6]]
    return read_history(desk.database, "m", days).returns()[:, 0]


@pytest.mark.slow
@pytest.mark.parametrize(("quotes", "column", "size", "factor"), [SPLIT, DIVIDEND])
@pytest.mark.parametrize(("listed_on", "applied_on"), [(4, 4), (4, 6), (4, 99), (6, 6), (5, 99)])
def test_an_event_counts_once_however_late_it_is_listed_or_applied(
    vendor, desk, quotes, column, size, factor, listed_on, applied_on
):
    for days in (4, 5, 6):
        setattr(vendor, column, {DAYS[3]: size} if days >= listed_on else {})
        assert not publish(vendor, quotes, factor if days >= applied_on else 1, days).refused
    true = np.divide(quotes[1:], quotes[:-1]) / [1, 1, factor, 1, 1] - 1
    assert returns(desk) == pytest.approx(true, abs=1e-9)
    stored = desk.rows("SELECT date, event, COALESCE(ratio, amount), source FROM v_events")
    assert stored == [(DAYS[3], column[:-1], size, vendor.name)]
    jumps = desk.rows("SELECT 1 FROM alerts WHERE kind = 'price_jump'")
    assert len(jumps) == (column == "splits" and listed_on > 4)


@tiingo_only
@pytest.mark.parametrize("wrong", [{"factor": 0.9}, {"quotes": [400, 405, 408, 402, 406]}])
def test_an_event_is_no_excuse_for_another_correction(vendor, desk, wrong):
    quotes, _, size, factor = DIVIDEND
    publish(vendor, quotes, 1, 4)
    vendor.dividends = {DAYS[3]: size}
    assert publish(vendor, **{"quotes": quotes, "factor": factor} | wrong, days=5).refused
    assert desk.values() == quotes[:4]


@yahoo_only
def test_a_dividend_before_a_split_is_stored_as_it_was_paid(vendor, desk):
    vendor.closes, vendor.quotes = {"B": [99, 100, 101, 102]}, {DAYS[0]: 100, DAYS[1]: 100}
    vendor.dividends, vendor.splits = {DAYS[1]: 1.0}, {DAYS[3]: 4}
    vendor.fetch(symbols={"B": "B"})
    assert desk.rows("SELECT amount FROM v_events WHERE event = 'dividend'") == [(4,)]


@pytest.mark.parametrize("adjusted_for", [0.002, 0])
def test_a_dividend_that_the_closes_do_not_bear_out_invents_no_return(vendor, desk, adjusted_for):
    quotes = [400, 404, 408, 407, 409, 410]
    vendor.dividends = {DAYS[3]: 81.6}
    publish(vendor, quotes, 1 - adjusted_for, 6)
    assert returns(desk)[2] == pytest.approx(407 / 408 / (1 - adjusted_for) - 1, abs=1e-9)
    assert desk.rows("SELECT kind FROM v_alerts") == [("dividend_unfit",)]
    assert desk.count("v_events") == 0
