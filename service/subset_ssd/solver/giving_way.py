"""The region of a rebalance, with the bounds that have to give way, or else the conflict.

A bound gives way only to its own stocks that are excluded or cannot be traded, and only as far as
it must. Before that, a member that is held at its index weight moves, as it can be traded.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress
from typing import NamedTuple, TypeVar

import numpy as np

from subset_ssd.errors import InfeasibleError, SolverFailureError
from subset_ssd.solver.arrays import Vector
from subset_ssd.solver.conflicts import conflict, fewest, overlap_conflict, shortfalls
from subset_ssd.solver.constraints import EachAsset, Limit, Linear
from subset_ssd.solver.highs import FEASIBILITY, LinearProgram
from subset_ssd.solver.limits import FIXED, Limits
from subset_ssd.solver.region import Region, region_of
from subset_ssd.solver.rows import Rows, stack
from subset_ssd.solver.validation import listing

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
    each = [*loose.each, loose.closed_sectors]
    if (found := _nearest_within_give(limits, each, lp)) is None:
        raise _conflict(limits, each, lp)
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
    """It also names the stocks that could end the conflict, were they not barred or fixed."""
    culprits = fewest(each, lambda some: _nearest_within_give(limits, some, lp) is not None)
    assets = len(limits.assets)
    if (freed := _if_all_were_free(limits, culprits, lp)) is None:
        return conflict(culprits, assets, lp)
    error = conflict([_after_giving(limit, _give(limits, limit)) for limit in culprits], assets, lp)
    if needed := [*compress(limits.barred, freed[assets:] > FEASIBILITY)]:
        error = InfeasibleError(f"{error}, as long as {listing(needed)} cannot be held")
    if any(limit.name == FIXED for limit in culprits):
        needed += compress(limits.assets, limits.stuck)
    error.stocks = tuple(needed)
    return error


def _after_giving(limit: Limit, give: Give) -> Limit:
    rows = limit.rows
    return replace(limit, rows=rows.bounded(rows.lower - give.down, rows.upper + give.up))


def _nearest_within_give(limits: Limits, some: Sequence[Limit], lp: LinearProgram) -> Vector | None:
    """The weights that keep `some` of the limits by moving their bounds the least, if any do."""
    if _if_all_were_free(limits, some, lp) is None:  # Then it is not the blocked stocks' doing.
        return None
    pins = limits.floors[limits.pinned]
    pinned = Rows.singly(np.flatnonzero(limits.pinned), pins, pins)
    rows = stack([*(limit.rows for limit in some), pinned])
    gives = [*(_give(limits, limit) for limit in some), Give(*np.ones((2, len(pins))))]
    costs = np.append(np.ones(len(rows) - len(pins)), np.full(len(pins), _COST_OF_A_PIN))
    down, up = (np.concatenate(side) for side in zip(*gives, strict=True))
    vertex = shortfalls(rows, len(limits.assets), down, up, costs, lp)
    return None if vertex is None else vertex.values[: len(limits.assets)]


def _if_all_were_free(limits: Limits, some: Sequence[Limit], lp: LinearProgram) -> Vector | None:
    """Weights that keep the stated limits among `some`, with the least in the barred stocks."""
    boxes = {limit.name for limit in some if isinstance(limit, EachAsset)}
    floors, caps = replace(
        limits,
        max_weight=limits.max_weight if "max_weight" in boxes else np.inf,
        max_active_weight=limits.max_active_weight if "max_active_weight" in boxes else None,
    ).free_ranges()
    rows = stack([limit.stated for limit in some if isinstance(limit, Linear)])
    if (rows.lower > rows.upper).any():
        return None
    region = Region.without_sectors(floors, caps, rows)
    return region.any_portfolio(lp, (np.arange(len(floors)) >= len(limits.assets)).astype(float))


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
