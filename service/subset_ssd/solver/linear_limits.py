"""The limits that a caller states: bounds on a weighted sum, or on each category's weight."""

import math
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real

import numpy as np
import pandas as pd

from subset_ssd.errors import InputError
from subset_ssd.solver import validation as read
from subset_ssd.solver.arrays import Vector
from subset_ssd.solver.constraints import Linear
from subset_ssd.solver.rows import Rows

Bounds = tuple[float | None, float | None]


@dataclass(frozen=True, eq=False)
class LinearLimit:
    """lower <= sum of coefficient x weight <= upper."""

    name: str
    coefficients: pd.Series
    """By asset. One that is left out has 0."""
    lower: float | None = None
    upper: float | None = None

    def read(self, position: Mapping[str, int], assets: int) -> Linear:
        what = f"the limit '{self.name}'"
        if not isinstance(given := self.coefficients, pd.Series):
            raise InputError(f"{what} needs a Series of coefficients, not {type(given).__name__}")
        read.check_unique(what, given.index)
        values = read.read_numbers(what, given)
        if (bad := ~np.isfinite(values)).any():
            raise InputError(f"{what} has no finite number for {read.listing(given.index[bad])}")
        if self.lower is None and self.upper is None:
            raise InputError(f"{what} needs a lower or an upper bound")
        row = np.zeros((1, len(position)))
        row[0, read.locate(what, read.labels(given.index), position)] = values
        # A power of two, so that fixed tolerances suit any unit, and the conversion is exact.
        unit = 2.0 ** math.ceil(math.log2(np.abs(row[0, :assets]).max(initial=0.0) or 1.0))
        lower, upper = _read_bounds(what, [(self.lower, self.upper)])
        rows = Rows.of(row / unit, lower / unit, upper / unit)
        return Linear(self.name, rows.first(assets), rows, unit, [None])


@dataclass(frozen=True, eq=False)
class CategoryLimit:
    """Bounds on the weight of each of many groups, such as issuers or industries."""

    name: str
    assets: Mapping[str, Collection[str]]
    """Those of each category."""
    bounds: Mapping[str, Bounds]
    """The lower and the upper of each category. None is no bound."""

    def read(self, position: Mapping[str, int], assets: int) -> Linear:
        what, categories = f"the limit '{self.name}'", sorted(self.assets, key=str)
        if unpaired := self.assets.keys() ^ self.bounds.keys():
            raise InputError(f"{what} needs assets and bounds for {read.listing(sorted(unpaired))}")
        groups = [sorted({*read.locate(what, self.assets[name], position)}) for name in categories]
        row = np.repeat(np.arange(len(groups)), [len(group) for group in groups])
        column = np.array([at for group in groups for at in group], dtype=np.intp)
        bounds = _read_bounds(what, [self.bounds[name] for name in categories])
        rows = Rows(row, column, np.ones(len(row)), *bounds)
        return Linear(self.name, rows.first(assets), rows, 1.0, categories)


StatedLimit = LinearLimit | CategoryLimit


def read_linear_limits(
    limits: Sequence[StatedLimit], symbols: list[str], assets: int
) -> tuple[Linear, ...]:
    """In order of name. The first `assets` of `symbols` are those that may be held."""
    if not isinstance(limits, Sequence) or not all(isinstance(x, StatedLimit) for x in limits):
        raise InputError("limits must be a list of LinearLimit or CategoryLimit")
    names = Counter(limit.name for limit in limits)
    if repeated := [name for name, count in names.items() if count > 1]:
        raise InputError(f"each limit needs its own name, but {read.listing(repeated)} is repeated")
    position = {symbol: at for at, symbol in enumerate(symbols)} if limits else {}
    return tuple(x.read(position, assets) for x in sorted(limits, key=lambda x: str(x.name)))


def _read_bounds(what: str, bounds: Sequence[Bounds]) -> tuple[Vector, Vector]:
    for bound in (bound for pair in bounds for bound in pair if bound is not None):
        if not isinstance(bound, float | Real) or isinstance(bound, bool) or math.isnan(bound):
            raise InputError(f"a bound of {what} must be a number or None, not {bound!r}")
    return (
        np.array([-np.inf if lower is None else lower for lower, _ in bounds], dtype=float),
        np.array([np.inf if upper is None else upper for _, upper in bounds], dtype=float),
    )
