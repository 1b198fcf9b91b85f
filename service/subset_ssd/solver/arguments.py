"""What callers pass to `solve`, checked and turned into a `Problem`."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real

import numpy as np
import pandas as pd

from subset_ssd.errors import InputError
from subset_ssd.solver.arrays import Mask, Matrix, Vector
from subset_ssd.solver.conflicts import check_sector_bounds
from subset_ssd.solver.problem import Problem

MAX_SCENARIOS = 2_600
MAX_ASSETS = 20_000
MAX_CELLS = 5_000_000
MAX_SECTORS = 200
MAX_RETURN = 10_000
"""Only a bad price gains more, and beside it the other returns would drown in rounding."""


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


def read_problem(
    returns: pd.DataFrame,
    benchmark: pd.Series,
    sectors: Mapping[str, Sector],
    scaled: bool,
    max_weight: float | None,
    max_turnover: float | None,
    holdings: pd.Series | None,
    exclude: Collection[str],
) -> Problem:
    _check_shape(returns, sectors)
    symbols = returns.columns.tolist()
    position = {symbol: column for column, symbol in enumerate(symbols)}
    values = _read_returns("returns", returns)
    market = _read_index("the benchmark", benchmark, returns.index)

    allowed = ~_select("exclude", exclude, position)
    columns = np.argsort(np.array(symbols, dtype=str), kind="stable")
    names = sorted(sectors, key=str)
    members = np.zeros((len(names), len(symbols)), dtype=bool)
    indices = np.zeros((len(names), len(values)))
    bounds = np.zeros((3, len(names)))
    for k, name in enumerate(names):
        sector = sectors[name]
        bounds[:, k] = _read_bounds(name, sector)
        members[k] = _select(f"sector {name}", sector.assets, position)
        if sector.index is not None:
            indices[k] = _read_index(f"the index of {name}", sector.index, returns.index)
        elif members[k].any():
            # Summed in name order, so that reordering the columns cannot change a rounding.
            indices[k] = values[:, columns[members[k, columns]]].mean(axis=1)
    if names and (stray := allowed & ~members.any(axis=0)).any():
        raise InputError(f"assets in no sector: {_listing(returns.columns[stray])}")

    cap = 1.0 if max_weight is None else _fraction("max_weight", max_weight)
    if max_turnover is not None:
        max_turnover = _fraction("max_turnover", max_turnover)
    owned = _read_holdings(holdings)
    invested = any(owned.values())

    columns = columns[allowed[columns]]
    assets = [symbols[column] for column in columns.tolist()]
    members = members[:, columns]
    check_sector_bounds(names, members, bounds[0], bounds[1], cap)
    held = np.array([owned.pop(asset, 0.0) for asset in assets]) if owned else np.zeros(len(assets))
    present = members.any(axis=1)
    lower, upper, targets = bounds[:, present]
    return Problem(
        assets=assets,
        columns=columns,
        returns=np.asfortranarray(values[:, columns]),
        benchmark=market,
        scaled=scaled,
        sectors=[names[k] for k in np.flatnonzero(present)],
        members=members[present],
        indices=indices[present],
        lower=lower,
        upper=upper,
        targets=targets,
        cap=cap if cap < 1 else np.inf,
        held=held,
        forced_sales=sum(sorted(owned.values())),
        max_turnover=max_turnover if invested else None,
    )


def _check_shape(returns: pd.DataFrame, sectors: Mapping[str, Sector]) -> None:
    if not isinstance(returns, pd.DataFrame):
        raise InputError(f"returns must be a DataFrame, not {type(returns).__name__}")
    if not isinstance(sectors, Mapping) or not all(isinstance(s, Sector) for s in sectors.values()):
        raise InputError("sectors must map each name to a Sector")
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
    _check_unique("returns", returns.columns)


def _check_unique(what: str, symbols: pd.Index) -> None:
    if not symbols.is_unique:
        repeated = symbols[symbols.duplicated()].unique()
        raise InputError(f"{what} names an asset more than once: {_listing(repeated)}")


def _numbers(what: str, table: pd.DataFrame | pd.Series) -> Matrix:
    try:
        return table.to_numpy(dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} must hold only numbers: {error}") from None


def _read_returns(what: str, table: pd.DataFrame | pd.Series) -> Matrix:
    values = _numbers(what, table)
    if not (values.min() >= -1 and values.max() <= MAX_RETURN):
        place = tuple(np.argwhere(~((values >= -1) & (values <= MAX_RETURN)))[0])
        culprit = f"{table.columns[place[1]]}" if isinstance(table, pd.DataFrame) else what
        when = str(table.index[place[0]]).removesuffix(" 00:00:00")
        raise InputError(
            f"{culprit} has a return of {values[place]:g} at {when}; "
            f"a return must be a fraction from -1 to {MAX_RETURN:,}"
        )
    return values


def _read_index(what: str, index: pd.Series, scenarios: pd.Index) -> Vector:
    if not isinstance(index, pd.Series):
        raise InputError(f"{what} must be a Series, not {type(index).__name__}")
    if not index.index.equals(scenarios):
        if len(missing := scenarios.difference(index.index, sort=False)):
            problem = f"it lacks {_listing(missing)}"
        elif len(extra := index.index.difference(scenarios, sort=False)):
            problem = f"it also has {_listing(extra)}"
        else:
            problem = "its rows are repeated or in another order"
        raise InputError(f"{what} is not aligned with returns: {problem}")
    return _read_returns(what, index)


def _read_bounds(name: str, sector: Sector) -> tuple[float, float, float]:
    lower = _fraction(f"the lower bound of {name}", sector.lower)
    # A band around a large target may reach past 1, which simply does not bind.
    upper = min(_fraction(f"the upper bound of {name}", sector.upper, np.inf), 1.0)
    if lower > upper:
        raise InputError(f"the lower bound of {name}, {lower:g}, is above its upper, {upper:g}")
    if sector.target is None:
        return lower, upper, (lower + upper) / 2
    return lower, upper, _fraction(f"the target of {name}", sector.target)


def _read_holdings(holdings: pd.Series | None) -> dict[str, float]:
    if holdings is None:
        return {}
    if not isinstance(holdings, pd.Series):
        raise InputError(f"holdings must be a Series, not {type(holdings).__name__}")
    _check_unique("holdings", holdings.index)
    weights = _numbers("holdings", holdings)
    if (bad := ~(weights >= 0)).any():
        raise InputError(f"holdings are negative or missing for {_listing(holdings.index[bad])}")
    if weights.sum() > 1 + 1e-6:
        raise InputError(
            f"holdings must be weights that add up to at most 1, not {weights.sum():g}"
        )
    return dict(zip(holdings.index.tolist(), weights.tolist(), strict=True))


def _select(what: str, symbols: Collection[str], position: Mapping[str, int]) -> Mask:
    if isinstance(symbols, str):
        raise InputError(f"{what} needs a list of assets, not the string {symbols!r}")
    chosen = np.zeros(len(position), dtype=bool)
    try:
        chosen[[position[symbol] for symbol in symbols]] = True
    except KeyError:
        unknown = _listing(symbol for symbol in symbols if symbol not in position)
        raise InputError(f"{what} names assets that are not in returns: {unknown}") from None
    return chosen


def _fraction(what: str, value: object, most: float = 1.0) -> float:
    if not isinstance(value, Real) or not 0 <= float(value) <= most:
        raise InputError(f"{what} must be a fraction from 0 to 1, not {value!r}")
    return float(value)


def _listing(items: Iterable[object]) -> str:
    names = [str(item).removesuffix(" 00:00:00") for item in items]
    return ", ".join(names[:5]) + (f" and {len(names) - 5} more" if len(names) > 5 else "")
