"""Stage 2: the best portfolio within each sector, once the sector weights are fixed."""

from dataclasses import replace

import numpy as np

from subset_ssd.solver.arrays import Positions, Vector
from subset_ssd.solver.log import MARKET, Log
from subset_ssd.solver.lp import FEASIBILITY
from subset_ssd.solver.problem import Problem
from subset_ssd.solver.program import Program, Subsets
from subset_ssd.solver.region import Region
from subset_ssd.solver.solution import Optimum


class Stage2:
    """Each program starts cold, so its answer does not depend on how the weights were found."""

    def __init__(self, problem: Problem, log: Log) -> None:
        self._problem, self._log = problem, log
        self._alone: dict[int, Optimum] = {}

    def sector_alone(self, sector: int) -> Optimum:
        """x_k and Y_k: the sector's best portfolio of total weight 1, under no limit."""
        if sector not in self._alone:
            problem = self._problem
            name, returns = problem.sectors[sector], problem.returns[:, problem.members[sector]]
            everything = np.ones((1, returns.shape[1]), dtype=bool)
            subsets = Subsets([name], everything, problem.indices[sector, None])
            region = Region(everything, np.ones(1), np.ones(1))
            program = Program(name, returns, problem.divisors, subsets, region, self._log)
            self._alone[sector] = program.maximise()
        return self._alone[sector]

    def improve(self, stage1: Vector, region: Region) -> Vector:
        """The final weights. A limit enters only once the answer without it has broken it."""
        problem = self._problem
        shares = problem.members @ stage1
        funded = np.flatnonzero(shares > FEASIBILITY)
        weights = np.zeros(len(stage1))
        for group in problem.groups(funded):
            if len(group) == 1 and problem.disjoint:
                part = np.zeros(len(stage1))
                part[problem.members[group[0]]] = (
                    shares[group] * self.sector_alone(group[0]).weights
                )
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
        assets = problem.members[group].any(axis=0) & ~problem.members[unfunded].any(axis=0)
        members = problem.members[group][:, assets]
        sums = np.vstack([np.ones(assets.sum(), dtype=bool), members])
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
        names = [problem.sectors[sector] for sector in group]
        name = " + ".join(map(str, names)) if limits.held is None else MARKET
        subsets = Subsets(names, members, problem.indices[group])
        program = Program(
            name, problem.returns[:, assets], problem.divisors, subsets, region, self._log
        )
        optimum = program.maximise()
        weights = np.zeros(len(stage1))
        weights[assets] = (
            program.maximise_total(optimum.value) if len(group) > 1 else optimum.weights
        )
        return weights
