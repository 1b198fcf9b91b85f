"""Securities: each lasts until a merger or a delisting, and a symbol names it for a time."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import groupby
from typing import NamedTuple

import numpy as np

from subset_ssd.portfolio.events import GIVE_UP_A_SYMBOL, Closes, Event, ReadCloses, day_of

NAMELESS = " (ended)"
"""Follows the symbol of a security that has lost it to another."""
_SAME_RETURN = 1e-3
_LONGEST_BREAK = 7
"""In days, between the last price under one symbol and the first under the next."""


class Listing(NamedTuple):
    symbol: str
    first: date
    prices_from: date
    """Before `first` if the security's earlier prices were given under this symbol."""


@dataclass(eq=False)
class Security:
    listings: list[Listing]
    symbol_free_from: date = date.min
    """When its first symbol stopped naming another security."""
    end: date = date.max
    """The first day on which it no longer exists."""

    def symbol_on(self, day: date) -> str:
        if len(self.listings) == 1:
            return self.listings[0].symbol
        begun = [listing for listing in self.listings if listing.first <= day]
        return (begun or self.listings[:1])[-1].symbol

    def price_spans(self) -> Iterator[tuple[str, date, date]]:
        """The symbol that its prices are stored under, from one day up to another. Latest first."""
        until = self.end
        for symbol, _, since in reversed(self.listings):
            if since < until:
                yield symbol, since, until
                until = since

    def closes(self, read: ReadCloses, first: date, until: date) -> Closes:
        parts = [read(name, max(first, a), min(until, b)) for name, a, b in self.price_spans()]
        return np.concatenate(parts[::-1] or [read("", until, until)])


class Securities:
    """A market's securities. Their order is that of their first symbols, whatever comes later."""

    def __init__(self, securities: Iterable[Security]) -> None:
        self.all = sorted(securities, key=lambda security: security.listings[0][:2])
        holders = defaultdict(list)
        for column, security in enumerate(self.all):
            for symbol, first, _ in security.listings:
                holders[symbol].append((first, column))
        self.holders = {symbol: sorted(dated) for symbol, dated in holders.items()}
        """For each symbol, the columns that it has named, each with its first day."""
        self.sole = {symbol: dated[0][1] for symbol, dated in holders.items() if len(dated) == 1}
        """The column of each symbol that has only ever named one security."""
        self._changes = sorted({first for dated in holders.values() for first, _ in dated})
        self._columns: dict[int, dict[str, int]] = {}

    def column(self, symbol: str, day: date) -> int:
        """The security that has the symbol on that day, or that had it last, or gets it first."""
        if symbol in self.sole:
            return self.sole[symbol]
        holders = self.holders[symbol]
        return holders[max(0, bisect_right(holders, (day, len(self.all))) - 1)][1]

    def columns_on(self, day: date) -> Mapping[str, int]:
        """Every security by its symbol of that day. A mark sets apart one that has lost it."""
        period = bisect_right(self._changes, day)
        if period not in self._columns:
            columns = self._columns[period] = {}
            for column, security in enumerate(self.all):
                name = security.symbol_on(day)
                if self.column(name, day) != column:
                    name += NAMELESS
                while name in columns:
                    name += NAMELESS
                columns[name] = column
        return self._columns[period]


def plain_securities(symbols: Iterable[str]) -> Securities:
    """Those of a market without events, where each symbol is a security."""
    return Securities(Security([Listing(symbol, date.min, date.min)]) for symbol in symbols)


def link(symbols: Iterable[str], events: Sequence[Event], read: ReadCloses) -> Securities:
    """Follow the symbols through their renames and endings. `events` are in order of date."""
    living: dict[str, Security] = {}
    freed: dict[str, date] = {}
    ended: list[Security] = []

    def take(symbol: str, before: date) -> Security | None:
        """The security that has the symbol. After another has had it, only prices make one."""
        if symbol in living:
            return living.pop(symbol)
        if symbol not in freed:
            return Security([Listing(symbol, date.min, date.min)])
        if not len(closes := read(symbol, freed[symbol], before)):
            return None
        return Security([Listing(symbol, day_of(closes[0]), freed[symbol])], freed[symbol])

    changes = [event for event in events if event.event in GIVE_UP_A_SYMBOL]
    for day, of_the_day in groupby(changes, key=lambda event: event.date):
        leaving = []
        for event in of_the_day:
            leaving.append((event, take(event.symbol, day)))
            freed[event.symbol] = day
        for event, security in leaving:
            if security and event.event == "rename" and (symbol := event.other_symbol):
                since = day
                if earlier := take(symbol, day):
                    ours, theirs = (
                        each.closes(read, date.min, day) for each in (security, earlier)
                    )
                    if len(earlier.listings) > 1 or not same_security(ours, theirs):
                        earlier.end = day
                        ended.append(earlier)
                    elif len(theirs) or not len(ours):
                        after_ours = date.fromordinal(ours["day"].max(initial=0) + 1)
                        since = max(after_ours, earlier.symbol_free_from)
                security.listings.append(Listing(symbol, day, since))
                living[symbol] = security
            elif security:
                security.end = day
                ended.append(security)
    rest = [take(symbol, date.max) for symbol in {*symbols, *living}]
    return Securities([*ended, *filter(None, rest)])


def same_security(ours: Closes, theirs: Closes) -> bool:
    """Whether the prices that a new symbol had before a rename are those of the renamed security.

    A vendor often sends the whole history again under the new symbol.
    """
    if not len(ours) or not len(theirs):
        return True
    _, left, right = np.intersect1d(ours["day"], theirs["day"], return_indices=True)
    if len(left) < 2:
        return bool(0 <= theirs["day"][0] - ours["day"][-1] <= _LONGEST_BREAK)
    gaps = np.diff(np.log(ours["value"][left] / theirs["value"][right]))
    return bool(np.median(np.abs(gaps)) < _SAME_RETURN)
