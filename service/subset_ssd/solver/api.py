"""`solve`: checks its arguments, picks a path, and checks the answer."""

from collections.abc import Collection, Mapping
from numbers import Real
from typing import Literal

import numpy as np
import pandas as pd

from subset_ssd.errors import InputError
from subset_ssd.solver.arguments import Sector, read_problem
from subset_ssd.solver.arrays import Vector
from subset_ssd.solver.checks import check_value, checked_weights
from subset_ssd.solver.deadline import Deadline
from subset_ssd.solver.log import Log
from subset_ssd.solver.lp import LinearProgram
from subset_ssd.solver.problem import Problem
from subset_ssd.solver.region import Region
from subset_ssd.solver.sectors_first import solve_sectors_first
from subset_ssd.solver.solution import Optimum, Path, Solution
from subset_ssd.solver.stage1 import feasible_region, solve_stage1, solve_standard
from subset_ssd.solver.stage2 import Stage2
from subset_ssd.solver.tails import margin

Model = Literal["subset", "standard"]
Method = Literal["auto", "direct"]


def solve(
    returns: pd.DataFrame,
    benchmark: pd.Series,
    sectors: Mapping[str, Sector] | None = None,
    *,
    model: Model = "subset",
    scaled: bool = True,
    method: Method = "auto",
    max_weight: float | None = None,
    max_turnover: float | None = None,
    holdings: pd.Series | None = None,
    exclude: Collection[str] = (),
    time_limit: float = 300.0,
) -> Solution:
    """Find the long-only, fully invested portfolio that best dominates its indices.

    Args:
        returns: Simple returns as fractions, scenarios x assets.
        benchmark: The market index's returns, on the same rows.
        sectors: Subsets that between them cover every asset; they may overlap.
        model: "subset" compares each sector with its own index as well as the portfolio with the
            benchmark. "standard" uses the sectors only for their bounds.
        scaled: Whether a tail of s out of S scenarios is divided by s / S.
        method: "auto" tries the sectors-first path; "direct" skips it. The answer is the same.
        max_weight: A cap on each asset's weight in the whole portfolio.
        max_turnover: A cap on half the sum of absolute changes from `holdings`. If the other
            limits need more, the least that they need is used: see `Solution.turnover_limit`.
        holdings: Weights before the trade. What they leave of 1 is cash, and assets that are not
            in `returns` are sold. With none, `max_turnover` does not apply.
        exclude: Assets that get no weight.
        time_limit: Seconds for the whole call.

    Raises:
        InputError: An argument is wrong, or the program is too large.
        InfeasibleError: The limits conflict.
        TimeLimitError: `time_limit` ran out.
        SolverFailureError: HiGHS broke down, or its answer failed our checks.
    """
    _check_options(model, scaled, method, time_limit)
    deadline = Deadline(time_limit)
    sectors = {} if sectors is None else sectors
    problem = read_problem(
        returns, benchmark, sectors, scaled, max_weight, max_turnover, holdings, exclude
    )
    lp, log = LinearProgram(deadline), Log(deadline, problem.unit)
    region, turnover_limit = feasible_region(problem, lp)
    optimum, path = _optimise(problem, region, model, method, lp, log)
    weights = checked_weights(problem, optimum.weights, turnover_limit)

    market_margin = margin(problem.returns @ weights, problem.benchmark, scaled)
    shares, margins = _measure_sectors(problem, weights, sectors)
    if model == "standard" or not sectors:
        check_value(problem, optimum.value, np.array([market_margin]))
    else:
        check_value(problem, optimum.value, (shares * margins)[shares > 0])

    by_column = np.zeros(returns.shape[1])
    by_column[problem.columns] = weights
    names = pd.Index(list(sectors))
    return Solution(
        weights=pd.Series(by_column, returns.columns, name="weight"),
        sector_weights=pd.Series(shares, names, name="weight"),
        objective=optimum.value * problem.unit + 0.0,  # Adding 0 turns -0.0 into 0.0.
        market_margin=market_margin,
        sector_margins=pd.Series(margins, names, name="margin"),
        path=path,
        turnover_limit=turnover_limit,
        binding=optimum.binding,
        rounds=tuple(log.rounds),
        cuts=log.cuts,
        solve_seconds=deadline.elapsed(),
        stage1_seconds=log.stage_seconds[1],
        stage2_seconds=log.stage_seconds[2],
    )


def _optimise(
    problem: Problem, region: Region, model: Model, method: Method, lp: LinearProgram, log: Log
) -> tuple[Optimum, Path]:
    if model == "standard" or not problem.sectors:
        with log.stage(1):
            return solve_standard(problem, region, lp, log), "direct"
    stage2 = Stage2(problem, lp, log)
    with log.stage(2):
        alone = stage2.sectors_alone if problem.disjoint else []
    with log.stage(1):
        if method == "auto" and alone and (proven := solve_sectors_first(problem, region, alone)):
            return proven, "sectors-first"
        optimum = solve_stage1(problem, region, alone, lp, log)
    with log.stage(2):
        return optimum._replace(weights=stage2.improve(optimum.weights, region)), "direct"


def _measure_sectors(
    problem: Problem, weights: Vector, names: Collection[str]
) -> tuple[Vector, Vector]:
    """W_k and Y_k in the order of `names`."""
    shares, margins = dict.fromkeys(names, 0.0), dict.fromkeys(names, np.nan)
    for name, members, index in zip(problem.sectors, problem.members, problem.indices, strict=True):
        held = members & (weights > 0)
        shares[name] = weights[held].sum()
        if held.any():
            outcomes = problem.returns[:, held] @ weights[held] / shares[name]
            margins[name] = margin(outcomes, index, problem.scaled)
    return np.array([*shares.values()]), np.array([*margins.values()])


def _check_options(model: object, scaled: object, method: object, time_limit: object) -> None:
    if model not in ("subset", "standard"):
        raise InputError(f'model must be "subset" or "standard", not {model!r}')
    if method not in ("auto", "direct"):
        raise InputError(f'method must be "auto" or "direct", not {method!r}')
    if not isinstance(scaled, bool | np.bool_):
        raise InputError(f"scaled must be True or False, not {scaled!r}")
    if not isinstance(time_limit, Real) or not float(time_limit) > 0:
        raise InputError(f"time_limit must be a positive number of seconds, not {time_limit!r}")
