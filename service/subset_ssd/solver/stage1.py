"""The programs over all assets: the standard model, and stage 1 of the subset model."""

from dataclasses import replace
from functools import partial

import numpy as np

from subset_ssd.solver.conflicts import overlap_conflict
from subset_ssd.solver.log import MARKET, Deadline, Log
from subset_ssd.solver.lp import FEASIBILITY
from subset_ssd.solver.nearest import nearest_portfolio, nearest_within_bounds
from subset_ssd.solver.problem import Problem
from subset_ssd.solver.program import Program, Subsets
from subset_ssd.solver.region import Region
from subset_ssd.solver.solution import Optimum


def feasible_region(problem: Problem, deadline: Deadline) -> tuple[Region, float | None]:
    """The portfolios within every limit, and the turnover limit, raised if it has to be."""
    limit = problem.max_turnover
    region = Region(
        sums=np.vstack([np.ones(len(problem.assets), dtype=bool), problem.members]),
        lower=np.append(1.0, problem.lower),
        upper=np.append(1.0, problem.upper),
        cap=problem.cap,
        held=None if limit is None else problem.held,
    )
    if limit is None and problem.disjoint:
        return region, None
    calmest = region.any_portfolio(deadline)
    if calmest is None:
        raise overlap_conflict(problem, deadline)
    if limit is None:
        return region, None
    least = problem.turnover(calmest)
    # Purchases exceed sales by the cash, and turnover is the mean of the two.
    region = replace(region, purchases=max(limit, least) + problem.cash / 2)
    return region, least if least > limit + FEASIBILITY else limit


def solve_standard(problem: Problem, region: Region, log: Log) -> Optimum:
    """Limits enter only if the plain optimum breaks them, so an idle one cannot move a tie."""
    market = Subsets([None], region.sums[:1], problem.benchmark[None, :])
    for attempt in (replace(region, cap=np.inf, held=None), region):
        optimum = Program(
            MARKET, problem.returns, problem.divisors, market, attempt, log
        ).maximise()
        if region.within_limits(optimum.weights):
            break
    return optimum


def solve_stage1(problem: Problem, region: Region, log: Log) -> Optimum:
    """V, and of the portfolios that reach it one whose sector weights are nearest the targets."""
    indices = np.vstack([problem.benchmark, problem.indices])
    subsets = Subsets([None, *problem.sectors], region.sums, indices)
    sectors = np.arange(len(problem.sectors))
    overlaps = [group for group in problem.groups(sectors) if len(group) > 1]
    program = Program(MARKET, problem.returns, problem.divisors, subsets, region, log)
    optimum = program.maximise()

    if problem.disjoint:
        lower, upper = program.optimal_bounds()
        shares = nearest_within_bounds(problem.targets, lower[1:], upper[1:])
        if (reached := program.reach(optimum.value, sectors + 1, shares)) is not None:
            return optimum._replace(weights=reached)

    cheapest = partial(program.cheapest, optimum.value)
    weights = optimum.weights
    for tier in (sectors[problem.targets == 0], sectors[problem.targets > 0]):
        if len(tier):
            sums = problem.members[tier].astype(float)
            weights = nearest_portfolio(weights, sums, problem.targets[tier], cheapest)
            program.bound(tier + 1, sums @ weights, sums @ weights)
    if len(overlaps) > 1:
        # Sector weights do not say how several overlapping groups share the budget.
        sums = np.array([problem.members[group].any(axis=0) for group in overlaps], dtype=float)
        weights = nearest_portfolio(weights, sums, np.zeros(len(sums)), cheapest)
    return optimum._replace(weights=weights)
