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
from subset_ssd.solver.conflicts import conflict, irreducible_conflict, overlap_conflict, shortfalls
from subset_ssd.solver.constraints import EachAsset, Limit, Linear
from subset_ssd.solver.highs import FEASIBILITY, LinearProgram
from subset_ssd.solver.problem import FIXED, Limits
from subset_ssd.solver.region import Region, region_of
from subset_ssd.solver.rows import Rows, stack
from subset_ssd.solver.validation import listing

AnyLimits = TypeVar("AnyLimits", bound=Limits)

_COST_OF_A_PIN = 1e-4
"""Of moving a pinned weight, beside 1 for moving a bound."""


class Relaxation(NamedTuple):
    """How far each row's bounds may move."""

    down: Vector
    up: Vector


def feasible_region(limits: AnyLimits, lp: LinearProgram) -> tuple[AnyLimits, Region, float | None]:
    """The limits in force, their portfolios, and the turnover limit, raised if it has to be."""
    if found := region_of(limits, lp):
        return limits, *found
    if not limits.policy:
        raise overlap_conflict(limits, lp)
    limits = _relax(limits, lp)
    if (found := region_of(limits, lp)) is None:
        raise SolverFailureError("HiGHS lost the portfolios within the bounds that gave way")
    return limits, *found


def _relax(limits: AnyLimits, lp: LinearProgram) -> AnyLimits:
    loose = limits.unpinned()
    each = [*loose.each, loose.closed_sectors]
    if (found := _least_relaxed(limits, each, lp)) is None:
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
    culprits = irreducible_conflict(each, lambda some: _least_relaxed(limits, some, lp) is not None)
    assets = len(limits.assets)
    if (freed := _unblocked_portfolio(limits, culprits, lp)) is None:
        return conflict(culprits, assets, lp)
    relaxed = [_relaxed(limit, _allowance(limits, limit)) for limit in culprits]
    error = conflict(relaxed, assets, lp)
    if needed := [*compress(limits.barred, freed[assets:] > FEASIBILITY)]:
        error = InfeasibleError(f"{error}, as long as {listing(needed)} cannot be held")
    if any(limit.name == FIXED for limit in culprits):
        needed += compress(limits.assets, limits.frozen)
    error.stocks = tuple(needed)
    return error


def _relaxed(limit: Limit, give: Relaxation) -> Limit:
    rows = limit.rows
    return replace(limit, rows=rows.bounded(rows.lower - give.down, rows.upper + give.up))


def _least_relaxed(limits: Limits, some: Sequence[Limit], lp: LinearProgram) -> Vector | None:
    """The weights that keep `some` of the limits by moving their bounds the least, if any do."""
    if _unblocked_portfolio(limits, some, lp) is None:  # Then it is not the blocked stocks' doing.
        return None
    pins = limits.floors[limits.pinned]
    pinned = Rows.singly(np.flatnonzero(limits.pinned), pins, pins)
    rows = stack([*(limit.rows for limit in some), pinned])
    relaxations = [_allowance(limits, limit) for limit in some]
    relaxations.append(Relaxation(*np.ones((2, len(pins)))))
    costs = np.append(np.ones(len(rows) - len(pins)), np.full(len(pins), _COST_OF_A_PIN))
    down, up = (np.concatenate(side) for side in zip(*relaxations, strict=True))
    vertex = shortfalls(rows, len(limits.assets), down, up, costs, lp)
    return None if vertex is None else vertex.values[: len(limits.assets)]


def _unblocked_portfolio(limits: Limits, some: Sequence[Limit], lp: LinearProgram) -> Vector | None:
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
    costs = np.append(np.zeros(len(limits.assets)), np.ones(len(limits.barred)))
    return region.any_portfolio(lp, costs)


def _allowance(limits: Limits, limit: Limit) -> Relaxation:
    if not isinstance(limit, Linear):
        return Relaxation(*np.zeros((2, len(limit.rows))))
    rows, barred = limit.stated, np.zeros(len(limits.barred))
    blocked = np.append(limits.frozen, np.ones(len(barred), dtype=bool))
    weights = np.where(blocked, np.append(limits.floors, barred), 0.0)
    if not limit.is_a_weight:
        # The rest of the portfolio must keep a mean, whatever the fixed weights add to it.
        sums, share = rows.sums(weights), float(weights.sum())
        lower, upper = np.nan_to_num([rows.lower, rows.upper], posinf=0, neginf=0)
        return Relaxation(np.maximum(share * lower - sums, 0), np.maximum(sums - share * upper, 0))
    active, loose = np.where(blocked, weights - limits.index_everywhere, 0.0), limits.unpinned()
    least, most = limit.rows.sums(loose.floors), limit.rows.sums(np.minimum(loose.caps, 1.0))
    down = np.maximum(rows.sums(np.maximum(-active, 0)), rows.lower - most)
    up = np.maximum(rows.sums(np.maximum(active, 0)), least - rows.upper)
    return Relaxation(
        np.where(rows.touching(blocked), down, 0), np.where(rows.sums(weights) > 0, up, 0)
    )
