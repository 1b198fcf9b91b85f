"""Seeded programs, checked against a formulation that uses no cuts."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from subset_ssd import InfeasibleError, LinearLimit, solve
from tests.solver.cases import (
    feasible_cases,
    random_case,
    shuffled,
    with_bounds,
    with_limits_in_force,
)
from tests.solver.oracle import Oracle

ALL_LIMITS = ("max_weight", "max_turnover", "exclude")
LIMITS = [(), *((limit,) for limit in ALL_LIMITS), ALL_LIMITS]
LIMITS += [("max_active_weight", *others) for others in LIMITS]
LIMITS += [("fixed",), ("fixed", "max_active_weight"), ("fixed", "max_active_weight", *ALL_LIMITS)]
LIMITS += [("limits",), ("limits", "max_turnover"), ("limits", "fixed", "exclude")]
LIMITS += [("limits", "max_active_weight"), ("limits", "fixed", "max_active_weight", *ALL_LIMITS)]
each_limit = pytest.mark.parametrize(
    "limits", LIMITS, ids=lambda limits: "+".join(limits) or "plain"
)
each_layout = pytest.mark.parametrize("overlap", [False, True], ids=["disjoint", "overlapping"])


def check_against_oracle(case):
    try:
        solution = solve(**case)
    except InfeasibleError as error:
        assert Oracle(case).least_turnover() is None
        assert re.search(r"\d%|L\d \(at (most|least) -?\d", str(error))
        return
    if solution.gave_way:
        assert Oracle(case).least_turnover() is None
        case = with_limits_in_force(case, solution.gave_way)
    if solution.widened_bounds:
        assert Oracle(case).least_turnover() is None
        case = with_bounds(case, solution.widened_bounds)
    limit = case.get("max_turnover")
    if limit is not None:
        limit = max(limit, Oracle(case).least_turnover())
    oracle = Oracle(case, limit)

    assert solution.turnover_limit == pytest.approx(limit, abs=1e-9)
    assert solution.objective == pytest.approx(oracle.objective(), abs=1e-10)
    check_limits_and_margins(solution, oracle)
    if case["model"] == "standard":
        assert solution.market_margin == pytest.approx(solution.objective, abs=1e-10)
    else:
        check_tie_break(solution, oracle)
        check_stage2(solution, oracle)


def check_limits_and_margins(solution, oracle):
    case, weights = oracle.case, solution.weights.to_numpy()
    assert weights.sum() == pytest.approx(1, abs=1e-9)
    assert weights.min() >= 0
    floors, caps = oracle.ranges.T
    assert (weights >= floors).all()
    assert (weights <= np.where(caps == 1, 1 + 1e-9, caps)).all()
    assert not weights[~oracle.allowed].any()
    if oracle.turnover_limit is not None:
        turnover = (np.abs(weights - oracle.held).sum() + oracle.outside) / 2
        assert turnover <= oracle.turnover_limit + 1e-8
    for row, lower, upper in oracle.linear_rows():
        assert lower - 1e-8 <= row @ weights <= upper + 1e-8
    assert solution.market_margin == pytest.approx(oracle.margin(None, weights), abs=1e-12)
    for name, sector in case["sectors"].items():
        share = weights[oracle.every_sector[name]].sum()
        assert solution.sector_weights[name] == pytest.approx(share, abs=1e-12)
        assert sector.lower - 1e-8 <= share <= sector.upper + 1e-8
        margin = oracle.margin(name, weights) if share else np.nan
        assert solution.sector_margins[name] == pytest.approx(margin, abs=1e-12, nan_ok=True)


def check_tie_break(solution, oracle):
    """W is optimal, and the distance to the targets falls toward no other optimal W."""
    members, shares = oracle.members, solution.sector_weights
    fixed = [(row, shares[name]) for name, row in members.items()]
    assert oracle.objective(fixed) == pytest.approx(solution.objective, abs=1e-10)

    slopes = {True: np.zeros(oracle.assets), False: np.zeros(oracle.assets)}
    for name, row in members.items():
        sector = oracle.case["sectors"][name]
        target = (sector.lower + sector.upper) / 2 if sector.target is None else sector.target
        slopes[target == 0] += row * (shares[name] - target) / (target or 1)
    # A target of 0 outranks the others, which then have no say.
    zero_targets = any(sector.target == 0 for sector in oracle.case["sectors"].values())
    slope = slopes[zero_targets]
    least = oracle.least_cost(solution.objective, slope)
    assert slope @ solution.weights == pytest.approx(least, abs=1e-7 * (1 + np.abs(slope).max()))


def check_stage2(solution, oracle):
    weighted = solution.sector_weights * solution.sector_margins
    funded = [name for name in weighted.dropna().index if name in oracle.members]
    if not funded:
        return
    groups = oracle.groups(funded)
    rows = [*oracle.members.values()]
    rows += [np.any([oracle.members[name] for name in group], axis=0) for group in groups]
    fixed = [(row, row @ solution.weights.to_numpy()) for row in rows]
    if any(round_.stage == 2 and round_.subset == "market" for round_ in solution.rounds):
        groups = [funded]
    else:  # Turnover played no part, so the answer must be as good as with no limit on it.
        if oracle.turnover_limit is not None:
            oracle = Oracle(oracle.case)
        assert weighted[funded].min() == pytest.approx(oracle.stage2(funded, fixed)[0], abs=1e-10)
        for round_ in solution.rounds:  # A limit that spans sectors may have joined some.
            if round_.step == "total" and len(joined := round_.subset.split(" + ")) > 1:
                groups = [group for group in groups if group[0] not in joined] + [joined]
    for group in groups:
        least, total = oracle.stage2(group, fixed)
        assert weighted[group].min() == pytest.approx(least, abs=1e-10)
        assert weighted[group].sum() == pytest.approx(total, abs=1e-8)


@pytest.mark.slow
@each_limit
@each_layout
@pytest.mark.parametrize("model", ["subset", "standard"])
def test_answers_agree_with_the_formulation_without_cuts(model, overlap, limits):
    for seed in range(12 if model == "subset" else 6):
        check_against_oracle(random_case(seed, overlap=overlap, limits=limits, model=model))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("limits", "count"), [((), 200), (("fixed",), 70), (("max_active_weight",), 70)]
)
def test_both_paths_give_the_same_weights_whether_or_not_the_proof_holds(limits, count):
    paths = Counter()
    for case in feasible_cases(count, limits=limits):
        auto, direct = solve(**case), solve(**case, method="direct")
        paths[auto.path] += 1

        assert direct.path == "direct"
        assert auto.objective == pytest.approx(direct.objective, abs=1e-10)
        assert auto.weights.to_numpy() == pytest.approx(direct.weights.to_numpy(), abs=1e-8)
    assert min(paths["sectors-first"], paths["direct"]) >= count / 10


@pytest.mark.slow
@each_layout
@pytest.mark.parametrize(
    "limits", [(), ("max_turnover",), ("fixed", "max_active_weight"), ("limits",)]
)
@pytest.mark.parametrize("model", ["subset", "standard"])
def test_the_order_of_assets_and_sectors_changes_nothing(model, limits, overlap):
    for seed, case in enumerate(feasible_cases(12, overlap=overlap, limits=limits, model=model)):
        first, second = solve(**case), solve(**shuffled(case, seed))

        assert first.weights.to_dict() == second.weights.to_dict()
        assert first.objective == second.objective
        assert list(first.cuts) == list(second.cuts)


@pytest.mark.slow
@each_layout
@pytest.mark.parametrize("model", ["subset", "standard"])
def test_limits_that_cannot_bind_give_the_plain_answer(model, overlap):
    for seed in range(25):
        case = random_case(seed, overlap=overlap, model=model)
        holdings = random_case(seed, overlap=overlap, limits=["max_turnover"])["holdings"]
        most = max(sector.upper for sector in case["sectors"].values())
        plain = solve(**case)
        limited = solve(**case, max_weight=most, max_turnover=1.0, holdings=holdings)

        assert limited.weights.to_numpy() == pytest.approx(plain.weights.to_numpy(), abs=1e-8), seed
        scores = pd.Series(np.arange(len(plain.weights)), plain.weights.index)
        idle = [LinearLimit("score", scores, -1, len(scores))]
        limited = solve(**case, limits=idle, max_assets=len(scores), min_weight=1e-12)
        assert limited.weights.to_numpy() == pytest.approx(plain.weights.to_numpy(), abs=1e-8), seed


@pytest.mark.parametrize("factor", [1e-3, 5.0])
def test_the_size_of_the_returns_only_scales_the_objective(factor):
    for seed in range(15):
        case = random_case(seed)
        sectors = {name: replace(sector, index=None) for name, sector in case["sectors"].items()}
        returns, benchmark = case["returns"], case["benchmark"]
        plain = solve(returns, benchmark, sectors)
        resized = solve(factor * returns, factor * benchmark, sectors)

        assert resized.objective / factor == pytest.approx(plain.objective, abs=1e-10)
