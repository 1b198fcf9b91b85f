"""What `solve` returns."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import pandas as pd

from subset_ssd.solver.arrays import Vector
from subset_ssd.solver.log import Cut, Round

HELD = 1e-6
"""Weights above this count as holdings."""

Path = Literal["sectors-first", "direct"]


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
    """V, in the paper's units."""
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
