"""What each stock added to each month's return."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from subset_ssd import connect
from subset_ssd.runs import advance, revaluation
from tests.markets import (
    Market,
    import_events,
    import_index_weights,
    import_table,
    live_run_id,
    replay,
    small_market,
)
from tests.reporting.indices import index_market, load_index
from tests.reporting.pages import report_text
from tests.store.test_upgrade import restore

START = {"start": "2021-02-02"}


def contributions(project, run_id):
    query = f"SELECT * FROM v_contributions WHERE run_id = {run_id}"
    rows = project.sql(query).drop(columns=["run_id", "strategy", "year"])
    return rows.set_index(["month", "symbol"]).sort_index()


def assert_months_add_up(project, run_id, months):
    nav = project.sql(f"SELECT * FROM v_nav WHERE run_id = {run_id} ORDER BY date")
    ends = nav.groupby(nav.date.str[5:7].astype(int)).gross_nav.last()
    expected = (ends / ends.shift(fill_value=1) - 1)[months]
    found = contributions(project, run_id).groupby("month").contribution.sum()
    assert found.to_dict() == approx(expected.to_dict(), abs=1e-13)


def eventful(project):
    """A split, a rename, two mergers, a write-off, a symbol that is used again, and a halt."""
    market = index_market(days=66)
    prices = market.prices
    prices.loc["2021-02-10":, "E1"] /= 2
    prices["NEW"] = prices.loc["2021-02-18":, "E2"]
    prices.loc["2021-02-18":, "E2"] = np.nan
    prices.loc["2021-03-09":, "H1"] = np.nan
    prices.loc["2021-03-16":, "H2"] = np.nan
    prices.loc["2021-03-31":, "T1"] = np.nan
    prices.loc["2021-03-22":, "H1"] = prices.loc["2021-03-22":, "H3"] / 3
    prices.loc["2021-02-26":"2021-03-02", "T4"] = np.nan
    market.settings |= {"ready_share": 0.5, "suspect_prices": "accept"}
    load_index(project, market)
    ratio = prices.H1["2021-03-08"] / prices.T2["2021-03-08"]
    import_events(
        project,
        "2021-02-10,E1,split,2,,",
        "2021-02-18,E2,rename,,NEW,",
        f"2021-03-09,H1,merger,{ratio},T2,5",
        "2021-03-16,H2,delisting,,,0",
        f"2021-03-31,T1,merger,,,{1.1 * prices.T1['2021-03-30']}",
    )
    return market


def test_a_month_worked_out_on_paper(project):
    days = pd.Index(["2021-01-28", "2021-01-29", "2021-02-01", "2021-02-02"], name="Date")
    closes = {"A": [100, 100, 110, 121], "B": [100, 100, 90, np.nan], "C": [100, 100, 100, 80]}
    prices = pd.DataFrame(closes, days)
    market = Market(prices, prices.mean(axis=1).to_frame("INDEX"), {"A": "X", "B": "Y"})
    load_index(project, market)
    import_events(project, "2021-02-02,B,merger,0.5,A,39.5")  # Worth 100.
    rules = {"model": "index", "exclude": ["C"], "max_weight": 0.5, "cost_bps": 100}
    market.configure(project, main=rules | {"start": "2021-01-29"})
    found = contributions(project, replay(project)).loc[2]
    assert found.sector.fillna("").to_dict() == {"A": "X", "B": "Y", "C": ""}
    assert found.contribution.tolist() == approx([0.21 / 2, 0, 0])
    assert found.index_contribution.tolist() == approx([0.21 / 3, 0, -0.2 / 3])


@pytest.mark.slow
@pytest.mark.parametrize(
    "rules", [{"model": "index"}, {"max_active_weight": 0.03, "execution_lag": 2, "rebalance": 7}]
)
def test_months_add_up_through_events_whatever_the_steps(project, monkeypatch, rules):
    market = eventful(project)
    market.configure(project, main=START | rules | {"cost_bps": 20})
    run_id = replay(project)
    found = contributions(project, run_id)
    assert_months_add_up(project, run_id, [2, 3, 4])
    assert "NEW" in found.loc[2].index and "E2" not in found.loc[2].index
    assert found.contribution[3, "H2"] < 0 and "H2" not in found.loc[4].index

    monkeypatch.setattr(advance, "BLOCK_DAYS", 3)
    for day in market.days[20::4] + market.days[-1:]:
        project("run", "--through", day)
    live = live_run_id(project)
    pd.testing.assert_frame_equal(contributions(project, live), found, check_exact=True)

    monkeypatch.setattr(revaluation, "BLOCK_DAYS", 10)
    project("restate", "main", "--from", "2021-03-17")
    pd.testing.assert_frame_equal(contributions(project, live), found, check_exact=True)


def test_the_index_contributions_add_up_to_the_members_return(sqlite_project):
    project, market = sqlite_project, index_market(days=62)
    market.prices.loc["2021-03-09":, "H2"] = np.nan
    market.prices.loc["2021-02-10", "E1"] = np.nan
    load_index(project, market)
    import_events(project, f"2021-03-09,H2,merger,,,{1.2 * market.prices.H2['2021-03-08']}")
    market.configure(project, main=START | {"execution_lag": 3})
    project("run", "--through", market.days[-1])
    days = project.sql("SELECT * FROM v_reconciliation WHERE date > '2021-02-02'")
    expected = (1 + days.members_return).groupby(days.date.str[5:7].astype(int)).prod() - 1
    found = contributions(project, 1).groupby("month").index_contribution.sum()
    assert found.to_dict() == approx(expected.to_dict(), abs=1e-13)


def test_a_month_that_began_without_index_weights_has_no_index_contributions(sqlite_project):
    project, market = sqlite_project, small_market(days=45)
    market.load(project)
    import_index_weights(project, pd.DataFrame(1 / 12, ["2021-02-04"], market.prices.columns))
    market.configure(project, main=START | {"execution_lag": 3})
    for day in ("2021-02-04", market.days[-1]):
        project("run", "--through", day)
    found = contributions(project, 1)
    assert found.index_contribution[2].isna().all() and found.index_contribution[3].notna().all()
    pd.testing.assert_frame_equal(found, contributions(project, replay(project)), check_exact=True)


def test_months_add_up_over_days_that_are_skipped(sqlite_project):
    project, market = sqlite_project, small_market(days=45)
    market.prices = market.prices.drop(["2021-02-11", "2021-02-26", "2021-03-01"])
    market.load(project)
    market.configure(project, None, {"missing_days": "skip"}, main=START)
    assert_months_add_up(project, replay(project), [2, 3])


@pytest.mark.slow
@pytest.mark.parametrize(("first", "months"), [("2021-02-26", [2, 3, 4]), ("2021-03-10", [2, 4])])
def test_a_month_adds_up_after_a_correction_or_is_left_out(sqlite_project, first, months):
    project, market = sqlite_project, index_market(days=66)
    right = market.prices.loc[["2021-02-26"], ["T1"]]
    market.prices.loc["2021-02-26", "T1"] *= 1.05
    load_index(project, market)
    market.configure(project, main=START | {"model": "index", "rebalance": 10})
    project("run", "--through", "2021-03-15")
    import_table(project, "prices", right, "--replace")
    project("run", "--through", market.days[-1], code=None)
    assert_months_add_up(project, 1, [2, 3, 4])
    # From 10 March, that month would still open with the wrong close.
    project("restate", "main", "--from", first, code=None)
    assert_months_add_up(project, 1, months)
    project("restate", "main", "--from", "2021-02-10")
    assert_months_add_up(project, 1, [2, 3, 4])


def test_a_month_that_was_begun_uncounted_is_left_out_until_it_is_filled_in(sqlite_project):
    project, market = sqlite_project, small_market(days=45)
    market.load(project)
    market.configure(project, main=START)
    project("run", "--through", "2021-02-10")
    for table in ("contributions", "counted_months"):
        project.sql(f"DELETE FROM {table}")
    project("run", "--through", market.days[-1])
    assert_months_add_up(project, 1, [3])
    assert "Only for the 1 month" in report_text(project)
    project("db", "upgrade")
    expected = contributions(project, replay(project))
    pd.testing.assert_frame_equal(contributions(project, 1), expected, check_exact=True)


@pytest.mark.parametrize("revision", ["0007", "0010"])
def test_an_upgrade_fills_in_a_released_run(bare_project, revision):
    project = restore(bare_project, revision)
    project("db", "upgrade")
    assert_months_add_up(project, live_run_id(project), [1, 2, 3])


@pytest.mark.slow
def test_the_report_links_the_months_and_follows_a_rename(sqlite_project):
    project, market = sqlite_project, index_market(days=66)
    market.prices["T3"] *= np.linspace(1, 2, 66)
    gain = (market.prices.T3.iloc[-1] - market.prices.T3["2021-02-02"]) / market.prices.loc[
        "2021-02-02"
    ].sum()
    market.prices["NEW"] = market.prices.loc["2021-03-10":, "T3"]
    market.prices.loc["2021-03-10":, "T3"] = np.nan
    load_index(project, market)
    import_events(project, "2021-03-10,T3,rename,,NEW,")
    market.configure(project, main=START | {"model": "index"})
    replay(project)
    assert f"Best Portfolio Index Difference NEW TECH {gain:+.2%} {gain:+.2%}" in report_text(
        project
    )
    for first, opening in (("2021-02-10", "2021-02-09"), ("2021-03-13", "2021-03-12")):
        level = market.prices.sum(axis=1)
        partly = report_text(project, "--from", first, "--to", "2021-04-05")
        earned = f"{level['2021-04-05'] / level[opening] - 1:+.2%}".replace("-", "\N{MINUS SIGN}")
        assert f"which was {earned}" in partly and "Only for" not in partly
    with connect(project.url) as database:
        assert database.run(1).contributions.month.unique().tolist() == [2, 3, 4]
