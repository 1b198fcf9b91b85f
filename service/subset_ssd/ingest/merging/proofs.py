"""The splits and write-offs that two consecutive lists of a fund's holdings prove.

A split multiplies a stock's shares by k, beyond the fund's own flows, and divides its price by k.
A crash moves the price alone, and a merger the shares alone.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from fractions import Fraction
from math import exp, log
from typing import NamedTuple

import numpy as np

from subset_ssd.ingest.forms.index_lists import IndexList
from subset_ssd.portfolio.events import Event

_NEXT_DAY = 5
"""Lists at most this many days apart leave the market little time to blur a split."""
_USUAL_LEEWAY, _EXACT_LEEWAY = 0.03, 0.001
"""How far the shares may be from a usual ratio, and from any other simple one."""
_PRICE_LEEWAY = 0.35
"""The stock's own move may be this share of the split, in logarithms."""
_SMALLEST = log(1.09)
_LARGE = log(1.25)
_NOTABLE = 0.03
_TRADED = 0.01
"""A fund has traded if its typical holding changed by this much beyond the flows."""


class Change(NamedTuple):
    """Of one stock between two lists: logarithms of ratios, less those of the typical stock."""

    symbol: str
    shares: float
    price: float


@dataclass
class Step:
    """From one list to the next."""

    before: IndexList
    after: IndexList
    renames: dict[str, str]
    """Each former symbol by its new one."""

    def __post_init__(self) -> None:
        symbols, ratios = [], []
        self._falls: dict[str, float] = {}
        given_up = set(self.renames.values())
        for symbol, (_, shares, price) in self.after.members.items():
            former = self.renames.get(symbol, "" if symbol in given_up else symbol)
            old = self.before.members.get(former)
            if old and old.shares and old.price and shares and price:
                symbols.append(symbol)
                ratios.append((shares / old.shares, price / old.price))
        self.flows, self._traded, self._changes = 1.0, False, list[Change]()
        if not symbols:
            return
        shares_moved, prices_moved = np.log(ratios).T
        market = float(np.median(prices_moved)) if len(symbols) > 4 else 0
        calm = shares_moved[np.argsort(abs(prices_moved - market))[: (len(symbols) + 1) // 2]]
        flows = float(np.median(calm))
        self.flows, self._traded = exp(flows), bool(np.median(abs(calm - flows)) > _TRADED)
        falls = np.flatnonzero(prices_moved - market < -_NOTABLE)
        self._falls = {symbols[at]: float(prices_moved[at] - market) for at in falls}
        self._changes = [
            Change(symbols[at], shares_moved[at] - flows, prices_moved[at] - market)
            for at in np.flatnonzero(abs(shares_moved - flows) > _SMALLEST)
        ]

    def splits(self) -> Iterator[Event]:
        for change in self._changes:
            if ratio := self._ratio(change):
                yield Event(date.fromordinal(self.after.day), change.symbol, "split", ratio)

    def unexplained(self) -> Iterator[str]:
        """Stocks whose shares and price jump opposite ways, but by no ratio that a split has."""
        for symbol, shares, price in self._changes:
            jumps = min(abs(shares), abs(price)) > _LARGE and shares * price < 0
            if jumps and not self._ratio(Change(symbol, shares, price)):
                moves = f"{exp(price) - 1:+.0%} with {exp(shares):.4g} times the shares"
                yield f"{symbol} {moves} on {self.after}"

    def likely_renames(self) -> Iterator[tuple[str, str]]:
        """A stock that leaves and one that joins, with the same shares and much the same price."""
        before, after = self.before.members, self.after.members
        for new in sorted(after.keys() - before.keys() - self.renames.keys()):
            for old in sorted(before.keys() - after.keys() - {*self.renames.values()}):
                (_, held, was), (_, shares, price) = before[old], after[new]
                if held and was and shares and price:
                    same_shares = abs(log(shares / held / self.flows)) < 0.002
                    if same_shares and abs(log(price / was)) < _LARGE:
                        yield old, new

    def likely_spinoffs(self) -> Iterator[tuple[str, Fraction, str]]:
        """A new stock whose shares are a simple part of another's, and make up for its fall."""
        after = self.after.members
        for child in sorted(after.keys() - self.before.members.keys() - self.renames.keys()):
            _, shares, price = after[child]
            fits = []
            for parent, fall in self._falls.items() if shares and price else ():
                _, held, left = after[parent]
                assert shares and price and held and left
                ratio = Fraction(shares / held).limit_denominator(5)
                exact = ratio and abs(shares / held / ratio - 1) < 2 * _EXACT_LEEWAY
                simple = exact and ratio.numerator <= 2
                if simple and abs(fall + log(1 + ratio * price / left)) < -0.6 * fall:
                    fits.append((abs(shares / held / ratio - 1), parent, ratio))
            if fits:  # Among hundreds of stocks, a second one may fit by chance.
                _, parent, ratio = min(fits)
                yield parent, ratio, child

    def _ratio(self, change: Change) -> float | None:
        size, next_day = exp(abs(change.shares)), self.after.day - self.before.day <= _NEXT_DAY
        # A fund that restores its weights also buys k times the shares of a stock that fell by k.
        if self._traded and not next_day and size < 2.9:
            return None
        ratio = usual_ratio(size)
        if ratio is None and next_day:
            simple = float(Fraction(size).limit_denominator(10))
            ratio = simple if abs(size / simple - 1) <= _EXACT_LEEWAY else None
        if ratio is None:
            return None
        ratio = ratio if change.shares > 0 else 1 / ratio
        fits = abs(change.price + log(ratio)) <= _PRICE_LEEWAY * abs(log(ratio))
        return ratio if fits else None


def usual_ratio(size: float) -> float | None:
    """The ratio above 1 that this is, to within a change in the stock's free float."""
    for step in (5, 1, 0.5)[size < 30 : 2 + (size < 3)]:
        nearest = step * round(size / step)
        if nearest > 1 and abs(size / nearest - 1) <= _USUAL_LEEWAY / (1 + 2 * (step == 5)):
            return float(nearest)
    return None
