"""Of the portfolios that reach V, one whose sector weights W are nearest the targets.

Wolfe's algorithm always finds it, but each step takes the stage-1 program to a far corner, and pays
for cuts that matter only there. So W is first sought in an outer approximation, or outline:
conditions that every optimal W meets. If stage 1 reaches V at its nearest W, that is the answer.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from subset_ssd.errors import SolverFailureError
from subset_ssd.solver.arrays import Positions, Vector
from subset_ssd.solver.cutting_planes import Halfspace, Program
from subset_ssd.solver.highs import Deadline, LinearProgram
from subset_ssd.solver.nearest import nearest_portfolio, nearest_within_bounds
from subset_ssd.solver.problem import Problem
from subset_ssd.solver.region import Region
from subset_ssd.solver.sectors_first import nearest_shares
from subset_ssd.solver.solution import Optimum

_TRIES = 4
"""An outline that lacks more conditions usually lacks dozens, and Wolfe's algorithm is quicker."""


def break_tie(
    problem: Problem,
    region: Region,
    program: Program,
    optimum: Optimum,
    alone: list[Optimum],
    deadline: Deadline,
) -> Vector:
    """`alone` holds each sector's own optimum, or is empty if that says too little about W."""
    sectors = np.arange(len(problem.sectors))
    lower, upper = program.optimal_bounds()
    if alone:
        shares = nearest_shares(problem.targets, alone, optimum.value, lower[1:], upper[1:])
        weights = program.attain(optimum.value, sectors + 1, shares)
    else:
        outline = replace(region, lower=lower, upper=upper)
        weights = _attain_outer_approximation(problem, outline, program, optimum, deadline)

    cheapest = partial(program.cheapest, optimum.value)
    if weights is None:
        weights = _nearest(problem, optimum.weights, cheapest, program.fix)
    overlaps = [group for group in problem.groups(sectors) if len(group) > 1]
    if len(overlaps) > 1:
        # Sector weights do not say how several overlapping groups share the budget.
        program.fix(sectors + 1, problem.members @ weights)
        sums = np.array([problem.covered_by(group) for group in overlaps], dtype=float)
        weights = nearest_portfolio(weights, sums, np.zeros(len(sums)), cheapest)
    return weights


def _attain_outer_approximation(
    problem: Problem, region: Region, program: Program, optimum: Optimum, deadline: Deadline
) -> Vector | None:
    """Each W that falls short of V adds to the outline a condition that rules it out."""
    rows = np.arange(1, len(region.sums))
    conditions: list[Halfspace] = []
    boxed = problem.disjoint and region.held is None
    for _ in range(_TRIES):
        if boxed:
            trial = _nearest_in_box(problem, region)
        else:
            outline = _OuterApproximation(region, conditions, LinearProgram(deadline))
            try:
                trial = _nearest(problem, optimum.weights, outline.cheapest, outline.fix)
            except SolverFailureError:  # Rounding can empty an outline that is a single point.
                return None
        found = program.attain_or_exclude(optimum.value, rows, trial)
        if isinstance(found, Halfspace):
            conditions.append(found)
        elif found is not None or not (boxed and len(region.rows)):  # The box leaves those out.
            return found
        boxed = False
    return None


def _nearest(
    problem: Problem,
    weights: Vector,
    cheapest: Callable[[Vector], Vector],
    fix: Callable[[Positions, Vector], None],
) -> Vector:
    """Sectors with a target of 0 are placed first."""
    for tier in (np.flatnonzero(problem.targets == 0), np.flatnonzero(problem.targets > 0)):
        if len(tier):
            sums = problem.members[tier].astype(float)
            weights = nearest_portfolio(weights, sums, problem.targets[tier], cheapest)
            fix(tier + 1, sums @ weights)
    return weights


def _nearest_in_box(problem: Problem, region: Region) -> Vector:
    """With disjoint sectors and only bounds, W has a closed form."""
    floors, room = region.floors, np.minimum(region.caps, 1.0) - region.floors
    least, spare = problem.members @ floors, problem.members @ room
    lower, upper = (np.clip(b[1:], least, least + spare) for b in (region.lower, region.upper))
    shares = nearest_within_bounds(problem.targets, lower, upper, 1 - floors.sum() + least.sum())
    filled = np.divide(shares - least, spare, out=np.zeros(len(spare)), where=spare > 0)
    weights: Vector = floors + room * (filled @ problem.members)
    return weights


class _OuterApproximation:
    """The portfolios of a region whose sector weights meet some conditions."""

    def __init__(self, region: Region, conditions: list[Halfspace], lp: LinearProgram) -> None:
        self._region, self._lp = region, lp
        lots = region.lots
        lots.load(lp, np.zeros(len(lots.assets)))
        for slopes, least in conditions:
            row = slopes @ region.sums[1:]
            lp.add_rows(-row[None, lots.assets], np.array([row @ region.floors - least]))

    def fix(self, rows: Positions, sums: Vector) -> None:
        above_floors = sums - self._region.sums[rows] @ self._region.floors
        self._lp.bound_rows(rows, above_floors, above_floors)

    def cheapest(self, costs: Vector) -> Vector:
        assets = self._region.lots.assets
        self._lp.set_gains(-costs[assets])
        if (vertex := self._lp.solve()) is None:
            raise SolverFailureError("the outline of the optimal sector weights is empty")
        return self._region.weights(assets, vertex.values)
