"""Stage 2: the best portfolio within each sector, once the sector weights are fixed."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from subset_ssd.solver.arrays import Mask, Positions, Vector
from subset_ssd.solver.cut_log import MARKET, Log
from subset_ssd.solver.cuts import TOLERANCE
from subset_ssd.solver.cutting_planes import Program, Progress, Subsets
from subset_ssd.solver.highs import FEASIBILITY, LinearProgram
from subset_ssd.solver.problem import Problem
from subset_ssd.solver.region import Region, no_bounds, with_budget
from subset_ssd.solver.rows import NO_ROWS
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
        count = len(self._problem.sectors)
        bounds = no_bounds(len(self._problem.assets))
        return self._side_by_side(np.arange(count), np.ones(count), *bounds)

    def improve(self, stage1: Vector, region: Region) -> Vector:
        """The final weights. A limit enters only once the answer without it has broken it."""
        problem = self._problem
        shares = problem.members @ stage1
        funded = np.flatnonzero(shares > FEASIBILITY)
        # An asset in none of the sectors has a fixed weight.
        outside = np.where(problem.covered_by(funded), 0.0, problem.floors)
        if not len(funded):
            return outside
        weights = outside.copy()
        if problem.disjoint and not problem.separable:
            optima = self._side_by_side(funded, shares, region.floors, region.caps)
            for k, optimum in zip(funded, optima, strict=True):
                weights[problem.members[k]] = optimum.weights
        else:
            for group in problem.groups(funded):
                weights += self._within_bounds(group, shares, stage1, region)
        entered = np.zeros(len(region.rows), dtype=bool)
        while replace(region, rows=NO_ROWS).within_limits(weights):
            if not (broken := region.broken(weights) & ~entered).any():
                return weights
            entered |= broken
            for group in self._joined(funded, region, entered):
                assets = problem.covered_by(group)
                if (region.rows.touching(assets & (region.caps > region.floors)) & broken).any():
                    part = self._solve_group(group, stage1, replace(region, held=None))
                    weights[assets] = part[assets]
        return outside + self._solve_group(funded, stage1, region)

    def _joined(self, sectors: Positions, region: Region, rows: Mask) -> list[Positions]:
        """The groups of `sectors` that shared assets, or these of the region's rows, connect."""
        free, entered = region.caps > region.floors, region.rows.only(rows)
        spans = [entered.touching(members & free) for members in self._problem.members]
        return self._problem.groups(sectors, np.array(spans))

    def _within_bounds(
        self, group: Positions, shares: Vector, stage1: Vector, region: Region
    ) -> Vector:
        problem = self._problem
        if problem.disjoint:
            (k,), part = group, np.zeros(len(stage1))
            part[problem.members[k]] = shares[k] * self.sectors_alone[k].weights
        else:
            part = self._solve_group(group, stage1, region.unlimited())
        if region.within_bounds(part, problem.covered_by(group)):
            return part
        return self._solve_group(group, stage1, replace(region, held=None, rows=NO_ROWS))

    def _side_by_side(
        self, sectors: Positions, shares: Vector, floors: Vector, caps: Vector
    ) -> list[Optimum]:
        """The best portfolio of each of these disjoint sectors, with its weight in `shares`."""
        count, scenarios = len(sectors), len(self._problem.returns)
        optima: list[Optimum] = []
        for batch in np.array_split(sectors, min(count, 1 + count * scenarios // _SIDE_BY_SIDE)):
            assets = self._problem.covered_by(batch)
            comparison = self._comparison("the sectors", batch, assets, shares[batch])
            sums, budgets = with_budget(comparison.members), shares[batch]
            budgets = np.append(budgets.sum(), budgets)
            region = Region(sums, budgets, budgets, floors[assets], caps[assets])
            optima += SideBySide(comparison, region, self._lp, self._log).maximise_each()
        return optima

    def _solve_group(self, group: Positions, stage1: Vector, limits: Region) -> Vector:
        """Maximise the least W_k Y_k of the group, and then their sum.

        It keeps the rows that no other group has a say in.
        """
        problem = self._problem
        unfunded = problem.members @ stage1 <= FEASIBILITY
        assets = problem.covered_by(group) & ~problem.covered_by(unfunded)
        sums = with_budget(problem.members[group][:, assets])
        # Taken from the stage-1 portfolio itself, so that rounding cannot empty the region.
        shares = sums @ stage1[assets]
        elsewhere = ~problem.covered_by(group) & ~problem.covered_by(unfunded)
        shared = limits.rows.touching(elsewhere & (limits.caps > limits.floors))
        outside = np.where(assets, 0.0, stage1)
        rows = limits.rows.only(limits.rows.touching(assets) & ~shared).less(outside)
        reached = rows.sums(stage1 - outside)
        rows = rows.bounded(np.minimum(rows.lower, reached), np.maximum(rows.upper, reached))
        forced = limits.bought(np.where(assets, 0.0, limits.floors))
        region = Region(
            sums,
            shares,
            shares,
            limits.floors[assets],
            limits.caps[assets],
            None if limits.held is None else limits.held[assets],
            max(limits.purchases, limits.bought(stage1)) - forced,
            rows.over(np.flatnonzero(assets)),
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

    def _comparison(self, name: str, sectors: Positions, assets: Mask, shares: Vector) -> Subsets:
        problem = self._problem
        return Subsets(
            name=name,
            subsets=[problem.sectors[k] for k in sectors],
            returns=problem.returns[:, assets],
            members=problem.members[sectors].compress(assets, axis=1),
            indices=problem.indices[sectors],
            divisors=problem.divisors,
            guess=(shares @ problem.guesses[sectors])[assets],
        )


class SideBySide(Program):
    """Disjoint sectors' own programs, each with its budget, solved in one HiGHS model.

    Nothing links them, and each is logged as the separate program that it is. Sharing their rounds
    saves most of the cost of calling numpy and HiGHS, which dominates on a short window.
    """

    def __init__(self, comparison: Subsets, region: Region, lp: LinearProgram, log: Log) -> None:
        super().__init__(comparison, region, lp, log)
        self._unsettled = list(range(len(comparison.subsets)))

    def maximise_each(self) -> list[Optimum]:
        """With V at 0 a surplus is its subset's margin, and their sum is greatest when each is."""
        vertex = self._maximise_surpluses("optimum", 0.0, -self._ceiling)
        weights, members = self._weights(vertex), self._comparison.members
        values = vertex.values[1 : 1 + len(members)].tolist()
        return list(map(Optimum, (weights[row] for row in members), values, self._bindings(vertex)))

    def _record(self, step: str, progress: Progress) -> None:
        """A round for each subset that still had work to do, sharing the time equally."""
        best_gains = np.zeros(len(self._labels))
        if len(helpful := progress.gains.nonzero()[0]):
            best_gains = (self._members[:, helpful] * progress.gains[helpful]).max(axis=1)
        bounds, violations = (progress.levels + best_gains).tolist(), progress.violations.tolist()
        log, labels, rounds = self._log, self._labels, [0] * len(self._labels)
        counts = np.bincount(progress.added.subsets, minlength=len(labels)).tolist()
        for k in self._unsettled:
            seconds = progress.seconds / len(self._unsettled)
            rounds[k] = log.add_round(labels[k], step, counts[k], bounds[k], violations[k], seconds)
        log.add_cuts(rounds, labels, progress.added)
        self._unsettled = [k for k, by in enumerate(violations) if by > TOLERANCE or best_gains[k]]
