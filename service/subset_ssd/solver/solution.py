"""What `solve` and `track` return."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import pandas as pd

from subset_ssd.solver.arrays import Vector
from subset_ssd.solver.cut_log import Cut, Round

HELD = 1e-6
"""Weights above this count as holdings."""

Path = Literal["sectors-first", "direct"]
Breach = Literal["excluded", "max_weight", "fixed", "no returns"]
"""Why a stock is further from its index weight than `max_active_weight` allows."""
GaveWay = Mapping[str, Mapping[str | None, tuple[float, float]]]
"""The lower and upper bound in force, by limit and category, where they are not the stated ones."""


@dataclass(frozen=True)
class Binding:
    """The tail constraint with the most say in V: the one with the largest dual value."""

    subset: str | None
    """A sector, or None for the market."""
    tail_size: int


class Optimum(NamedTuple):
    """A solved program: weights over its own assets, and its value in the programs' units."""

    weights: Vector
    value: float
    binding: Binding


@dataclass(frozen=True, eq=False)
class Solution:
    """A portfolio that has passed its checks, and how it was found."""

    weights: pd.Series = field(repr=False)
    """One for every column of the returns."""
    sector_weights: pd.Series = field(repr=False)
    objective: float
    """V, in the paper's units. Under a tracking-error budget it is the SSD portfolio's."""
    market_margin: float
    """Of the final weights. Stage 2 ignores the market, so it can be below V."""
    sector_margins: pd.Series = field(repr=False)
    """Y_k of the final weights; NaN for a sector with no weight."""
    path: Path
    turnover_limit: float | None
    """The limit in force: above `max_turnover` exactly when that could not be met."""
    binding: Binding
    rounds: Sequence[Round] = field(repr=False)
    cuts: Sequence[Cut] = field(repr=False)
    solve_seconds: float
    stage1_seconds: float
    stage2_seconds: float
    tilt: float | None = None
    """How far the weights go from the core to the SSD portfolio; None without a budget."""
    forecast_tracking_error: float | None = None
    """Annualised; None without index weights, or with only one scenario."""
    active_share: float | None = None
    breaches: Mapping[str, Breach] = field(default_factory=dict)
    budget_missed: bool = False
    """No portfolio within the limits meets `max_tracking_error`. This has the least forecast."""
    widened_bounds: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    """The lower and upper bound in force, for each sector whose own gave way to fixed weights."""
    gave_way: GaveWay = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Core:
    """The portfolio nearest the index that keeps the limits. Fields are as in `Solution`."""

    weights: pd.Series = field(repr=False)
    sector_weights: pd.Series = field(repr=False)
    turnover_limit: float | None
    active_share: float
    breaches: Mapping[str, Breach]
    widened_bounds: Mapping[str, tuple[float, float]]
    solve_seconds: float
    gave_way: GaveWay = field(default_factory=dict)
