"""The nearest point of a box that keeps a few sums within their bounds.

    minimise sum (z_j - goal_j)^2 / scale_j   over   0 <= z <= sizes,  lower <= rows @ z <= upper

Given a price for each row, z is the goal moved by scale * (prices @ rows) and clipped to the box.
So the search is over the few prices: Newton's method on the dual, with exact line searches.
HiGHS's quadratic solver is not used, as it often fails on such programs.
"""

import numpy as np

from subset_ssd.errors import SolverFailureError
from subset_ssd.solver.arrays import Mask, Matrix, Vector
from subset_ssd.solver.highs import FEASIBILITY

_MAX_STEPS = 1_000
_TOLERANCE = 1e-13
_PATIENCE = 50
"""Steps after which it settles for less, as rounding can put a bound just out of reach."""
_RIDGE = 1e-11
"""Gives a direction where rows are redundant, or have every variable on a bound."""
_GROWTH = 10
"""Of the prices in one step. Along redundant rows the dual is flat, and they would run away."""


def project(
    goals: Vector, scales: Vector, sizes: Vector, rows: Matrix, lower: Vector, upper: Vector
) -> Vector:
    """Some point must keep the bounds, to within what HiGHS calls feasible."""
    prices, unclipped = np.zeros(len(rows)), goals
    best, least_miss = goals, np.inf
    for step in range(_MAX_STEPS):
        point = np.clip(unclipped, 0.0, sizes)
        sums = rows @ point
        # A positive price holds its row on the lower bound, and a negative one on the upper.
        aims = np.where(prices > 0, lower, np.where(prices < 0, upper, np.clip(sums, lower, upper)))
        misses = aims - sums
        if (miss := np.abs(misses).max()) < least_miss:
            best, least_miss = point, miss
        if miss <= _TOLERANCE or (step > _PATIENCE and least_miss <= FEASIBILITY):
            break
        inside = (unclipped > 0) & (unclipped < sizes)
        direction = _direction(rows * (scales * inside) @ rows.T, prices, misses, lower == upper)
        moves = direction @ rows
        length = _step_length(unclipped, moves, scales, sizes, float(direction @ misses))
        turning = (prices * direction < 0) & (lower < upper)
        to_zero = np.divide(-prices, direction, out=np.full(len(rows), np.inf), where=turning)
        farthest = _GROWTH * (1 + np.abs(prices).max()) / np.abs(direction).max()
        length = min(length, to_zero.min(), farthest)
        if not 0 < length < np.inf:
            break
        prices = np.where(to_zero <= length, 0.0, prices + length * direction)
        # Worked out afresh from large prices that cancel, it would lose its last digits.
        unclipped = unclipped + length * scales * moves
    if least_miss > 10 * FEASIBILITY:
        raise SolverFailureError(f"the search for the core stopped {least_miss:.3g} short")
    return best


def _direction(curvature: Matrix, prices: Vector, misses: Vector, equalities: Mask) -> Vector:
    """Newton's step for the rows that bind, without those it would price on their wrong side."""
    moving = (prices != 0) | (np.abs(misses) > _TOLERANCE) | equalities
    while True:
        direction = np.zeros(len(prices))
        system = curvature[moving][:, moving] + _RIDGE * np.eye(moving.sum())
        direction[moving] = np.linalg.solve(system, misses[moving])
        wrong = (prices == 0) & ~equalities & (direction * misses < 0)
        if not wrong.any():
            return direction
        moving &= ~wrong


def _step_length(
    unclipped: Vector, moves: Vector, scales: Vector, sizes: Vector, slope: float
) -> float:
    """Where the dual's slope falls to 0. It falls while any variable is inside its bounds."""
    moving = np.abs(moves) > 1e-14 * np.abs(moves).max()
    speeds = (scales * moves)[moving]
    ends = np.array([-unclipped[moving], (sizes - unclipped)[moving]]) / speeds
    enter, leave = np.maximum(np.sort(ends, axis=0), 0.0)
    rates = speeds * moves[moving]

    def fall(length: float) -> float:
        return float(rates @ (np.clip(length, enter, leave) - enter))

    kinks = np.unique(np.concatenate([[0.0], enter, leave]))
    first, last = 0, len(kinks) - 1
    # At the edge of the feasible set the slope ends at 0, give or take rounding.
    slope = min(slope, fall(kinks[last]) * (1 - 1e-12))
    if slope <= 0:
        return 0.0
    while last - first > 1:
        middle = (first + last) // 2
        first, last = (middle, last) if fall(kinks[middle]) < slope else (first, middle)
    before, after = kinks[first], kinks[last]
    return float(np.interp(slope, [fall(before), fall(after)], [before, after]))
