"""A warm HiGHS model with a time limit, which raises wherever highspy would return a status."""

from collections.abc import Mapping
from time import perf_counter
from typing import NamedTuple

import numpy as np
from highspy import Highs, HighsModelStatus, HighsStatus, HighsVarType, ObjSense
from numpy.typing import NDArray

from subset_ssd.errors import SolverFailureError, TimeLimitError
from subset_ssd.solver.arrays import Matrix, Positions, Vector
from subset_ssd.solver.rows import Rows

FEASIBILITY = 1e-9

Options = Mapping[str, bool | int | float | str]

_OPTIONS: Options = {
    "output_flag": False,
    "presolve": "off",
    "solver": "simplex",
    "simplex_strategy": 1,  # Dual.
    "simplex_dual_edge_weight_strategy": 1,  # Devex: exact weights cost more than a short solve.
    # HiGHS's own scaling stalls on stage 1; `Problem.unit` does the job instead.
    "simplex_scale_strategy": 0,
    # Only one sector sets V, so most reduced costs are 0, and the default is too weak to part them.
    "dual_simplex_cost_perturbation_multiplier": 100.0,
    "primal_feasibility_tolerance": FEASIBILITY,
    "dual_feasibility_tolerance": FEASIBILITY,
    "small_matrix_value": 1e-12,
}
_RETRIES: list[Options] = [{}, {"simplex_strategy": 4}, {"solver": "ipm"}]
"""Cold starts for when a warm one stalls or breaks down: dual, primal, then interior point."""

_INTEGER_OPTIONS: Options = {
    "presolve": "on",
    "solver": "choose",
    "mip_feasibility_tolerance": FEASIBILITY,
    "mip_abs_gap": 1e-6,
    "mip_rel_gap": 0.01,
}
"""Time is no way to stop, as the same inputs must give the same answer."""

_VERDICTS = HighsModelStatus.kOptimal, HighsModelStatus.kInfeasible


class Deadline:
    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._start = perf_counter()

    def elapsed(self) -> float:
        return perf_counter() - self._start

    def remaining(self) -> float:
        """Seconds left; raises when there are none."""
        left = self._seconds - self.elapsed()
        if left <= 0:
            raise TimeLimitError(f"no optimum within the time limit of {self._seconds:g} seconds")
        return left


class Vertex(NamedTuple):
    objective: float
    values: Vector
    duals: Vector
    """For each row, the objective's gain per unit by which its bound rises."""


class LinearProgram:
    """A maximisation whose rows and columns can change between solves."""

    def __init__(self, deadline: Deadline) -> None:
        self._deadline = deadline
        self._highs = Highs()  # type: ignore[no-untyped-call]
        self._configure(_OPTIONS)

    def restart(self, lower: Vector, upper: Vector) -> None:
        """Forget everything, and begin again with empty rows that have these bounds."""
        _require(self._highs.clearModel())
        _require(self._highs.changeObjectiveSense(ObjSense.kMaximize))
        _require(self._highs.addRows(len(lower), lower, upper, *_packed(np.empty((len(lower), 0)))))

    def add_rows(self, rows: Matrix, upper: Vector) -> None:
        _require(self._highs.addRows(len(rows), np.full(len(rows), -np.inf), upper, *_packed(rows)))

    def add_sparse_rows(self, rows: Rows) -> None:
        starts = rows.row.searchsorted(np.arange(len(rows))).astype(np.int32)
        entries = len(rows.value), starts, rows.column.astype(np.int32), rows.value
        _require(self._highs.addRows(len(rows), rows.lower, rows.upper, *entries))

    def add_columns(self, columns: Matrix, gains: Vector, lower: Vector, upper: Vector) -> None:
        """`columns` holds one new column in each of its rows."""
        _require(self._highs.addCols(len(columns), gains, lower, upper, *_packed(columns)))

    def delete_rows(self, rows: Positions) -> None:
        _require(self._highs.deleteRows(len(rows), rows.astype(np.int32)))

    def bound_rows(self, rows: Positions, lower: Vector, upper: Vector) -> None:
        for row, low, high in zip(rows.tolist(), lower.tolist(), upper.tolist(), strict=True):
            _require(self._highs.changeRowBounds(row, low, high))

    def bound_column(self, column: int, lower: float, upper: float) -> None:
        _require(self._highs.changeColBounds(column, lower, upper))

    def set_gains(self, gains: Vector) -> None:
        """Set the objective's coefficients for the first `len(gains)` columns."""
        columns = np.arange(len(gains), dtype=np.int32)
        _require(self._highs.changeColsCost(len(gains), columns, gains))

    def solve(self) -> Vertex | None:
        """The optimum, or None if the program is infeasible."""
        status = self._run()
        # An ill-conditioned warm basis can look infeasible, so that verdict needs a cold start too.
        if status != HighsModelStatus.kOptimal:
            status = self._run_cold()
        if status == HighsModelStatus.kInfeasible:
            return None
        solution = self._highs.getSolution()
        values, duals = _vector(solution.col_value), _vector(solution.row_dual)
        return Vertex(self._highs.getObjectiveValue(), values, duals)

    def solve_integers(self, columns: Positions) -> Vector | None:
        """Values within 1% of the optimum, with these columns whole. None if there are none."""
        kinds = np.full(len(columns), HighsVarType.kInteger)
        _require(self._highs.changeColsIntegrality(len(columns), columns.astype(np.int32), kinds))
        self._configure(_INTEGER_OPTIONS)
        status = self._run()
        self._configure(_OPTIONS)
        if status == HighsModelStatus.kInfeasible:
            return None
        if status != HighsModelStatus.kOptimal:
            raise self._failure(status)
        return _vector(self._highs.getSolution().col_value)

    def _run_cold(self) -> HighsModelStatus:
        for options in _RETRIES:
            _require(self._highs.clearSolver())
            self._configure(options)
            status = self._run()
            self._configure(_OPTIONS)
            if status in _VERDICTS:
                return status
        raise self._failure(status)

    def _failure(self, status: HighsModelStatus) -> SolverFailureError:
        self._deadline.remaining()
        reason = self._highs.modelStatusToString(status)
        return SolverFailureError(f"HiGHS stopped without an optimum: {reason}")

    def _run(self) -> HighsModelStatus:
        highs = self._highs
        # HiGHS counts its time over all the runs of an object together.
        seconds = highs.getRunTime() + self._deadline.remaining()
        pivots = 1000 + 10 * (highs.getNumRow() + highs.getNumCol())
        self._configure({"time_limit": seconds, "simplex_iteration_limit": pivots})
        highs.run()
        return highs.getModelStatus()

    def _configure(self, options: Options) -> None:
        for option, value in options.items():
            _require(self._highs.setOptionValue(option, value))


def _packed(dense: Matrix) -> tuple[int, NDArray[np.int32], NDArray[np.int32], Vector]:
    """Each row of `dense` as one sparse vector: count, starts, positions and values."""
    count, length = dense.shape
    (entries,) = (dense != 0).ravel().nonzero()
    starts = entries.searchsorted(np.arange(count) * length).astype(np.int32)
    return len(entries), starts, entries.astype(np.int32) % max(length, 1), dense.take(entries)


def _vector(values: list[float]) -> Vector:
    return np.fromiter(values, float, len(values))


def _require(status: HighsStatus) -> None:
    if status == HighsStatus.kError:
        raise SolverFailureError("HiGHS refused a change to the program")
