"""Single arguments of `solve` and `track`, checked and taken out of pandas."""

from collections.abc import Collection, Iterable, Mapping
from numbers import Integral, Real

import numpy as np
import pandas as pd

from subset_ssd.errors import InputError
from subset_ssd.solver.arrays import Mask, Matrix, Vector, median

MAX_RETURN = 10_000
"""Only a bad price gains more, and beside it the other returns would drown in rounding."""
_INDEX_SHORTFALL = 0.02
"""Published weights miss 1 by their rounding and the fund's cash. More means missing stocks."""


def check_unique(what: str, symbols: pd.Index) -> None:
    if not symbols.is_unique:
        repeated = symbols[symbols.duplicated()].unique()
        raise InputError(f"{what} names an asset more than once: {listing(repeated)}")


def labels(index: pd.Index) -> list[str]:
    """`Index.tolist` converts Arrow strings one at a time, which is twice as slow."""
    values: list[str] = index.to_numpy(dtype=object).tolist()
    return values


def read_numbers(what: str, table: pd.DataFrame | pd.Series) -> Matrix:
    try:
        return table.to_numpy(dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} must hold only numbers: {error}") from None


def check_returns(what: str, table: pd.DataFrame | pd.Series, values: Matrix) -> None:
    """`table` supplies the names of the rows and columns of `values`."""
    if not (values.min() >= -1 and values.max() <= MAX_RETURN):
        place = tuple(np.argwhere(~((values >= -1) & (values <= MAX_RETURN)))[0])
        culprit = f"{table.columns[place[1]]}" if isinstance(table, pd.DataFrame) else what
        when = str(table.index[place[0]]).removesuffix(" 00:00:00")
        raise InputError(
            f"{culprit} has a return of {values[place]:g} at {when}; "
            f"a return must be a fraction from -1 to {MAX_RETURN:,}"
        )


def read_index_returns(what: str, index: pd.Series, scenarios: pd.Index) -> Vector:
    if not isinstance(index, pd.Series):
        raise InputError(f"{what} must be a Series, not {type(index).__name__}")
    if not index.index.equals(scenarios):
        if len(missing := scenarios.difference(index.index, sort=False)):
            problem = f"it lacks {listing(missing)}"
        elif len(extra := index.index.difference(scenarios, sort=False)):
            problem = f"it also has {listing(extra)}"
        else:
            problem = "its rows are repeated or in another order"
        raise InputError(f"{what} is not aligned with returns: {problem}")
    values = read_numbers(what, index)
    check_returns(what, index, values)
    return values


def read_weights(what: str, weights: pd.Series | None) -> dict[str, float]:
    """Part or all of a portfolio."""
    if weights is None:
        return {}
    values = _nonnegative(what, weights)
    if values.sum() > 1 + 1e-6:
        raise InputError(f"{what} must be weights that add up to at most 1, not {values.sum():g}")
    return dict(zip(labels(weights.index), values.tolist(), strict=True))


def read_index_weights(weights: pd.Series) -> dict[str, float]:
    """Rescaled to add up to 1, unless they already do to within rounding."""
    values = _nonnegative("index_weights", weights)
    total = np.sort(values).sum()
    if not abs(total - 1) <= _INDEX_SHORTFALL:
        raise InputError(
            f"index_weights must add up to 1, not {total:g}: give every stock of the index, "
            "and divide percentages or market values by their sum"
        )
    values = values if abs(total - 1) < 1e-12 else values / total
    return dict(zip(labels(weights.index), values.tolist(), strict=True))


def read_volatilities(volatilities: pd.Series | None, assets: list[str]) -> Vector:
    """A stock that has none gets the median."""
    if volatilities is None:
        return np.ones(len(assets))
    values = _nonnegative("volatilities", volatilities)
    if not len(values) or not np.isfinite(values).all():
        raise InputError("volatilities must be finite numbers, by stock")
    return volatilities.reindex(assets).to_numpy(dtype=float, na_value=median(values))


def check_index_given(index_weights: object, **limits: float | None) -> bool:
    """Whether there is a limit that is measured from the index weights."""
    given = [name for name, limit in limits.items() if limit is not None]
    if given and index_weights is None:
        raise InputError(f"{given[0]} needs index_weights, a Series of each stock's weight")
    return bool(given)


def _nonnegative(what: str, weights: pd.Series) -> Vector:
    if not isinstance(weights, pd.Series):
        raise InputError(f"{what} must be a Series, not {type(weights).__name__}")
    check_unique(what, weights.index)
    values = read_numbers(what, weights)
    if (bad := ~(values >= 0)).any():
        subject = "fixed weights" if what == "fixed" else what
        raise InputError(f"{subject} are negative or missing for {listing(weights.index[bad])}")
    return values


def select(what: str, symbols: Collection[str], position: Mapping[str, int]) -> Mask:
    chosen = np.zeros(len(position), dtype=bool)
    chosen[locate(what, symbols, position)] = True
    return chosen


def locate(what: str, symbols: Collection[str], position: Mapping[str, int]) -> list[int]:
    if isinstance(symbols, str):
        raise InputError(f"{what} needs a list of assets, not the string {symbols!r}")
    try:
        return [position[symbol] for symbol in symbols]
    except KeyError:
        unknown = listing(symbol for symbol in symbols if symbol not in position)
        raise InputError(f"{what} names assets that are not in returns: {unknown}") from None


def read_fraction(what: str, value: object, most: float = 1.0) -> float:
    if not isinstance(value, float | Real) or not 0 <= float(value) <= most:
        raise InputError(f"{what} must be a fraction from 0 to 1, not {value!r}")
    return float(value)


def read_limit(what: str, value: object) -> float | None:
    return None if value is None else read_fraction(what, value)


def read_count(what: str, value: object) -> int | None:
    if value is None:
        return None
    if not isinstance(value, Integral) or isinstance(value, bool) or int(value) < 1:
        raise InputError(f"{what} must be a whole number from 1, not {value!r}")
    return int(value)


def read_positive(what: str, value: object, unit: str) -> float:
    if not isinstance(value, Real) or not float(value) > 0:
        raise InputError(f"{what} must be a positive number of {unit}, not {value!r}")
    return float(value)


def listing(items: Iterable[object]) -> str:
    names = [str(item).removesuffix(" 00:00:00") for item in items]
    return ", ".join(names[:5]) + (f" and {len(names) - 5} more" if len(names) > 5 else "")
