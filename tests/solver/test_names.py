"""`max_assets` and `min_weight`, beside an integer program that shares no code with them."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest

from scripts.benchmarks.markets import simulated_index
from subset_ssd import InfeasibleError, InputError, LinearLimit, Sector, solve, track
from tests.solver.cases import facts, feasible_cases, shuffled
from tests.solver.oracle import Oracle
from tests.solver.test_properties import check_limits_and_margins

(RETURNS, BENCHMARK, SECTORS), INDEX = simulated_index(88, 40, seed=0)
FIVE = pd.Series({"A": 0.4, "B": 0.3, "C": 0.15, "D": 0.1, "E": 0.05})


def held(solution):
    return solution.weights[solution.weights > 0].to_dict()


def with_names(case, seed):
    rng, assets = np.random.default_rng(seed), case["returns"].shape[1]
    names = {"max_assets": int(rng.integers(1, 2 + assets // 2)), "min_weight": rng.random() / 8}
    names.pop([None, "max_assets", "min_weight"][seed % 3], None)
    return case | names


def check_names(case):
    """It fails only where no names can keep the limits, and raises turnover only if it must."""
    most, least = case.get("max_assets", np.inf), case.get("min_weight", 0)
    stuck = case.get("fixed", pd.Series(dtype=float))
    count = most + np.count_nonzero(stuck)
    try:
        solution = solve(**case)
    except InfeasibleError as error:
        assert Oracle(case, names=(count, least)).least_turnover() is None
        assert "max_assets" in str(error) or "min_weight" in str(error)
        return "conflict"
    weights = solution.weights[solution.weights > 0]
    check_limits_and_margins(solution, Oracle(case, solution.turnover_limit))
    assert (weights.drop(stuck.index, errors="ignore") >= least).all()
    if len(weights) > most:
        assert len(weights) <= count
        assert Oracle(case, names=(most, least)).least_turnover() is None
    elif "max_turnover" in case:
        needed = Oracle(case, names=(most, least)).least_turnover()
        assert solution.turnover_limit <= max(case["max_turnover"], 1.01 * needed + 0.005)
    return "kept"


@pytest.mark.slow
@pytest.mark.parametrize(
    "limits",
    [(), ("limits",), ("max_weight", "max_turnover"), ("limits", "max_active_weight", "fixed")],
    ids="+".join,
)
def test_the_names_keep_every_other_limit_whenever_any_names_can(limits):
    outcomes = Counter()
    for overlap, model in [(False, "subset"), (True, "subset"), (False, "standard")]:
        cases = feasible_cases(8, overlap=overlap, limits=limits, model=model)
        outcomes.update(check_names(with_names(case, seed)) for seed, case in enumerate(cases))
    assert {*outcomes} == {"kept", "conflict"}


def test_the_same_inputs_in_another_order_give_the_same_names():
    case = {"returns": RETURNS, "benchmark": BENCHMARK, "sectors": SECTORS, "index_weights": INDEX}
    case |= {"max_tracking_error": 0.04, "max_assets": 15, "min_weight": 0.02}

    assert held(solve(**case)) == held(solve(**shuffled(case, 0)))


def test_what_is_dropped_goes_to_the_calmer_names():
    volatilities = pd.Series({"A": 1.0, "B": 2.0, "C": 1.0, "D": 1.0, "E": 1.0})
    core = track(FIVE, max_assets=2, volatilities=volatilities)

    # Halfway to the median, B's variance of 4 counts as 2.5.
    assert held(core) == pytest.approx({"A": 0.4 + 0.3 * 2.5 / 3.5, "B": 0.3 + 0.3 / 3.5})


def test_a_volatile_name_or_a_present_holding_is_kept_before_a_slightly_larger_one():
    index, volatilities = pd.Series({"A": 0.54, "B": 0.25, "C": 0.21}), pd.Series({"C": 2.0})
    volatilities["A"] = volatilities["B"] = 1.0

    assert {*held(track(index, max_assets=2))} == {"A", "B"}
    assert {*held(track(index, max_assets=2, volatilities=volatilities))} == {"A", "C"}
    assert {*held(track(index, max_assets=2, holdings=pd.Series({"C": 0.2})))} == {"A", "C"}


def test_sector_weights_are_held():
    sectors = {"x": Sector([*"ADE"]), "y": Sector([*"BC"])}

    assert held(track(FIVE, sectors, max_assets=2)) == pytest.approx(
        {"A": 0.55, "B": 0.45}, abs=1e-4
    )


def test_a_small_weight_is_raised_or_dropped_whichever_is_nearer():
    weights = held(track(FIVE, min_weight=0.12))

    assert weights == pytest.approx({"A": 0.41, "B": 0.31, "C": 0.16, "D": 0.12})


def test_a_name_that_a_limit_needs_takes_the_place_of_the_least_one():
    green = LinearLimit("green", pd.Series({"D": 1, "E": 1}), lower=0.1)

    assert {*held(track(FIVE, max_assets=3, limits=[green]))} == {"A", "B", "D"}


def test_the_budget_holds_on_the_chosen_names():
    limits = {"index_weights": INDEX, "max_tracking_error": 0.02, "max_assets": 45}
    solution = solve(RETURNS, BENCHMARK, SECTORS, **limits)

    assert (len(held(solution)), solution.budget_missed) == (45, False)
    assert (RETURNS @ (solution.weights - INDEX)).std() * 252**0.5 <= 0.02 + 1e-10


def test_a_member_that_is_not_eligible_may_be_left_out_with_its_sector():
    sectors = {"x": Sector([*"ABCD"]), "new": Sector(["E"], lower=0.04, upper=0.06)}
    core = track(FIVE, sectors, ineligible=["C", "E"], max_assets=3)

    assert held(core) == pytest.approx({"A": 0.475, "B": 0.375, "C": 0.15})
    assert core.widened_bounds == {"new": (0, 0.06)}


def test_only_a_stock_that_cannot_be_traded_breaks_them():
    fixed = pd.Series({"D": 0.01, "E": 0.02})
    counted = track(FIVE, fixed=fixed, max_assets=3, min_weight=0.1)
    beyond = track(FIVE, fixed=fixed, max_assets=2, max_weight=0.5)

    assert held(counted) == pytest.approx({"A": 0.97, "D": 0.01, "E": 0.02})
    assert {*held(beyond)} == {*"ABDE"}


def test_a_conflict_names_the_sector_that_is_too_small_for_a_holding():
    sectors = {
        "Large": Sector([*"ABCD"], lower=0.9),
        "Small": Sector(["E"], lower=0.04, upper=0.06),
    }
    returns = RETURNS.iloc[:, :5].set_axis(FIVE.index, axis=1)
    with pytest.raises(InfeasibleError) as error:
        solve(returns, BENCHMARK, sectors, min_weight=0.1)

    assert facts(error) >= {"Small", "4%", "6%", "min_weight"} and "Large" not in facts(error)


def test_a_conflict_names_the_count_and_what_needs_more_names():
    idle = LinearLimit("idle", FIVE, upper=1)
    with pytest.raises(InfeasibleError) as error:
        track(FIVE, max_assets=2, max_active_weight=0.12, min_weight=0.01, limits=[idle])

    assert facts(error) >= {"12%", "max_assets", "2"}
    assert not facts(error) & {"idle", "min_weight"}


@pytest.mark.parametrize(
    "wrong", [{"max_assets": 0}, {"max_assets": 2.5}, {"max_assets": True}, {"min_weight": 2}]
)
def test_a_wrong_count_or_weight_is_refused(wrong):
    with pytest.raises(InputError, match=next(iter(wrong))):
        solve(RETURNS, BENCHMARK, **wrong)
