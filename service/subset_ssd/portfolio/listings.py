"""Where each security is listed, and which one a user's ticker means."""

import re
from collections import defaultdict
from collections.abc import Callable, Collection, Mapping
from datetime import date
from functools import cached_property
from typing import NamedTuple

from subset_ssd.errors import InputError
from subset_ssd.findings import Remedy
from subset_ssd.portfolio.timelines import latest
from subset_ssd.portfolio.venues import Exchange, exchange_in, exchange_of, suffix_of
from subset_ssd.settings.currencies import main_currency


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
        return ", ".join(filter(None, [self.name, self.exchange, self.currency])) or self.ticker


def qualified(ticker: str, suffix: str) -> str:
    """As SAN.PA or NOVO-B.CO: it needs no quotes in a shell."""
    return re.sub(r"[^\w.]+", "-", ticker).strip("-.") + f".{suffix}"


class Listings:
    def __init__(
        self,
        timelines: Mapping[str, Mapping[date, Listed]],
        identifiers: Mapping[str, str],
        symbols: Collection[str] = (),
    ) -> None:
        """`timelines` are by symbol, and `identifiers` give the symbol of each ISIN or the like.

        `symbols` are the market's, with or without a listing.
        """
        self.timelines, self.identifiers = timelines, identifiers
        self.symbols = {*symbols, *timelines}
        self._holders: dict[str, dict[str, Listed]] = defaultdict(dict)
        for symbol, timeline in timelines.items():
            for _, listed in sorted(timeline.items()):
                self._holders[listed.ticker][symbol] = listed

    @property
    def tickers(self) -> list[str]:
        return list(self._holders)

    @cached_property
    def aliases(self) -> dict[str, str]:
        """What else names a security: its ticker with its exchange's suffix, or its identifier.

        So one whose symbol is a ticker that has come to be shared can still be named.
        """
        found = {name: s for name, s in self.identifiers.items() if self._is_shared(s)}
        for symbol, timeline in self.timelines.items():
            for listed in (listed for listed in timeline.values() if listed.suffix):
                found[qualified(listed.ticker, listed.suffix)] = symbol
                found[f"{listed.ticker}.{listed.suffix}"] = symbol
        return {name: symbol for name, symbol in found.items() if name not in self.symbols}

    def on(self, symbol: str, day: date = date.max) -> Listed | None:
        return latest(self.timelines[symbol], day) if symbol in self.timelines else None

    def venue(self, symbol: str) -> Exchange | None:
        """By its listing, or else by its suffix."""
        listed = self.on(symbol)
        return listed.venue if listed and listed.exchange else exchange_in(symbol)

    def spell(self, symbol: str) -> str:
        """How a user names the security."""
        if not self._is_shared(symbol):
            return symbol
        listed = self._holders[symbol][symbol]
        names = [qualified(symbol, listed.suffix), *self.identifiers]
        return next((name for name in names if self.aliases.get(name) == symbol), symbol)

    def resolve(
        self, given: str, identifier: str = "", exchange: str = "", currency: str = ""
    ) -> str:
        """The symbol that is meant. What is no listed ticker and no alias stays as it is."""
        if not (holders := self._holders.get(given)):
            return self.aliases.get(given, given)
        if len(holders) == 1:
            return next(iter(holders))
        if (known := self.identifiers.get(identifier)) in holders:
            return str(known)
        fitting = [s for s, listed in holders.items() if _fits(listed, exchange, currency)]
        if len(fitting) > 1 and len(identifier) == 12 and not known:
            unidentified = {*fitting} - {*self.identifiers.values()}
            fitting = [s for s in unidentified if _country(holders[s]) == identifier[:2]]
        if len(fitting) == 1:
            return fitting[0]
        if given in holders and self.spell(given) == given:
            return given  # It has no other name.
        raise shared_ticker(given, holders, self.spell)

    def meant(
        self, given: str, identifier: str = "", exchange: str = "", currency: str = ""
    ) -> str:
        """As `resolve`, for a file that may also have stocks which the market lacks.

        A ticker on an exchange where none of its holders was ever listed is another company's.
        """
        holders = self._holders.get(given, {})
        venue = exchange_of(exchange, main_currency(currency))
        if venue and holders and self.identifiers.get(identifier) not in holders:
            countries = {_country(each) for s in holders for each in self.timelines[s].values()}
            if not countries & {venue.country.code, ""}:
                return qualified(given, venue.suffix)
        return self.resolve(given, identifier, exchange, currency)

    def _is_shared(self, symbol: str) -> bool:
        holders = self._holders.get(symbol, {})
        return symbol in holders and len(holders) > 1


def _country(listed: Listed) -> str:
    return listed.venue.country.code if listed.venue else ""


def _fits(listed: Listed, exchange: str, currency: str) -> bool:
    main, venue = main_currency(currency), listed.venue
    own = main_currency(listed.currency) or (venue.country.currency if venue else "")
    if main and own and main != own:
        return False
    return not exchange or suffix_of(exchange, main or own) == listed.suffix


def shared_ticker(
    ticker: str, holders: Mapping[str, Listed], spell: Callable[[str], str]
) -> InputError:
    candidates = (f"{spell(symbol)} ({listed})" for symbol, listed in sorted(holders.items()))
    return InputError(
        f"{ticker} is the ticker of several securities: {' or '.join(candidates)}",
        Remedy("Write the one that is meant. In a file, a column 'exchange' or 'isin' also tells."),
        "ticker_shared",
        symbols=tuple(sorted(holders)),
    )
