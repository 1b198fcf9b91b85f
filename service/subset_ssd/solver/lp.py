"""A warm HiGHS model that raises wherever highspy would only return a status."""

from typing import NamedTuple

import numpy as np
from highspy import HighsModelStatus, HighsStatus, ObjSense
from highspy._core import _Highs
from numpy.typing import NDArray

from subset_ssd.errors import SolverFailureError
from subset_ssd.solver.arrays import Matrix, Positions, Vector
from subset_ssd.solver.log import Deadline

FEASIBILITY = 1e-9

_OPTIONS: dict[str, bool | int | float | str] = {
    "output_flag": False,
    "presolve": "off",
    "solver": "simplex",
    # HiGHS's own scaling stalls on stage 1; `Problem.unit` does the job instead.
    "simplex_scale_strategy": 0,
    "primal_feasibility_tolerance": FEASIBILITY,
    "dual_feasibility_tolerance": FEASIBILITY,
    "small_matrix_value": 1e-12,
}


class Vertex(NamedTuple):
    objective: float
    values: Vector
    duals: Vector
    """For each row, the objective's gain per unit by which its bound rises."""


class LinearProgram:
    """A maximisation whose rows and columns can change between solves."""

    def __init__(self, deadline: Deadline) -> None:
        self._deadline = deadline
        self._highs = _Highs()
        for option, value in _OPTIONS.items():
            _require(self._highs.setOptionValue(option, value))
        _require(self._highs.changeObjectiveSense(ObjSense.kMaximize))

    def add_rows(self, rows: Matrix, lower: Vector, upper: Vector) -> None:
        _require(self._highs.addRows(len(rows), lower, upper, *_packed(rows)))

    def add_columns(self, columns: Matrix, gain: Vector, lower: Vector, upper: Vector) -> None:
        """`columns` holds one new column in each of its rows."""
        _require(self._highs.addCols(len(columns), gain, lower, upper, *_packed(columns)))

    def delete_rows(self, rows: Positions) -> None:
        _require(self._highs.deleteRows(len(rows), rows.astype(np.int32)))

    def bound_row(self, row: int, lower: float, upper: float) -> None:
        _require(self._highs.changeRowBounds(row, lower, upper))

    def bound_column(self, column: int, lower: float, upper: float) -> None:
        _require(self._highs.changeColBounds(column, lower, upper))

    def set_objective(self, gain: Vector) -> None:
        columns = np.arange(len(gain), dtype=np.int32)
        _require(self._highs.changeColsCost(len(gain), columns, gain))

    def solve(self) -> Vertex | None:
        """The optimum, or None if the program is infeasible."""
        status = self._run()
        if status != HighsModelStatus.kOptimal:
            # A warm basis can be ill-conditioned, so only a cold start's verdict counts.
            _require(self._highs.clearSolver())
            status = self._run()
        if status == HighsModelStatus.kInfeasible:
            return None
        if status != HighsModelStatus.kOptimal:
            self._deadline.remaining()
            reason = self._highs.modelStatusToString(status)
            raise SolverFailureError(f"HiGHS stopped without an optimum: {reason}")
        solution = self._highs.getSolution()
        return Vertex(
            self._highs.getObjectiveValue(),
            np.array(solution.col_value),
            np.array(solution.row_dual),
        )

    def _run(self) -> HighsModelStatus:
        # HiGHS counts its limit over all the runs of an object together.
        limit = self._highs.getRunTime() + self._deadline.remaining()
        _require(self._highs.setOptionValue("time_limit", limit))
        self._highs.run()
        return self._highs.getModelStatus()


def _packed(dense: Matrix) -> tuple[int, NDArray[np.int32], NDArray[np.int32], Vector]:
    """Each row of `dense` as one sparse vector: count, starts, positions and values."""
    vector, position = dense.nonzero()
    starts = vector.searchsorted(np.arange(len(dense)))
    return len(position), starts.astype(np.int32), position.astype(np.int32), dense[dense != 0]


def _require(status: HighsStatus) -> None:
    if status == HighsStatus.kError:
        raise SolverFailureError("HiGHS refused a change to the program")
