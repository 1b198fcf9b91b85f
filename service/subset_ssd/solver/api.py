"""`solve`: checks its arguments, picks a path, and checks the answer."""

from collections.abc import Collection, Mapping, Sequence
from itertools import compress
from typing import Literal

import numpy as np
import pandas as pd

from subset_ssd.errors import InputError
from subset_ssd.solver.arguments import Request, Sector, read_problem
from subset_ssd.solver.arrays import Vector
from subset_ssd.solver.cardinality import choose_names, keeps_names, widened_bounds
from subset_ssd.solver.checks import check_value, checked_weights, without_dust
from subset_ssd.solver.cut_log import Log
from subset_ssd.solver.cuts import tail_differences
from subset_ssd.solver.highs import Deadline, LinearProgram
from subset_ssd.solver.linear_limits import StatedLimit
from subset_ssd.solver.mandate import (
    TrackingErrorBudget,
    active_share,
    breaches,
    core_weights,
    forecast,
    gave_way,
)
from subset_ssd.solver.problem import Problem
from subset_ssd.solver.region import Region
from subset_ssd.solver.relaxation import feasible_region
from subset_ssd.solver.sectors_first import solve_sectors_first
from subset_ssd.solver.solution import Optimum, Path, Solution
from subset_ssd.solver.stage1 import solve_stage1, solve_standard, solve_weakest_first
from subset_ssd.solver.stage2 import Stage2
from subset_ssd.solver.validation import check_index_given, read_limit, read_positive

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
    index_weights: pd.Series | None = None,
    max_active_weight: float | None = None,
    max_tracking_error: float | None = None,
    days_per_year: float = 252,
    fixed: pd.Series | None = None,
    limits: Sequence[StatedLimit] = (),
    max_assets: int | None = None,
    min_weight: float | None = None,
    ineligible: Collection[str] = (),
    wide_search: bool = True,
) -> Solution:
    """Find the long-only, fully invested portfolio that best dominates its indices.

    Args:
        returns: Simple returns as fractions, scenarios x assets.
        benchmark: The market index's returns, on the same rows.
        sectors: Subsets that between them cover every asset; they may overlap.
        model: "subset" compares each sector with its own index as well as the portfolio with the
            benchmark. "standard" uses the sectors only for their bounds.
        scaled: Whether a tail of s out of S scenarios is divided by s / S.
        method: "auto" tries the sectors-first path; "direct" skips it. Both reach the same V.
        max_weight: A cap on each asset's weight in the whole portfolio.
        max_turnover: A cap on half the sum of absolute changes from `holdings`. If the other
            limits need more, the least that they need is used: see `Solution.turnover_limit`.
        holdings: Weights before the trade. What they leave of 1 is cash, and assets that are not
            in `returns` are sold. With none, `max_turnover` does not apply.
        exclude: Assets that get no weight.
        time_limit: Seconds for the whole call.
        index_weights: The index's weight in each stock. Those not in `returns` cannot be held.
            Under either of the next two limits, a member that is in no sector or has gaps in
            its returns is held at its index weight.
        max_active_weight: How far each weight may be from the index's. `exclude`, `max_weight`
            and `fixed` win over it: see `Solution.breaches`.
        max_tracking_error: A yearly budget for the forecast. The SSD portfolio is shrunk
            toward the index until the forecast meets it: see `Solution.tilt`.
        days_per_year: Scenarios in a year, to annualise the forecast.
        fixed: Weights that are not to be chosen. They win over every limit on a single asset,
            and sector bounds give way to them: see `Solution.widened_bounds`.
        limits: Bounds on weighted sums of the weights. One gives way only to its own stocks that
            are excluded or fixed: see `Solution.gave_way`.
        max_assets: The most names to hold.
        min_weight: The least weight of a name that is held. A heuristic meets these two, after
            the SSD portfolio and the tilt are found.
        ineligible: Members that are held at their index weight, unless a limit needs otherwise.
        wide_search: False seeks the budget only between the core and the SSD portfolio.

    Raises:
        InputError: An argument is wrong, or the program is too large.
        InfeasibleError: The limits conflict.
        TimeLimitError: `time_limit` ran out.
        SolverFailureError: HiGHS broke down, or its answer failed our checks.
    """
    _check_options(model, scaled, method)
    deadline = Deadline(read_positive("time_limit", time_limit, "seconds"))
    most_risk = read_limit("max_tracking_error", max_tracking_error)
    year = read_positive("days_per_year", days_per_year, "days")
    if year == np.inf:
        raise InputError("days_per_year must be a positive number of days, not inf")
    budget = None if most_risk is None else TrackingErrorBudget(most_risk, year, wide_search)
    sectors = {} if sectors is None else sectors
    request = Request(
        sectors,
        max_weight,
        max_turnover,
        holdings,
        exclude,
        fixed,
        index_weights,
        max_active_weight,
        check_index_given(
            index_weights, max_active_weight=max_active_weight, max_tracking_error=most_risk
        ),
        ineligible,
        () if limits is None else limits,
        max_assets,
        min_weight,
    )
    problem = read_problem(returns, benchmark, scaled, request)
    lp, log = LinearProgram(deadline), Log(deadline, problem.unit)
    problem, region, turnover_limit = feasible_region(problem, lp)
    optimum, path = _optimise(problem, region, model, method, lp, log)
    weights = checked_weights(problem, without_dust(optimum.weights), turnover_limit)

    market_margin, shares, margins = _measure(problem, weights)
    modelled = np.array([model == "subset" and name in problem.sectors for name in sectors], bool)
    weighted = (shares * margins)[modelled & (shares > 0)]
    check_value(problem, optimum.value, weighted if len(weighted) else np.array([market_margin]))

    ssd, tilt, missed = weights, None, False
    if budget:
        core = core_weights(problem, region, turnover_limit, lp)
        weights, tilt, missed = budget.meet(problem, region, core, weights)
        weights = checked_weights(problem, weights, turnover_limit)
    if not keeps_names(problem, weights):
        names = choose_names(problem, weights, problem.returns.var(axis=0), lp)
        weights, turnover_limit = names.nearest(weights), names.turnover_limit
        if budget and tilt is not None:
            weights, part, missed = budget.meet(problem, names.region, names.nearest(core), weights)
            weights, tilt = names.checked(weights), tilt * part
    if weights is not ssd:
        market_margin, shares, margins = _measure(problem, weights)

    by_column = np.zeros(returns.shape[1])
    by_column[problem.columns] = weights
    labels = pd.Index(list(sectors))
    return Solution(
        weights=pd.Series(by_column, returns.columns, name="weight"),
        sector_weights=pd.Series(shares, labels, name="weight"),
        objective=optimum.value * problem.unit + 0.0,  # Adding 0 turns -0.0 into 0.0.
        market_margin=market_margin,
        sector_margins=pd.Series(margins, labels, name="margin"),
        path=path,
        turnover_limit=turnover_limit,
        binding=optimum.binding,
        rounds=tuple(log.rounds),
        cuts=log.cuts,
        solve_seconds=deadline.elapsed(),
        stage1_seconds=log.stage_seconds[1],
        stage2_seconds=log.stage_seconds[2],
        tilt=tilt,
        forecast_tracking_error=forecast(problem, weights, year),
        active_share=None if problem.index is None else active_share(problem.index, weights),
        breaches=breaches(problem, weights),
        budget_missed=missed,
        widened_bounds=widened_bounds(problem, weights),
        gave_way=gave_way(problem),
    )


def _optimise(
    problem: Problem, region: Region, model: Model, method: Method, lp: LinearProgram, log: Log
) -> tuple[Optimum, Path]:
    if model == "standard" or not problem.sectors:
        with log.stage(1):
            return solve_standard(problem, region, lp, log), "direct"
    stage2 = Stage2(problem, lp, log)
    shortcut = method == "auto" and problem.disjoint
    bounded = shortcut and not problem.separable and region.held is None
    if bounded and (proven := solve_weakest_first(problem, region, stage2, lp, log)):
        return proven, "sectors-first"
    with log.stage(2):
        alone = stage2.sectors_alone if problem.separable else []
    with log.stage(1):
        if shortcut and alone and (proven := solve_sectors_first(problem, region, alone)):
            return proven, "sectors-first"
        optimum = solve_stage1(problem, region, alone, lp, log)
    with log.stage(2):
        return optimum._replace(weights=stage2.improve(optimum.weights, region)), "direct"


def _measure(problem: Problem, weights: Vector) -> tuple[float, Vector, Vector]:
    """The market margin, and W_k and Y_k in the order of the caller's sectors."""
    holdings = np.array([*problem.every_sector.values()]).reshape(-1, len(weights)) * weights
    shares, margins = holdings.sum(axis=1), np.full(len(holdings), np.nan)
    if (funded := shares > 0).any():
        outcomes = holdings[funded] @ problem.returns.T / shares[funded, None]
        indices = [problem.sector_indices[name] for name in compress(problem.every_sector, funded)]
        margins[funded] = tail_differences(outcomes, np.array(indices), problem.scaled).min(axis=1)
    return problem.market_margin(weights), shares, margins


def _check_options(model: object, scaled: object, method: object) -> None:
    if model not in ("subset", "standard"):
        raise InputError(f'model must be "subset" or "standard", not {model!r}')
    if method not in ("auto", "direct"):
        raise InputError(f'method must be "auto" or "direct", not {method!r}')
    if not isinstance(scaled, bool | np.bool_):
        raise InputError(f"scaled must be True or False, not {scaled!r}")
