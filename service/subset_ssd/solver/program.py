"""The cutting-plane program that every stage solves.

For subset k and any s scenarios J, a cut reads

    V + E_k  <=  sum over the assets i of k of  w_i * (sum over J of r_ij - T_ks) / (S * beta_s)

where T_ks is the sum of the s smallest returns of k's index. This is the paper's constraint with Z
and W substituted out. The surplus E_k is 0 except in `maximise_total`.

Few cuts bind and few assets are held, so both enter only when needed: a cut when the latest
portfolio violates it, an asset when its reduced cost says that it would help.
"""

from collections.abc import Sequence
from time import perf_counter
from typing import NamedTuple

import numpy as np

from subset_ssd.errors import SolverFailureError
from subset_ssd.solver.arrays import Mask, Matrix, Positions, Vector
from subset_ssd.solver.log import MARKET, CutBatch, Log
from subset_ssd.solver.lp import FEASIBILITY, LinearProgram, Vertex
from subset_ssd.solver.region import Region
from subset_ssd.solver.solution import Binding, Optimum

TOLERANCE = 2 * FEASIBILITY
"""Above HiGHS's own, so that a cut which it already holds is never found again."""

BANDS = 10
START = 20
ENTER = 10


class Subsets(NamedTuple):
    """The K sets of assets that a program compares with their indices."""

    names: Sequence[str | None]
    members: Mask
    indices: Matrix


class Program:
    def __init__(
        self,
        name: str,
        returns: Matrix,
        divisors: Vector,
        subsets: Subsets,
        region: Region,
        log: Log,
    ) -> None:
        self.region = region
        self._name, self._log, self._subsets, self._divisors = name, log, subsets, divisors
        self._labels = [MARKET if name is None else name for name in subsets.names]
        self._lots = lots = region.lots
        count, scenarios = subsets.indices.shape
        self._returns = np.vstack([returns[:, lots.assets], np.ones(len(lots.assets))])
        self._members = subsets.members[:, lots.assets]
        self._index_tails = np.sort(subsets.indices).cumsum(axis=1)
        self._levels = np.hstack([np.ones((count, 1)), np.eye(count)])
        self._gain = np.zeros(len(lots.assets))
        self._active = np.empty(0, dtype=np.intp)
        self._cuts = np.empty((0, scenarios + 1))
        self._cut_subsets = self._cut_sizes = np.empty(0, dtype=np.intp)
        self._held_at: float | None = None
        self._duals = np.empty(0)

        self._lp = lp = LinearProgram(log.deadline)
        lp.add_rows(np.empty((len(lots.rows), 0)), lots.lower, lots.upper)
        reach = np.zeros(count + 1)
        reach[0] = np.inf
        lp.add_columns(np.empty((count + 1, 0)), np.eye(count + 1)[0], -reach, reach)
        self._add_lots(self._starting_lots())
        sizes = np.unique(np.linspace(1, scenarios, BANDS).astype(np.intp))
        self._pending: CutBatch | None = CutBatch(
            subsets.indices.argsort(axis=1, kind="stable"),
            np.arange(count).repeat(len(sizes)),
            np.tile(sizes, count),
            np.zeros(count * len(sizes)),
        )

    def maximise(self) -> Optimum:
        """The portfolio whose least weighted margin, V, is the greatest."""
        vertex = self._require(self._iterate("optimum"))
        self._duals = vertex.duals
        duals = vertex.duals[len(self._lots.rows) :]
        subset = int(np.bincount(self._cut_subsets, duals).argmax())
        size = int(np.bincount(self._cut_sizes, duals * (self._cut_subsets == subset)).argmax())
        binding = Binding(self._subsets.names[subset], size)
        return Optimum(self._weights(vertex), vertex.objective, binding)

    def optimal_bounds(self) -> tuple[Vector, Vector]:
        """The region's bounds, closed up wherever a dual shows that every optimum lies on one."""
        lower, upper = self.region.lower, self.region.upper
        duals = self._duals[: len(lower)]
        return np.where(duals > TOLERANCE, upper, lower), np.where(duals < -TOLERANCE, lower, upper)

    def reach(self, value: float, rows: Positions, shares: Vector) -> Vector | None:
        """A portfolio with V = `value` and these sums, if one is readily found."""
        self.bound(rows, shares, shares)
        self._lp.bound_column(0, -np.inf, value)
        vertex = self._iterate("tie-break", give_up_below=value - TOLERANCE)
        self.bound(rows, self.region.lower[rows], self.region.upper[rows])
        if vertex is None or vertex.objective < value - TOLERANCE:
            return None
        return self._weights(vertex)

    def bound(self, rows: Positions, lower: Vector, upper: Vector) -> None:
        for row, low, high in zip(rows.tolist(), lower.tolist(), upper.tolist(), strict=True):
            self._lp.bound_row(row, low, high)

    def cheapest(self, value: float, costs: Vector) -> Vector:
        """Of the portfolios with V = `value`, one with the least `costs @ weights`."""
        self._held_at = value
        self._gain = -costs[self._lots.assets]
        self._lp.bound_column(0, value, value)
        self._lp.set_objective(np.append(np.zeros(len(self._levels) + 1), self._gain[self._active]))
        return self._weights(self._require(self._iterate("tie-break")))

    def maximise_total(self, value: float) -> Vector:
        """Of the portfolios with V = `value`, one with the greatest sum of weighted margins."""
        self._lp.bound_column(0, value, value)
        for subset in range(len(self._levels)):
            self._lp.bound_column(1 + subset, 0.0, np.inf)
        self._lp.set_objective(self._levels.sum(axis=0))
        return self._weights(self._require(self._iterate("total")))

    def _iterate(self, step: str, give_up_below: float = -np.inf) -> Vertex | None:
        while True:
            start = perf_counter()
            batch, self._pending = self._pending, None
            if batch:
                self._add_cuts(batch)
            vertex = self._lp.solve()
            if vertex is None:
                self._pending = None
                return None
            self._pending, violation = self._separate(vertex)
            entering, promise = self._price(vertex)
            bound = vertex.objective + promise if self._held_at is None else self._held_at
            self._log.record(
                self._name, step, self._labels, batch, bound, violation, perf_counter() - start
            )
            if bound < give_up_below or not (self._pending or len(entering)):
                return vertex
            if len(entering):
                self._add_lots(entering)

    def _starting_lots(self) -> Positions:
        tails = np.sort(self._returns[:-1], axis=0).cumsum(axis=0)
        chosen = np.zeros(len(self._lots.assets), dtype=bool)
        for members, index in zip(self._members, self._index_tails, strict=True):
            lots = np.flatnonzero(members)
            score = ((tails[:, lots] - index[:, None]) / self._divisors[:, None]).mean(axis=0)
            chosen[lots[np.argsort(-score, kind="stable")[:START]]] = True
        if len(self._lots.rows) > 1 or self.region.cap < np.inf:
            feasible = self.region.any_portfolio(self._log.deadline)
            if feasible is None:
                raise SolverFailureError(f"HiGHS found no portfolio for {self._name}")
            chosen |= feasible[self._lots.assets] > 0
        return np.flatnonzero(chosen)

    def _separate(self, vertex: Vertex) -> tuple[CutBatch | None, float]:
        count, scenarios = self._index_tails.shape
        amounts = self._members[:, self._active] * vertex.values[count + 1 :]
        returns = amounts @ self._returns[:, self._active].T
        orders = returns[:, :-1].argsort(axis=1, kind="stable")
        tails = np.sort(returns[:, :-1]).cumsum(axis=1) - returns[:, -1:] * self._index_tails
        violations = (self._levels @ vertex.values[: count + 1])[:, None] - tails / self._divisors
        worst = max(float(violations.max()), 0.0)
        if worst <= TOLERANCE:
            return None, worst
        width = -(-scenarios // BANDS)
        padded = np.zeros((count, BANDS * width))
        padded[:, :scenarios] = violations
        bands = padded.reshape(count, BANDS, width)
        subsets, band = (bands.max(axis=2) > TOLERANCE).nonzero()
        last = band * width + bands.argmax(axis=2)[subsets, band]
        return CutBatch(orders, subsets, last + 1, violations[subsets, last]), worst

    def _price(self, vertex: Vertex) -> tuple[Positions, float]:
        rows = len(self._lots.rows)
        duals = self._levels[self._cut_subsets, 1:].T * vertex.duals[rows:]
        gains = ((duals @ self._cuts) @ self._returns * self._members).sum(axis=0)
        gains += self._gain - vertex.duals[:rows] @ self._lots.rows
        gains[self._active] = 0.0
        best = np.argsort(-gains, kind="stable")[: ENTER * len(self._levels)]
        return best[gains[best] > FEASIBILITY], float(max(gains.max(), 0) * self.region.upper[0])

    def _add_cuts(self, batch: CutBatch) -> None:
        _, subsets, sizes = batch[:3]
        cuts = np.empty((len(sizes), self._cuts.shape[1]))
        cuts[:, :-1] = batch.orders.argsort(axis=1)[subsets] < sizes[:, None]
        cuts[:, -1] = -self._index_tails[subsets, sizes - 1]
        cuts /= self._divisors[sizes - 1, None]
        lots = cuts @ self._returns[:, self._active] * self._members[:, self._active][subsets]
        rows = np.hstack([self._levels[subsets], -lots])
        self._lp.add_rows(rows, np.full(len(rows), -np.inf), np.zeros(len(rows)))
        self._cuts = np.vstack([self._cuts, cuts])
        self._cut_subsets = np.append(self._cut_subsets, subsets)
        self._cut_sizes = np.append(self._cut_sizes, sizes)

    def _add_lots(self, lots: Positions) -> None:
        cuts = self._cuts @ self._returns[:, lots] * self._members[:, lots][self._cut_subsets]
        columns = np.vstack([self._lots.rows[:, lots], -cuts]).T
        self._lp.add_columns(columns, self._gain[lots], np.zeros(len(lots)), self._lots.sizes[lots])
        self._active = np.append(self._active, lots)

    def _weights(self, vertex: Vertex) -> Vector:
        amounts = vertex.values[len(self._levels) + 1 :]
        return self.region.weights(self._lots.assets[self._active], amounts)

    def _require(self, vertex: Vertex | None) -> Vertex:
        if vertex is None:
            raise SolverFailureError(f"HiGHS lost a feasible portfolio for {self._name}")
        return vertex
