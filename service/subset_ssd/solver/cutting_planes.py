"""The cutting-plane program that every stage solves.

Its columns are V, a surplus E_k for each subset, and the lots of its region. Its rows are the
region's, then cuts that bound V + E_k. This is the paper's program with Z and W substituted out.
The surpluses are 0 unless a step says otherwise.

Few cuts bind and few assets are held, so both enter only when needed: a cut when the latest
portfolio violates it, a lot when its reduced cost says that it would help.
"""

from collections.abc import Sequence
from time import perf_counter
from typing import NamedTuple

import numpy as np

from subset_ssd.errors import SolverFailureError
from subset_ssd.solver.arrays import Mask, Matrix, Positions, Vector
from subset_ssd.solver.cut_log import MARKET, Log
from subset_ssd.solver.cuts import TOLERANCE, CutBatch, CutPool
from subset_ssd.solver.highs import FEASIBILITY, LinearProgram, Vertex
from subset_ssd.solver.region import Region
from subset_ssd.solver.solution import Binding, Optimum

_STARTING_LOTS = 12
"""For each of the region's sums."""
_ENTERING_LOTS = 10
"""In one round, for each subset."""


class Subsets(NamedTuple):
    """K subsets of N assets, each to be compared with its own index."""

    name: str
    """What the log calls the program."""
    subsets: Sequence[str | None]
    """Sector names; None is the market."""
    returns: Matrix
    members: Mask
    indices: Matrix
    divisors: Vector
    guess: Vector
    """Rough weights to start from. They need not be in the region."""


class Progress(NamedTuple):
    """Where one round has left a program."""

    added: CutBatch
    levels: Vector
    """V + E_k for each subset."""
    violations: Vector
    gains: Vector
    """What a unit of each lot would add to the objective; 0 unless it is out and would help."""
    bound: float
    seconds: float


class Halfspace(NamedTuple):
    """slopes @ sums >= least."""

    slopes: Vector
    least: float


class Program:
    def __init__(self, comparison: Subsets, region: Region, lp: LinearProgram, log: Log) -> None:
        """Empties `lp` and takes it over, as a new HiGHS object costs as much as a round."""
        self._comparison, self._region, self._lp, self._log = comparison, region, lp, log
        self._name, subsets, returns, members, indices, divisors, guess = comparison
        self._labels = [MARKET if subset is None else subset for subset in subsets]
        self._lots = lots = region.lots
        self._members = members.take(lots.assets, axis=1).astype(float)
        self._floor_sums = region.sums @ region.floors
        self._outcomes = np.ones((len(lots.assets), len(returns) + 1))
        self._outcomes[:, :-1] = returns.T[lots.assets]
        (floored,) = region.floors.nonzero()
        self._floor_outcomes = (members * region.floors)[:, floored] @ self._outcomes[floored]
        self._active = np.empty(0, dtype=np.intp)
        self._gains = np.zeros(len(lots.assets))
        self._levels = np.column_stack([np.ones(len(subsets)), np.eye(len(subsets))])
        self._held_value: float | None = None
        self._row_duals = np.zeros(len(region.lower))

        self._pool = CutPool(indices, divisors, members * guess @ self._outcomes[: len(guess)])
        self._pending = self._pool.starting_cuts()

        # No margin comes near this. It keeps the program bounded whichever cuts it has.
        self._ceiling = 4 * (2 + max(returns.max(), indices.max())) * len(returns) / divisors[-1]
        only_v = np.eye(1, len(subsets) + 1)[0]
        reach = only_v * self._ceiling
        lp.restart(
            np.append(lots.lower, lots.others.lower), np.append(lots.upper, lots.others.upper)
        )
        lp.add_columns(np.empty((len(only_v), 0)), only_v, -reach, reach)
        self._add_starting_lots()

    def maximise(self) -> Optimum:
        """The portfolio whose least weighted margin, V, is the greatest."""
        vertex = self._converge("optimum")
        self._row_duals = vertex.duals[: len(self._row_duals)]
        duals = vertex.duals[self._lots.height :]
        subset = int(np.bincount(self._pool.subsets, duals).argmax())
        return Optimum(self._weights(vertex), vertex.objective, self._bindings(vertex)[subset])

    def optimal_bounds(self) -> tuple[Vector, Vector]:
        """The region's bounds, closed up wherever a dual shows that every optimum lies on one."""
        lower, upper, duals = self._region.lower, self._region.upper, self._row_duals
        return np.where(duals > TOLERANCE, upper, lower), np.where(duals < -TOLERANCE, lower, upper)

    def attain(self, value: float, rows: Positions, sums: Vector) -> Vector | None:
        """A portfolio with V = `value` and these of the region's sums, if one is readily found."""
        self.fix(rows, sums)
        self._lp.bound_column(0, -self._ceiling, value)
        vertex = self._iterate("tie-break", give_up_below=value - TOLERANCE)
        self._lp.bound_rows(rows, self._lots.lower[rows], self._lots.upper[rows])
        if vertex is None or vertex.objective < value - TOLERANCE:
            return None
        return self._weights(vertex)

    def attain_or_exclude(
        self, value: float, rows: Positions, trial: Vector
    ) -> Vector | Halfspace | None:
        """As `attain`, for the sums of `trial`, which keeps all but the region's other rows.

        If they fall short, it gives a condition that they break and all sums that reach V meet.
        """
        sums = self._region.sums[rows] @ trial
        self.fix(rows, sums)
        self._lp.bound_column(0, -self._ceiling, value)
        if (vertex := self._iterate("tie-break")) is None:
            member: Vector | None = trial
            if len(self._region.rows):
                member = self._feasible_start(self._region.with_sums(rows, sums))
            if member is not None:
                needed = np.flatnonzero(member[self._lots.assets] > self._lots.starts)
                self._add_lots(np.setdiff1d(needed, self._active))
                vertex = self._iterate("tie-break")
        self._lp.bound_rows(rows, self._lots.lower[rows], self._lots.upper[rows])
        if vertex is None:
            return None
        if vertex.objective >= value - TOLERANCE:
            return self._weights(vertex)
        # V is concave in the sums, so it lies below its tangent here.
        slopes, size = vertex.duals[rows], float(np.linalg.norm(vertex.duals[rows]))
        least = float(value - vertex.objective + slopes @ sums)
        return Halfspace(slopes / size, least / size) if size else None

    def fix(self, rows: Positions, sums: Vector) -> None:
        above_floors = sums - self._floor_sums[rows]
        self._lp.bound_rows(rows, above_floors, above_floors)

    def cheapest(self, value: float, costs: Vector) -> Vector:
        """Of the portfolios with V = `value`, one with the least `costs @ weights`."""
        self._held_value = value
        self._gains = -costs[self._lots.assets]
        self._lp.bound_column(0, value, value)
        self._lp.set_gains(np.append(np.zeros(len(self._levels) + 1), self._gains[self._active]))
        return self._weights(self._converge("tie-break"))

    def maximise_total(self, value: float) -> Vector:
        """Of the portfolios with V = `value`, one with the greatest sum of weighted margins."""
        return self._weights(self._maximise_surpluses("total", value, 0.0))

    def _maximise_surpluses(self, step: str, value: float, floor: float) -> Vertex:
        self._lp.bound_column(0, value, value)
        for subset in range(len(self._levels)):
            self._lp.bound_column(1 + subset, floor, self._ceiling)
        self._lp.set_gains(self._levels.sum(axis=0))
        return self._converge(step)

    def _converge(self, step: str) -> Vertex:
        vertex = self._iterate(step)
        if vertex is None:
            raise SolverFailureError(f"HiGHS lost the feasible portfolios of {self._name}")
        return vertex

    def _iterate(self, step: str, give_up_below: float = -np.inf) -> Vertex | None:
        """Solve until no cut is violated and no lot would help. None means infeasible."""
        first_lot, previous = len(self._levels) + 1, np.empty(0)
        while True:
            start, added = perf_counter(), self._pending
            self._add_cuts(added)
            vertex = self._lp.solve()
            if vertex is None:
                return None
            outcomes = self._active_members * vertex.values[first_lot:] @ self._active_outcomes
            outcomes += self._floor_outcomes
            levels = self._levels @ vertex.values[:first_lot]
            self._pending, violations = self._pool.separate(outcomes, levels)
            gains = self._reduced_gains(vertex.duals)
            # The lots left out could add at most the best of their gains on the whole budget.
            bound = vertex.objective + float(gains.max() * self._lots.upper[0])
            seconds = perf_counter() - start
            self._record(step, Progress(added, levels, violations, gains, bound, seconds))

            (helpful,) = gains.nonzero()
            if bound < give_up_below or not (len(helpful) or len(self._pending.sizes)):
                # What the portfolio really achieves, so that later steps can hold on to it.
                return vertex._replace(objective=vertex.objective - float(violations.max()))
            if not len(helpful) and np.array_equal(vertex.values, previous):
                raise SolverFailureError(f"HiGHS ignores the cuts of {self._name}")
            previous = vertex.values
            if self._pool.crowded:
                self._lp.delete_rows(self._lots.height + self._pool.drop_slack(outcomes, levels))
            if len(helpful):
                best = helpful[np.argsort(-gains[helpful], kind="stable")]
                self._add_lots(best[: _ENTERING_LOTS * len(levels)])

    def _record(self, step: str, progress: Progress) -> None:
        added, _, violations, _, bound, seconds = progress
        bound = bound if self._held_value is None else self._held_value
        worst = float(violations.max())
        number = self._log.add_round(self._name, step, len(added.sizes), bound, worst, seconds)
        self._log.add_cuts([number] * len(self._labels), self._labels, added)

    def _reduced_gains(self, duals: Vector) -> Vector:
        earnings = self._pool.blend(duals[self._lots.height :]) @ self._outcomes.T
        earnings *= self._members
        gains: Vector = self._gains + earnings.sum(axis=0) - self._lots.priced(duals)
        gains[self._active] = 0.0
        return np.where(gains > FEASIBILITY, gains, 0.0)

    def _add_starting_lots(self) -> None:
        region, assets = self._region, self._lots.assets
        order = np.argsort(-self._comparison.guess[assets], kind="stable")
        members = region.sums.take(assets[order], axis=1)
        chosen = (members & (members.cumsum(axis=1) <= _STARTING_LOTS)).any(axis=0)
        self._add_lots(order[chosen])
        # Pricing needs duals, and so a feasible program to begin with.
        if not region.simple and self._lp.solve() is None:
            portfolio = self._feasible_start(region)
            if portfolio is not None:
                self._add_lots(order[~chosen & ((portfolio > region.floors)[assets[order]])])

    def _feasible_start(self, region: Region) -> Vector | None:
        """A member. Where rows make it need many lots, they are those that the guess favours."""
        ranks = np.argsort(np.argsort(-self._comparison.guess, kind="stable"))
        costs = ranks / len(ranks) if len(region.rows) else None
        return region.any_portfolio(LinearProgram(self._log.deadline), costs)

    def _add_lots(self, lots: Positions) -> None:
        in_cuts = self._outcomes[lots] @ self._pool.forms.T
        in_cuts *= self._members.T[lots].take(self._pool.subsets, axis=1)
        columns = np.concatenate([self._lots.columns(lots), -in_cuts], axis=1)
        self._lp.add_columns(
            columns, self._gains[lots], np.zeros(len(lots)), self._lots.sizes[lots]
        )
        self._active = np.concatenate([self._active, lots])
        self._active_outcomes = self._outcomes.take(self._active, axis=0)
        self._active_members = self._members.take(self._active, axis=1)
        # For each subset, the sign of every column in its cuts.
        self._signs = np.concatenate([self._levels, -self._active_members], axis=1)

    def _add_cuts(self, batch: CutBatch) -> None:
        forms = self._pool.add(batch)
        rows = self._signs.take(batch.subsets, axis=0)
        rows[:, len(self._levels) + 1 :] *= forms @ self._active_outcomes.T
        self._lp.add_rows(rows, np.vecdot(forms, self._floor_outcomes.take(batch.subsets, axis=0)))

    def _bindings(self, vertex: Vertex) -> list[Binding]:
        sizes = self._pool.tightest_sizes(vertex.duals[self._lots.height :])
        return list(map(Binding, self._comparison.subsets, sizes))

    def _weights(self, vertex: Vertex) -> Vector:
        amounts = vertex.values[len(self._levels) + 1 :]
        return self._region.weights(self._lots.assets[self._active], amounts)
