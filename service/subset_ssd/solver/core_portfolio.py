"""The core: the portfolio within the limits that is nearest the index weights b.

It holds as little outside the index as it can, and then minimises sum (x_i - b_i)^2 / b_i. That has
one answer, in which weight that a limit turns away goes to the other stocks in proportion.
"""

import numpy as np

from subset_ssd.errors import SolverFailureError
from subset_ssd.solver.arrays import Vector
from subset_ssd.solver.checks import checked_weights, excesses
from subset_ssd.solver.highs import LinearProgram
from subset_ssd.solver.limits import Limits
from subset_ssd.solver.projection import nearest_lots
from subset_ssd.solver.region import Region

_LEAST_SCALE = 1e-6
"""A smaller index weight counts as this in the divisor, or rounding would decide its share."""


def index_if_allowed(limits: Limits, turnover_limit: float | None) -> Vector | None:
    """The index weights, if no limit is in their way."""
    assert limits.index is not None
    index = limits.index.weights[limits.index.assets]
    if any(excess > 1e-12 for _, excess in excesses(limits, index, turnover_limit)):
        return None
    return np.clip(index, limits.floors, limits.caps)


def core_weights(
    limits: Limits, region: Region, turnover_limit: float | None, lp: LinearProgram
) -> Vector:
    assert limits.index is not None
    if (index := index_if_allowed(limits, turnover_limit)) is not None:
        return index
    index = limits.index.weights[limits.index.assets]
    lots, outsiders = region.lots, (index == 0) & (region.caps > region.floors)
    if outsiders.any():
        purest = region.any_portfolio(lp, outsiders.astype(float))
        if purest is None:
            raise SolverFailureError("HiGHS lost the feasible portfolios of the core")
        needed, outside = (purest - region.floors) @ outsiders, outsiders[lots.assets]
        lots = lots._replace(
            sizes=np.where(outside, np.minimum(lots.sizes, needed), lots.sizes),
            rows=np.vstack([lots.rows, outside]),
            lower=np.append(lots.lower, -np.inf),
            upper=np.append(lots.upper, needed),
        )
    amounts = nearest_lots(lots, index, index_scales(index))
    return checked_weights(limits, region.weights(lots.assets, amounts), turnover_limit)


def index_scales(index: Vector) -> Vector:
    """The divisors of the distance from the index."""
    return np.where(index > 0, np.maximum(index, _LEAST_SCALE), 1 / len(index))
