"""Where each security is listed, and which one a user's ticker means."""

import re
from collections import defaultdict
from collections.abc import Mapping
from datetime import date
from typing import NamedTuple, TypeVar

from subset_ssd.errors import InputError
from subset_ssd.findings import Remedy
from subset_ssd.portfolio.venues import Exchange, exchange_in, exchange_of, suffix_of
from subset_ssd.settings.currencies import main_currency

Fact = TypeVar("Fact")
Day = TypeVar("Day", date, int)


class Listed(NamedTuple):
    """As a fund's files give it. What they lack is empty."""

    ticker: str
    exchange: str = ""
    name: str = ""
    currency: str = ""
    """The one that it trades in, whatever its prices are stored in."""

    @property
    def venue(self) -> Exchange | None:
        return exchange_of(self.exchange, main_currency(self.currency))

    @property
    def suffix(self) -> str:
        return self.exchange and suffix_of(self.exchange, main_currency(self.currency))

    def __str__(self) -> str:
        return ", ".join(filter(None, self[1:])) or self.ticker


def qualified(ticker: str, suffix: str) -> str:
    """As SAN.PA or NOVO-B.CO: it needs no quotes in a shell."""
    return re.sub(r"[^\w.]+", "-", ticker).strip("-.") + f".{suffix}"


def latest(timeline: Mapping[Day, Fact], day: Day) -> Fact:
    """What is in force on that day or, before the first date, what comes first."""
    if len(timeline) == 1:
        return next(iter(timeline.values()))
    return timeline[max((since for since in timeline if since <= day), default=min(timeline))]


class Listings:
    def __init__(
        self, timelines: Mapping[str, Mapping[date, Listed]], identifiers: Mapping[str, str]
    ) -> None:
        """`timelines` are by symbol, and `identifiers` give the symbol of each ISIN or the like."""
        self.timelines, self._identifiers = timelines, identifiers
        self._holders: dict[str, dict[str, Listed]] = defaultdict(dict)
        for symbol, timeline in timelines.items():
            for _, listed in sorted(timeline.items()):
                self._holders[listed.ticker][symbol] = listed

    def on(self, symbol: str, day: date = date.max) -> Listed | None:
        return latest(self.timelines[symbol], day) if symbol in self.timelines else None

    def venue(self, symbol: str) -> Exchange | None:
        """By its listing, or else by its suffix."""
        listed = self.on(symbol)
        return listed.venue if listed and listed.exchange else exchange_in(symbol)

    def resolve(
        self, given: str, identifier: str = "", exchange: str = "", currency: str = ""
    ) -> str:
        """The symbol that is meant. What is no listed ticker stays as it is.

        A ticker with its exchange's suffix names a security even if its symbol is the bare ticker.
        """
        holders = self._holders.get(given, {})
        if not holders and given not in self.timelines and (venue := exchange_in(given)):
            others = self._holders.get(given.rpartition(".")[0], {})
            holders = {s: listed for s, listed in others.items() if listed.venue == venue}
        if len(holders) < 2:
            return next(iter(holders), given)
        if (known := self._identifiers.get(identifier)) in holders:
            return str(known)
        fitting = [s for s, listed in holders.items() if _fits(listed, exchange, currency)]
        if len(fitting) == 1:
            return fitting[0]
        raise shared_ticker(given, holders)


def _fits(listed: Listed, exchange: str, currency: str) -> bool:
    main = main_currency(currency)
    if main and listed.currency and main != main_currency(listed.currency):
        return False
    venue = exchange_of(exchange, main or main_currency(listed.currency))
    return not exchange or (venue or exchange.upper()) == (listed.venue or listed.exchange.upper())


def shared_ticker(ticker: str, holders: Mapping[str, Listed]) -> InputError:
    def spell(symbol: str, listed: Listed) -> str:
        if symbol == ticker and listed.suffix:
            symbol = qualified(ticker, listed.suffix)
        return f"{symbol} ({', '.join(filter(None, [listed.name, listed.exchange]))})"

    candidates = " or ".join(spell(*each) for each in sorted(holders.items()))
    return InputError(
        f"{ticker} is the ticker of several securities: {candidates}",
        Remedy("Write the one that is meant, or give its ISIN or exchange in a column beside it."),
        "ticker_shared",
        symbols=tuple(sorted(holders)),
    )
