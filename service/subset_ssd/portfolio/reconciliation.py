"""Reconciling the members' weighted return with the benchmark's, to expose bad data."""

from collections.abc import Iterator, Sequence
from datetime import date
from itertools import pairwise
from math import sqrt
from statistics import median
from typing import NamedTuple

import numpy as np

from subset_ssd.portfolio.data_quality import Jump
from subset_ssd.portfolio.history import History, Numbers
from subset_ssd.portfolio.jumps import is_jump

_PRICED = 0.9
"""A day counts once this much of the index has its prices."""
RECENT_DAYS = 60
_SMALLEST_GAP, _UNTRIED_GAP, _DEVIATIONS = 0.001, 0.0025, 12
"""A gap is large if it is over the first, and this many median deviations from the recent ones.
Until ten days show what is usual, it must be over the second."""
_LARGEST_MOVE = 0.2
"""What a stock that has no price is thought able to have done."""


class Reconciled(NamedTuple):
    date: date
    members_return: float
    benchmark_return: float
    suspects: str | None = None
    """For a large gap, the stocks that could best explain it."""

    @property
    def difference(self) -> float:
        return self.members_return - self.benchmark_return

    def __str__(self) -> str:
        return (
            f"on {self.date} the members returned {self.members_return:+.2%} and the index "
            f"{self.benchmark_return:+.2%}, most likely because of {self.suspects}"
        )


def reconcile(history: History, benchmark: str, earlier: Sequence[float]) -> Iterator[Reconciled]:
    """Each day since the one before that had prices. `earlier` are the differences up to then."""
    if history.index_weights is None:
        return
    levels, gaps = history.indices[benchmark], list(earlier)
    for before, row in pairwise(complete_rows(history, benchmark)):
        weights, returns = history.index_weights[before], _returns(history, before, row)
        known = ~np.isnan(returns)
        if not (covered := weights[known].sum()):
            continue
        members = float(weights[known] @ returns[known] / covered)
        day = Reconciled(history.days[row], members, float(levels[row] / levels[before] - 1))
        recent = gaps[-RECENT_DAYS:]
        if gap := _excess(day.difference, recent, row - before):
            names = history.as_of(day.date).names
            day = day._replace(suspects=_suspects(names, weights, returns, gap))
        gaps.append(day.difference)
        yield day


def complete_rows(history: History, benchmark: str) -> list[int]:
    """Those that have the benchmark's level, and the prices of nearly all of the index."""
    if history.index_weights is None:
        return []
    complete = (history.index_weights * ~np.isnan(history.prices)).sum(axis=1) >= _PRICED
    for lack in history.missing_rates:
        if (at := history.row(lack.day)) is not None and history.members[at, lack.columns].any():
            complete[at] = False
    rows: list[int] = np.flatnonzero(complete & ~np.isnan(history.indices[benchmark])).tolist()
    return rows


def contradicts(history: History, jump: Jump) -> bool:
    """Whether the index shows that a member did not jump.

    It does if a large gap would close without that jump, or without all of the day's jumps.
    """
    if history.index_weights is None or jump.column is None:
        return False
    before, row = history.row_from(jump.since), history.row_from(jump.day)
    weights, returns = history.index_weights[before], _returns(history, before, row)
    known = ~np.isnan(returns)
    moves = (1 + returns[known]) / jump.market
    parts = weights[known] * (moves - 1) * jump.market
    own = float(weights[jump.column]) * (jump.move - jump.market)
    of_all_jumps = parts[is_jump(moves)].sum()
    left = min(abs(parts.sum() - own), abs(parts.sum() - of_all_jumps))
    return bool(abs(own) > _SMALLEST_GAP and left < abs(own) / 4)


def _returns(history: History, before: int, row: int) -> Numbers:
    columns = np.arange(history.prices.shape[1])
    growth = history.growth(columns, np.full_like(columns, before), np.full_like(columns, row))
    for column, ending in history.endings.items():
        if history.days[before] < ending.day <= history.days[row]:
            growth[column] = ending.worth
    return growth - 1


def _excess(gap: float, recent: Sequence[float], days: int) -> float:
    """How far a gap is from the usual one, or 0 if it is not large."""
    if len(recent) < 10:
        return gap if abs(gap) > _UNTRIED_GAP * sqrt(days) else 0
    usual = median(recent)
    spread = median(abs(each - usual) for each in recent)
    return gap - usual if abs(gap - usual) > max(_SMALLEST_GAP, _DEVIATIONS * spread) else 0


def _suspects(names: Sequence[str], weights: Numbers, returns: Numbers, gap: float) -> str:
    """The stocks that would leave the least gap, had they moved with the others."""
    left = np.abs(gap - weights * np.nan_to_num(returns - np.nanmedian(returns[weights > 0])))
    best = [
        column for column in np.argsort(left, kind="stable")[:3] if left[column] < 0.8 * abs(gap)
    ]
    found = [f"{names[c]} ({returns[c]:+.1%} at a weight of {weights[c]:.2%})" for c in best]
    unpriced = np.flatnonzero(np.isnan(returns) & (weights * _LARGEST_MOVE > abs(gap)))
    lacking = [f"{names[c]} (no price, at a weight of {weights[c]:.2%})" for c in unpriced[:3]]
    explained = left.min() < abs(gap) / 4
    ranked = found + lacking if explained else lacking + found
    return ", ".join(ranked) or "the index's level or the file's date, as no one stock explains it"
