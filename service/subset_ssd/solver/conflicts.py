"""Says in numbers which limits leave no portfolio."""

import numpy as np

from subset_ssd.errors import InfeasibleError, InputError
from subset_ssd.solver.arrays import Mask, Vector
from subset_ssd.solver.lp import LinearProgram
from subset_ssd.solver.problem import Problem

# Forgives the rounding in a sum of bounds, and stays well within what HiGHS calls feasible.
_ROUNDING = 1e-10


def check_sector_bounds(
    names: list[str], members: Mask, lower: Vector, upper: Vector, cap: float
) -> None:
    """Raise on a conflict that arithmetic can find, which is every one if sectors are disjoint."""
    assets, counts = members.shape[1], members.sum(axis=1)
    if names and upper.sum() < 1 - _ROUNDING:
        raise InputError(f"the sectors' upper bounds add up to only {_sum(names, upper)}")
    if counts.sum() <= assets and lower.sum() > 1 + _ROUNDING:
        raise InputError(f"the sectors' lower bounds add up to {_sum(names, lower)}")
    if assets == 0:
        raise InfeasibleError("every asset is excluded")
    if short := [
        f"{names[k]} needs {_percent(lower[k])}, but {_capacity(counts[k], cap)}"
        for k in np.flatnonzero(lower > counts * cap + _ROUNDING)
    ]:
        raise InfeasibleError("; ".join(short))
    if assets * cap < 1 - _ROUNDING:
        raise InfeasibleError(f"the portfolio needs 100%, but {_capacity(assets, cap)}")
    room = np.minimum(upper, counts * cap)
    if names and room.sum() < 1 - _ROUNDING:
        reasons = [
            f"{names[k]} may take {_percent(upper[k])}, but {_capacity(counts[k], cap)}"
            for k in np.flatnonzero(room < upper)
        ]
        raise InfeasibleError(
            f"the sectors can hold only {_sum(names, room)}: " + "; ".join(reasons)
        )


def overlap_conflict(problem: Problem, lp: LinearProgram) -> InfeasibleError:
    """Names the bounds that overlapping sectors cannot meet together.

    They are those with a dual value in the program that misses the bounds by the least in total.
    """
    sectors, assets = problem.members.shape
    lp.restart(np.append(problem.lower, 1), np.append(problem.upper, 1))
    sums = np.vstack([problem.members, np.ones(assets)])
    lp.add_columns(sums.T, np.zeros(assets), np.zeros(assets), np.full(assets, problem.cap))
    for sign in (1, -1):
        ones = np.ones(sectors)
        lp.add_columns(sign * np.eye(sectors, sectors + 1), -ones, 0 * ones, np.inf * ones)
    vertex = lp.solve()
    assert vertex is not None, "`check_sector_bounds` has shown that the cap leaves room"
    limits = [
        f"{name} at most {_percent(upper)}" if dual > 0 else f"{name} at least {_percent(lower)}"
        for name, lower, upper, dual in zip(
            problem.sectors, problem.lower, problem.upper, vertex.duals[:-1], strict=True
        )
        if abs(dual) > _ROUNDING
    ]
    if problem.cap < 1:
        limits.append(f"each asset at most {_percent(problem.cap)}")
    return InfeasibleError(
        f"these limits conflict, given the assets that the sectors share: {', '.join(limits)}; "
        f"the nearest portfolio misses them by {_percent(-vertex.objective)}"
    )


def _capacity(count: int, cap: float) -> str:
    if count == 0:
        return "it has no eligible asset"
    if count == 1:
        return f"its 1 eligible asset is capped at {_percent(cap)}"
    return f"its {count} eligible assets are capped at {_percent(cap)} each"


def _sum(names: list[str], shares: Vector) -> str:
    terms = (f"{name} {_percent(share)}" for name, share in zip(names, shares, strict=True))
    return f"{_percent(shares.sum())} ({', '.join(terms)})"


def _percent(fraction: float) -> str:
    return f"{100 * fraction:.10g}%"
