"""`track` and `check_limits`: what can be said from the limits alone, without any returns."""

from collections.abc import Collection, Iterable, Mapping

import numpy as np
import pandas as pd

from subset_ssd.solver.arguments import Request, Sector, check_sectors, read_limits
from subset_ssd.solver.core_portfolio import core_weights, index_if_allowed
from subset_ssd.solver.highs import LinearProgram
from subset_ssd.solver.mandate import active_share, breaches
from subset_ssd.solver.region import feasible_region
from subset_ssd.solver.solution import Core
from subset_ssd.solver.time_limit import Deadline
from subset_ssd.solver.validation import (
    check_index_given,
    read_index_weights,
    read_positive,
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
) -> Core:
    """Find the portfolio nearest the index that keeps the limits: the index itself, if it does.

    The arguments and errors are those of `solve`. Any stock named in `index_weights`, `sectors` or
    `fixed` may be held, and other holdings are sold.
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
        _among(symbols, exclude),
        fixed,
        index_weights,
        max_active_weight,
        follows_index=True,
    )
    limits = read_limits(symbols, request._replace(exclude=_with_strays(symbols, request)))
    assert limits.index is not None
    turnover_limit = limits.max_turnover
    if (weights := index_if_allowed(limits, turnover_limit)) is None:
        lp = LinearProgram(deadline)
        region, turnover_limit = feasible_region(limits, lp)
        weights = core_weights(limits, region, turnover_limit, lp)
    by_symbol = np.zeros(len(symbols))
    by_symbol[limits.columns] = weights
    shares = {name: weights[members].sum() for name, members in limits.every_sector.items()}
    return Core(
        weights=pd.Series(by_symbol, symbols, name="weight"),
        sector_weights=pd.Series(shares, name="weight", dtype=float),
        turnover_limit=turnover_limit,
        active_share=active_share(limits.index, weights),
        breaches=breaches(limits, weights),
        widened_bounds=limits.widened_bounds,
        solve_seconds=deadline.elapsed(),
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
        exclude=_among(symbols, exclude),
        index_weights=index_weights,
        max_active_weight=max_active_weight,
        follows_index=index_weights is not None,
    )
    limits = read_limits(symbols, request._replace(exclude=_with_strays(symbols, request)))
    feasible_region(limits, LinearProgram(Deadline(np.inf)))


def _universe(named: Iterable[str], sectors: Mapping[str, Sector]) -> list[str]:
    check_sectors(sectors)
    members = (asset for sector in sectors.values() for asset in sector.assets)
    return list(dict.fromkeys([*named, *members]))


def _among(symbols: list[str], exclude: Collection[str]) -> Collection[str]:
    """Excluding a stock that could not be held anyway is no mistake here."""
    return exclude if isinstance(exclude, str) else set(exclude).intersection(symbols)


def _with_strays(symbols: list[str], request: Request) -> Collection[str]:
    """The exclusions, and the stocks that have neither a sector nor a weight in the index."""
    if not request.sectors or isinstance(request.exclude, str):
        return request.exclude
    placed = set(_universe([], request.sectors))
    if request.index_weights is not None:
        placed |= {s for s, b in read_index_weights(request.index_weights).items() if b > 0}
    return {*request.exclude, *(symbol for symbol in symbols if symbol not in placed)}
