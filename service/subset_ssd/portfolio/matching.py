"""From the symbols in a user's files to the market's symbols of today."""

import re
from collections import Counter
from collections.abc import Mapping
from typing import TypeVar

from subset_ssd.errors import InputError
from subset_ssd.portfolio.symbols import Spellings
from subset_ssd.portfolio.venues import CURRENCIES, countries_of
from subset_ssd.settings.currencies import main_currency

Value = TypeVar("Value")

_BLOOMBERG = re.compile(r"(.+?)(?: ([A-Z]{2}) EQUITY| EQUITY|[ .](US))")
_SUFFIX = re.compile(r"\.(?![ABC]$)[A-Z]{1,3}$")


class Matcher:
    def __init__(
        self, symbols: Mapping[str, str], identifiers: Mapping[str, str], calendar: str = ""
    ) -> None:
        """`symbols` gives today's symbol for each known one, and `identifiers` that of an ISIN.

        The market's `calendar` says which exchanges and which currency are its own.
        """
        self._symbols, self._identifiers = symbols, identifiers
        self._spellings = Spellings(symbols)
        suffixes = Counter(suffix for symbol in symbols for suffix in _SUFFIX.findall(symbol))
        self._suffix = next((s for s, count in suffixes.items() if 2 * count > len(symbols)), "")
        self._home = next(iter(countries_of(calendar)), None)
        self._matches: dict[tuple[str, str, str, str], str] = {}

    def match(
        self, given: str, identifier: str = "", exchange: str = "", currency: str = ""
    ) -> str:
        """A symbol that the market does not have stays as it is.

        A line of another country or currency is named with it, as in ASX:AAA or AUD:AAA.
        """
        line = given, identifier, exchange, currency
        if line not in self._matches:
            self._matches[line] = self._match(*line)
        return self._matches[line]

    def rename(
        self,
        by_symbol: Mapping[str, Value],
        identifiers: Mapping[str, str] | None = None,
        exchanges: Mapping[str, str] | None = None,
        currencies: Mapping[str, str] | None = None,
    ) -> dict[str, Value]:
        details = identifiers or {}, exchanges or {}, currencies or {}
        given_as: dict[str, str] = {}
        for given in by_symbol:
            symbol = self.match(given, *(detail.get(given, "") for detail in details))
            if (first := given_as.setdefault(symbol, given)) != given:
                raise InputError(
                    f"{symbol} is given in two spellings, {first} and {given}. Keep to one."
                )
        return {symbol: by_symbol[given] for symbol, given in given_as.items()}

    def is_foreign(self, currency: str) -> bool:
        """Whether a price in it is known not to be in the market's money."""
        return self._home is not None and main_currency(currency) not in ("", self._home.currency)

    def _match(self, given: str, identifier: str, exchange: str, currency: str) -> str:
        place, bare = _split(given)
        by_identifier = self._identifiers.get(identifier) or self._identifiers.get(given)
        if self._is_abroad(place, by_identifier) or (
            place in CURRENCIES and self.is_foreign(place)
        ):
            return self._symbols.get(given, given)
        # A market may span countries, and then its symbols say where each is listed.
        if not (given in self._symbols and _SUFFIX.search(given)):
            if self._is_abroad(exchange, by_identifier):
                return f"{exchange.upper()}:{bare}"
            if self.is_foreign(currency):
                return f"{main_currency(currency)}:{bare}"
        # London's brokers write BP.L as BP. or BP/
        forms = by_identifier or given, identifier, bare, bare.rstrip("./") + self._suffix
        matches = map(self._spellings.match, forms)
        return next((self._symbols[match] for match in matches if match in self._symbols), given)

    def _is_abroad(self, exchange: str, by_identifier: str | None) -> bool:
        """A stock that is known by its ISIN is ours wherever it trades in our money."""
        countries = countries_of(exchange)
        if self._home is None or not countries or self._home in countries:
            return False
        return not by_identifier or all(self.is_foreign(each.currency) for each in countries)


def _split(symbol: str) -> tuple[str, str]:
    """The place, if any, and KO, from NYSE: KO, KO:XNYS, KO US Equity or KO.US."""
    before, colon, after = (part.strip() for part in symbol.partition(":"))
    if colon:
        is_first = countries_of(before) or before in CURRENCIES
        is_last = re.fullmatch("X[A-Z]{3}|US", after)
        if is_first and not (is_last and countries_of(after) and before not in ("NYSE", "NASDAQ")):
            return before, after
        return (after, before) if is_last or countries_of(after) else (before, after)
    if match := _BLOOMBERG.fullmatch(symbol):
        return match[2] or match[3] or "", match[1]
    return "", symbol
