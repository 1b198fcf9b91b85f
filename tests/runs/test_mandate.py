"""Runs that follow an index's weights."""

import numpy as np
import pandas as pd
import pytest

from tests.markets import (
    assert_same_results,
    import_index_weights,
    import_table,
    live_run_id,
    nav_of,
    replay,
    results,
    small_market,
    weights_of,
)

FIRST = "2021-02-02"
MANDATE = {"max_tracking_error": 0.02, "max_active_weight": 0.03}


@pytest.fixture
def market():
    market = small_market(days=45)
    market.settings["sectors"] = "constituents"
    return market


def prepare(project, market, **changes):
    """The index holds a fixed number of shares of each stock. Returns its weights on each day."""
    values = market.prices.ffill().bfill() * np.arange(4, 16)
    weights = values.div(values.sum(axis=1), axis=0)
    import_table(project, "prices", market.prices)
    import_table(project, "indices", values.sum(axis=1).to_frame("INDEX"))
    import_index_weights(project, weights.iloc[:1], market.sectors)
    market.configure(project, main=changes)
    return weights


def test_the_index_model_needs_no_window_and_earns_the_index(project, market):
    index = prepare(project, market, model="index")
    run_id = replay(project)
    weights = weights_of(project, run_id)
    assert weights.index[0] == market.days[0]
    np.testing.assert_allclose(weights, index.loc[weights.index], rtol=0, atol=1e-12)
    benchmark = project.sql("SELECT benchmark_nav FROM v_nav ORDER BY date").benchmark_nav
    np.testing.assert_allclose(nav_of(project, run_id), benchmark, rtol=0, atol=1e-12)


def test_the_index_model_keeps_the_limits_of_any_strategy(sqlite_project, market):
    prepare(sqlite_project, market, model="index", max_weight=0.11, exclude=["E1"], cost_bps=10)
    run_id = replay(sqlite_project)
    weights = weights_of(sqlite_project, run_id)
    assert "E1" not in weights
    assert weights.max(axis=1).tolist() == pytest.approx([0.11] * len(weights))
    assert nav_of(sqlite_project, run_id).iloc[0] == pytest.approx(0.999)


def test_the_constituents_give_the_sectors_their_targets(sqlite_project, market):
    index = prepare(sqlite_project, market)
    replay(sqlite_project)
    rows = sqlite_project.sql(f"SELECT * FROM v_sector_weights WHERE as_of = '{FIRST}'")
    expected = index.loc[FIRST].groupby(market.sectors).sum()
    assert rows.sort_values("sector").target.tolist() == pytest.approx(expected.tolist())


def test_a_sector_with_nothing_eligible_gives_its_target_to_the_others(sqlite_project, market):
    index = prepare(sqlite_project, market, exclude=["E1", "E2", "E3", "E4"])
    replay(sqlite_project)
    rows = sqlite_project.sql(f"SELECT * FROM v_sector_weights WHERE as_of = '{FIRST}'")
    others = index.loc[FIRST].groupby(market.sectors).sum().drop("Energy")
    expected = [0, *(others / others.sum())]
    assert rows.sort_values("sector").target.tolist() == pytest.approx(expected)


def test_a_mandate_holds_and_live_equals_replay(project, market):
    desk = {"execution_lag": 1, "cost_bps": 10, "max_turnover": 0.15, "rebalance": 6}
    index = prepare(project, market, **MANDATE, **desk)
    for day in market.days[20::8]:
        project("run", "--through", day)
    run_id = replay(project)
    assert_same_results(results(project, live_run_id(project)), results(project, run_id))
    active = weights_of(project, run_id).sub(index, fill_value=0)
    rows = project.sql(f"SELECT * FROM v_rebalances WHERE run_id = {run_id}")
    assert len(rows) == 5
    for row in rows.itertuples():
        returns = market.prices.pct_change().loc[: row.as_of].tail(20) @ active.loc[row.as_of]
        assert row.forecast_tracking_error == pytest.approx(returns.std() * 252**0.5)
        assert row.forecast_tracking_error <= 0.02 + 1e-9
        assert row.active_share == pytest.approx(active.loc[row.as_of].abs().sum() / 2)
        assert active.loc[row.as_of].abs().max() <= 0.03 + 1e-9


@pytest.mark.parametrize("fault", ["new", "stale", "no sector"])
def test_a_member_that_is_not_eligible_is_held_at_its_index_weight(sqlite_project, market, fault):
    if fault == "no sector":
        del market.sectors["T4"]
    else:
        market.prices.loc[:"2021-01-22", "T4"] = np.nan if fault == "new" else 100
    index = prepare(sqlite_project, market, **MANDATE)
    weights = weights_of(sqlite_project, replay(sqlite_project))
    assert weights.loc[FIRST, "T4"] == pytest.approx(index.loc[FIRST, "T4"], abs=1e-12)


def test_what_wins_over_the_active_bound_is_recorded(sqlite_project, market):
    market.prices.loc["2021-02-01":FIRST, "E4"] = np.nan
    limits = {"exclude": ["H1"], "max_weight": 0.115, "keep_unpriced_days": 5}
    index = prepare(sqlite_project, market, max_active_weight=0.03, sector_band="none", **limits)
    replay(sqlite_project, "--end", FIRST)
    capped = index.columns[index.loc[FIRST] > 0.145]
    assert dict(sqlite_project.sql("SELECT symbol, reason FROM breaches").to_numpy()) == {
        "E4": "it cannot be traded",
        "H1": "excluded in the settings",
        **dict.fromkeys(capped, "max_weight"),
    }


def test_a_budget_that_cannot_be_met_raises_an_alert(sqlite_project, market):
    prepare(sqlite_project, market, max_tracking_error=0.001, exclude=["T4"])
    sqlite_project("run", "--through", FIRST)
    alerts = sqlite_project.sql("SELECT message FROM v_alerts WHERE kind = 'budget_exceeded'")
    assert "max_tracking_error is 0.10%" in alerts.message.item()


@pytest.mark.parametrize(("budget", "warns"), [(0.001, True), (0.1, False)])
def test_a_replay_warns_of_a_budget_that_cannot_be_met(sqlite_project, market, budget, warns):
    prepare(sqlite_project, market, max_tracking_error=budget, exclude=["T4"])
    assert ("above max_tracking_error" in sqlite_project("replay").err) == warns


def test_limits_that_no_portfolio_can_keep_are_refused_at_the_start(sqlite_project, market):
    prepare(sqlite_project, market, max_active_weight=0.001, exclude=["T4"])
    refusal = sqlite_project("replay", code=2).err
    assert "no portfolio can keep these limits" in refusal and "the index is excluded" in refusal
    assert sqlite_project.sql("SELECT * FROM v_runs").empty


@pytest.mark.parametrize("changes", [{"model": "index"}, {"max_tracking_error": 0.02}])
def test_without_index_weights_it_says_how_to_import_them(sqlite_project, changes):
    market = small_market(days=25)
    market.load(sqlite_project)
    market.configure(sqlite_project, main=changes)
    assert "import constituents FILE --market test" in sqlite_project("replay", code=2).err


def test_index_weights_change_no_result_of_a_run_without_a_mandate(sqlite_project):
    market = small_market(days=45)
    market.prices.loc[:"2021-01-22", "T4"] = np.nan
    market.load(sqlite_project)
    market.configure(sqlite_project)
    before = replay(sqlite_project)
    import_index_weights(
        sqlite_project, pd.DataFrame(1 / 12, market.days[:1], market.prices.columns)
    )
    after = replay(sqlite_project)
    assert_same_results(results(sqlite_project, before), results(sqlite_project, after))


@pytest.mark.parametrize(("leaves", "alerts"), [("2021-02-10", 0), ("2021-02-17", 1)])
def test_prices_that_end_as_a_stock_leaves_raise_no_alert(sqlite_project, market, leaves, alerts):
    market.prices.loc["2021-02-10":, "T4"] = np.nan
    index = prepare(sqlite_project, market, model="index")
    import_index_weights(sqlite_project, index.loc[[leaves]].drop(columns="T4"))
    sqlite_project("run", "--through", "2021-02-26")
    note = sqlite_project.sql("SELECT note FROM v_trades WHERE note IS NOT NULL").note.item()
    assert note.endswith("no price: sold at that of 2021-02-09")
    assert len(sqlite_project.sql("SELECT * FROM v_alerts WHERE kind = 'price_missing'")) == alerts


def test_stocks_that_the_market_gains_later_change_no_bit_of_a_result(sqlite_project, market):
    prepare(sqlite_project, market, **MANDATE)
    before = results(sqlite_project, replay(sqlite_project))
    outsiders = market.prices.iloc[-1:].add_suffix("X")
    import_table(sqlite_project, "prices", outsiders)
    assert_same_results(results(sqlite_project, replay(sqlite_project)), before)
