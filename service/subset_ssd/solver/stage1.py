"""The programs over all assets: the standard model, and stage 1 of the subset model."""

from dataclasses import replace
from functools import partial

import numpy as np

from subset_ssd.solver.conflicts import overlap_conflict
from subset_ssd.solver.guess import guess_portfolios
from subset_ssd.solver.log import MARKET, Log
from subset_ssd.solver.lp import FEASIBILITY, LinearProgram
from subset_ssd.solver.nearest import nearest_portfolio, nearest_within_bounds
from subset_ssd.solver.problem import Problem
from subset_ssd.solver.program import Comparison, Program
from subset_ssd.solver.region import Region, with_budget
from subset_ssd.solver.sectors_first import nearest_shares
from subset_ssd.solver.solution import Optimum


def feasible_region(problem: Problem, lp: LinearProgram) -> tuple[Region, float | None]:
    """The portfolios within every limit, and the turnover limit, raised if it has to be."""
    limit = problem.max_turnover
    region = Region(
        sums=with_budget(problem.members),
        lower=np.append(1.0, problem.lower),
        upper=np.append(1.0, problem.upper),
        cap=problem.cap,
        held=None if limit is None else problem.held,
    )
    if limit is None and problem.disjoint:
        return region, None
    calmest = region.any_portfolio(lp)
    if calmest is None:
        raise overlap_conflict(problem, lp)
    if limit is None:
        return region, None
    least = problem.turnover(calmest)
    # Purchases exceed sales by the cash, and turnover is the mean of the two.
    region = replace(region, purchases=max(limit, least) + problem.cash / 2)
    return region, least if least > limit + FEASIBILITY else limit


def solve_standard(problem: Problem, region: Region, lp: LinearProgram, log: Log) -> Optimum:
    """Limits enter only if the plain optimum breaks them, so an idle one cannot move a tie."""
    returns, everything, index = problem.returns, region.sums[:1], problem.benchmark[None, :]
    (guess,) = guess_portfolios(returns, everything, index, problem.divisors)
    market = Comparison(MARKET, [None], returns, everything, index, problem.divisors, guess)
    for attempt in (replace(region, cap=np.inf, held=None), region):
        optimum = Program(market, attempt, lp, log).maximise()
        if region.within_limits(optimum.weights):
            break
    return optimum


def solve_stage1(
    problem: Problem, region: Region, alone: list[Optimum], lp: LinearProgram, log: Log
) -> Optimum:
    """V, and of the portfolios that reach it one whose sector weights are nearest the targets.

    `alone` holds each sector's own optimum if the sectors are disjoint, and is otherwise empty.
    """
    likely_shares = nearest_within_bounds(problem.targets, problem.lower, problem.upper)
    comparison = Comparison(
        name=MARKET,
        subsets=[None, *problem.sectors],
        returns=problem.returns,
        members=region.sums,
        indices=np.vstack([problem.benchmark, problem.indices]),
        divisors=problem.divisors,
        guess=likely_shares @ problem.guesses,
    )
    program = Program(comparison, region, lp, log)
    optimum = program.maximise()

    sectors = np.arange(len(problem.sectors))
    if alone:
        # Every optimal W meets these conditions, so the nearest that does is right if attainable.
        lower, upper = program.optimal_bounds()
        shares = nearest_shares(problem.targets, alone, optimum.value, lower[1:], upper[1:])
        if (attained := program.attain(optimum.value, sectors + 1, shares)) is not None:
            return optimum._replace(weights=attained)

    cheapest = partial(program.cheapest, optimum.value)
    weights = optimum.weights
    for tier in (sectors[problem.targets == 0], sectors[problem.targets > 0]):
        if len(tier):
            sums = problem.members[tier].astype(float)
            weights = nearest_portfolio(weights, sums, problem.targets[tier], cheapest)
            program.fix(tier + 1, sums @ weights)
    overlaps = [group for group in problem.groups(sectors) if len(group) > 1]
    if len(overlaps) > 1:
        # Sector weights do not say how several overlapping groups share the budget.
        sums = np.array([problem.covered_by(group) for group in overlaps], dtype=float)
        weights = nearest_portfolio(weights, sums, np.zeros(len(sums)), cheapest)
    return optimum._replace(weights=weights)
