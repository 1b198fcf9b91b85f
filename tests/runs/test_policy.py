"""Runs under a strategy's `limits`, `max_assets` and `min_weight`."""

import json

import numpy as np
import pandas as pd
import pytest

from tests.markets import assert_same_results, import_table, live_run_id, nav_of, replay, results
from tests.runs.policies import ATTRIBUTES, FIRST, RESTRICTED, SECOND, Fund

MODELS = "subset", "standard", "index"
ENERGY = ["E1", "E2", "E3", "E4"]
LOW_CARBON = {"carbon": {"mean": "carbon", "max_ratio": 0.7}}
FROZEN = {"compliance": {"where": RESTRICTED, "frozen": True}}
LATER = "--effective", "2021-02-03"


@pytest.fixture
def fund(sqlite_project):
    return Fund.load(sqlite_project)


def close(expected):
    return pytest.approx(np.asarray(expected, float), abs=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("bound", "side", "expected"),
    [
        ({"min": 40}, "lower_bound", lambda index: 0 * index + 40),
        ({"max": 20}, "upper_bound", lambda index: 0 * index + 20),
        ({"min_ratio": 1.2}, "lower_bound", lambda index: 1.2 * index),
        ({"max_ratio": 0.7}, "upper_bound", lambda index: 0.7 * index),
        ({"max": 25, "max_ratio": 0.5, "within": 20}, "upper_bound", lambda index: 0.5 * index),
    ],
    ids=["min", "max", "min_ratio", "max_ratio", "the tightest of several"],
)
def test_a_tracker_moves_a_mean_just_to_its_bound(fund, bound, side, expected):
    run_id = fund.replay(model="index", limits={"carbon": {"mean": "Carbon"} | bound})
    means, rows = fund.weights(run_id) @ ATTRIBUTES.carbon, fund.rows("limits", run_id)
    index = fund.index.loc[[FIRST, SECOND]] @ ATTRIBUTES.carbon
    for figures in (means, rows.value, rows[side]):
        assert figures.to_numpy() == close(expected(index))
    assert rows.index_value.to_numpy() == close(index)
    assert rows.is_binding.tolist() == rows.coverage.tolist() == [1, 1]


@pytest.mark.parametrize("model", ["subset", "standard"])
def test_each_category_stays_within_its_distance_of_the_index(project, model):
    fund = Fund.load(project)
    run_id = fund.replay(model=model, limits={"industries": {"each": "industry", "within": 0.02}})
    held, index = (
        weights.loc[[FIRST, SECOND]].T.groupby(ATTRIBUTES.industry).sum().T
        for weights in (fund.weights(run_id), fund.index)
    )
    assert (held - index).abs().max(axis=1).to_numpy() == close([0.02, 0.02])
    rows = fund.rows("limits", run_id).pivot(columns="category")
    assert rows.value.to_numpy() == close(held)
    assert rows.lower_bound.to_numpy() == close(index - 0.02)
    assert ((rows.is_binding == 1) == ((held - index).abs() > 0.02 - 1e-7)).all(axis=None)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("where", "stocks"),
    [
        ({"industry": ["oil", "Chips"]}, ["E1", "E2", "T1", "T2"]),
        ({"carbon": {"min": 30, "max": 70}}, ["E3", "E4", "H3", "H4"]),
        ({"sector": "Health", "carbon": {"max": 25}}, ["H1", "H2"]),
        ({"symbol": ["t4"]}, ["T4"]),
    ],
    ids=["categories", "a range with its ends", "every condition", "a symbol"],
)
def test_where_bounds_the_weight_of_the_stocks_that_meet_it(fund, where, stocks):
    run_id = fund.replay(model="index", limits={"some": {"where": where, "max": 0.05}})
    assert fund.weights(run_id)[stocks].sum(axis=1).to_numpy() == close([0.05, 0.05])
    index = fund.index.loc[[FIRST, SECOND], stocks].sum(axis=1)
    assert fund.rows("limits", run_id).index_value.to_numpy() == close(index)


@pytest.mark.parametrize("model", MODELS)
def test_beta_is_that_of_the_window_against_the_benchmark(fund, model):
    run_id = fund.replay(model=model, limits={"beta": {"mean": "beta", "min": 0.8, "max": 0.8}})
    for day in (FIRST, SECOND):
        returns = fund.market.prices.pct_change()[:day].tail(20) @ fund.weights(run_id).loc[day]
        index = fund.market.indices.INDEX.pct_change()[:day].tail(20)
        assert returns.cov(index) / index.var() == close(0.8)


def test_a_stock_with_no_value_has_its_sectors_mean_or_else_the_indexs(sqlite_project):
    known = ATTRIBUTES.drop([*ENERGY, "H1"])
    fund = Fund.load(sqlite_project, known)
    run_id = fund.replay(model="index", limits={"carbon": {"mean": "carbon", "max": 15}})
    index, values = fund.index.loc[FIRST], known.carbon.reindex(ATTRIBUTES.index)
    values["H1"] = np.average([25, 30, 35], weights=index[["H2", "H3", "H4"]])
    values[ENERGY] = np.average(known.carbon, weights=index[known.index])
    row = fund.rows("limits", run_id).loc[FIRST]
    assert fund.weights(run_id).loc[FIRST] @ values == close(15)
    assert [row.index_value, row.coverage] == close([index @ values, index[known.index].sum()])


def test_missing_exclude_holds_no_stock_without_a_value(sqlite_project):
    fund = Fund.load(sqlite_project, ATTRIBUTES.drop(["H1", "T4"]))
    limits = {"carbon": {"mean": "carbon", "max": 99, "missing": "exclude"}}
    run_id = fund.replay(model="index", limits=limits)
    weights = fund.weights(run_id)
    assert weights.columns[weights.sum() == 0].tolist() == ["H1", "T4"]
    assert sorted(fund.rows("exclusions", run_id).symbol[FIRST]) == ["H1", "T4"]


@pytest.mark.parametrize("measure", [{"mean": "carbon"}, {"each": "industry"}])
def test_a_limit_that_covers_under_half_of_the_index_fails_the_rebalance(sqlite_project, measure):
    fund = Fund.load(sqlite_project, ATTRIBUTES.loc[ENERGY])
    import_table(sqlite_project, "attributes", ATTRIBUTES, "--effective", "2021-02-04")
    rows = fund.rows("rebalances", fund.replay(limits={"thin": measure | {"max_ratio": 2}}))
    assert rows.status.tolist() == ["failed", "failed", "ok", "ok"]
    assert "'thin'" in rows.reason[FIRST]
    assert f"{fund.index.loc[FIRST, ENERGY].sum():.1%}" in rows.reason[FIRST]


@pytest.mark.parametrize("bound", [{"max": 0}, {"max": 0.1}, {"frozen": True}])
def test_a_where_that_matches_nothing_changes_nothing(fund, bound):
    free = fund.weights(fund.replay())
    run_id = fund.replay(limits={"none": {"where": {"carbon": {"min": 1000}}} | bound})
    assert fund.weights(run_id).to_numpy() == close(free)
    rows = fund.rows("limits", run_id)
    assert rows.value.tolist() == rows.is_binding.tolist() == [0, 0]


@pytest.mark.slow
@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("mandate", [{}, {"max_active_weight": 0.03, "max_tracking_error": 0.02}])
def test_a_limit_that_does_not_bind_changes_no_weight(fund, model, mandate):
    settings = {"model": model, "sector_band": 0.05} | mandate
    loose = {
        "carbon": {"mean": "carbon", "max": 89},
        "beta": {"mean": "beta", "min": -5},
        "industries": {"each": "industry", "within": 0.9},
        "oil": {"where": {"industry": "Oil"}, "max": 0.9},
    }
    free = fund.weights(fund.replay(**settings))
    run_id = fund.replay(**settings, limits=loose, max_assets=13)
    assert not fund.rows("limits", run_id).is_binding.any()
    assert fund.weights(run_id).to_numpy() == close(free)


@pytest.mark.parametrize("model", MODELS)
def test_the_number_of_names_and_the_least_weight_hold_beside_the_other_limits(fund, model):
    limits = LOW_CARBON | {"industries": {"each": "industry", "min": 0.01}}
    run_id = fund.replay(model=model, max_assets=7, min_weight=0.05, limits=limits)
    weights = fund.weights(run_id)
    assert (weights > 0).sum(axis=1).isin([6, 7]).all() and len(weights) == 2
    assert weights[weights > 0].min(axis=None) >= 0.05 - 1e-9
    assert (weights.T.groupby(ATTRIBUTES.industry).sum() > 0).all(axis=None)
    assert ((weights - 0.7 * fund.index).dropna() @ ATTRIBUTES.carbon).max() <= 1e-7


def test_a_restricted_stock_is_excluded_for_as_long_as_it_is_listed(fund):
    fund.restrict("2021-02-09", "T4")
    fund.restrict("2021-02-18")
    limits = {"compliance": {"where": RESTRICTED, "max": 0}}
    run_id = fund.replay(model="index", rebalance=5, limits=limits)
    held = fund.weights(run_id).T4
    assert held.index[held == 0].tolist() == ["2021-02-09", "2021-02-17"]
    assert fund.rows("exclusions", run_id).symbol.tolist() == ["T4", "T4"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("lag", "listed"), [(0, SECOND), (1, SECOND), (1, "2021-03-01")], ids=["at once", "lag", "late"]
)
def test_a_frozen_stock_is_neither_bought_nor_sold_live_replayed_or_restated(project, lag, listed):
    fund = Fund.load(project)
    free = fund.rows("trades", fund.replay(execution_lag=lag)).loc[SECOND].set_index("symbol")
    stocks = [free.value.idxmax(), free.value.idxmin()]
    fund.restrict(listed, *stocks)
    run_id = fund.replay(execution_lag=lag, limits=FROZEN)
    for day in (FIRST, SECOND, fund.market.days[-1]):
        project("run", "--through", day)
    live = live_run_id(project)
    assert_same_results(results(project, live), results(project, run_id))

    def check_trades():
        trades = fund.rows("trades", live).loc[SECOND].set_index("symbol")
        assert trades.value.reindex(stocks, fill_value=0).abs().max() < 1e-12
        assert trades.value.abs().sum() > 0.05 and trades.value.sum() < 1e-9

    check_trades()
    before = nav_of(project, live)
    corrected = fund.market.prices.loc[[free.date.iloc[0]], stocks[1:]] * 1.02
    import_table(project, "prices", corrected, "--replace")
    project("restate", "main", "--from", "2021-02-10")
    assert (nav_of(project, live) - before).abs().max() > 1e-4
    check_trades()


def test_a_list_that_comes_late_undoes_no_trade_in_a_restatement(fund):
    fund.restrict(fund.market.days[0])
    run_id = fund.replay(limits=FROZEN)
    fund.project("run", "--through", fund.market.days[-1])
    bought = fund.rows("trades", run_id).loc[SECOND].set_index("symbol").value.idxmax()
    assert not fund.restrict("2021-02-09").err
    assert not fund.restrict("2021-03-01", bought).err
    assert bought in fund.restrict("2021-02-10", bought).err
    fund.project("restate", "main", "--from", FIRST)
    live = live_run_id(fund.project)
    assert_same_results(results(fund.project, live), results(fund.project, run_id))


def test_a_stock_that_is_excluded_between_a_decision_and_its_trade_is_not_bought(fund):
    free = fund.rows("trades", fund.replay(execution_lag=2)).loc[SECOND].set_index("symbol").value
    bought, sold = free.idxmax(), free.idxmin()
    fund.restrict("2021-03-01", bought, sold)
    run_id = fund.replay(execution_lag=2, limits={"banned": {"where": RESTRICTED, "max": 0}})
    trades = fund.rows("trades", run_id).loc[SECOND].set_index("symbol").value
    assert trades[[bought, sold]].to_numpy() == close([0, free[sold]])
    assert trades.sum() == close(-free[bought])

    fund.project("run", "--through", fund.market.days[-1])
    fund.project("restate", "main", "--from", FIRST)
    live = live_run_id(fund.project)
    assert_same_results(results(fund.project, live), results(fund.project, run_id))


@pytest.mark.slow
@pytest.mark.parametrize("settings", [{"model": "index"}, {"max_active_weight": 0.02}])
def test_a_frozen_stock_that_leaves_the_index_and_its_prices_is_kept(sqlite_project, settings):
    fund = Fund.load(sqlite_project, leaver=("T4", "2021-02-10"))
    fund.restrict("2021-02-05", "T4")
    run_id = fund.replay(limits=FROZEN, min_weight=0.01, **settings)
    trade = fund.rows("trades", run_id).loc[SECOND].set_index("symbol").loc["T4"]
    assert (trade.value, trade.weight_after > 0.05) == (0, True)
    reading = fund.rows("limits", run_id).query("name == 'compliance'").loc[SECOND]
    assert reading.value == close(trade.weight_after)
    assert fund.weights(run_id).loc[SECOND].sum() == close(1)
    sqlite_project("explain", "main", "--date", SECOND, "--verify")


def test_a_bound_gives_way_to_its_own_excluded_stocks_and_says_so(project):
    fund = Fund.load(project)
    limits = {"industries": {"each": "industry", "within": 0.03}}
    run_id = fund.replay(exclude=["E3", "E4"], limits=limits)
    rows = fund.rows("limits", run_id).loc[FIRST].set_index("category")
    gas = rows.loc["Gas"]
    assert rows.index[rows.stated_bound.notna()].tolist() == ["Gas"]
    stated = fund.index.loc[FIRST, ["E3", "E4"]].sum() - 0.03
    assert [gas.value, gas.lower_bound, gas.stated_bound] == close([0, 0, stated])
    assert "E3" in gas.reason and "E4" in gas.reason
    assert (rows.value - rows.index_value).drop("Gas").abs().max() <= 0.03 + 1e-7


def test_an_upper_bound_gives_way_only_as_far_as_a_frozen_holding(fund):
    fund.restrict(SECOND, "T4")
    import_table(fund.project, "attributes", ATTRIBUTES.loc[["T3", "T4"], ["carbon"]] * 10, *LATER)
    limits = FROZEN | {"dirty": {"where": {"carbon": {"min": 100}}, "max": 0.05}}
    run_id = fund.replay(model="index", limits=limits)
    row = fund.rows("limits", run_id).query("name == 'dirty'").loc[SECOND]
    frozen = fund.index.T4[SECOND]
    assert fund.weights(run_id).loc[SECOND, ["T3", "T4"]].to_numpy() == close([0, frozen])
    assert [row.value, row.upper_bound, row.stated_bound] == close([frozen, frozen, 0.05])
    assert "T4" in row.reason and "T3" not in row.reason


@pytest.mark.parametrize("model", MODELS)
def test_a_conflict_names_only_the_limits_that_cause_it(fund, model):
    limits = {
        "clean": {"mean": "carbon", "max": 20},
        "drillers": {"where": {"industry": "Oil"}, "min": 0.3},
        "bystander": {"each": "industry", "max": 0.8},
    }
    fund.configure(model=model, max_weight=0.5, limits=limits)
    row = fund.rows("rebalances", replay(fund.project, "--end", FIRST, code=1)).loc[FIRST]
    assert row.status == "failed"
    assert [name for name in (*limits, "max_weight") if name in row.reason] == ["clean", "drillers"]


@pytest.mark.parametrize(
    ("limit", "nearest"),
    [
        ({"mean": "carbn", "max": 20}, "carbon"),
        ({"where": {"indsutry": "Oil"}, "max": 0}, "industry"),
        ({"where": {"industry": "Sofware"}, "max": 0}, "Software"),
        ({"where": {"sector": "Helth"}, "max": 0}, "HEALTH"),
        ({"mean": "carbon", "max_raito": 0.7}, "max_ratio"),
    ],
)
def test_a_mistyped_name_is_refused_with_the_nearest_one(fund, limit, nearest):
    fund.configure(limits={"slip": limit})
    assert f"did you mean '{nearest}'".lower() in fund.project("replay", code=2).err.lower()
    assert fund.project.sql("SELECT * FROM v_runs").empty


@pytest.mark.parametrize(
    "limit",
    [
        {"mean": "industry", "max": 1},
        {"each": "beta", "max": 0.5},
        {"where": {"beta": {"min": 1}}, "frozen": True},
    ],
    ids=["a mean of categories", "each of a number", "frozen by beta"],
)
def test_an_attribute_of_the_wrong_kind_is_refused(fund, limit):
    fund.configure(limits={"slip": limit})
    assert "'slip'" in fund.project("replay", code=2).err


def test_attributes_dated_after_a_decision_change_nothing_in_it(fund):
    settings = {"limits": LOW_CARBON | {"industries": {"each": "industry", "within": 0.15}}}
    before = fund.replay(**settings)
    import_table(fund.project, "attributes", ATTRIBUTES[::-1].set_axis(ATTRIBUTES.index), *LATER)
    after = fund.replay(**settings)
    old, new = (fund.weights(run_id) for run_id in (before, after))
    assert (old == new).all(axis=1).tolist() == [True, False]
    old, new = (fund.rows("rebalances", run_id).input_digest for run_id in (before, after))
    assert (old == new).tolist() == [True, False]


def test_a_corrected_attribute_shows_as_a_revised_input(fund):
    fund.replay(limits=LOW_CARBON)
    verify = "explain", "main", "--date", FIRST, "--verify", "--json"
    assert fund.project(*verify).json()["verification"]["outcome"] == "reproduced"
    import_table(fund.project, "attributes", ATTRIBUTES.loc[["T1"], ["carbon"]] * 9, "--replace")
    assert fund.project(*verify, code=None).json()["verification"]["outcome"] == "revised"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("axis", "carbon", "names"),
    [
        ("limits.carbon.max_ratio=0.9,0.6", [0.9, 0.6], [{"carbon", "oil"}] * 2),
        ("limits.carbon=none,keep", [None, 0.7], [{"oil"}, {"carbon", "oil"}]),
        ("limits=none,keep", [None, 0.7], [set(), {"carbon", "oil"}]),
    ],
)
def test_a_sweep_changes_a_bound_or_drops_limits(fund, axis, carbon, names):
    oil = {"oil": {"where": {"industry": "Oil"}, "max": 0.5}}
    fund.configure(model="index", limits=LOW_CARBON | oil)
    fund.project("sweep", "main", "--set", axis, "--workers", 1)
    runs = fund.project.sql("SELECT run_id, settings FROM v_runs ORDER BY run_id")
    assert [set(json.loads(text)["limits"]) for text in runs.settings] == names
    means = pd.DataFrame([fund.weights(run_id).loc[FIRST] for run_id in runs.run_id])
    ratios = means @ ATTRIBUTES.carbon / (fund.index.loc[FIRST] @ ATTRIBUTES.carbon)
    assert ratios.to_numpy() == close([ratio or 1 for ratio in carbon])


@pytest.mark.parametrize("axis", ["limits.carbn.max=1", "limits.carbon=0.7", "limits=off"])
def test_a_sweep_of_a_limit_that_makes_no_sense_stores_nothing(fund, axis):
    fund.configure(limits=LOW_CARBON)
    fund.project("sweep", "main", "--set", axis, code=2)
    assert fund.project.sql("SELECT * FROM v_runs").empty
