"""Tail constraints: a portfolio's margin in them, the cuts that it violates, and those in use.

For subset k and any set J of s scenarios, a cut reads

    level_k  <=  (sum over J of y_kj  -  W_k * T_ks) / (S * beta_s)

where y_kj is what k's assets earn in scenario j, W_k is their total weight, and T_ks is the sum of
the s smallest returns of k's index. A subset's *outcome* is the vector (y_k1, ..., y_kS, W_k), so a
cut is one linear form on it, whichever assets are in the program.
"""

import math
from typing import NamedTuple

import numpy as np

from subset_ssd.solver.arrays import Matrix, Positions, Vector, median
from subset_ssd.solver.highs import FEASIBILITY

TOLERANCE = 2 * FEASIBILITY
"""Above HiGHS's own, so that a cut which it already holds is never found again."""

_BANDS = 30
"""The most cuts that a subset gains in one round."""
_PULL = 0.4
"""The latest outcome's share in the running average."""
_ROOM = 60
"""Cuts that a program of one subset holds before it drops any."""


def tail_divisors(scenarios: int, scaled: bool) -> Vector:
    """Element s - 1 is S * beta_s, which turns a sum of s returns into the paper's units."""
    return np.arange(1.0, scenarios + 1) if scaled else np.full(scenarios, float(scenarios))


def tail_differences(returns: Vector, index: Vector, scaled: bool) -> Vector:
    """Element s - 1 is (Tail_s(returns) - Tail_s(index)) / beta_s.

    Tail_s is the sum of the s smallest of S returns, divided by S. beta_s is s / S for scaled
    tails, and 1 otherwise. Matrices are compared row by row.
    """
    gaps = np.sort(returns) - np.sort(index)
    sums: Vector = gaps.cumsum(axis=-1)
    return sums / tail_divisors(gaps.shape[-1], scaled)


def margin(returns: Vector, index: Vector, scaled: bool) -> float:
    """The least tail difference. Zero or more means that `returns` dominates `index`."""
    return float(tail_differences(returns, index, scaled).min())


class CutBatch(NamedTuple):
    """The cuts of one round. Cut c takes the first `sizes[c]` of `orders[subsets[c]]`."""

    orders: Positions
    subsets: Positions
    sizes: Positions
    violations: Vector


class CutPool:
    """The cuts of one program, in the order of its rows."""

    def __init__(self, indices: Matrix, divisors: Vector, guessed_outcomes: Matrix) -> None:
        count, scenarios = indices.shape
        self.forms = np.empty((0, scenarios + 1))
        self.subsets = self.sizes = np.empty(0, dtype=np.intp)
        self._divisors = divisors
        self._index_tails = np.sort(indices).cumsum(axis=1) / divisors
        self._each_subset = np.arange(count)[:, None]
        self._row_starts = self._each_subset * (scenarios + 1)
        self._centre = guessed_outcomes
        self._room = _ROOM * math.sqrt(count)

        width = math.ceil(scenarios / _BANDS)
        self._banded = np.full((count, math.ceil(scenarios / width) * width), -np.inf)
        self._band_starts = np.arange(0, self._banded.size, width)

    def starting_cuts(self) -> CutBatch:
        """Those that are tightest at the guess."""
        orders = self._centre[:, :-1].argsort(axis=1)
        batch = self._peaks(orders, -self._margins(self._centre, orders), -np.inf)
        return batch._replace(violations=np.zeros(len(batch.sizes)))

    def separate(self, outcomes: Matrix, levels: Vector) -> tuple[CutBatch, Vector]:
        """Some violated cuts, if there are any, and each subset's greatest violation."""
        # Vertices jump about, so cuts that are tight at their running average stay useful longer.
        self._centre += _PULL * (outcomes - self._centre)
        orders = np.array([self._centre, outcomes])[:, :, :-1].argsort()
        violations = levels[:, None] - self._margins(outcomes, orders)
        at_centre, worst = violations.max(axis=2, initial=0.0)
        missed = at_centre[:, None] <= TOLERANCE
        np.copyto(orders[0], orders[1], where=missed)
        np.copyto(violations[0], violations[1], where=missed)
        return self._peaks(orders[0], violations[0], TOLERANCE), worst

    def add(self, batch: CutBatch) -> Matrix:
        """Keep the cuts, and return their forms."""
        orders, subsets, sizes, _ = batch
        last = sizes - 1
        forms = np.empty((len(sizes), self.forms.shape[1]))
        ranks = orders.argsort(axis=1).take(subsets, axis=0)
        np.multiply(ranks < sizes[:, None], 1 / self._divisors[last, None], out=forms[:, :-1])
        forms[:, -1] = -self._index_tails[subsets, last]
        self.forms = np.concatenate([self.forms, forms])
        self.subsets = np.concatenate([self.subsets, subsets])
        self.sizes = np.concatenate([self.sizes, sizes])
        return forms

    @property
    def crowded(self) -> bool:
        return len(self.sizes) > self._room

    def drop_slack(self, outcomes: Matrix, levels: Vector) -> Positions:
        """Drop the slacker half, and say which they were."""
        slack = np.vecdot(self.forms, outcomes.take(self.subsets, axis=0)) - levels[self.subsets]
        keep = slack <= max(median(slack), 1e-6)
        self.forms = self.forms[keep]
        self.subsets, self.sizes = self.subsets[keep], self.sizes[keep]
        # It grows, so that cuts cannot come and go for ever.
        self._room = max(1.05 * self._room, 1.5 * len(self.sizes))
        return np.flatnonzero(~keep)

    def tightest_sizes(self, duals: Vector) -> list[int]:
        """For each subset, the tail size whose cuts carry most of its dual value."""
        places = self._row_starts.take(self.subsets) + self.sizes
        totals = np.bincount(places, duals, self._centre.size).reshape(self._centre.shape)
        sizes: list[int] = totals.argmax(axis=1).tolist()
        return sizes

    def blend(self, duals: Vector) -> Matrix:
        """For each subset, the sum of its cuts' forms weighted by `duals`."""
        by_subset: Matrix = (self.subsets == self._each_subset) * duals
        return by_subset @ self.forms

    def _margins(self, outcomes: Matrix, orders: Positions) -> Matrix:
        """For each order and size s, the right side of the cut on its first s scenarios."""
        tails: Matrix = outcomes.take(orders + self._row_starts).cumsum(axis=-1) / self._divisors
        tails -= outcomes[:, -1:] * self._index_tails
        return tails

    def _peaks(self, orders: Positions, violations: Matrix, floor: float) -> CutBatch:
        """The most violated cut in each band of tail sizes: its neighbours are nearly the same."""
        self._banded[:, : violations.shape[1]] = violations
        peaks = self._band_starts + self._banded.reshape(len(self._band_starts), -1).argmax(axis=1)
        heights = self._banded.take(peaks)
        violated = heights > floor
        subsets, last = np.divmod(peaks[violated], self._banded.shape[1])
        return CutBatch(orders, subsets, last + 1, heights[violated])
