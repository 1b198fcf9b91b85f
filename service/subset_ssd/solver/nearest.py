"""The point of a convex set that is nearest to the targets.

Distance is sum (W_k - target_k)^2 / target_k. A target of 0 is the limiting case: such shares are
made as small as they can be before the others are considered.
"""

from collections.abc import Callable

import numpy as np

from subset_ssd.errors import SolverFailureError
from subset_ssd.solver.arrays import Matrix, Vector

_MAX_STEPS = 2_000
_TOLERANCE = 1e-10


def spread(total: float, shape: Vector, lower: Vector, upper: Vector) -> Vector:
    """The multiple of a positive `shape` that, clipped to the bounds, comes nearest to `total`."""
    if not len(shape):
        return shape
    kinks = np.sort(np.concatenate([lower / shape, upper / shape]))
    totals = np.clip(kinks[:, None] * shape, lower, upper).sum(axis=1)
    return np.clip(np.interp(total, totals, kinks) * shape, lower, upper)


def nearest_within_bounds(
    targets: Vector, lower: Vector, upper: Vector, total: float = 1.0
) -> Vector:
    """Among the shares that lie within the bounds and add up to `total`."""
    zero = targets == 0
    shares = np.empty(len(targets))
    shares[zero] = spread(total - upper[~zero].sum(), np.ones(zero.sum()), lower[zero], upper[zero])
    shares[~zero] = spread(total - shares[zero].sum(), targets[~zero], lower[~zero], upper[~zero])
    return shares


def nearest_portfolio(
    start: Vector, sums: Matrix, targets: Vector, cheapest: Callable[[Vector], Vector]
) -> Vector:
    """Wolfe's minimum-norm-point algorithm: the portfolio with `sums @ weights` nearest.

    The portfolios form a polytope that holds `start` and is known only through `cheapest`, which
    minimises a linear cost over it. The targets are either all positive or all 0.
    """
    scale = np.sqrt(targets) if targets.any() else np.ones(len(targets))
    corners, mix = start[None, :], np.ones(1)
    point = (sums @ start - targets) / scale
    for _ in range(_MAX_STEPS):
        distance = float(np.linalg.norm(point))
        if distance <= _TOLERANCE:
            return mix @ corners
        corner = cheapest(point / (distance * scale) @ sums)
        if distance - point @ ((sums @ corner - targets) / scale) / distance <= _TOLERANCE:
            return mix @ corners
        corners = np.vstack([corners, corner])
        points = (corners @ sums.T - targets) / scale
        mix = _descend(points, np.append(mix, 0.0))
        point, stuck = mix @ points, mix[-1] == 0
        corners, mix = corners[mix > 0], mix[mix > 0]
        if stuck:  # In exact arithmetic the new corner always stays: only rounding is left.
            return mix @ corners
    raise SolverFailureError(f"the tie-break did not settle in {_MAX_STEPS} steps")


def _descend(points: Matrix, mix: Vector) -> Vector:
    """Move `mix` toward the affine combination of least norm, dropping points that reach 0."""
    kept = np.arange(len(mix))
    while True:
        base, others = points[kept[0]], points[kept[1:]]
        steps = np.linalg.lstsq((others - base).T, -base)[0]
        goal = np.zeros(len(mix))
        goal[kept] = np.append(1 - steps.sum(), steps)
        falling = np.flatnonzero(goal < 0)
        if not len(falling):
            return goal
        room = mix[falling] / (mix[falling] - goal[falling])
        mix = np.maximum(mix + room.min() * (goal - mix), 0.0)
        kept = kept[kept != falling[room.argmin()]]
