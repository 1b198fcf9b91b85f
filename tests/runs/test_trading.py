"""Costs, delay and limits. Each sector here has one asset and no band, so the weights are known."""

import numpy as np
import pandas as pd
import pytest

from tests.markets import Market, assert_same_results, replay, results, small_market, trading_days

NAN = np.nan


def stored(project, a, b, **changes):
    """Replay half in A and half in B, given their prices from the first rebalance on."""
    index = pd.Index(trading_days("2021-01-04", len(a) + 2), name="Date")
    market = Market(
        prices=pd.DataFrame({"A": [99, 101, *a], "B": [51, 49, *b]}, index),
        indices=pd.DataFrame({"INDEX": 100.0 + np.arange(len(index))}, index),
        sectors={"A": "One", "B": "Two"},
        settings={"sectors": {"One": {"target": 0.5}, "Two": {"target": 0.5}}, "ready_share": 0.5},
    )
    market.load(project)
    market.configure(project, main={"window": 2, "sector_band": 0, "rebalance": 2} | changes)
    return results(project, replay(project))


def exactly(values):
    return pytest.approx(values, rel=0, abs=1e-12)


def test_costs_come_out_of_nav_on_the_day_of_each_trade(project):
    run = stored(project, [100, 110, 120, 132], [50, 50, 40, 40], cost_bps=100)
    # Day 0 buys 1.00, which costs 0.01. By day 2 the weights are 0.6 and 0.4 and NAV is back at
    # 0.99, so 0.2 x 0.99 is traded, which costs 0.00198. Day 3 adds 5%.
    assert run["v_nav"].nav.tolist() == exactly([0.99, 1.0395, 0.98802, 1.037421])
    assert run["v_nav"].gross_nav.tolist() == exactly([1, 1.05, 1, 1.05])
    assert run["v_trades"].value.tolist() == exactly([0.5, 0.5, -0.099, 0.099])
    assert run["v_trades"].cost.tolist() == exactly([0.005, 0.005, 0.00099, 0.00099])
    assert run["v_rebalances"].turnover.tolist() == exactly([0.5, 0.1])
    figures = project.sql("SELECT * FROM v_performance").iloc[0]
    assert [figures.final_value, figures.costs, figures.turnover] == exactly(
        [1.037421, 0.01198, 0.1]
    )


def test_the_old_holdings_earn_the_return_between_decision_and_trade(project):
    a, b = [90, 100, 110, 120, 132], [55, 50, 50, 40, 40]
    run = stored(project, a, b, cost_bps=100, execution_lag=1)
    # Cash on day 0, then as above, a day later. The decision of day 4 is still to be traded.
    assert run["v_nav"].nav.tolist() == exactly([1, 0.99, 1.0395, 0.98802, 1.037421])
    dates = project.sql("SELECT trade_date FROM v_rebalances ORDER BY as_of").trade_date
    assert dates.fillna("pending").tolist() == ["2021-01-07", "2021-01-11", "pending"]


def test_a_lag_longer_than_the_schedule_trades_each_decision_in_turn(sqlite_project):
    a, b = [95, 97, 100, 110, 121], [52, 51, 50, 50, 50]
    run = stored(sqlite_project, a, b, rebalance=1, execution_lag=2)
    assert run["v_nav"].nav.tolist() == exactly([1, 1, 1, 1.05, 1.1025])


def test_an_asset_with_no_price_on_the_trade_day_is_not_bought(sqlite_project):
    run = stored(
        sqlite_project, [90, 100, 110], [55, NAN, 60], cost_bps=100, execution_lag=1, rebalance=5
    )
    assert run["v_nav"].nav.tolist() == exactly([1, 0.995, 0.995 * 1.05])
    assert run["v_trades"].note.fillna("").tolist() == ["", "no price: not bought"]


def test_an_asset_with_no_price_on_the_trade_day_is_sold_at_its_last(sqlite_project):
    a, b = [90, 100, 100, 120, NAN, 132], [55, 50, 50, 40, 40, 40]
    run = stored(sqlite_project, a, b, execution_lag=1, rebalance=3)
    # On day 4, A goes from 0.6 to 0.5 at 120. What is left of it then gains 10%.
    assert run["v_nav"].nav.tolist() == exactly([1, 1, 1, 1, 1, 1.05])
    assert run["v_trades"].note[2] == "no price: sold at that of 2021-01-11"


def test_limits_that_do_not_bind_change_nothing(sqlite_project):
    market = small_market()
    market.load(sqlite_project)
    loose = {"cost_bps": 0, "execution_lag": 0, "max_weight": 1, "max_turnover": 1, "exclude": []}
    market.configure(sqlite_project, plain={}, loose=loose)
    plain, loose = (results(sqlite_project, replay(sqlite_project, n)) for n in ("plain", "loose"))
    for view in ("v_weights", "v_nav"):
        pd.testing.assert_frame_equal(plain[view], loose[view], rtol=0, atol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_every_limit_holds_on_the_stored_weights(sqlite_project, seed):
    project, rng = sqlite_project, np.random.default_rng(seed)
    cap, most = round(rng.uniform(0.12, 0.3), 3), round(rng.uniform(0.08, 0.3), 3)
    market = small_market(days=60, per_sector=6, seed=seed)
    market.load(project)
    limits = {"max_weight": cap, "max_turnover": most, "exclude": ["T1"], "rebalance": 8}
    market.configure(project, main=limits | {"model": ["subset", "standard"][seed % 2]})
    weights = results(project, replay(project))["v_weights"]
    weights = weights.pivot(index="as_of", columns="symbol", values="weight").fillna(0)
    assert len(weights) == 5 and "T1" not in weights
    assert weights.sum(axis=1).tolist() == pytest.approx([1] * 5, abs=1e-9)
    assert weights.max(axis=None) <= cap + 1e-7
    shares = weights.T.groupby(market.sectors).sum().T / [0.2, 0.3, 0.5]
    assert (abs(shares - 1) <= 0.05 + 1e-6).all(axis=None)
    prices = market.prices.loc[weights.index, weights.columns]
    drifted = weights.shift() * prices / prices.shift()
    turnover = (weights - drifted.div(drifted.sum(axis=1), axis=0)).abs().sum(axis=1)[1:] / 2
    assert most - 1e-7 <= turnover.max() <= most + 1e-7


def test_forced_sales_past_the_turnover_limit_trade_the_least_and_raise_an_alert(sqlite_project):
    project, market = sqlite_project, small_market(days=40)
    market.load(project)
    settings = {"max_turnover": 0.01, "sector_band": "none", "model": "standard"}
    market.configure(project, main=settings)
    project("run", "--through", "2021-02-25")
    largest = project.sql("SELECT symbol FROM v_weights ORDER BY weight DESC").symbol[0]
    market.configure(project, main=settings | {"exclude": [largest]})
    project("run", "--through", "2021-02-26")
    forced = project.sql(f"SELECT weight FROM v_drifted_weights WHERE symbol = '{largest}'")
    rebalance = project.sql("SELECT * FROM v_rebalances WHERE as_of = '2021-02-26'").iloc[0]
    assert rebalance.turnover == pytest.approx(forced.weight.item(), abs=1e-7)
    assert rebalance.turnover_limit == pytest.approx(forced.weight.item(), abs=1e-7)
    alert = project.sql("SELECT message FROM alerts WHERE kind = 'turnover_exceeded'")
    assert "max_turnover is 1.00%" in alert.message.item()


def test_a_pending_trade_keeps_the_terms_of_its_decision(project):
    market = small_market(days=30)
    market.load(project)
    market.configure(project, main={"cost_bps": 10, "execution_lag": 3})
    expected = results(project, replay(project))
    project("run", "--through", "2021-02-03")
    market.configure(project, main={"cost_bps": 50, "execution_lag": 0})
    project("run", "--through", market.days[-1])
    assert_same_results(results(project, 2), expected)


def test_the_turnover_cap_holds_between_decisions_that_are_both_pending(sqlite_project):
    project, market = sqlite_project, small_market(days=60)
    market.load(project)
    market.configure(project, main={"rebalance": 5, "execution_lag": 10, "max_turnover": 0.05})
    run = results(project, replay(project))
    weights = run["v_weights"].pivot(index="as_of", columns="symbol", values="weight").fillna(0)
    between = weights.diff().abs().sum(axis=1)[1:] / 2
    assert between.max() == pytest.approx(0.05, abs=1e-7)
    assert run["v_rebalances"].turnover[1:].tolist() == pytest.approx(between.tolist())
