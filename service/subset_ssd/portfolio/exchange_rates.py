"""Published exchange rates: which pairs give a rate, and how long one may be carried."""

from collections.abc import Callable, Iterator, Mapping
from datetime import date
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from subset_ssd.portfolio.calendar import DAY

CARRY_DAYS = 5
"""In calendar days."""
ECB = "ECB"

Days = NDArray[np.int64]
"""As ordinals."""
Rates = NDArray[np.float64]


class Published(NamedTuple):
    last: date
    publisher: str | None


class Route(NamedTuple):
    """A year's daily rates by one pair or cross."""

    rates: Rates
    dated: Days
    """When each was published. A cross is as old as the older of its two."""


def pair_of(base: str, other: str) -> str:
    """The name of the series that says how much of `other` one `base` buys."""
    return f"{base}/{other}"


class ExchangeRates:
    """Between main currencies. They are read a year at a time, as they are needed."""

    def __init__(
        self, pairs: Mapping[str, Published], read: Callable[[str, date, date], tuple[Days, Rates]]
    ) -> None:
        """`read` gives a pair's rates from one day through another, in order."""
        self._pairs, self._read = pairs, read
        self._years: dict[tuple[str, str, int], Rates] = {}
        self._carried: dict[tuple[str, int], Route] = {}
        self.used: set[str] = set()

    def on(self, source: str, target: str, days: Days) -> Rates:
        """How much of `target` one `source` buys on each of the days. NaN if it is not known."""
        if not len(days):
            return np.empty(0)
        first, last = (date.fromordinal(day).year for day in (days.min(), days.max()))
        rates = np.concatenate([self._year(source, target, y) for y in range(first, last + 1)])
        return np.asarray(rates[days - date(first, 1, 1).toordinal()])

    def published(self, pair: str, days: Days) -> Rates:
        """With NaN where a rate is only carried."""
        dated, rates = self._read(pair, date.fromordinal(days[0]), date.fromordinal(days[-1]))
        found = np.full(days[-1] - days[0] + 1, np.nan)
        found[dated - days[0]] = rates
        return np.asarray(found[days - days[0]])

    def _year(self, source: str, target: str, year: int) -> Rates:
        """A day takes the latest rate by any route, and of equally late ones the first."""
        if (key := (source, target, year)) not in self._years:
            rates = np.full(date(year, 12, 31).timetuple().tm_yday, np.nan)
            dated = np.zeros(len(rates), np.int64)
            for route in self._routes(source, target, year):
                later = (route.dated > dated) & ~np.isnan(route.rates)
                rates[later], dated[later] = route.rates[later], route.dated[later]
            self._years[key] = rates
        return self._years[key]

    def _routes(self, source: str, target: str, year: int) -> Iterator[Route]:
        """The pair itself, either way up, and then the crosses through each common base."""
        yield from self._quoted(source, target, year)
        for base in sorted({code for pair in self._pairs for code in pair.split("/")}):
            if self._has(base, source) and self._has(base, target):
                for bought in self._quoted(base, target, year):
                    for sold in self._quoted(base, source, year):
                        yield Route(bought.rates / sold.rates, np.minimum(bought.dated, sold.dated))

    def _has(self, one: str, other: str) -> bool:
        return pair_of(one, other) in self._pairs or pair_of(other, one) in self._pairs

    def _quoted(self, base: str, other: str, year: int) -> Iterator[Route]:
        if (pair := pair_of(base, other)) in self._pairs:
            yield self._in_force(pair, year)
        if (pair := pair_of(other, base)) in self._pairs:
            rates, dated = self._in_force(pair, year)
            yield Route(1 / rates, dated)

    def _in_force(self, pair: str, year: int) -> Route:
        if (pair, year) not in self._carried:
            first, last = date(year, 1, 1), date(year, 12, 31)
            days = np.arange(first.toordinal(), last.toordinal() + 1)
            dated, rates = self._read(pair, max(first, date(2, 1, 1)) - CARRY_DAYS * DAY, last)
            dated, rates = np.r_[-CARRY_DAYS, dated], np.r_[np.nan, rates]
            row = np.searchsorted(dated, days, "right") - 1
            known = (days - dated[row] <= CARRY_DAYS) & (days <= _known_through(self._pairs[pair]))
            self._carried[pair, year] = Route(np.where(known, rates[row], np.nan), dated[row])
            self.used.add(pair)
        return self._carried[pair, year]


def _known_through(pair: Published) -> int:
    """After the latest rate, only the publisher's calendar can show that none is late."""
    day = pair.last
    while _is_shut(day + DAY, pair.publisher):
        day += DAY
    return day.toordinal()


def _is_shut(day: date, publisher: str | None) -> bool:
    if day.weekday() >= 5:
        return True
    is_fixed = (day.month, day.day) in ((1, 1), (5, 1), (12, 25), (12, 26))
    easter = (pd.Timestamp(day.year, 1, 1) + pd.offsets.Easter()).date()
    return publisher == ECB and (is_fixed or (day - easter).days in (-2, 1))
