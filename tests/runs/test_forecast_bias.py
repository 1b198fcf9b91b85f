"""`target_tracking_error`, and the wider search for a budget."""

import json

import numpy as np
import pandas as pd
import pytest

from subset_ssd.solver import solve
from tests.markets import assert_same_results, live_run_id, replay, results
from tests.runs.policies import FIRST, Fund

TARGET = 0.02


def worked_out(fund, run_id, year):
    """Each decision's bias, from the views."""
    decisions = fund.rows("rebalances", run_id)
    nav = fund.project.sql(f"SELECT * FROM v_nav WHERE run_id = {run_id} ORDER BY date")
    nav = nav.set_index("date")
    traded = decisions.dropna(subset="trade_date").set_index("trade_date")
    in_force = traded.forecast_tracking_error.reindex(nav.index).ffill().shift()
    squares = []
    for day, decision in decisions.iterrows():
        values = nav.nav[:day].copy()
        if decision.trade_date == day != FIRST:  # Its own trade comes after it.
            values[day] += decision.cost
        z = (values.pct_change() - nav.benchmark_nav.pct_change()) * year**0.5 / in_force
        recent = z[:day].tail(3 * year).dropna()
        squares.append((year / 2 * 1.15**2 + (recent**2).sum()) / (year / 2 + len(recent)))
    return pd.Series(np.sqrt(squares), decisions.index).clip(0.8, 2)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("lag", "year", "window"),
    [(0, 252, 20), (1, 252, 20), (7, 252, 20), (0, 6, 20), (0, 6, 3)],
    ids=["at once", "lag", "lag past the next decision", "over three years", "up to 2"],
)
def test_the_budget_is_the_target_over_the_bias_of_the_runs_own_record(
    sqlite_project, lag, year, window
):
    fund, target = Fund.load(sqlite_project, days=60), TARGET * (year / 252) ** 0.5
    fund.market.settings["days_per_year"] = year
    run_id = fund.replay(
        target_tracking_error=target, execution_lag=lag, rebalance=5, window=window, cost_bps=5
    )
    rows, bias = fund.rows("rebalances", run_id), worked_out(fund, run_id, year)
    assert rows.forecast_bias.tolist() == pytest.approx(bias.tolist(), abs=1e-12)
    assert (len(bias), bias[FIRST]) == (8, pytest.approx(1.15)) and bias.std() > 0.005
    assert window > 3 or bias.max() == 2
    assert rows.budget.tolist() == pytest.approx((target / bias).tolist())
    assert (rows.forecast_tracking_error <= rows.budget + 1e-9).all()


@pytest.mark.slow
@pytest.mark.parametrize("lag", [0, 1])
def test_live_day_by_day_has_the_bias_of_the_replay(project, lag):
    fund = Fund.load(project, days=32)
    run_id = fund.replay(target_tracking_error=TARGET, execution_lag=lag, rebalance=3)
    for day in fund.market.days[20:]:
        project("run", "--through", day)
    live = live_run_id(project)
    assert_same_results(results(project, live), results(project, run_id))
    ours, theirs = (fund.rows("rebalances", each).forecast_bias for each in (live, run_id))
    assert ours.tolist() == theirs.tolist() and ours.nunique() == 4
    project("explain", "main", "--date", ours.index[-1], "--verify")


@pytest.mark.parametrize(("most", "budget"), [(0.01, 0.01), (0.019, TARGET / 1.15)])
def test_with_a_maximum_and_a_target_the_smaller_budget_applies(sqlite_project, most, budget):
    fund = Fund.load(sqlite_project)
    run_id = fund.replay(target_tracking_error=TARGET, max_tracking_error=most)
    row = fund.rows("rebalances", run_id).loc[FIRST]
    assert [row.budget, row.forecast_tracking_error] == pytest.approx([budget, budget])


def test_a_rebalance_from_before_the_wider_search_still_verifies(sqlite_project, monkeypatch):
    project, fund = sqlite_project, Fund.load(sqlite_project)
    wide = fund.replay(max_tracking_error=0.001, exclude=["T4"])
    with monkeypatch.context() as patch:
        patch.setattr("subset_ssd.portfolio.decision.solve", narrow_solve)
        narrow = replay(project)
    new, old = (fund.rows("rebalances", run_id).loc[FIRST] for run_id in (wide, narrow))
    assert new.forecast_tracking_error < 0.95 * old.forecast_tracking_error

    def outcome():
        done = project("explain", "main", "--date", FIRST, "--verify", "--json", code=None)
        return done.json()["verification"]["outcome"]

    assert outcome() == "different"
    settings = json.loads(old.settings)
    del settings["wide_search"]
    text = json.dumps(settings).replace(":", r"\:")
    project.sql(f"UPDATE rebalances SET settings = '{text}' WHERE run_id = {narrow}")
    assert outcome() == "reproduced"


def narrow_solve(*arguments, **keywords):
    return solve(*arguments, **keywords | {"wide_search": False})


def test_a_target_that_is_out_of_reach_raises_an_alert(sqlite_project):
    fund = Fund.load(sqlite_project)
    fund.configure(target_tracking_error=0.001, exclude=["T4"])
    sqlite_project("run", "--through", FIRST)
    row = fund.rows("rebalances", live_run_id(sqlite_project)).loc[FIRST]
    assert row.forecast_tracking_error > row.budget == pytest.approx(0.001 / 1.15)
    alerts = sqlite_project.sql("SELECT message FROM v_alerts WHERE kind = 'budget_exceeded'")
    assert f"{row.budget:.2%}" in alerts.message.item()
