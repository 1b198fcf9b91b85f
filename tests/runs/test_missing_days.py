"""`missing_days = "skip"`: a day without data is passed over once a later day has it."""

import numpy as np
import pandas as pd
import pytest

from tests.markets import (
    assert_same_results,
    import_events,
    import_table,
    live_run_id,
    nav_of,
    results,
    small_market,
)
from tests.reporting.pages import report_text
from tests.runs.desk import Desk, scaled

SKIP = {"missing_days": "skip", "closes": "quoted"}
START, EVE, MONTH_END, NEXT, LAST = (
    "2021-02-02",
    "2021-02-25",
    "2021-02-26",
    "2021-03-01",
    "2021-03-04",
)


def without(desk, *days):
    return desk.market.prices.drop(list(days))


@pytest.mark.slow
def test_a_gap_gives_the_run_of_a_market_that_was_closed_on_those_days(project):
    desk, gap = Desk(project, small_market(days=50)), ["2021-01-12", "2021-02-09", "2021-02-10"]
    rules = {"rebalance": 4, "execution_lag": 2, "cost_bps": 10}
    desk.market.prices.loc[gap[1], "E2":] = np.nan  # A day that is only partly there.
    desk.market.prices = without(desk, gap[0], gap[2])
    desk.open("2021-02-08", SKIP, main=rules)
    for day in desk.market.indices.index[25:]:
        desk.drop("indices", desk.market.indices.loc[[day]])
        if day in desk.market.prices.index:
            desk.drop("prices", desk.market.prices.loc[[day]].dropna(axis=1))
        desk.run(day)
    live = results(project, live_run_id(project))
    assert_same_results(live, results(project, desk.replay()))
    desk.configure({"closed": gap}, main=rules)
    assert_same_results(live, results(project, desk.replay()))
    assert len(desk.alerts("days_skipped")) == 1


def test_a_month_end_and_an_event_in_a_gap_fall_on_the_next_valued_day(project):
    desk = Desk(project, small_market(days=45)).open(EVE, SKIP)
    true, held = desk.market.prices, desk.largest_holding()
    import_events(project, f"{MONTH_END},{held},split,2,,")
    desk.drop("indices", desk.market.indices.loc[[MONTH_END]])
    assert desk.run(MONTH_END)["main"]["valued_through"] == EVE
    desk.feed(NEXT, LAST, scaled(true, held, 0.5, MONTH_END))
    assert desk.weights().index.tolist() == [START, NEXT]
    expected = (desk.weights().loc[START] * true.loc[NEXT] / true.loc[START]).sum()
    assert desk.nav()[NEXT] == pytest.approx(expected, abs=1e-12)
    assert project.sql("SELECT * FROM v_exclusions").empty


@pytest.mark.slow
def test_data_that_comes_late_for_a_skipped_day_changes_nothing_in_the_run(sqlite_project):
    project, late = sqlite_project, "2021-02-17"
    desk = Desk(project, small_market(days=70)).open("2021-02-16", SKIP)
    desk.drop("indices", desk.market.indices.loc[[late]])
    desk.feed("2021-02-18", LAST)
    before = results(project, live_run_id(project))
    import_table(project, "prices", desk.market.prices.loc[[late]])
    desk.run(LAST)
    assert_same_results(before, results(project, live_run_id(project)))
    assert not desk.alerts("restatement_due")
    assert "Reproduced" in project("explain", "main", "--date", MONTH_END, "--verify").out
    assert "Data revised" not in report_text(project)
    assert late in nav_of(project, desk.replay()).index


def test_a_day_that_waits_for_a_suspect_price_is_never_skipped(sqlite_project):
    desk = Desk(sqlite_project, small_market(days=45)).open(EVE, SKIP)
    bad = scaled(desk.market.prices, desk.largest_holding(), 100, MONTH_END, MONTH_END)
    assert desk.feed(MONTH_END, LAST, bad)["main"]["valued_through"] == EVE


def test_monthly_prices_fill_a_window_and_a_year_with_valued_days(sqlite_project):
    desk = Desk(sqlite_project, small_market(days=520))
    months = pd.Series(desk.market.days).groupby(lambda n: desk.market.days[n][:7]).max()[:-1]
    desk.market.prices = desk.market.prices.loc[months]
    desk.configure(SKIP, main={"window": 12})
    desk.market.load(sqlite_project)
    assert nav_of(sqlite_project, desk.replay()).index.tolist() == months[12:].tolist()
    assert sqlite_project.sql("SELECT * FROM v_runs").days_per_year.item() == pytest.approx(
        12, abs=0.1
    )
