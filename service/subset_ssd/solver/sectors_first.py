"""Both stages from the small sector programs alone, when that can be proved right.

A disjoint sector's best portfolio x_k and margin Y_k do not depend on its weight W_k. So
U = max over W of min_k W_k Y_k bounds V from above, and every optimal W has all W_k Y_k >= U. Take
the one of those nearest the targets. If sum W_k x_k is within the limits and has a market margin
of U or more, then V = U and that portfolio is the answer to both stages.
"""

import numpy as np

from subset_ssd.solver.arrays import Vector
from subset_ssd.solver.cuts import TOLERANCE
from subset_ssd.solver.nearest import nearest_within_bounds, spread
from subset_ssd.solver.problem import Problem
from subset_ssd.solver.region import Region
from subset_ssd.solver.solution import Optimum


def solve_sectors_first(problem: Problem, region: Region, alone: list[Optimum]) -> Optimum | None:
    """The proven optimum, or None if the proof fails. `alone` holds each x_k and Y_k."""
    margins = _margins(alone)
    weighted = margins * _best_shares(margins, problem.lower, problem.upper)
    bound = float(weighted.min())
    shares = nearest_shares(problem.targets, alone, bound, problem.lower, problem.upper)
    weights = np.zeros(len(problem.assets))
    for members, share, optimum in zip(problem.members, shares, alone, strict=True):
        weights[members] = share * optimum.weights

    market = problem.market_margin(weights) / problem.unit
    if market < bound - TOLERANCE or not region.within_limits(weights):
        return None
    # Among sectors that tie, the dual values are in proportion to 1 / |Y_k|.
    binding = np.where(weighted <= bound + TOLERANCE, np.abs(margins), np.inf).argmin()
    return Optimum(weights, bound, alone[binding].binding)


def nearest_shares(
    targets: Vector, alone: list[Optimum], value: float, lower: Vector, upper: Vector
) -> Vector:
    """The W nearest the targets that is within the bounds and has every W_k Y_k >= `value`."""
    margins = _margins(alone)
    needed = np.divide(value, margins, out=np.zeros(len(margins)), where=margins != 0)
    needed = np.clip(needed, lower, upper)
    return nearest_within_bounds(
        targets, np.where(margins > 0, needed, lower), np.where(margins < 0, needed, upper)
    )


def _margins(alone: list[Optimum]) -> Vector:
    """A sector that can only match its index has Y_k = 0; rounding must not give that a sign."""
    return np.array([each.value if abs(each.value) > TOLERANCE else 0.0 for each in alone])


def _best_shares(margins: Vector, lower: Vector, upper: Vector) -> Vector:
    """Shares at which min_k W_k Y_k is greatest. Only those that decide it are filled in."""
    if (margins > 0).all():
        return spread(1.0, 1 / margins, lower, upper)
    losing, shares = margins < 0, upper.copy()
    unavoidable = 1 - upper[~losing].sum()
    shares[losing] = spread(unavoidable, -1 / margins[losing], lower[losing], upper[losing])
    return shares
