"""`track` and `check_limits`: what can be said from the limits alone, without any returns."""

from collections.abc import Collection, Iterable, Mapping, Sequence

import numpy as np
import pandas as pd

from subset_ssd.solver.arguments import Request, Sector, check_sectors, read_limits
from subset_ssd.solver.cardinality import choose_names, keeps_names, widened_bounds
from subset_ssd.solver.highs import Deadline, LinearProgram
from subset_ssd.solver.linear_limits import StatedLimit
from subset_ssd.solver.mandate import (
    active_share,
    breaches,
    core_weights,
    gave_way,
    index_if_allowed,
)
from subset_ssd.solver.problem import Limits
from subset_ssd.solver.relaxation import feasible_region
from subset_ssd.solver.solution import Core
from subset_ssd.solver.validation import (
    check_index_given,
    read_index_weights,
    read_positive,
    read_volatilities,
    read_weights,
)


def track(
    index_weights: pd.Series,
    sectors: Mapping[str, Sector] | None = None,
    *,
    max_weight: float | None = None,
    max_turnover: float | None = None,
    holdings: pd.Series | None = None,
    exclude: Collection[str] = (),
    fixed: pd.Series | None = None,
    max_active_weight: float | None = None,
    time_limit: float = 300.0,
    limits: Sequence[StatedLimit] = (),
    max_assets: int | None = None,
    min_weight: float | None = None,
    ineligible: Collection[str] = (),
    volatilities: pd.Series | None = None,
) -> Core:
    """Find the portfolio nearest the index that keeps the limits: the index itself, if it does.

    The arguments and errors are those of `solve`. Any stock named in `index_weights`, `sectors` or
    `fixed` may be held, and other holdings are sold. `volatilities`, by stock, guide the choice of
    names; without them all count as equal.
    """
    deadline = Deadline(read_positive("time_limit", time_limit, "seconds"))
    sectors = {} if sectors is None else sectors
    named = [*read_index_weights(index_weights), *read_weights("fixed", fixed)]
    symbols = _universe(named, sectors)
    request = Request(
        sectors,
        max_weight,
        max_turnover,
        holdings,
        exclude,
        fixed,
        index_weights,
        max_active_weight,
        follows_index=True,
        ineligible=ineligible,
        limits=() if limits is None else limits,
        max_assets=max_assets,
        min_weight=min_weight,
    )
    read = _read_limits(symbols, request)
    assert read.index is not None
    index, turnover_limit = read.index, read.max_turnover
    if (weights := index_if_allowed(read, turnover_limit)) is None:
        lp = LinearProgram(deadline)
        read, region, turnover_limit = feasible_region(read, lp)
        weights = core_weights(read, region, turnover_limit, lp)
    if not keeps_names(read, weights):
        variances = read_volatilities(volatilities, read.assets) ** 2
        names = choose_names(read, weights, variances, LinearProgram(deadline))
        weights, turnover_limit = names.nearest(weights), names.turnover_limit
    by_symbol = np.zeros(len(symbols))
    by_symbol[read.columns] = weights
    shares = {name: weights[members].sum() for name, members in read.every_sector.items()}
    return Core(
        weights=pd.Series(by_symbol, symbols, name="weight"),
        sector_weights=pd.Series(shares, name="weight", dtype=float),
        turnover_limit=turnover_limit,
        active_share=active_share(index, weights),
        breaches=breaches(read, weights),
        widened_bounds=widened_bounds(read, weights),
        solve_seconds=deadline.elapsed(),
        gave_way=gave_way(read),
    )


def check_limits(
    assets: Collection[str],
    sectors: Mapping[str, Sector] | None = None,
    *,
    max_weight: float | None = None,
    exclude: Collection[str] = (),
    index_weights: pd.Series | None = None,
    max_active_weight: float | None = None,
) -> None:
    """Raise the error that `solve` would, if no portfolio of `assets` can keep these limits.

    A turnover limit or a tracking-error budget never makes a solve fail, so neither is asked for.
    """
    check_index_given(index_weights, max_active_weight=max_active_weight)
    sectors = {} if sectors is None else sectors
    symbols = _universe(assets, sectors)
    request = Request(
        sectors,
        max_weight,
        exclude=exclude,
        index_weights=index_weights,
        max_active_weight=max_active_weight,
        follows_index=index_weights is not None,
    )
    feasible_region(_read_limits(symbols, request), LinearProgram(Deadline(np.inf)))


def _universe(named: Iterable[str], sectors: Mapping[str, Sector]) -> list[str]:
    check_sectors(sectors)
    members = (asset for sector in sectors.values() for asset in sector.assets)
    return list(dict.fromkeys([*named, *members]))


def _read_limits(symbols: list[str], request: Request) -> Limits:
    """A stock with neither a sector nor a weight in the index is excluded too."""
    if isinstance(request.exclude, str):  # `read_limits` refuses it.
        return read_limits(symbols, request)
    # Excluding a stock that could not be held anyway is no mistake here.
    exclude = set(request.exclude).intersection(symbols)
    if request.sectors:
        placed = set(_universe([], request.sectors))
        if request.index_weights is not None:
            placed |= {s for s, b in read_index_weights(request.index_weights).items() if b > 0}
        exclude |= set(symbols) - placed
    return read_limits(symbols, request._replace(exclude=exclude))
