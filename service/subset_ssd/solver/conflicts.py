"""Says in numbers which limits leave no portfolio."""

from collections.abc import Callable, Sequence

import numpy as np

from subset_ssd.errors import InfeasibleError, InputError
from subset_ssd.solver.arrays import Mask, Vector
from subset_ssd.solver.bounds import ROUNDING, AssetBounds
from subset_ssd.solver.constraints import Limit, percent
from subset_ssd.solver.highs import LinearProgram, Vertex
from subset_ssd.solver.problem import Limits
from subset_ssd.solver.rows import Rows, stack


def check_sector_sums(
    names: list[str], members: Mask, lower: Vector, upper: Vector, assets: AssetBounds
) -> None:
    """Raise if the bounds cannot add up to 1, whatever the sectors hold."""
    outside = ~members.any(axis=0)
    if names and upper.sum() + np.maximum(assets.index, assets.floors) @ outside < 1 - ROUNDING:
        raise InputError(f"the sectors' upper bounds add up to only {_sum(names, upper)}")
    if members.sum(axis=0).max(initial=0) <= 1 and lower.sum() > 1 + ROUNDING:
        raise InputError(f"the sectors' lower bounds add up to {_sum(names, lower)}")


def check_sector_bounds(
    names: list[str], members: Mask, lower: Vector, upper: Vector, assets: AssetBounds
) -> None:
    """Raise on a conflict that arithmetic can find, which is every one if sectors are disjoint."""
    everything = np.ones(members.shape[1], dtype=bool)
    if not len(everything):
        raise InfeasibleError("every asset is excluded")
    least, most = assets.reach(members)
    if conflicts := [
        f"{names[k]} needs {percent(lower[k])}, but {_capacity(members[k], assets)}"
        for k in np.flatnonzero(lower > most + ROUNDING)
    ] + [
        f"{names[k]} may take {percent(upper[k])}, but {_commitment(members[k], assets)}"
        for k in np.flatnonzero(upper < least - ROUNDING)
    ]:
        raise InfeasibleError("; ".join(conflicts))
    if assets.caps.sum() < 1 - ROUNDING:
        raise InfeasibleError(f"the portfolio needs 100%, but {_capacity(everything, assets)}")
    if assets.floors.sum() > 1 + ROUNDING:
        raise InfeasibleError(f"the portfolio has 100%, but {_commitment(everything, assets)}")

    budget = 1 - assets.floors[~members.any(axis=0)].sum()
    of_budget = "" if budget == 1 else f" of the {percent(budget)} that fixed weights leave"
    room, needs = np.minimum(upper, most), np.maximum(lower, least)
    if names and room.sum() < budget - ROUNDING:
        reasons = [
            f"{names[k]} may take {percent(upper[k])}, but {_capacity(members[k], assets)}"
            for k in np.flatnonzero(room < upper)
        ]
        raise InfeasibleError(
            f"the sectors can hold only {_sum(names, room)}{of_budget}: " + "; ".join(reasons)
        )
    if members.sum(axis=0).max() <= 1 and needs.sum() > budget + ROUNDING:
        reasons = [
            f"{names[k]} may fall to {percent(lower[k])}, but {_commitment(members[k], assets)}"
            for k in np.flatnonzero(needs > lower)
        ]
        raise InfeasibleError(
            f"the sectors need {_sum(names, needs)}{of_budget}: " + "; ".join(reasons)
        )


def overlap_conflict(limits: Limits, lp: LinearProgram) -> InfeasibleError:
    """Names the bounds that overlapping sectors cannot meet together.

    They are those with a dual value in the program that misses the bounds by the least in total.
    """
    sectors, assets = limits.members.shape
    lp.restart(np.append(limits.lower, 1), np.append(limits.upper, 1))
    sums = np.vstack([limits.members, np.ones(assets)])
    lp.add_columns(sums.T, np.zeros(assets), limits.floors, limits.caps)
    for sign in (1, -1):
        misses = sign * np.eye(sectors, sectors + 1)
        lp.add_columns(misses, -np.ones(sectors), np.zeros(sectors), np.full(sectors, np.inf))
    vertex = lp.solve()
    assert vertex is not None, "`check_sector_bounds` has shown that the assets can add up to 1"
    pressure = np.where(np.abs(vertex.duals[:-1]) > ROUNDING, vertex.duals[:-1], 0.0)
    culprits = [limit.describe(pressure) for limit in limits.each[1:]]
    return InfeasibleError(
        f"these limits conflict, given the assets that the sectors share: {', '.join(culprits)}; "
        f"the nearest portfolio misses them by {percent(-vertex.objective)}"
    )


def irreducible_conflict(
    each: Sequence[Limit], can_be_kept: Callable[[Sequence[Limit]], bool]
) -> list[Limit]:
    """Limits that cannot be kept together, though all but any one of them can.

    The first of `each` is the budget, which always stays.
    """
    culprits, step = list(each), len(each)
    while step > 1:  # There may be thousands, so they go many at a time while that works.
        step, at = (step + 1) // 2, 1
        while at < len(culprits):
            if can_be_kept(others := culprits[:at] + culprits[at + step :]):
                at += step
            else:
                culprits = others
    return culprits


def conflict(each: Sequence[Limit], assets: int, lp: LinearProgram) -> InfeasibleError:
    """Describes limits that cannot be kept together. The first of `each` is the budget."""
    budget, *culprits = each
    # The rows that matter have a dual value in the program that misses them by the least.
    rows = stack([limit.rows for limit in (budget, *culprits)])
    give = np.append(0.0, np.full(len(rows) - 1, np.inf))
    vertex = shortfalls(rows, assets, give, give, np.ones(len(rows)), lp)
    assert vertex is not None, "every row but the budget may be missed"
    pressure = vertex.duals.reshape(2, -1).sum(axis=0)
    pressure[np.abs(pressure) < ROUNDING] = 0.0
    parts = np.split(pressure[1:], np.cumsum([len(limit.rows) for limit in culprits]))
    words = [limit.describe(part) for limit, part in zip(culprits, parts, strict=False)]
    if len(words) == 1:
        return InfeasibleError(f"no portfolio can keep the limit {words[0]}")
    return InfeasibleError(f"these limits conflict: {'; '.join(words)}")


def shortfalls(
    rows: Rows, assets: int, down: Vector, up: Vector, costs: Vector, lp: LinearProgram
) -> Vertex | None:
    """The weights that miss the rows at the least cost, and by no more than `down` and `up`.

    The program has a row for each lower bound, and then one for each upper.
    """
    endless = np.full(len(rows), np.inf)
    sides = stack([rows.bounded(rows.lower, endless), rows.bounded(-endless, rows.upper)])
    give = np.append(down, up)
    giving = np.flatnonzero(give > 0)
    sizes = np.append(np.ones(assets), give[giving])
    gains = np.append(np.zeros(assets), -np.tile(costs, 2)[giving])
    lp.restart(np.empty(0), np.empty(0))
    lp.add_columns(np.empty((len(sizes), 0)), gains, np.zeros(len(sizes)), sizes)
    signs = np.where(giving < len(rows), 1.0, -1.0)
    lp.add_sparse_rows(sides.plus(giving, assets + np.arange(len(giving)), signs))
    return lp.solve()


def _capacity(members: Mask, assets: AssetBounds) -> str:
    count, cap = members.sum(), percent(assets.max_weight)
    if count == 0:
        return "it has no eligible asset"
    if assets.max_active_weight is not None or assets.fixed[members].any():
        most = percent(assets.caps[members].sum())
        text = f"{_its_assets(count)} can hold at most {most}, {_causes(members, assets)}"
        if assets.max_active_weight is not None and (left := 1 - assets.index.sum()) > 1e-6:
            text += f" ({left:.2%} of the index is excluded or cannot be bought)"
        return text
    if count == 1:
        return f"its 1 eligible asset is capped at {cap}"
    return f"its {count} eligible assets are capped at {cap} each"


def _commitment(members: Mask, assets: AssetBounds) -> str:
    least = percent(assets.floors[members].sum())
    return f"{_its_assets(members.sum())} must hold at least {least}, {_causes(members, assets)}"


def _its_assets(count: int) -> str:
    return "its 1 asset" if count == 1 else f"its {count} assets"


def _causes(members: Mask, assets: AssetBounds) -> str:
    free, causes = members & ~assets.fixed, []
    if assets.max_active_weight is not None and free.any():
        bound, index = percent(assets.max_active_weight), percent(assets.index[free].sum())
        causes.append(f"max_active_weight {bound} around index weights of {index} in all")
    if (assets.caps[free] == assets.max_weight).any() and assets.max_weight < 1:
        causes.append(f"max_weight {percent(assets.max_weight)}")
    if (fixed := members & assets.fixed).any():
        causes.append(f"fixed weights of {percent(assets.floors[fixed].sum())}")
    return "given " + " and ".join(causes)


def _sum(names: list[str], shares: Vector) -> str:
    terms = (f"{name} {percent(share)}" for name, share in zip(names, shares, strict=True))
    return f"{percent(shares.sum())} ({', '.join(terms)})"
