"""Halted stocks and stale prices."""

import numpy as np
import pytest

from tests.markets import (
    assert_same_results,
    live_run_id,
    nav_of,
    replay,
    results,
    small_market,
    weights_of,
)

FIRST, SECOND = "2021-02-02", "2021-02-26"
SPREAD = {"max_weight": 0.1, "sector_band": "none", "model": "standard"}


@pytest.fixture
def market():
    """T1 rises steadily, so it is held at its cap."""
    market = small_market(days=50)
    market.prices["T1"] = 100 * 1.004 ** np.arange(50)
    return market


def replayed(project, market, **changes):
    market.load(project)
    market.configure(project, main=SPREAD | changes)
    return replay(project)


def trades_of_t1(project):
    return project.sql("SELECT * FROM v_trades WHERE symbol = 'T1' ORDER BY date").iloc[1:]


def test_a_halted_holding_is_kept_and_its_loss_is_borne(sqlite_project, market):
    market.prices.loc["2021-03-03":, "T1"] *= 0.4
    market.prices.loc["2021-02-24":"2021-03-02", "T1"] = np.nan
    run_id = replayed(sqlite_project, market, keep_unpriced_days=3)
    prices, weights = market.prices.ffill(), weights_of(sqlite_project, run_id)
    grown = weights.loc[FIRST] * prices.loc[SECOND] / prices.loc[FIRST]
    assert weights.loc[SECOND, "T1"] == pytest.approx(grown.T1 / grown.sum(), abs=1e-12)
    assert weights.loc[SECOND, "T1"] > 0.1, "a halt wins over max_weight"
    assert trades_of_t1(sqlite_project).value.tolist() == [0]
    later = weights.loc[SECOND] * prices.loc["2021-03-03"] / prices.loc[SECOND]
    nav = nav_of(sqlite_project, run_id)
    assert nav["2021-03-03"] == pytest.approx(grown.sum() * later.sum(), abs=1e-12)


def test_a_holding_unpriced_for_longer_is_sold_at_its_last_price(sqlite_project, market):
    market.prices.loc["2021-02-24":"2021-03-02", "T1"] = np.nan
    replayed(sqlite_project, market, keep_unpriced_days=2)
    assert trades_of_t1(sqlite_project).note.tolist() == ["no price: sold at that of 2021-02-23"]


def test_a_halt_after_the_decision_leaves_less_to_buy_the_others_with(sqlite_project, market):
    market.prices.loc["2021-02-24":, "T1"] *= 0.7  # So the decision is to sell it all.
    market.prices.loc["2021-03-01":"2021-03-02", "T1"] = np.nan
    run_id = replayed(sqlite_project, market, keep_unpriced_days=3, execution_lag=1)
    trades = sqlite_project.sql("SELECT * FROM v_trades WHERE date = '2021-03-01'")
    after = trades.set_index("symbol").weight_after
    assert weights_of(sqlite_project, run_id).loc[SECOND, "T1"] == 0
    assert after.T1 > 0.05
    assert after.sum() == pytest.approx(1, abs=1e-12)
    assert trades.value.sum() == pytest.approx(0, abs=1e-12)


@pytest.mark.slow
def test_a_live_run_through_a_halt_equals_a_replay(project, market):
    market.prices.loc["2021-02-24":"2021-03-02", "T1"] = np.nan
    market.load(project)
    market.configure(project, market={"keep_unpriced_days": 5}, main={"rebalance": 2})
    for day in market.days[33:45:3]:
        project("run", "--through", day)
    replayed = results(project, replay(project, "--end", day))
    assert set(replayed["v_rebalances"].status) == {"ok"}
    assert_same_results(results(project, live_run_id(project)), replayed)


@pytest.mark.parametrize(
    ("closes", "changes", "stale"), [(10, {}, True), (9, {}, False), (15, {"stale_days": 0}, False)]
)
def test_a_frozen_price_is_not_eligible(sqlite_project, market, closes, changes, stale):
    column = market.prices.columns.get_loc("E1")
    market.prices.iloc[22 : 22 + closes, column] = market.prices.iloc[22, column]
    run_id = replayed(sqlite_project, market, **changes)
    left_out = sqlite_project.sql("SELECT as_of, symbol, reason FROM v_exclusions").to_numpy()
    reason = "stale price: 10 or more equal closes in a row"
    assert left_out.tolist() == [[SECOND, "E1", reason]] * stale
    assert not stale or weights_of(sqlite_project, run_id).loc[SECOND].get("E1", 0) == 0
