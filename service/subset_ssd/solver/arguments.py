"""What callers pass to `solve` and `track`, checked and turned into `Limits` and a `Problem`."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from subset_ssd.errors import InputError
from subset_ssd.solver import validation as read
from subset_ssd.solver.arrays import Mask, Matrix, Positions, Vector
from subset_ssd.solver.bounds import AssetBounds, widen_for_fixed
from subset_ssd.solver.conflicts import check_sector_bounds, check_sector_sums
from subset_ssd.solver.constraints import SectorBounds
from subset_ssd.solver.linear_limits import StatedLimit, read_linear_limits
from subset_ssd.solver.problem import IndexWeights, Limits, Problem
from subset_ssd.solver.rows import Rows

MAX_SCENARIOS = 5_000
MAX_ASSETS = 20_000
MAX_CELLS = 5_000_000
MAX_SECTORS = 200


@dataclass(frozen=True)
class Sector:
    """A subset of the assets, with its own index and bounds on its share of the portfolio."""

    assets: Sequence[str]
    index: pd.Series | None = None
    """Returns on the scenarios' dates. None means the equal-weight mean of `assets`."""
    lower: float = 0.0
    upper: float = 1.0
    target: float | None = None
    """The share preferred among equally good ones. None means the middle of the bounds."""


class Request(NamedTuple):
    """The limits as the caller gave them."""

    sectors: Mapping[str, Sector]
    max_weight: float | None = None
    max_turnover: float | None = None
    holdings: pd.Series | None = None
    exclude: Collection[str] = ()
    fixed: pd.Series | None = None
    index_weights: pd.Series | None = None
    max_active_weight: float | None = None
    follows_index: bool = False
    """Whether a member of the index that cannot be chosen is held at its index weight."""
    ineligible: Collection[str] = ()
    limits: Sequence[StatedLimit] = ()
    max_assets: int | None = None
    min_weight: float | None = None


def read_problem(
    returns: pd.DataFrame, benchmark: pd.Series, scaled: bool, request: Request
) -> Problem:
    _check_shape(returns, request.sectors)
    symbols = read.labels(returns.columns)
    values = read.read_numbers("returns", returns)
    market = read.read_index_returns("the benchmark", benchmark, returns.index)
    missing = np.isnan(values)
    gaps = np.asarray(missing.any(axis=0))
    if gaps.any():
        values = np.where(missing & _may_have_gaps(symbols, request), market[:, None], values)
    read.check_returns("returns", returns, values)

    limits = read_limits(symbols, request, gaps)
    indices = {}
    for name, sector in request.sectors.items():
        if sector.index is not None:
            what = f"the index of {name}"
            indices[name] = read.read_index_returns(what, sector.index, returns.index)
        elif limits.every_sector[name].any():
            # Summed in name order, so that reordering the columns cannot change a rounding.
            columns = returns.columns.get_indexer(pd.Index(sorted({*sector.assets}, key=str)))
            indices[name] = values[:, columns].mean(axis=1)
    return Problem(
        **vars(limits),
        returns=np.asfortranarray(values[:, limits.columns]),
        benchmark=market,
        scaled=scaled,
        sector_indices=indices,
        index_returns=_index_returns(limits.index, values, market) if limits.index else None,
    )


def read_limits(symbols: list[str], request: Request, gaps: Mask | None = None) -> Limits:
    """`gaps` marks the symbols that lack some of their returns."""
    position = {symbol: column for column, symbol in enumerate(symbols)}
    order = np.argsort(np.array(symbols, dtype=str), kind="stable")
    names = sorted(request.sectors, key=str)
    members = np.zeros((len(names), len(symbols)), dtype=bool)
    bounds = np.zeros((3, len(names)))
    for k, name in enumerate(names):
        bounds[:, k] = _read_bounds(name, request.sectors[name])
        members[k] = read.select(f"sector {name}", request.sectors[name].assets, position)

    cap = read.read_limit("max_weight", request.max_weight)
    cap = np.inf if cap is None or cap == 1 else cap
    max_turnover = read.read_limit("max_turnover", request.max_turnover)
    max_active_weight = read.read_limit("max_active_weight", request.max_active_weight)
    owned = read.read_weights("holdings", request.holdings)
    invested = any(owned.values())
    beyond = {} if request.index_weights is None else read.read_index_weights(request.index_weights)
    index = _take(beyond, symbols)

    given = read.read_weights("fixed", request.fixed)
    fixed = read.select("fixed", given, position)
    pins = _take(given, symbols)
    allowed = ~read.select("exclude", request.exclude, position) | fixed
    stray = ~members.any(axis=0) if names else np.zeros(len(symbols), dtype=bool)
    pinned = read.select("ineligible", request.ineligible, position)
    if request.follows_index:
        pinned |= (stray if gaps is None else stray | gaps) & (index > 0)
    pinned &= ~fixed
    pins, fixed = np.where(pinned, np.minimum(index, cap), pins), fixed | pinned
    if len(lost := np.flatnonzero(stray & allowed & ~fixed)):
        raise InputError(f"assets in no sector: {read.listing(symbols[i] for i in lost)}")

    columns = order[allowed[order]]
    assets = [symbols[column] for column in columns.tolist()]
    members, fixed = members.take(columns, axis=1), fixed[columns]
    each = AssetBounds(cap, max_active_weight, index[columns], fixed, pins[columns])
    check_sector_sums(names, members, bounds[0], bounds[1], each)
    lower, upper = widen_for_fixed(members, bounds[0], bounds[1], each)
    check_sector_bounds(names, members, lower, upper, each)
    widened = np.flatnonzero((lower < bounds[0] - 1e-9) | (upper > bounds[1] + 1e-9))
    held = _take(owned, assets)
    open_ = (members & ~fixed).any(axis=1)
    closed = members.any(axis=1) & ~open_
    barred = {symbols[i]: index[i] for i in order[~allowed[order]].tolist()}
    barred |= {s: beyond.get(s, 0.0) for s in sorted({*owned, *beyond} - barred.keys(), key=str)}
    index_weights = None
    if request.index_weights is not None:
        index_weights = _index_weights(symbols, order, allowed, index, beyond)
    return Limits(
        assets=assets,
        columns=columns,
        sectors=[names[k] for k in np.flatnonzero(open_)],
        members=members[open_],
        lower=lower[open_],
        upper=upper[open_],
        targets=bounds[2, open_],
        floors=each.floors,
        caps=each.caps,
        fixed=fixed,
        pinned=pinned[columns],
        max_weight=cap,
        max_active_weight=max_active_weight,
        index=index_weights,
        held=held,
        forced_sales=sum(sorted(owned.values())),
        max_turnover=max_turnover if invested else None,
        every_sector={name: members[names.index(name)] for name in request.sectors},
        widened_bounds={names[k]: (float(lower[k]), float(upper[k])) for k in widened},
        closed_sectors=SectorBounds(
            "the sectors' bounds",
            Rows.of(members[closed], lower[closed], upper[closed]),
            [names[k] for k in np.flatnonzero(closed)],
        ),
        policy=read_linear_limits(request.limits, [*assets, *barred], len(assets)),
        barred=barred,
        max_assets=read.read_count("max_assets", request.max_assets),
        min_weight=read.read_limit("min_weight", request.min_weight) or 0.0,
    )


def check_sectors(sectors: object) -> None:
    if not isinstance(sectors, Mapping) or not all(isinstance(s, Sector) for s in sectors.values()):
        raise InputError("sectors must map each name to a Sector")


def _check_shape(returns: pd.DataFrame, sectors: Mapping[str, Sector]) -> None:
    if not isinstance(returns, pd.DataFrame):
        raise InputError(f"returns must be a DataFrame, not {type(returns).__name__}")
    check_sectors(sectors)
    scenarios, assets = returns.shape
    if returns.empty:
        raise InputError(f"returns is empty: {scenarios} scenarios of {assets} assets")
    for what, size, limit in [
        ("scenarios", scenarios, MAX_SCENARIOS),
        ("assets", assets, MAX_ASSETS),
        ("returns (scenarios x assets)", returns.size, MAX_CELLS),
        ("sectors", len(sectors), MAX_SECTORS),
    ]:
        if size > limit:
            raise InputError(f"the program is too large: {size:,} {what}; the limit is {limit:,}")
    read.check_unique("returns", returns.columns)


def _may_have_gaps(symbols: list[str], request: Request) -> Mask:
    """The assets whose weight will not be chosen from their returns, if those are incomplete."""
    unchosen = {*read.read_weights("fixed", request.fixed), *request.ineligible}
    if request.follows_index and request.index_weights is not None:
        unchosen |= {s for s, b in read.read_index_weights(request.index_weights).items() if b > 0}
    return np.array([symbol in unchosen for symbol in symbols])


def _take(weights: dict[str, float], symbols: list[str]) -> Vector:
    """The weights of `symbols`, which are removed from `weights`."""
    if not weights:
        return np.zeros(len(symbols))
    return np.array([weights.pop(symbol, 0.0) for symbol in symbols])


def _index_weights(
    symbols: list[str], order: Positions, allowed: Mask, index: Vector, beyond: dict[str, float]
) -> IndexWeights:
    others = sorted(beyond, key=str)
    return IndexWeights(
        symbols=[symbols[column] for column in order.tolist()] + others,
        columns=order,
        weights=np.append(index[order], _take(beyond, others)),
        assets=np.flatnonzero(allowed[order]),
    )


def _index_returns(index: IndexWeights, values: Matrix, benchmark: Vector) -> Vector:
    """Of the index weights. A stock without returns is taken to earn the benchmark's."""
    known, unknown = np.split(index.weights, [len(index.columns)])
    returns: Vector = np.asfortranarray(values[:, index.columns]) @ known
    return returns + float(unknown.sum()) * benchmark


def _read_bounds(name: str, sector: Sector) -> tuple[float, float, float]:
    lower = read.read_fraction(f"the lower bound of {name}", sector.lower)
    # A band around a large target may reach past 1, which simply does not bind.
    upper = min(read.read_fraction(f"the upper bound of {name}", sector.upper, np.inf), 1.0)
    if lower > upper:
        raise InputError(f"the lower bound of {name}, {lower:g}, is above its upper, {upper:g}")
    if sector.target is None:
        return lower, upper, (lower + upper) / 2
    return lower, upper, read.read_fraction(f"the target of {name}", sector.target)
