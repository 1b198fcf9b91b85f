"""Each kind of event, worked out on paper. A is half of the index, B 30% and C 20%."""

import numpy as np
import pandas as pd
import pytest

from tests.markets import (
    Market,
    assert_same_results,
    import_events,
    import_index_weights,
    live_run_id,
    nav_of,
    replay,
    results,
    trading_days,
    weights_of,
)

DAYS = trading_days("2024-03-04", 5)
EVENT_DAY = DAYS[2]
TRACKER = {"model": "index", "rebalance": 100}
_ = np.nan

# The closes, the event, the NAV on its day and a day later, and what is held at the end.
CASES = {
    "split": ({"A": [100, 100, 26, 27.5, 27.5]}, "split,4,,", 1.02, 1.05, "ABC"),
    "reverse split": ({"A": [1, 1, 10.4, 11, 11]}, "split,0.1,,", 1.02, 1.05, "ABC"),
    "dividend": ({"A": [100, 100, 98, 107.8, 107.8]}, "dividend,,,4", 1.01, 1.061, "ABC"),
    "rename": (
        {"A": [100, 100, _, _, _], "Z": [_, _, 104, 110, 110]},
        "rename,,Z,",
        *(1.02, 1.05, "BCZ"),
    ),
    "spin-off": (
        {"A": [100, 100, 80, 88, 88], "Z": [_, _, 44, 1, 1]},
        "spinoff,0.5,Z,",
        *(1.01, 1.061, "ABC"),
    ),
    "spin-off by value": ({"A": [100, 100, 80, 88, 88]}, "spinoff,,,22", 1.01, 1.061, "ABC"),
    # 2 shares of B at 50 and 10 in cash for each 100: 0.8 in B, which then gains 10%.
    "merger": (
        {"A": [100, 100, _, _, _], "B": [50, 50, 50, 55, 55]},
        "merger,2,B,10",
        *(1.05, 1.13, "BC"),
    ),
    "merger with an outsider": (
        {"A": [100, 100, _, _, _], "Z": [_, _, 60, 66, 66]},
        "merger,2,Z,",
        *(1.1, 1.16, "BCZ"),
    ),
    "cash takeover": ({"A": [100, 100, _, _, _]}, "delisting,,,120", 1.1, 1.1, "BC"),
    "total loss": ({"A": [100, 100, _, _, _]}, "delisting,,,0", 0.5, 0.5, "BC"),
    "delisting": ({"A": [100, 100, _, _, _]}, "delisting,,,", 1.0, 1.0, "BC"),
    "symbol used again": ({"A": [100, 100, _, 7, 9]}, "delisting,,,120", 1.1, 1.1, "BC"),
}


def market_of(closes):
    index = pd.Index(DAYS, name="Date")
    prices = pd.DataFrame({"B": 50.0, "C": 20.0} | closes, index)
    return Market(prices, pd.DataFrame({"INDEX": 1000.0}, index), settings={"closes": "quoted"})


def prepare(project, closes, event, **changes):
    market = market_of(closes)
    market.configure(project, main=TRACKER | changes)
    market.load(project)
    import_index_weights(project, pd.DataFrame({"A": 0.5, "B": 0.3, "C": 0.2}, DAYS[:1]))
    if event:
        import_events(project, f"{EVENT_DAY},A,{event}")
    return market


def held(project, run_id):
    rows = project.sql(f"SELECT * FROM v_holdings WHERE run_id = {run_id}")
    return dict(zip(rows.symbol, rows.weight, strict=True))


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_an_event_gives_a_holder_what_it_should(sqlite_project, case):
    closes, event, on_the_day, a_day_later, symbols = CASES[case]
    prepare(sqlite_project, closes, event)
    run_id = replay(sqlite_project)
    expected = [1, 1, on_the_day, a_day_later, a_day_later]
    assert nav_of(sqlite_project, run_id).tolist() == pytest.approx(expected, abs=1e-12)
    assert sorted(held(sqlite_project, run_id)) == list(symbols)


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_an_event_on_a_trade_day_comes_before_the_trade(sqlite_project, case):
    closes, event, on_the_day, *_ = CASES[case]
    prepare(sqlite_project, closes, event, rebalance=2)
    run_id = replay(sqlite_project)
    assert nav_of(sqlite_project, run_id)[EVENT_DAY] == pytest.approx(on_the_day, abs=1e-12)
    weights = weights_of(sqlite_project, run_id).loc[EVENT_DAY]
    if case == "merger":
        expected = {"B": 0.8, "C": 0.2}
    elif "delisting" in event or "merger" in event:
        expected = {"B": 0.6, "C": 0.4}
    else:  # The index drifts as the holdings do, so there is nothing to trade.
        stock = "Z" if case == "rename" else "A"
        values = {stock: on_the_day - 0.5, "B": 0.3, "C": 0.2}
        expected = {symbol: value / on_the_day for symbol, value in values.items()}
    assert weights[weights > 0].to_dict() == pytest.approx(expected, abs=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("case", "final", "symbols"),
    [
        ("split", 0.5 + 0.5 * 27.5 / 26, "ABC"),
        ("dividend", 1.05, "ABC"),
        ("rename", 0.5 + 0.5 * 110 / 104, "BCZ"),
        ("spin-off", 1.05, "ABC"),
        ("merger", 1.03, "BC"),
        ("total loss", 1.0, "BC"),
        ("symbol used again", 1.0, "BC"),
    ],
)
def test_an_order_follows_its_securities_to_its_trade_day(sqlite_project, case, final, symbols):
    """Decided before the event and bought on its day. What has ended is left in cash."""
    prepare(sqlite_project, *CASES[case][:2], execution_lag=2)
    run_id = replay(sqlite_project)
    assert nav_of(sqlite_project, run_id).tolist() == pytest.approx([1, 1, 1, final, final])
    assert sorted(held(sqlite_project, run_id)) == list(symbols)
    assert list(weights_of(sqlite_project, run_id)) == ["A", "B", "C"]


@pytest.mark.slow
@pytest.mark.parametrize("case", ["split", "rename", "merger", "symbol used again"])
def test_a_run_taken_up_again_each_day_equals_a_replay(project, case):
    prepare(project, *CASES[case][:2], rebalance=3, execution_lag=1, cost_bps=10)
    for day in DAYS:
        project("run", "--through", day)
    assert_same_results(results(project, live_run_id(project)), results(project, replay(project)))


def test_an_event_that_is_heard_of_late_counts_from_the_next_day(sqlite_project):
    closes, event, *_ = CASES["total loss"]
    market = prepare(sqlite_project, closes, None)
    market.configure(sqlite_project, market={"ready_share": 0.5}, main=TRACKER)
    sqlite_project("run", "--through", DAYS[3])
    import_events(sqlite_project, f"{EVENT_DAY},A,{event}")
    sqlite_project("run", "--through", DAYS[4])
    assert nav_of(sqlite_project, live_run_id(sqlite_project)).tolist() == [1, 1, 1, 1, 0.5]


def test_an_event_after_a_day_changes_nothing_up_to_it(sqlite_project):
    closes, event, *_ = CASES["merger"]
    prepare(sqlite_project, closes, None, rebalance=1)
    before = replay(sqlite_project, "--end", DAYS[1])
    import_events(sqlite_project, f"{EVENT_DAY},A,{event}")
    after = replay(sqlite_project, "--end", DAYS[1])
    assert_same_results(results(sqlite_project, before), results(sqlite_project, after))


@pytest.mark.parametrize("name", ["A", "Z"])
def test_exclude_follows_the_security_under_either_symbol(sqlite_project, name):
    prepare(sqlite_project, *CASES["rename"][:2], rebalance=1, exclude=[name])
    assert list(weights_of(sqlite_project, replay(sqlite_project))) == ["B", "C"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("closes", "rows"),
    [
        ([100, 100, 40, 40, 40], ["2,split,2,,", "2,rights,1,,30"]),
        ([50, 50, 40, 40, 40], ["2,split,2,,", "2,rights,1,,30"]),
        ([25, 25, 24.5, 24.5, 24.5], ["2,dividend,,,2", "3,split,2,,", "4,split,2,,"]),
        ([50] * 5, ["1,split,21/20,,", "4,split,2,,"]),
    ],
)
def test_fair_terms_change_no_value_whichever_splits_the_closes_hold(sqlite_project, closes, rows):
    prepare(sqlite_project, {"A": closes}, None)
    import_events(sqlite_project, *(f"{DAYS[int(row[0])]},A{row[1:]}" for row in rows))
    assert nav_of(sqlite_project, replay(sqlite_project)).tolist() == pytest.approx([1] * 5)
