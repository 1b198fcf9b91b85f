"""Stated limits: when a bound gives way, what a conflict names, and what is refused."""

import numpy as np
import pandas as pd
import pytest

from subset_ssd import CategoryLimit, InfeasibleError, InputError, LinearLimit, Sector, solve, track
from tests.solver.cases import facts

INDEX = pd.Series({"A": 0.4, "B": 0.3, "C": 0.15, "D": 0.1, "E": 0.05})
CARBON = pd.Series({"A": 900.0, "B": 500.0, "C": 300.0, "D": 100.0, "E": 50.0})
RETURNS = pd.DataFrame(np.random.default_rng(0).normal(0, 0.01, (30, 5)), columns=INDEX.index)


def group(name, symbols, lower=None, upper=None):
    return LinearLimit(name, pd.Series(1.0, [*symbols]), lower, upper)


def within(room, **groups):
    assets = {name: [*symbols] for name, symbols in groups.items()}
    shares = {name: INDEX[symbols].sum() for name, symbols in assets.items()}
    return CategoryLimit("industries", assets, {n: (w - room, w + room) for n, w in shares.items()})


@pytest.fixture(params=["subset", "standard", "index"])
def attempt(request):
    def attempt(sectors=None, **limits):
        if request.param == "index":
            return track(INDEX, sectors, **limits)
        limits |= {"model": request.param, "index_weights": INDEX}
        return solve(RETURNS, RETURNS @ INDEX, sectors, **limits)

    return attempt


def test_a_bound_gives_way_to_an_excluded_stock_as_far_as_it_must(attempt):
    limits = [within(0.02, x="A", y="BD", z="CE")]
    solution = attempt(limits=limits, exclude=["E"], max_active_weight=0.02)

    assert solution.gave_way == {"industries": {"z": pytest.approx((0.17, 0.22))}}
    assert solution.weights["C"] == pytest.approx(0.17)


def test_a_bound_stands_where_its_other_stocks_can_keep_it(attempt):
    solution = attempt(limits=[within(0.02, x="A", y="BD", z="CE")], exclude=["E"])

    assert solution.gave_way == {}
    assert solution.weights["C"] >= 0.18 - 1e-9


def test_a_bound_gives_way_to_a_stock_that_cannot_be_sold(attempt):
    solution = attempt(limits=[group("risky", "DE", upper=0.02)], fixed=pd.Series({"E": 0.07}))

    assert solution.gave_way == {"risky": {None: (-np.inf, pytest.approx(0.07))}}
    assert solution.weights[["D", "E"]].tolist() == pytest.approx([0, 0.07])


def test_a_mean_gives_way_only_by_what_the_fixed_weights_add(attempt):
    fixed, carbon = pd.Series({"A": 0.5}), [LinearLimit("carbon", CARBON, upper=200)]

    assert attempt(limits=carbon, fixed=fixed).gave_way["carbon"][None][1] == pytest.approx(475)
    with pytest.raises(InfeasibleError) as error:
        attempt(limits=carbon, exclude=["D", "E"])
    assert facts(error) >= {"carbon", "200"}
    assert error.value.stocks == ("E",)


def test_a_member_held_at_its_index_weight_moves_before_a_bound_does(attempt):
    kept = attempt(limits=[group("risky", "DE", upper=0.08)], ineligible=["E"])
    moved = attempt(limits=[group("risky", "DE", upper=0.02)], ineligible=["E"])

    assert (kept.weights["E"], moved.weights["E"]) == pytest.approx((0.05, 0.02))
    assert kept.gave_way == moved.gave_way == {}


def test_a_member_held_at_its_index_weight_does_not_move_past_its_sectors_bound(attempt):
    sectors = {"x": Sector([*"ABCD"]), "new": Sector(["E"], upper=0.06)}
    with pytest.raises(InfeasibleError) as error:
        attempt(sectors, limits=[group("more", "E", lower=0.08)], ineligible=["E"])
    assert facts(error) >= {"more", "8%", "new", "6%"}
    assert error.value.stocks == ()


def test_a_conflict_names_only_the_limits_and_categories_that_cause_it(attempt):
    limits = [
        within(0.05, x="A", y="BC", z="DE"),
        group("idle", "AB", upper=0.9),
        group("green", "E", lower=0.25),
    ]
    with pytest.raises(InfeasibleError) as error:
        attempt(limits=limits, max_weight=0.6)

    assert str(error.value) == (
        "these limits conflict: green (at least 25%); industries (z at most 20%)"
    )


def test_a_conflict_does_not_blame_a_bound_that_would_give_way(attempt):
    with pytest.raises(InfeasibleError) as error:
        attempt(limits=[within(0.01, x="A", y="BCD", z="E")], exclude=["E"])

    assert facts(error) >= {"industries", "x", "41%", "y", "56%"}
    assert "z" not in facts(error)
    assert error.value.stocks == ("E",)


def test_an_excluded_stock_does_not_hide_a_conflict(attempt):
    sectors = {"x": Sector([*"ABE"], upper=0.75), "y": Sector([*"CD"])}
    opposed = [group("more", "ABE", 0.75), group("less", "ABE", None, 0.74)]
    with pytest.raises(InfeasibleError) as with_sector:
        attempt(sectors, limits=[group("heavy", "ABE", lower=0.9)], exclude=["E"])
    with pytest.raises(InfeasibleError) as with_limit:
        attempt(limits=opposed, exclude=["E"])

    assert facts(with_sector) >= {"x", "75%", "heavy", "90%"}
    assert facts(with_limit) >= {"less", "74%", "more", "75%"}
    assert with_sector.value.stocks == with_limit.value.stocks == ()


@pytest.mark.parametrize(
    ("limits", "message"),
    [
        ({"max_weight": 0.3}, r"each asset at most 30%; big \(at least 70%\)$"),
        ({"max_weight": 0.3, "max_active_weight": 0.5}, r"conflict: each asset at most 30%; big"),
        (
            {"max_active_weight": 0.01, "limits": [group("big", "AB", 0.8)]},
            "within 1% of the index",
        ),
        ({"limits": [group("big", "A", 0.5, 0.4)]}, "no portfolio can keep the limit big"),
    ],
)
def test_a_conflict_names_the_limits_on_single_stocks_too(attempt, limits, message):
    with pytest.raises(InfeasibleError, match=message):
        attempt(**{"limits": [group("big", "AB", lower=0.7)]} | limits)


@pytest.mark.parametrize("unit", [1e-6, 1e12])
def test_the_unit_of_an_attribute_changes_nothing(attempt, unit):
    plain = attempt(limits=[LinearLimit("carbon", CARBON, upper=300)])
    scaled = attempt(limits=[LinearLimit("carbon", CARBON * unit, upper=300 * unit)])

    assert CARBON @ plain.weights == pytest.approx(300)
    assert scaled.weights.tolist() == pytest.approx(plain.weights.tolist(), abs=1e-9)


@pytest.mark.parametrize(
    ("limits", "message"),
    [
        ([group("x", "AZ", upper=0.5)], "not in returns: Z"),
        ([group("x", "AA", upper=0.5)], "more than once: A"),
        ([group("x", "A")], "needs a lower or an upper bound"),
        ([group("x", "A", upper="0.5")], "must be a number"),
        ([group("x", "A", upper=np.nan)], "must be a number"),
        ([group("x", "A", upper=0.5)] * 2, "x is repeated"),
        ([LinearLimit("x", CARBON.where(CARBON > 60), upper=1)], "no finite number for E"),
        ([LinearLimit("x", {"A": 1}, upper=1)], "needs a Series"),
        ([CategoryLimit("x", {"a": ["A"]}, {})], "needs assets and bounds for a"),
        ({"x": {"mean": "carbon"}}, "must be a list of LinearLimit"),
    ],
)
def test_a_wrong_limit_is_refused(attempt, limits, message):
    with pytest.raises(InputError, match=message):
        attempt(limits=limits)


def test_a_budget_is_met_by_a_twin_of_an_excluded_stock():
    returns = RETURNS.assign(B=RETURNS["A"] + RETURNS["B"] / 20)
    limits = {"index_weights": INDEX, "exclude": ["A"], "max_tracking_error": 0.01}
    near, wide = (solve(returns, returns @ INDEX, **limits, wide_search=w) for w in (False, True))

    assert (near.budget_missed, wide.budget_missed) == (True, False)
    assert wide.forecast_tracking_error == pytest.approx(0.01)
    assert wide.weights["B"] > 0.55
