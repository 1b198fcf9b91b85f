"""The programs over all assets: the standard model, and stage 1 of the subset model."""

from dataclasses import replace

import numpy as np

from subset_ssd.solver.arrays import Matrix, Positions, Vector
from subset_ssd.solver.cut_log import MARKET, Log
from subset_ssd.solver.cuts import TOLERANCE, tail_differences
from subset_ssd.solver.cutting_planes import Program, Subsets
from subset_ssd.solver.highs import LinearProgram
from subset_ssd.solver.nearest import nearest_within_bounds
from subset_ssd.solver.problem import Problem
from subset_ssd.solver.region import Region
from subset_ssd.solver.rows import NO_ROWS
from subset_ssd.solver.solution import Optimum
from subset_ssd.solver.stage2 import Stage2
from subset_ssd.solver.tie_break import break_tie
from subset_ssd.solver.warm_start import guess_portfolios

_WEAKEST = 4
"""With fewer, the sector that sets V is often left out. With more, the saving is small."""


def solve_standard(problem: Problem, region: Region, lp: LinearProgram, log: Log) -> Optimum:
    """Limits enter only if the plain optimum breaks them, so an idle one cannot move a tie."""
    returns, everything, index = problem.returns, region.sums[:1], problem.benchmark[None, :]
    (guess,) = guess_portfolios(returns, everything, index, problem.divisors)
    market = Subsets(MARKET, [None], returns, everything, index, problem.divisors, guess)
    optimum = Program(market, region.unlimited(), lp, log).maximise()
    without_rows = replace(region, rows=NO_ROWS)
    for stricter in (without_rows, region):
        if not stricter.within_limits(optimum.weights):
            optimum = Program(market, stricter, lp, log).maximise()
    return optimum


def solve_stage1(
    problem: Problem, region: Region, alone: list[Optimum], lp: LinearProgram, log: Log
) -> Optimum:
    """V, and of the portfolios that reach it one whose sector weights are nearest the targets.

    `alone` holds each sector's own optimum if the problem is separable, and is otherwise empty.
    """
    return _solve(problem, region, np.arange(len(region.sums)), alone, lp, log)


def solve_weakest_first(
    problem: Problem, region: Region, stage2: Stage2, lp: LinearProgram, log: Log
) -> Optimum | None:
    """Both stages, comparing in stage 1 only the sectors that look likeliest to set V.

    Leaving comparisons out can only raise V, and add to the sector weights that reach it. So if
    the final portfolio reaches that V in all of them, it is the answer. Otherwise returns None.
    """
    shares = _likely_shares(problem)
    floors = problem.members * region.floors
    guesses = floors + (shares - floors.sum(axis=1))[:, None] * problem.guesses
    weakest = np.argsort(_weighted_margins(problem, guesses), kind="stable")[:_WEAKEST]
    with log.stage(1):
        optimum = _solve(problem, region, 1 + np.sort(weakest), [], lp, log)
    with log.stage(2):
        weights = stage2.improve(optimum.weights, region)
    market = problem.market_margin(weights) / problem.unit
    least = min(market, _weighted_margins(problem, problem.members * weights).min())
    return optimum._replace(weights=weights) if least >= optimum.value - TOLERANCE else None


def _solve(
    problem: Problem,
    region: Region,
    compared: Positions,
    alone: list[Optimum],
    lp: LinearProgram,
    log: Log,
) -> Optimum:
    """`compared` counts the market as 0 and the sectors from 1."""
    subsets = [None, *problem.sectors]
    comparison = Subsets(
        name=MARKET,
        subsets=[subsets[k] for k in compared],
        returns=problem.returns,
        members=region.sums[compared],
        indices=np.vstack([problem.benchmark, problem.indices])[compared],
        divisors=problem.divisors,
        guess=_likely_shares(problem) @ problem.guesses,
    )
    program = Program(comparison, region, lp, log)
    optimum = program.maximise()
    weights = break_tie(problem, region, program, optimum, alone, log.deadline)
    return optimum._replace(weights=weights)


def _likely_shares(problem: Problem) -> Vector:
    return nearest_within_bounds(problem.targets, problem.lower, problem.upper)


def _weighted_margins(problem: Problem, holdings: Matrix) -> Vector:
    """W_k Y_k in the programs' units, from K x N weights."""
    indices = holdings.sum(axis=1, keepdims=True) * problem.indices
    tails = tail_differences(holdings @ problem.returns.T, indices, problem.scaled)
    return np.asarray(tails.min(axis=1) / problem.unit)
