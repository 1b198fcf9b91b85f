"""Inferring splits, renames, spin-offs and mergers from two days of a fund's holdings.

A split multiplies a stock's shares by k, beyond the fund's own flows, and divides its price by k.
A crash moves the price alone. A spin-off or a merger moves value from one position to another.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from fractions import Fraction
from functools import cached_property
from math import exp, isclose, log
from typing import NamedTuple

import numpy as np

from subset_ssd.ingest.forms.index_lists import IndexList
from subset_ssd.portfolio.event_checks import LARGE_RETURN, usual_move
from subset_ssd.portfolio.events import Event
from subset_ssd.portfolio.split_detection import split_ratio

_NEXT_DAY = 5
"""Lists at most this many days apart leave the market little time to blur a split."""
USUAL_LEEWAY, _EXACT_LEEWAY, _DIVIDEND_LEEWAY = 0.03, 0.001, 0.0001
"""How far the shares may be from a usual ratio, from another simple one, and from a percentage."""
_PRICE_LEEWAY = 0.35
"""The stock's own move may be this share of the split, in logarithms."""
_SMALLEST_SPLIT, _SMALLEST_CHANGE = log(1.09), log(1.009)
_LARGE, _LARGE_OVER_WEEKS = log(1.25), log(1.4)
_BY_CHANCE = 0.25
"""A spin-off between distant lists is not suggested if chance would give more such fits."""
_NOTABLE = 0.03
_TRADED = 0.01
"""A fund has traded if its typical holding changed by this much beyond the flows."""
_STUB, _TOKEN_PRICE = 0.01, 0.05
"""A share of the typical weight, and the price at which a fund carries what has no market."""
_FEW_CHANGES = 8
"""With more, the index has been reviewed, and some of them will fit an event by chance."""


class Change(NamedTuple):
    """Of one stock between two lists: logarithms of ratios, less those of the typical stock."""

    shares: float
    price: float


@dataclass
class Step:
    """From one list to a later one."""

    before: IndexList
    after: IndexList
    renames: dict[str, str]
    """Each former symbol by its new one."""

    def __post_init__(self) -> None:
        self.since, self.day = (date.fromordinal(each.day) for each in (self.before, self.after))
        self.is_next_day = self.after.day - self.before.day <= _NEXT_DAY
        self._spread = usual_move(self.since, self.day) / LARGE_RETURN
        new, formers = self.after.members, self.after.members.symbols
        if self.renames:
            renames = dict.fromkeys(self.renames.values(), "") | self.renames
            formers = [renames.get(symbol, symbol) for symbol in formers]
        old = self.before.members.of_symbols(formers)
        held = np.flatnonzero((old.shares > 0) & (old.prices > 0) & (new.shares * new.prices > 0))
        self._flows, self._market, self._traded = 1.0, 1.0, False
        self._changes: dict[str, Change] = {}
        """Of the stocks whose shares or price did anything of note."""
        if not len(held):
            return
        shares_moved = np.log(new.shares[held] / old.shares[held])
        prices_moved = np.log(new.prices[held] / old.prices[held])
        market = float(np.median(prices_moved)) if len(held) > 4 else 0
        calm = shares_moved[np.argsort(abs(prices_moved - market))[: (len(held) + 1) // 2]]
        flows = float(np.median(calm))
        self._flows, self._market = exp(flows), exp(market)
        self._traded = bool(np.median(abs(calm - flows)) > _TRADED)
        moved = np.c_[shares_moved - flows, prices_moved - market]
        notable = np.flatnonzero((abs(moved) > (_SMALLEST_CHANGE, _NOTABLE)).any(axis=1))
        changes = zip(held[notable].tolist(), moved[notable].tolist(), strict=True)
        self._changes = {new.symbols[at]: Change(*change) for at, change in changes}

    @cached_property
    def joiners(self) -> list[str]:
        return sorted(self.after.members.without(self.before.rows) - self.renames.keys())

    @cached_property
    def leavers(self) -> list[str]:
        return sorted({*self.before.members.without(self.after.rows)} - {*self.renames.values()})

    def splits(self) -> Iterator[Event]:
        for symbol, change in self._changes.items():
            if (ratio := self._ratio(change)) and not self._may_be_rights(change, ratio):
                yield Event(self.day, symbol, "split", ratio)

    def splits_or_rights(self) -> Iterator[tuple[Event, Event]]:
        """New shares whose price fell too little for a split: the fund may have paid for them."""
        for symbol, change in self._changes.items():
            ratio = self._ratio(change) or self._offered(change)
            if ratio and self._may_be_rights(change, ratio):
                last = self._line_before(symbol)[1]
                cost = last * (ratio * exp(change.price) - 1) / (ratio - 1)
                cost = round(cost, 2 if cost >= 1 else 6)
                rights = Event(self.day, symbol, "rights", ratio - 1, amount=cost)
                yield Event(self.day, symbol, "split", ratio), rights

    def unexplained(self) -> Iterator[tuple[str, Change]]:
        """Stocks whose shares and price jump opposite ways, but by no ratio that a split has."""
        large = _LARGE if self.is_next_day else _LARGE_OVER_WEEKS
        for symbol, change in self._changes.items():
            jumps = min(map(abs, change)) > large and change.shares * change.price < 0
            if jumps and not (self._ratio(change) or self._offered(change)):
                yield symbol, change

    def carries_on(self, symbol: str) -> bool:
        """Whether a stock in both lists has much the same shares and price, or else weight."""
        old, new = self.before.members[symbol], self.after.members[symbol]
        if not (old.shares and old.price and new.shares and new.price):
            moves = [new.weight / old.weight if old.weight and new.weight else 1]
            moves += [new.price / old.price] if new.price and old.price else []
            return all(abs(log(move)) < _LARGE * self._spread for move in moves)
        shares, price = self._changes.get(symbol, Change(0, 0))
        return abs(shares) < _SMALLEST_SPLIT * self._spread and abs(price) < _LARGE * self._spread

    def likely_renames(self) -> Iterator[Event]:
        """A stock that leaves and one that joins, with the same shares and much the same price."""
        for new in self.joiners:
            for old in self.leavers:
                (_, held, was), (_, shares, price) = (
                    self.before.members[old],
                    self.after.members[new],
                )
                if held and was and shares and price:
                    gap = abs(log(shares / held / self._flows))
                    if gap < 2 * _EXACT_LEEWAY * self._spread and abs(log(price / was)) < _LARGE:
                        yield Event(self.day, old, "rename", other_symbol=new)

    def likely_spinoffs(self) -> Iterator[Event]:
        """Shares that the fund has received, and which make up for the fall of another position."""
        falls = {
            symbol: sum(change)
            for symbol, change in self._changes.items()
            if sum(change) < -_NOTABLE * self._spread
        }
        renamed = {event.other_symbol for event in self.likely_renames()}
        for child, shares, price in self._received():
            if child in renamed:
                continue
            fits, ratios = [], []
            for parent, fall in falls.items():
                _, held, left = self.after.members[parent]
                assert held and left
                unexplained = abs(1 + log(1 + shares * price / (held * left)) / fall)
                ratio = shares / held
                if child in self.joiners:
                    if unexplained < 0.75:
                        ratios.append(ratio)
                        if simple := _simple(ratio):
                            fits.append((abs(ratio / simple - 1), parent, simple))
                # A business that is spun off into a member comes in any ratio, so values must tell.
                elif self._is_a_large_deal(child, fall) and unexplained < 0.25:
                    fits.append((unexplained, parent, round(ratio, 4)))
            if fits:  # Among hundreds of stocks, a second one may fit by chance.
                miss, parent, ratio = min(fits)
                chance = len(self.joiners) * _fits_by_chance(ratio, miss, ratios)
                if self.is_next_day or chance < _BY_CHANCE:
                    yield Event(self.day, parent, "spinoff", ratio, child)

    def stubs(self) -> Iterator[str]:
        """New stocks too small to have joined an index, as is left of a spin-off that was sold."""
        if self.joiners and self._is_quiet and not self.leavers:
            usual = np.median(self.before.members.weights)
            for symbol in self.joiners:
                weight, _, price = self.after.members[symbol]
                if weight < _STUB * usual and (price or 0) > _TOKEN_PRICE:
                    yield symbol

    def largest_falls(self) -> list[str]:
        falls = [symbol for symbol, change in self._changes.items() if change.price < -_NOTABLE]
        return sorted(falls, key=lambda symbol: self._changes[symbol].price)[:5]

    def likely_mergers(self) -> Iterator[Event]:
        """A stock that leaves, while another position gains just what it was worth."""
        renamed = {event.symbol for event in self.likely_renames()}
        if not self._is_quiet:
            return
        for acquirer, shares, price in self._received():
            if acquirer in self.joiners:
                continue
            for symbol in self.leavers:
                _, held, was = self.before.members[symbol]
                if symbol not in renamed and held and was:
                    ratio, own = shares / (held * self._flows), self._line_before(acquirer)[1]
                    if any(isclose(ratio * each, was, rel_tol=0.02) for each in (own, price)):
                        yield Event(self.day, symbol, "merger", round(ratio, 4), acquirer)

    def split_beside(self, spinoff: Event) -> Event | None:
        """A parent's shares can only have changed on that day by a split."""
        change = self._changes[spinoff.symbol]
        ratio = split_ratio(exp(change.shares), USUAL_LEEWAY)
        return Event(self.day, spinoff.symbol, "split", ratio) if ratio else None

    def _received(self) -> Iterator[tuple[str, float, float]]:
        """Each stock that has more shares than the flows and splits explain, with their price."""
        grown = {s: c for s, c in self._changes.items() if c.shares > _SMALLEST_CHANGE}
        for symbol in [*self.joiners, *(s for s, c in grown.items() if not self._ratio(c))]:
            _, shares, price = self.after.members[symbol]
            if shares and price:
                yield (
                    symbol,
                    shares * (1 - exp(-grown[symbol].shares) if symbol in grown else 1),
                    price,
                )

    def _is_a_large_deal(self, receiver: str, fall: float) -> bool:
        is_large = fall < log(0.85) and self._changes[receiver].shares > _LARGE
        return is_large and self._is_quiet and not self.leavers

    def _line_before(self, symbol: str) -> tuple[float, float]:
        _, shares, price = self.before.members[self.renames.get(symbol, symbol)]
        return shares or 0, price or 0

    @cached_property
    def _is_quiet(self) -> bool:
        changed = sum(abs(change.shares) > _SMALLEST_CHANGE for change in self._changes.values())
        few = min(_FEW_CHANGES, len(self.after.members) / 3)
        return self.is_next_day and changed <= few

    def _may_be_rights(self, change: Change, ratio: float) -> bool:
        """Whether a split would leave a gain that a plausible price of new shares accounts for."""
        usual = max(_NOTABLE, LARGE_RETURN * min(1, ratio - 1)) * self._spread
        return ratio > 1 and exp(change.price) * ratio - 1 > usual

    def _offered(self, change: Change) -> float | None:
        """Up to one new share for each, exactly, with a fall too small for a split."""
        shares, fell = exp(change.shares), -change.shares < change.price < -2 * _NOTABLE
        if not (fell and self._is_quiet) or self.leavers or shares > 2 + USUAL_LEEWAY:
            return None
        return split_ratio(shares, _EXACT_LEEWAY, [float(Fraction(shares).limit_denominator(5))])

    def _ratio(self, change: Change) -> float | None:
        shares, size = exp(change.shares), exp(abs(change.shares))
        if abs(change.shares) <= _SMALLEST_SPLIT:
            # A stock dividend is lost in a day's move, so only the exact percentage shows it.
            ratio = (
                split_ratio(shares, _DIVIDEND_LEEWAY, [round(size, 2)]) if size > 1.005 else None
            )
            fits = (
                ratio
                and ratio > 1
                and abs(change.price + log(ratio)) < max(_NOTABLE, log(ratio) / 2)
            )
            return ratio if fits and self._is_quiet else None
        # A fund that restores its weights also buys k times the shares of a stock that fell by k.
        if self._traded and not self.is_next_day and size < 2.9:
            return None
        ratio = split_ratio(shares, USUAL_LEEWAY)
        if ratio is None and self.is_next_day:
            ratio = split_ratio(
                shares, _EXACT_LEEWAY, [float(Fraction(size).limit_denominator(10))]
            )
            ratio = ratio or split_ratio(shares, _DIVIDEND_LEEWAY, [round(size, 2)])
        fits = ratio and abs(change.price + log(ratio)) <= _PRICE_LEEWAY * abs(log(ratio))
        return ratio if fits else None


def _fits_by_chance(simple: float, miss: float, ratios: list[float]) -> float:
    """How many of the ratios around a simple one would come as near to some such by chance."""
    around = sum(abs(log(ratio / simple)) < 0.5 for ratio in ratios)
    return around * 2 * miss * max(4, 1 / simple)


def _simple(ratio: float) -> float | None:
    """One or two new shares for up to five. One for up to thirty must be exact."""
    near = Fraction(ratio).limit_denominator(5)
    if 0 < near.numerator <= 2 and abs(ratio / near - 1) <= 2 * _EXACT_LEEWAY:
        return float(near)
    held = round(1 / ratio)
    return 1 / held if held <= 30 and abs(ratio * held - 1) <= _DIVIDEND_LEEWAY else None
