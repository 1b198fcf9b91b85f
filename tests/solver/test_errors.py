"""Bad arguments, conflicting limits, and a solver that cannot be trusted."""

import numpy as np
import pandas as pd
import pytest

from scripts.benchmarks.markets import simulated_window
from subset_ssd import (
    InfeasibleError,
    InputError,
    Sector,
    SolverFailureError,
    TimeLimitError,
    solve,
)
from subset_ssd.solver import api, highs

DAYS = pd.date_range("2024-01-02", periods=3)
RETURNS = pd.DataFrame(
    {"A": [0.01, 0.02, -0.01], "B": [0.0, 0.01, 0.01], "C": [0.02, -0.02, 0.0]}, DAYS
)
INDEX = RETURNS.mean(axis=1)
WEIGHTS = pd.Series({"A": 0.5, "B": 0.3, "C": 0.2})


def attempt(**changes):
    return solve(**{"returns": RETURNS, "benchmark": INDEX} | changes)


def split(x=None, y=None):
    return {"x": Sector(["A", "B"], **x or {}), "y": Sector(["C"], **y or {})}


def zeros(scenarios, assets):
    return pd.DataFrame(np.broadcast_to(0.0, (scenarios, assets)), copy=False)


BAD_ARGUMENTS = {
    "C has a return of nan at 2024-01-03;": {"returns": RETURNS.replace(-0.02, np.nan)},
    "C has a return of inf": {"returns": RETURNS.replace(-0.02, np.inf)},
    "C has a return of -2 ": {"returns": RETURNS.replace(-0.02, -2)},
    "C has a return of 50000 ": {"returns": RETURNS.replace(-0.02, 50_000)},
    "returns must hold only numbers": {"returns": RETURNS.assign(C="n/a")},
    "returns must be a DataFrame": {"returns": RETURNS.to_numpy()},
    "returns is empty": {"returns": RETURNS.iloc[:0]},
    "more than once: A": {"returns": RETURNS[["A", "B", "A"]]},
    "5,001 scenarios; the limit is 5,000": {"returns": zeros(5_001, 1)},
    "20,001 assets; the limit is 20,000": {"returns": zeros(1, 20_001)},
    "6,000,000 returns": {"returns": zeros(1_000, 6_000)},
    "201 sectors": {"sectors": {str(k): Sector(["A"]) for k in range(201)}},
    "the benchmark has a return of nan at 2024-01-02": {"benchmark": INDEX.shift()},
    "the benchmark must be a Series": {"benchmark": INDEX.to_numpy()},
    "the benchmark is not aligned .* lacks 2024-01-02": {"benchmark": INDEX.iloc[1:]},
    "it also has 2024-01-02": {"returns": RETURNS.iloc[1:]},
    "the index of y .* another order": {"sectors": split(y={"index": INDEX.iloc[::-1]})},
    "map each name to a Sector": {"sectors": {"x": ["A", "B", "C"]}},
    "sector x names assets that are not in returns: Z": {"sectors": {"x": Sector(["A", "Z"])}},
    "sector x needs a list": {"sectors": {"x": Sector("ABC")}},
    "assets in no sector: B, C": {"sectors": {"x": Sector(["A"])}},
    "lower bound of x, 0.6, is above": {"sectors": split({"lower": 0.6, "upper": 0.5})},
    "upper bound of x .* not nan": {"sectors": split({"upper": np.nan})},
    "target of y .* not 26": {"sectors": split(y={"target": 26})},
    r"lower bounds add up to 110% \(x 60%, y 50%\)": {
        "sectors": split({"lower": 0.6}, {"lower": 0.5})
    },
    "upper bounds add up to only 90%": {"sectors": split({"upper": 0.6}, {"upper": 0.3})},
    "exclude names assets that are not in returns: Z": {"exclude": ["Z"]},
    "max_weight .* not 5": {"max_weight": 5},
    "max_turnover .* not -0.1": {"max_turnover": -0.1},
    "negative or missing for B": {"holdings": pd.Series({"A": 0.5, "B": np.nan})},
    "add up to at most 1, not 300": {"holdings": pd.Series({"A": 100, "B": 200})},
    "holdings must be a Series": {"holdings": {"A": 1.0}},
    "max_active_weight needs index_weights": {"max_active_weight": 0.01},
    "max_tracking_error needs index_weights": {"max_tracking_error": 0.02},
    "max_tracking_error .* not 2": {"max_tracking_error": 2, "index_weights": WEIGHTS},
    "max_active_weight .* not -1": {"max_active_weight": -1, "index_weights": WEIGHTS},
    "index_weights must add up to 1, not 100": {"index_weights": 100 * WEIGHTS},
    "index_weights must add up to 1, not 0.8": {"index_weights": WEIGHTS[:2]},
    "index_weights are negative or missing for C": {"index_weights": WEIGHTS.replace(0.2, np.nan)},
    "index_weights must be a Series": {"index_weights": WEIGHTS.to_dict()},
    "days_per_year must be a positive number": {"days_per_year": 0},
    "days_per_year .* not inf": {"days_per_year": np.inf},
    "fixed names assets that are not in returns: Z": {"fixed": pd.Series({"Z": 0.1})},
    "fixed weights are negative or missing for A": {"fixed": pd.Series({"A": -0.1})},
    "at least 2 scenarios": {
        "returns": RETURNS[:1],
        "benchmark": INDEX[:1],
        "index_weights": WEIGHTS,
        "max_tracking_error": 0.02,
    },
    "model must be": {"model": "subsets"},
    "method must be": {"method": "fast"},
    "scaled must be": {"scaled": "false"},
    "time_limit must be": {"time_limit": 0},
}

CONFLICTS = {
    "x needs 90%, but its 2 eligible assets are capped at 40% each": {
        "sectors": split({"lower": 0.9}),
        "max_weight": 0.4,
    },
    "y needs 2.8%, but it has no eligible asset": {
        "sectors": split(y={"lower": 0.028}),
        "exclude": ["C"],
    },
    "z needs 10%, but it has no eligible asset": {
        "sectors": split() | {"z": Sector([], lower=0.1)}
    },
    "needs 100%, but its 3 eligible assets are capped at 30% each": {"max_weight": 0.3},
    "can hold only 90% .* y may take 100%, but its 1 eligible asset is capped at 40%": {
        "sectors": split({"upper": 0.5}),
        "max_weight": 0.4,
    },
    "y needs 40%, but its 1 asset can hold at most 25%, given max_active_weight 5% around": {
        "sectors": split(y={"lower": 0.4}),
        "index_weights": WEIGHTS,
        "max_active_weight": 0.05,
    },
    "x may take 60%, but its 2 assets must hold at least 70%, given max_active_weight 5%": {
        "sectors": split({"upper": 0.6}),
        "index_weights": WEIGHTS,
        "max_active_weight": 0.05,
    },
    "needs 100%, but its 2 assets can hold at most 60%, .* index weights of 50% in all": {
        "exclude": ["A"],
        "index_weights": WEIGHTS,
        "max_active_weight": 0.05,
    },
    "at most 90%, given max_weight 40% and fixed weights of 10%": {
        "fixed": pd.Series({"A": 0.1}),
        "max_weight": 0.4,
    },
    "every asset is excluded": {"exclude": ["A", "B", "C"]},
    "share: inner at least 50%, x at most 30%; .* misses them by 20%": {
        "sectors": split({"upper": 0.3}) | {"inner": Sector(["A"], lower=0.5)}
    },
}


@pytest.mark.parametrize("message", BAD_ARGUMENTS)
def test_a_bad_argument_is_named(message):
    with pytest.raises(InputError, match=message):
        attempt(**BAD_ARGUMENTS[message])


@pytest.mark.parametrize("message", CONFLICTS)
def test_conflicting_limits_are_named_with_numbers(message):
    with pytest.raises(InfeasibleError, match=message):
        attempt(**CONFLICTS[message])


def test_limits_that_only_just_fit_are_feasible():
    assert attempt(max_weight=1 / 3).weights.tolist() == pytest.approx([1 / 3] * 3)


def test_running_out_of_time_has_its_own_error():
    with pytest.raises(TimeLimitError, match="1e-09 seconds"):
        attempt(time_limit=1e-9)


@pytest.mark.parametrize(
    ("message", "weights", "limits"),
    [
        ("not finite", [np.nan, 1, 0], {}),
        ("negative", [-0.1, 1.1, 0], {}),
        ("break the budget", [0.6, 0.6, 0], {}),
        ("break max_weight", [0, 1, 0], {"max_weight": 0.9}),
        ("break max_turnover", [0, 1, 0], {"max_turnover": 0.5, "holdings": pd.Series({"A": 1})}),
        ("break the bounds of y", [0, 1, 0], {"sectors": split(y={"lower": 0.1})}),
        ("break a fixed weight", [0, 1, 0], {"fixed": pd.Series({"A": 0.1})}),
        (
            "break max_active_weight",
            [0, 1, 0],
            {"index_weights": WEIGHTS, "max_active_weight": 0.5},
        ),
        ("miss its objective", [0, 0, 1], {}),
        ("miss its objective", [0.5, 0, 0.5], {"sectors": split()}),
    ],
)
def test_wrong_weights_from_the_solver_are_never_returned(monkeypatch, message, weights, limits):
    optimise = api._optimise

    def corrupt(*arguments):
        optimum, path = optimise(*arguments)
        return optimum._replace(weights=np.array(weights, dtype=float)), path

    monkeypatch.setattr(api, "_optimise", corrupt)
    with pytest.raises(SolverFailureError, match=message):
        attempt(**limits)


def stop_highs_at_once(monkeypatch, unless):
    """Let real HiGHS make no pivot, except in runs whose options satisfy `unless`."""

    class Hobbled(highs.Highs):
        def run(self):
            if not unless(self.getOptions()):
                self.setOptionValue("simplex_iteration_limit", 0)
            return super().run()

    monkeypatch.setattr(highs, "Highs", Hobbled)


@pytest.mark.parametrize(
    "rescue",
    [lambda options: options.simplex_strategy == 4, lambda options: options.solver == "ipm"],
    ids=["primal", "interior-point"],
)
def test_another_algorithm_takes_over_from_a_stalled_one(monkeypatch, rescue):
    window = simulated_window(44, 12, seed=0)
    expected = solve(*window)
    stop_highs_at_once(monkeypatch, unless=rescue)

    assert solve(*window, method="direct").objective == pytest.approx(expected.objective, abs=1e-10)


def test_a_solver_that_never_finishes_is_a_failure_and_not_an_answer(monkeypatch):
    stop_highs_at_once(monkeypatch, unless=lambda options: False)
    monkeypatch.setattr(highs, "_RETRIES", [{}])

    with pytest.raises(SolverFailureError, match="Iteration limit"):
        attempt()
