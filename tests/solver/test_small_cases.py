"""Programs small enough to work out on paper, and degenerate ones."""

import numpy as np
import pandas as pd
import pytest

from subset_ssd import Sector, solve
from subset_ssd.solver import Binding, margin, tail_differences

each_method = pytest.mark.parametrize("method", ["auto", "direct"])

FLAT = pd.Series([0.0, 0.0])
HEDGE = pd.DataFrame({"UP": [0.03, -0.01], "DOWN": [-0.01, 0.01]})


def steady(**returns):
    """Assets that earn the same in both scenarios, so that a margin over FLAT is a mean return."""
    return pd.DataFrame({name: [value, value] for name, value in returns.items()})


def test_tail_differences_compare_sorted_sums():
    returns, index = np.array([0.03, -0.01, 0.01]), np.array([0.0, 0.02, -0.04])

    assert tail_differences(returns, index, False) == pytest.approx([0.01, 0.04 / 3, 0.05 / 3])
    assert tail_differences(returns, index, True) == pytest.approx([0.03, 0.02, 0.05 / 3])
    assert margin(returns, index, True) == pytest.approx(0.05 / 3)


@pytest.mark.parametrize(("scaled", "objective"), [(True, 0.01 / 3), (False, 0.01 / 6)])
def test_with_no_sectors_the_best_hedge_evens_out_the_scenarios(scaled, objective):
    solution = solve(HEDGE, FLAT, scaled=scaled)

    assert solution.weights.to_dict() == pytest.approx({"UP": 1 / 3, "DOWN": 2 / 3})
    assert solution.objective == pytest.approx(objective)
    assert solution.sector_weights.empty


@pytest.mark.parametrize(("index", "tail_size"), [([0.0, 0.0], 1), ([-0.03, 0.04], 2)])
def test_the_binding_tail_is_the_one_with_the_least_difference(index, tail_size):
    assert solve(HEDGE[["UP"]], pd.Series(index)).binding == Binding(None, tail_size)


@pytest.mark.smoke
@each_method
def test_the_weakest_sector_sets_v_and_the_rest_keep_to_their_targets(method):
    sectors = {
        "weak": Sector(["A"], FLAT, 0.1, 0.4, target=0.2),
        "big": Sector(["B"], FLAT, target=0.6),
        "small": Sector(["C"], FLAT, target=0.2),
    }
    solution = solve(steady(A=0.001, B=0.01, C=0.01), FLAT, sectors, method=method)

    assert solution.objective == pytest.approx(0.0004)
    assert solution.binding.subset == "weak"
    assert solution.sector_weights.tolist() == pytest.approx([0.4, 0.45, 0.15])
    assert solution.path == {"auto": "sectors-first", "direct": "direct"}[method]


def test_the_proof_fails_when_the_market_sets_v():
    sectors = {"a": Sector(["A"], FLAT, 0.3, 0.7), "b": Sector(["B"], FLAT)}
    solution = solve(steady(A=0.01, B=0.02), FLAT + 0.016, sectors)

    assert (solution.path, solution.binding.subset) == ("direct", None)
    assert solution.objective == pytest.approx(0.001)
    assert solution.weights.tolist() == pytest.approx([0.3, 0.7])


@each_method
def test_a_target_of_zero_takes_only_what_the_others_cannot(method):
    sectors = {
        "shunned": Sector(["A"], target=0),
        "b": Sector(["B"], upper=0.5, target=0.1),
        "c": Sector(["C"], upper=0.4, target=0.1),
    }
    solution = solve(steady(A=0.01, B=0.01, C=0.01), FLAT, sectors, method=method)

    assert solution.weights.tolist() == pytest.approx([0.1, 0.5, 0.4])


@each_method
def test_a_sector_held_at_zero_caps_v_at_zero_but_an_empty_one_does_not(method):
    returns, full = steady(A=0.01, B=0.02), Sector(["A"], FLAT)
    shut = solve(returns, FLAT, {"a": full, "b": Sector(["B"], FLAT, upper=0)}, method=method)
    empty = solve(returns[["A"]], FLAT, {"a": full, "b": Sector([])}, method=method)

    assert (shut.objective, empty.objective) == pytest.approx((0, 0.01))
    for solution in (shut, empty):
        assert solution.sector_weights.tolist() == [1, 0]
        assert np.isnan(solution.sector_margins["b"])


@each_method
def test_one_asset_in_one_scenario(method):
    sectors = {"all": Sector(["A"], pd.Series([0.015]), 1, 1)}
    solution = solve(pd.DataFrame({"A": [0.02]}), pd.Series([0.01]), sectors, method=method)

    assert solution.weights.tolist() == [1]
    assert (solution.objective, solution.market_margin) == pytest.approx((0.005, 0.01))


@each_method
def test_when_nothing_ever_moves_the_targets_decide(method):
    sectors = {"a": Sector(["A"], target=0.25), "b": Sector(["B", "C"], target=0.75)}
    solution = solve(steady(A=0, B=0, C=0), FLAT, sectors, method=method)

    assert solution.objective == 0
    assert solution.sector_weights.tolist() == pytest.approx([0.25, 0.75])


def test_overlapping_sectors_keep_the_budget():
    """With the shared asset best, fixing only the two sectors' weights would invest just 60%."""
    sectors = {"x": Sector(["A", "B"], FLAT, 0.6, 0.6), "y": Sector(["B", "C"], FLAT, 0.6, 0.6)}
    solution = solve(steady(A=0.01, B=0.05, C=0.01), FLAT, sectors)

    assert solution.weights.tolist() == pytest.approx([0.4, 0.2, 0.4])
    assert {round_.subset for round_ in solution.rounds if round_.stage == 2} == {"x + y"}


def test_the_cap_is_on_the_whole_portfolio_and_spills_to_the_next_best():
    sectors = {"x": Sector(["A", "B", "C"], FLAT, 0.6, 0.6), "y": Sector(["D"], FLAT)}
    solution = solve(steady(A=0.03, B=0.02, C=0.01, D=0.1), FLAT, sectors, max_weight=0.4)

    assert solution.weights.tolist() == pytest.approx([0.4, 0.2, 0, 0.4])
    assert solution.objective == pytest.approx(0.016)


def test_an_excluded_asset_still_counts_in_an_equal_weight_index():
    solution = solve(steady(A=0.03, B=0.01), FLAT, {"x": Sector(["A", "B"])}, exclude=["A"])

    assert solution.weights.tolist() == [0, 1]
    assert solution.sector_margins["x"] == pytest.approx(-0.01)


@pytest.mark.parametrize(
    ("holdings", "in_best", "limit"),
    [
        ({"POOR": 1.0}, 0.2, 0.2),
        ({"POOR": 0.9, "GONE": 0.1}, 0.2, 0.2),
        ({"POOR": 0.7, "GONE": 0.3}, 0.3, 0.3),
        ({"POOR": 0.8}, 0.3, 0.2),
        ({"POOR": 0.4}, 0.6, 0.3),
        ({"POOR": 0.0}, 1.0, None),
        ({}, 1.0, None),
    ],
    ids=["plain", "sale", "relaxed-by-sale", "cash", "relaxed-by-cash", "all-cash", "first"],
)
def test_turnover_counts_forced_sales_and_cash(holdings, in_best, limit):
    holdings = pd.Series(holdings, dtype=float)
    solution = solve(steady(BEST=0.02, POOR=0.01), FLAT, max_turnover=0.2, holdings=holdings)

    assert solution.weights["BEST"] == pytest.approx(in_best)
    assert solution.turnover_limit == pytest.approx(limit)


def test_a_turnover_limit_that_is_just_enough_is_not_reported_as_relaxed():
    holdings = pd.Series({"BEST": 0.7, "GONE": 0.1 + 0.2})

    assert solve(steady(BEST=0.02), FLAT, max_turnover=0.3, holdings=holdings).turnover_limit == 0.3
