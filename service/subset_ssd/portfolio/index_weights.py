"""The index's weights on each day: those of the latest file, drifted with returns since."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from datetime import date, timedelta

import numpy as np

from subset_ssd.portfolio.history import Flags, History, Numbers

LOOK_BACK = timedelta(days=14)
"""A stock with no price on a file's date drifts from its last one, if that is this recent."""


def drift(history: History, dates: Sequence[date], published: Numbers) -> Numbers:
    """`published` has a row for each of the `dates`. The history begins `LOOK_BACK` before them."""
    weights = np.zeros_like(history.prices)
    starts = [bisect_left(history.days, day) for day in dates]
    for day, given, first, stop in zip(
        dates, published, starts, [*starts[1:], len(history.days)], strict=True
    ):
        weights[first:stop] = given
        if first < stop and history.days[stop - 1] > day:
            # The list's own day keeps every bit, whether or not later days are known yet.
            later = bisect_right(history.days, day, first)
            weights[later:stop] = _grown(history, day, given, later, stop)
    weights *= history.members
    total = exact_sums(weights)[:, None]
    return weights / np.where(total > 0, total, 1)


def _grown(history: History, day: date, given: Numbers, first: int, stop: int) -> Numbers:
    start = bisect_left(history.days, day - LOOK_BACK)
    levels = history.prices[start:stop]
    if history.factors is not None:
        levels = levels * history.factors[start:stop].cumprod(axis=0)
    # Each level holds until the next. One that begins after the file's date starts from there.
    priced, rows = ~np.isnan(levels), np.arange(len(levels))[:, None]
    latest = np.maximum.accumulate(np.where(priced, rows, priced.argmax(axis=0)), axis=0)
    levels = np.nan_to_num(np.take_along_axis(levels, latest, axis=0), nan=1)
    base = max(0, bisect_right(history.days, day) - 1 - start)
    values = given * levels / levels[base]
    for column, ending in sorted(history.endings.items(), key=lambda item: item[1].day):
        row = bisect_left(history.days, ending.day) - start
        if not base < row < len(levels):
            continue
        for other, stock in ending.stocks.items():
            growth = levels[row:, other] / levels[row, other]
            values[row:, other] += values[row, column] * stock * growth
    grown: Numbers = values[first - start :]
    return grown


def weighted_returns(window: History, chosen: Flags) -> Numbers:
    """The return of the `chosen` securities of each day, at the index's weights of that day.

    On a day when they had no weight, as before the first file, those of the last day stand in.
    """
    assert window.index_weights is not None
    weights = window.index_weights * chosen
    ever = np.asarray(weights.any(axis=0))
    weights, returns = weights[:, ever], window.returns(ever)
    priced = ~np.isnan(returns)
    counted = weights[:-1] * priced
    counted = np.where(counted.any(axis=1, keepdims=True), counted, weights[-1] * priced)
    with np.errstate(invalid="ignore"):
        mean: Numbers = exact_sums(counted * np.nan_to_num(returns)) / exact_sums(counted)
    return mean


def exact_sums(rows: Numbers) -> Numbers:
    """numpy's rounding depends on the columns, and a market gains those after a decision."""
    return np.array([math.fsum(row.data) for row in np.ascontiguousarray(rows)])
