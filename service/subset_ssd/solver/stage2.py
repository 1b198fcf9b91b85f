"""Stage 2: the best portfolio within each sector, once the sector weights are fixed."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from subset_ssd.solver.arrays import Mask, Positions, Vector
from subset_ssd.solver.log import MARKET, Log
from subset_ssd.solver.lp import FEASIBILITY, LinearProgram
from subset_ssd.solver.problem import Problem
from subset_ssd.solver.program import Comparison, Program
from subset_ssd.solver.region import Region, with_budget
from subset_ssd.solver.side_by_side import SideBySide
from subset_ssd.solver.solution import Optimum

_SIDE_BY_SIDE = 800
"""Sectors x scenarios in one HiGHS model; beyond it, dearer pivots undo the saving in calls."""


class Stage2:
    """Each program starts cold, so its answer does not depend on how the weights were found."""

    def __init__(self, problem: Problem, lp: LinearProgram, log: Log) -> None:
        self._problem, self._lp, self._log = problem, lp, log

    @cached_property
    def sectors_alone(self) -> list[Optimum]:
        """x_k and Y_k: each disjoint sector's best portfolio of total weight 1, under no limit."""
        count, scenarios = self._problem.indices.shape
        batches = np.array_split(
            np.arange(count), min(count, 1 + count * scenarios // _SIDE_BY_SIDE)
        )
        optima: list[Optimum] = []
        for batch in batches:
            assets = self._problem.covered_by(batch)
            comparison = self._comparison("the sectors", batch, assets, np.ones(len(batch)))
            optima += SideBySide(comparison, self._lp, self._log).maximise_each()
        return optima

    def improve(self, stage1: Vector, region: Region) -> Vector:
        """The final weights. A limit enters only once the answer without it has broken it."""
        problem = self._problem
        shares = problem.members @ stage1
        funded = np.flatnonzero(shares > FEASIBILITY)
        weights = np.zeros(len(stage1))
        for group in problem.groups(funded):
            if problem.disjoint:
                (k,), part = group, np.zeros(len(stage1))
                part[problem.members[k]] = shares[k] * self.sectors_alone[k].weights
            else:
                part = self._solve_group(group, stage1, replace(region, cap=np.inf, held=None))
            if part.max() > region.cap + FEASIBILITY:
                part = self._solve_group(group, stage1, replace(region, held=None))
            weights += part
        if region.within_limits(weights):
            return weights
        return self._solve_group(funded, stage1, region)

    def _solve_group(self, group: Positions, stage1: Vector, limits: Region) -> Vector:
        """Maximise the least W_k Y_k of the group, and then their sum."""
        problem = self._problem
        unfunded = problem.members @ stage1 <= FEASIBILITY
        assets = problem.covered_by(group) & ~problem.covered_by(unfunded)
        sums = with_budget(problem.members[group][:, assets])
        # Taken from the stage-1 portfolio itself, so that rounding cannot empty the region.
        shares = sums @ stage1[assets]
        region = Region(
            sums,
            shares,
            shares,
            limits.cap,
            None if limits.held is None else limits.held[assets],
            max(limits.purchases, limits.bought(stage1)),
        )
        name = " + ".join(str(problem.sectors[k]) for k in group) if limits.held is None else MARKET
        comparison = self._comparison(name, group, assets, shares[1:])
        program = Program(comparison, region, self._lp, self._log)
        optimum = program.maximise()
        weights = np.zeros(len(stage1))
        weights[assets] = (
            program.maximise_total(optimum.value) if len(group) > 1 else optimum.weights
        )
        return weights

    def _comparison(
        self, name: str, sectors: Positions, assets: Mask, shares: Vector
    ) -> Comparison:
        problem = self._problem
        return Comparison(
            name=name,
            subsets=[problem.sectors[k] for k in sectors],
            returns=problem.returns[:, assets],
            members=problem.members[sectors][:, assets],
            indices=problem.indices[sectors],
            divisors=problem.divisors,
            guess=(shares @ problem.guesses[sectors])[assets],
        )
