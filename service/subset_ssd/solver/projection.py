"""The nearest point of a box that keeps a few sums within their bounds.

    minimise sum (z_j - goal_j)^2 / scale_j   over   0 <= z <= sizes,  lower <= rows @ z <= upper

Given a price for each row, z is the goal moved by scale * (prices @ rows) and clipped to the box.
So the search is over the few prices: Newton's method on the dual, with exact line searches.
HiGHS's quadratic solver is not used, as it often fails on such programs.
"""

from typing import NamedTuple

import numpy as np

from subset_ssd.errors import SolverFailureError
from subset_ssd.solver.arrays import Mask, Matrix, Vector
from subset_ssd.solver.highs import FEASIBILITY
from subset_ssd.solver.region import Lots

_MAX_STEPS = 1_000
_TOLERANCE = 1e-13
_PATIENCE = 50
"""Steps after which it settles for less, as rounding can put a bound just out of reach."""
_RIDGE = 1e-11
"""Gives a direction where rows are redundant, or have every variable on a bound."""
_GROWTH = 10
"""Of the prices in one step. Along redundant rows the dual is flat, and they would run away."""


class SoftSums(NamedTuple):
    """Sums that need not be met: each adds (rows @ w - sums)^2 / scale to the distance."""

    rows: Matrix
    sums: Vector
    scale: float


def nearest_lots(lots: Lots, goals: Vector, scales: Vector, soft: SoftSums | None = None) -> Vector:
    """The amounts whose weights minimise sum (w - goals)^2 / scales, and keep every row.

    `soft` count the weights above their floors. A sparse row enters once it is broken.
    """
    count, sizes = len(lots.assets), np.minimum(lots.sizes, 1.0)
    goals, scales = goals[lots.assets] - lots.starts, scales[lots.assets]
    rows, lower, upper = lots.rows, lots.lower, lots.upper
    if soft:
        # A variable for each takes up the miss. It is shifted, as a box begins at 0.
        reach = np.abs(soft.rows).max(axis=1) + np.abs(soft.sums)
        misses = np.hstack([soft.rows[:, lots.assets], -np.eye(len(reach))])
        rows = np.vstack([np.pad(rows, [(0, 0), (0, len(reach))]), misses])
        lower, upper = np.append(lower, soft.sums - reach), np.append(upper, soft.sums - reach)
        goals, sizes = np.append(goals, reach), np.append(sizes, 2 * reach)
        scales = np.append(scales, np.full(len(reach), soft.scale))
    entered = np.zeros(len(lots.others), dtype=bool)
    while True:
        amounts = project(goals, scales, sizes, rows, lower, upper)[:count]
        if not (broken := (lots.others.excess(amounts) > _TOLERANCE) & ~entered).any():
            return amounts
        entered |= broken
        more = lots.others.only(broken)
        rows = np.vstack([rows, more.dense(len(goals))])
        lower, upper = np.append(lower, more.lower), np.append(upper, more.upper)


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
        raise SolverFailureError(
            f"the search for the nearest portfolio stopped {least_miss:.3g} short"
        )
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
