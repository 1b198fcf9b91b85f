"""The region of a rebalance, with the bounds that have to give way, or else the conflict.

A bound gives way only to its own stocks that are excluded or cannot be traded, and only as far as
it must. Before that, a member that is held at its index weight moves, as it can be traded.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from subset_ssd.errors import InfeasibleError, SolverFailureError
from subset_ssd.solver.arrays import Vector
from subset_ssd.solver.conflicts import conflict, overlap_conflict, shortfalls
from subset_ssd.solver.constraints import Limit, Linear
from subset_ssd.solver.highs import FEASIBILITY, LinearProgram
from subset_ssd.solver.limits import Limits
from subset_ssd.solver.region import Region, region_of
from subset_ssd.solver.rows import Rows, stack

AnyLimits = TypeVar("AnyLimits", bound=Limits)

_COST_OF_A_PIN = 1e-4
"""Of moving a pinned weight, beside 1 for moving a bound."""


class Give(NamedTuple):
    """How far each row's bounds may move."""

    down: Vector
    up: Vector


def settle(limits: AnyLimits, lp: LinearProgram) -> tuple[AnyLimits, Region, float | None]:
    """The limits in force, their portfolios, and the turnover limit, raised if it has to be."""
    found = region_of(limits, lp)
    if found is None and not limits.policy:
        raise overlap_conflict(limits, lp)
    if found is None:
        limits = _give_way(limits, lp)
        found = region_of(limits, lp)
    if found is None:
        raise SolverFailureError("HiGHS lost the portfolios within the bounds that gave way")
    return limits, *found


def _give_way(limits: AnyLimits, lp: LinearProgram) -> AnyLimits:
    loose = limits.unpinned()
    if (found := _nearest_within_give(limits, loose.each, lp)) is None:
        raise _conflict(limits, loose.each, lp)
    weights = np.clip(found, loose.floors, loose.caps)
    moved = limits.pinned & (np.abs(weights - limits.floors) > FEASIBILITY / 10)
    policy = []
    for limit in limits.policy:
        rows, sums = limit.rows, limit.rows.sums(weights)
        lower = np.where(sums < rows.lower - FEASIBILITY / 10, sums, rows.lower)
        upper = np.where(sums > rows.upper + FEASIBILITY / 10, sums, rows.upper)
        policy.append(replace(limit, rows=rows.bounded(lower, upper)))
    floors, caps = (np.where(moved, weights, ends) for ends in (limits.floors, limits.caps))
    return replace(limits, policy=tuple(policy), floors=floors, caps=caps)


def _conflict(limits: Limits, each: list[Limit], lp: LinearProgram) -> InfeasibleError:
    def can_be_kept(some: Sequence[Limit]) -> bool:
        return _nearest_within_give(limits, some, lp) is not None

    return conflict(each, can_be_kept, len(limits.assets), lp)


def _nearest_within_give(limits: Limits, some: Sequence[Limit], lp: LinearProgram) -> Vector | None:
    """The weights that keep `some` of the limits by moving their bounds the least, if any do."""
    stated = [limit for limit in some if isinstance(limit, Linear)]
    if not _possible_if_all_were_free(limits, stated, lp):
        return None
    pins = limits.floors[limits.pinned]
    parts = [limit.rows for limit in some] + [
        Rows.singly(np.flatnonzero(limits.pinned), pins, pins)
    ]
    gives = [_give(limits, limit) for limit in some] + [Give(*np.ones((2, len(pins))))]
    rows = stack(parts)
    costs = np.append(np.ones(len(rows) - len(pins)), np.full(len(pins), _COST_OF_A_PIN))
    down, up = (np.concatenate(side) for side in zip(*gives, strict=True))
    vertex = shortfalls(rows, len(limits.assets), down, up, costs, lp)
    return None if vertex is None else vertex.values[: len(limits.assets)]


def _possible_if_all_were_free(limits: Limits, stated: list[Linear], lp: LinearProgram) -> bool:
    """A conflict that would stand if no stock were excluded or fixed is not their doing."""
    floors, caps = limits.free_ranges()
    rows, ones = stack([limit.stated for limit in stated]), np.ones(1)
    budget = np.ones((1, len(floors)), dtype=bool)
    crossed = (rows.lower > rows.upper).any()
    return (
        not crossed
        and Region(budget, ones, ones, floors, caps, rows=rows).any_portfolio(lp) is not None
    )


def _give(limits: Limits, limit: Limit) -> Give:
    if not isinstance(limit, Linear):
        return Give(*np.zeros((2, len(limit.rows))))
    rows, barred = limit.stated, np.zeros(len(limits.barred))
    blocked = np.append(limits.stuck, barred == 0)
    weights = np.append(limits.floors, barred) * blocked
    if not limit.is_a_weight:
        # The rest of the portfolio must keep a mean, whatever the fixed weights add to it.
        sums, share = rows.sums(weights), float(weights.sum())
        lower, upper = np.nan_to_num([rows.lower, rows.upper], posinf=0, neginf=0)
        return Give(np.maximum(share * lower - sums, 0), np.maximum(sums - share * upper, 0))
    active, loose = (weights - limits.index_everywhere) * blocked, limits.unpinned()
    least, most = limit.rows.sums(loose.floors), limit.rows.sums(np.minimum(loose.caps, 1.0))
    return Give(
        np.maximum(rows.sums(np.maximum(-active, 0)), rows.lower - most) * rows.touching(blocked),
        np.maximum(rows.sums(np.maximum(active, 0)), least - rows.upper) * (rows.sums(weights) > 0),
    )
