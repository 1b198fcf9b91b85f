"""Index weights, the core, the tracking-error budget, and weights that are not chosen."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest

from scripts.benchmarks.markets import simulated_index
from subset_ssd import InfeasibleError, InputError, Sector, solve, track
from subset_ssd.solver import check_limits
from tests.solver.cases import facts, feasible_cases, random_case
from tests.solver.oracle import Oracle

OTHERS = ("max_active_weight", "max_weight", "max_turnover", "exclude", "fixed")
each_limit = pytest.mark.parametrize(
    "limits",
    [(), *((limit,) for limit in OTHERS), OTHERS, ("limits",)],
    ids=lambda limits: "+".join(limits) or "plain",
)
(RETURNS, BENCHMARK, SECTORS), INDEX = simulated_index(44, 30, seed=0)
LARGEST = INDEX.idxmax()


def mandate(returns=RETURNS, sectors=SECTORS, **limits):
    return solve(returns, BENCHMARK, sectors, **{"index_weights": INDEX} | limits)


def core_of(case):
    """An unpriced member cannot be held, so for `track` it is excluded."""
    names = {"index_weights", "sectors", "holdings", "limits", *OTHERS}
    limits = {name: value for name, value in case.items() if name in names}
    limits["exclude"] = [*case.get("exclude", ()), "UNPRICED"]
    core = track(**limits)
    return core, core.weights.reindex(case["returns"].columns)


def active_returns(case, weights):
    """An unpriced member earns the benchmark's returns."""
    index, returns = case["index_weights"].to_numpy(), case["returns"].to_numpy()
    priced, unpriced = np.split(index, [len(weights)])
    return returns @ (np.asarray(weights) - priced) - unpriced.sum() * case["benchmark"].to_numpy()


def forecast_of(case, weights):
    return active_returns(case, weights).std(ddof=1) * np.sqrt(252)


def check_core(case):
    """No portfolio holds less outside the index, and toward none does the distance fall."""
    core, weights = core_of(case)
    oracle = Oracle(case, core.turnover_limit)
    index, weights = case["index_weights"][weights.index].to_numpy(), weights.to_numpy()
    outsiders = (index == 0).astype(float)
    assert outsiders @ weights == pytest.approx(oracle.cheapest(outsiders), abs=1e-8)
    slope = (weights - index) / np.where(
        index > 0, np.maximum(index, 1e-6), 1 / oracle.allowed.sum()
    )
    least = oracle.cheapest(slope, [(outsiders, outsiders @ weights)])
    assert slope @ weights == pytest.approx(least, abs=1e-8 * (1 + np.abs(slope).max()))


def check_tilt(case, share):
    """Solves with a budget that is this share of the SSD portfolio's forecast."""
    ssd, (_, core) = solve(**case), core_of(case)
    budget = min(share * ssd.forecast_tracking_error, 1.0)
    held = solve(**case, max_tracking_error=budget, wide_search=False)
    wide = solve(**case, max_tracking_error=budget)
    if held.budget_missed:
        check_least_forecast(case, wide, budget)
    else:
        assert wide.weights.equals(held.weights)
    tilt, oracle = held.tilt, Oracle(case)
    core, tilted, full = (w.to_numpy() for w in (core, held.weights, ssd.weights))

    def forecast_at(tilt):
        return forecast_of(case, core + tilt * (full - core))

    assert 0 <= tilt <= 1
    assert held.objective == ssd.objective
    assert held.weights.tolist() == pytest.approx(core + tilt * (full - core), abs=1e-8)
    assert held.forecast_tracking_error == pytest.approx(forecast_at(tilt), abs=1e-8)
    for name in [None, *case["sectors"]]:
        ends = [weighted_margin(oracle, name, w) for w in (core, full, tilted)]
        assert ends[2] >= (1 - tilt) * ends[0] + tilt * ends[1] - 1e-10
    if held.budget_missed:
        assert held.forecast_tracking_error > budget
        assert all(forecast_at(t) >= forecast_at(tilt) - 1e-9 for t in np.linspace(0, 1, 6))
        assert forecast_at(min(tilt + 1e-4, 1)) >= forecast_at(tilt) - 1e-12
        assert forecast_at(max(tilt - 1e-4, 0)) >= forecast_at(tilt) - 1e-12
        return "missed"
    assert held.forecast_tracking_error <= budget + 1e-10
    assert tilt == 1 or forecast_at(tilt + 1e-6) > budget
    return "idle" if tilt == 1 else "tilted"


def check_least_forecast(case, solution, budget):
    """A budget is missed only at the least forecast: toward no portfolio does it fall."""
    oracle, weights = Oracle(case, solution.turnover_limit), solution.weights
    forecast = forecast_of(case, weights)
    assert solution.budget_missed == (forecast > budget + 1e-10)
    if solution.budget_missed:
        covariances = np.cov(active_returns(case, weights), oracle.returns.T)[0, 1:]
        slope = 252 * covariances / forecast
        assert slope @ weights - oracle.cheapest(slope) < 1e-5


def weighted_margin(oracle, name, weights):
    share = 1 if name is None else oracle.every_sector[name] @ weights
    return share and share * oracle.margin(name, weights)


@each_limit
@pytest.mark.parametrize("overlap", [False, True], ids=["disjoint", "overlapping"])
def test_the_core_is_the_nearest_portfolio_within_the_limits(limits, overlap):
    for case in feasible_cases(6, overlap=overlap, limits=("index_weights", *limits)):
        check_core(case)


@pytest.mark.parametrize(
    ("seed", "limits"), [(25, ()), (23, ["max_turnover"]), (26, ["max_turnover"])]
)
def test_the_core_is_found_where_some_sector_bounds_imply_others(seed, limits):
    check_core(random_case(seed, overlap=True, limits=("index_weights", *limits)))


@pytest.mark.slow
@each_limit
def test_the_tilt_is_the_largest_within_budget_and_margins_keep_their_share(limits):
    outcomes = Counter()
    for model, overlap in [("subset", False), ("subset", True), ("standard", False)]:
        cases = feasible_cases(6, overlap=overlap, limits=("index_weights", *limits), model=model)
        for case, share in zip(cases, [0.9, 0.6, 1.1, 0.01, 0.8, 0.95], strict=True):
            if len(case["returns"]) > 1:
                outcomes[check_tilt(case, share)] += 1
    assert {*outcomes} >= {"idle", "tilted"}
    assert "missed" in outcomes or limits != OTHERS


def test_with_no_limit_in_the_way_the_core_is_the_index():
    core = track(INDEX, SECTORS, max_weight=0.5, max_active_weight=0.01)

    assert core.weights.to_dict() == INDEX.to_dict()
    assert (core.active_share, core.breaches) == (0, {})


def test_weight_that_a_cap_turns_away_goes_to_the_others_in_proportion():
    core = track(pd.Series({"A": 0.6, "B": 0.3, "C": 0.1}), max_weight=0.5, max_active_weight=0.08)

    assert core.weights.to_dict() == pytest.approx({"A": 0.5, "B": 0.375, "C": 0.125})
    assert core.active_share == pytest.approx(0.1)
    assert core.breaches == {"A": "max_weight"}


def test_a_tracker_moves_toward_the_index_as_far_as_turnover_allows():
    index, holdings = pd.Series({"A": 0.5, "B": 0.5}), pd.Series({"A": 0.9, "GONE": 0.1})
    core = track(index, holdings=holdings, max_turnover=0.3)

    assert core.weights.to_dict() == pytest.approx({"A": 0.7, "B": 0.3})


def test_index_weights_without_a_limit_only_measure():
    plain, measured = solve(RETURNS, BENCHMARK, SECTORS), mandate(days_per_year=52)
    active = measured.weights - INDEX

    assert measured.weights.equals(plain.weights)
    assert (plain.tilt, plain.forecast_tracking_error, plain.active_share) == (None, None, None)
    assert measured.tilt is None
    assert measured.forecast_tracking_error == pytest.approx((RETURNS @ active).std() * 52**0.5)
    assert measured.active_share == pytest.approx(active.abs().sum() / 2)


@pytest.mark.parametrize("limit", ["max_active_weight", "max_tracking_error"])
@pytest.mark.parametrize("model", ["subset", "standard"])
def test_a_limit_of_zero_holds_the_index(model, limit):
    solution = mandate(model=model, **{limit: 0})

    assert solution.weights.tolist() == pytest.approx(INDEX.tolist(), abs=1e-12)
    assert not solution.budget_missed


@pytest.mark.parametrize("limit", ["max_active_weight", "max_tracking_error"])
def test_a_member_that_is_not_eligible_is_held_at_its_index_weight(limit):
    returns = RETURNS.copy()
    returns.loc[:9, "A00000"] = np.nan
    sectors = SECTORS | {"S01": Sector(SECTORS["S01"].assets[1:], upper=SECTORS["S01"].upper)}
    solution = mandate(returns, sectors, **{limit: 0.02})

    assert solution.weights[["A00000", "A00001"]].tolist() == INDEX[["A00000", "A00001"]].tolist()
    assert solution.active_share > 0.05


@pytest.mark.parametrize(
    ("reason", "weight", "limits"),
    [
        ("excluded", 0, {"exclude": [LARGEST]}),
        ("max_weight", 0.09, {"max_weight": 0.09}),
        ("fixed", 0.01, {"fixed": pd.Series({LARGEST: 0.01}), "exclude": [LARGEST]}),
        ("no returns", 0, {"returns": RETURNS.drop(columns=LARGEST)}),
    ],
)
def test_what_wins_over_the_active_bound_is_recorded(reason, weight, limits):
    solution = mandate(sectors=None, max_active_weight=0.02, max_tracking_error=0.05, **limits)
    active = solution.weights.sub(INDEX, fill_value=0)

    assert solution.breaches == {LARGEST: reason}
    assert solution.weights.get(LARGEST, 0) == weight
    assert active.drop(LARGEST).abs().max() <= 0.02 + 1e-15


def test_a_weight_fixed_at_zero_is_an_exclusion():
    stuck = solve(RETURNS, BENCHMARK, SECTORS).weights.nlargest(3)
    fixed = solve(RETURNS, BENCHMARK, SECTORS, fixed=0 * stuck)
    excluded = solve(RETURNS, BENCHMARK, SECTORS, exclude=stuck.index)

    assert fixed.weights.tolist() == pytest.approx(excluded.weights.tolist(), abs=1e-9)
    assert fixed.path == excluded.path == "sectors-first"


def test_sector_bounds_give_way_to_a_stock_that_cannot_be_sold():
    returns = RETURNS.iloc[:, :4].set_axis([*"ABCD"], axis=1)
    sectors = {"x": Sector([*"AB"], None, 0.2, 0.3), "y": Sector([*"CD"], None, 0.7, 0.8)}
    solution = solve(returns, BENCHMARK, sectors, fixed=pd.Series({"A": 0.4}), max_weight=0.35)

    assert solution.weights[["A", "B"]].tolist() == [0.4, 0]
    assert solution.widened_bounds == {"x": (0.2, 0.4), "y": pytest.approx((0.6, 0.8))}


def test_a_portfolio_that_is_wholly_fixed_stays_as_it_is():
    assert mandate(fixed=INDEX, max_tracking_error=0.02).weights.tolist() == INDEX.tolist()


def test_limits_can_be_checked_without_returns():
    check_limits(INDEX.index, SECTORS, index_weights=INDEX, max_active_weight=0.01)

    with pytest.raises(InfeasibleError) as error:
        check_limits(INDEX.index, max_weight=0.02)
    assert facts(error) >= {"44", "2%"}
    with pytest.raises(InfeasibleError, match=r"max_active_weight 0\.1%"):
        check_limits(INDEX.index, exclude=[LARGEST], index_weights=INDEX, max_active_weight=0.001)
    with pytest.raises(InputError, match="index_weights"):
        check_limits(INDEX.index, max_active_weight=0.01)
