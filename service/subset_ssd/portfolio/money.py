"""The one place that converts between currencies. It never assumes a rate.

A price that is stored with no currency has the code "", and is in the market's.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from math import log

import numpy as np
from numpy.typing import NDArray

from subset_ssd.errors import InputError
from subset_ssd.findings import Finding, Remedy
from subset_ssd.portfolio.events import Closes, Event
from subset_ssd.portfolio.exchange_rates import Days, ExchangeRates, Rates, pair_of
from subset_ssd.portfolio.listings import Listings
from subset_ssd.portfolio.timelines import Labels, value_on
from subset_ssd.portfolio.venues import exchange_in, exchange_of
from subset_ssd.settings.currencies import HUNDREDTHS, main_unit

Timeline = Mapping[date, str]
"""The currency of a series' prices from each date on. Before the first, they have none."""


@dataclass
class Money:
    """A market's currencies. A `target` of None is the market's own."""

    setting: str | None
    priced: Mapping[str, Timeline]
    """By symbol, for the assets that have any."""
    rates: ExchangeRates
    read_listings: Callable[[], Listings]
    in_a_list: Callable[[str, str, date], float | None]
    """The rate between two main currencies that a fund's list of that day states."""
    benchmark_currency: str = ""
    unit: float = 1.0
    """What 1 in a price with no currency is in the market's: 0.01 with `--price-unit minor`."""

    @cached_property
    def named(self) -> list[str]:
        """The main currencies that prices are stored in."""
        codes = {code for timeline in self.priced.values() for code in timeline.values()}
        return sorted({main_unit(code)[0] for code in (*codes, self.benchmark_currency) if code})

    @cached_property
    def currency(self) -> str:
        """The market's: its setting, or else the only one of its prices. It may be unknown."""
        return self.setting or (self.named[0] if len(self.named) == 1 else "")

    @cached_property
    def listings(self) -> Listings:
        return self.read_listings()

    @property
    def is_unsettled(self) -> bool:
        """Whether prices are in several currencies, and nothing says which is the market's."""
        return not self.currency and bool(self.named)

    @cached_property
    def is_plain(self) -> bool:
        """Whether every stock's prices are in the market's currency as they stand."""
        codes = {code for timeline in self.priced.values() for code in timeline.values()}
        return self.unit == 1 and not self.is_unsettled and codes <= {"", self.currency}

    def priced_in(self, symbol: str, day: date = date.max) -> str:
        return value_on(self.priced.get(symbol, {}), day) or ""

    def trades_in(self, symbol: str, day: date = date.max) -> str:
        """Its listing's currency, in the unit of its prices if they are in that currency."""
        own, listed = self.priced_in(symbol, day), self.listings.on(symbol, day)
        is_other = listed and listed.currency and self.main(listed.currency) != self.main(own)
        return listed.currency if listed and is_other else own

    def main(self, code: str) -> str:
        return self._unit(code)[0]

    def size(self, code: str) -> float:
        """What part of its main currency it is."""
        return self._unit(code)[1]

    def on(self, source: str, days: Days, target: str | None = None) -> Rates:
        """What one `source` is worth on each of the days, or NaN where no rate is known."""
        (sold, size), (bought, unit) = self._unit(source), self._unit(target)
        if source == target or (sold == bought and not self.is_unsettled):
            return np.full(len(days), size / unit)
        if sold and bought:
            rates = self.rates.on(sold, bought, days) if sold != bought else np.ones(len(days))
            return rates * (size / unit)
        return np.full(len(days), np.nan if self.is_unsettled else self._unnamed(source, target))

    def rate(self, source: str, day: date, target: str | None = None) -> float:
        return self.on(source, np.array([day.toordinal()]), target).item()

    def rate_for_terms(self, source: str, day: date, target: str | None = None) -> float:
        """For an event or a guide price, the rate in that day's list comes first.

        Funds round it, so no close is converted by it.
        """
        (sold, size), (bought, unit) = self._unit(source), self._unit(target)
        if sold and bought and sold != bought and (stated := self.in_a_list(sold, bought, day)):
            return stated * size / unit
        return self.rate(source, day, target)

    def rate_for_cash(self, source: str, day: date) -> float:
        """`source` is a code. Where the market's currency is unknown, no rate leads to it."""
        return self.rate(source, day) if self.currency else np.nan

    def required(self, rate: float, source: str, day: date) -> float:
        """The rate from `source` to the market's, or else an error that names the pair."""
        if np.isnan(rate):
            raise InputError(self.missing(source, day))
        return rate

    def amount(self, event: Event, day: date) -> float:
        """In the market's currency. A missing rate is an error."""
        source = self.currency_of(event)
        return (event.amount or 0) * self.required(self.rate_for_terms(source, day), source, day)

    def possible_minor_unit(self, calendar: str, symbols: Iterable[str]) -> str | None:
        """The hundredths that those of the symbols whose prices have no currency may be in."""
        bare = [symbol for symbol in symbols if not self.priced_in(symbol)]
        for venue in filter(None, [exchange_of(calendar), *map(exchange_in, bare)] if bare else ()):
            if (code := venue.country.currency) in HUNDREDTHS and self.currency in ("", code):
                return HUNDREDTHS[code]
        return None

    def currency_of(self, event: Event) -> str:
        """That of its amount."""
        return event.currency or self.trades_in(event.symbol, event.date)

    def converted(self, symbol: str, closes: Closes, target: str | None = None) -> Closes:
        """A symbol's stored closes, without those that lack a rate."""
        timeline = self.priced.get(symbol, {})
        rates = self.of_a_series(timeline, closes["day"], target)
        if (rates == 1).all():
            return closes
        closes = closes.copy()
        closes["value"] *= rates
        closes["quoted"] *= rates
        return closes.compress(~np.isnan(rates))

    def of_a_series(self, timeline: Timeline, days: Days, target: str | None = None) -> Rates:
        """`days` are in order."""
        dates = sorted(timeline)
        starts = np.searchsorted(days, [day.toordinal() for day in dates])
        parts = zip(["", *map(timeline.__getitem__, dates)], np.split(days, starts), strict=True)
        return np.concatenate([self.on(code, part, target) for code, part in parts])

    def missing(self, source: str, day: date, target: str | None = None) -> Finding:
        """What to say where there is no rate."""
        sold, bought = self._unit(source)[0], self._unit(target)[0]
        if not (sold and bought):
            return self.unsettled()
        return Finding(
            "rate_missing",
            f"no rate of {pair_of(sold, bought)} on {day}",
            Remedy("Import it with `import fx`.", python="Pass it in `fx`."),
            day=day,
            symbols=(pair_of(sold, bought),),
        )

    def unsettled(self) -> Finding:
        several = f"the prices are in several currencies ({', '.join(self.named)})"
        return Finding(
            "currency_unset",
            several if self.named else "an amount is in another currency than the market's",
            Remedy(
                "Set the market's `currency` to that of its NAV, and `import fx`.",
                python="Pass `currency`, which is that of the NAV, and `fx`.",
            ),
        )

    def _unit(self, code: str | None) -> tuple[str, float]:
        if not code:
            return self.currency, 1.0 if code is None else self.unit
        return main_unit(code)

    def _unnamed(self, source: str, target: str | None) -> float:
        """Where nothing names the market's currency, it has only one, and all is in its unit."""
        return self.unit if target is None else 1.0


def units(labels: Labels, code: str, home: str | None) -> NDArray[np.float64]:
    """What 1 under each label is in `code`, or NaN where that would take an exchange rate.

    `home` is the currency of values with no label. It is None where nothing says which that is.
    """
    found, (main, size) = np.ones(len(labels)), main_unit(code or home or "")
    for label in set(labels[labels != code].tolist()):
        own, part = main_unit(label or home or "")
        found[labels == label] = part / size if own == main else np.nan
    return found


def is_mislabelled(ratio: float, unit: float) -> bool:
    """Whether a new figure over a stored one is nearer to 1 than to the unit between them."""
    return abs(log(ratio)) < abs(log(ratio / unit))
