"""Matching the symbols in a broker's or a custodian's file to the market's stocks."""

import re
from collections import Counter
from collections.abc import Callable, Mapping
from datetime import date
from math import nan
from typing import TypeVar

from subset_ssd.errors import InputError
from subset_ssd.portfolio.listings import Listings
from subset_ssd.portfolio.money import Money
from subset_ssd.portfolio.split_detection import is_hundredfold
from subset_ssd.portfolio.symbols import Spellings
from subset_ssd.portfolio.venues import CURRENCIES, countries_of, exchange_of
from subset_ssd.settings.currencies import HUNDREDTHS, main_currency

Value = TypeVar("Value")

_BLOOMBERG = re.compile(r"(.+?)(?: ([A-Z]{2}) EQUITY| EQUITY|[ .](US))")
_SUFFIX = re.compile(r"\.(?![ABC]$)[A-Z]{1,3}$")


class Matcher:
    def __init__(
        self,
        symbols: Mapping[str, str],
        identifiers: Mapping[str, str],
        calendar: str = "",
        money: Money | None = None,
    ) -> None:
        """`symbols` gives today's symbol for each known one, and `identifiers` that of an ISIN.

        The market's `calendar` says where a stock is at home if nothing else does.
        """
        self._symbols, self._identifiers, self._money = symbols, identifiers, money
        self._listings = money.listings if money else Listings({}, {})
        self._spellings = Spellings([*symbols, *self._listings.tickers])
        suffixes = Counter(suffix for symbol in symbols for suffix in _SUFFIX.findall(symbol))
        self._suffix = next((s for s, count in suffixes.items() if 2 * count > len(symbols)), "")
        self._home = next(iter(countries_of(calendar)), None)
        self.currency = market_currency(money, calendar)
        self._matches: dict[tuple[str, str, str, str], str] = {}

    def match(
        self,
        given: str,
        identifier: str = "",
        exchange: str = "",
        currency: str = "",
        day: date = date.max,
    ) -> str:
        """A symbol that the market does not have stays as it is.

        A line of another country or currency is named with it, as in ASX:AAA or AUD:AAA.
        """
        line = given, identifier, exchange, currency
        try:
            if line not in self._matches:
                self._matches[line] = self._match(*line)
            return self._matches[line]
        except InputError as error:
            # A ticker that came to be shared later had one meaning on the line's own day.
            timelines = self._listings.timelines
            then = [s for s in error.finding.symbols if min(timelines[s]) <= day]
            if len(then) != 1:
                raise
            return self._symbols.get(then[0], then[0])

    def rename(
        self,
        by_symbol: Mapping[str, Value],
        identifiers: Mapping[str, str] | None = None,
        exchanges: Mapping[str, str] | None = None,
        currencies: Mapping[str, str] | None = None,
    ) -> dict[str, Value]:
        details = identifiers or {}, exchanges or {}, currencies or {}

        def ours(given: str) -> str:
            identifier, exchange, currency = (detail.get(given, "") for detail in details)
            return self.match(given, identifier, exchange, currency)

        return renamed(by_symbol, ours)

    def is_foreign(self, currency: str) -> bool:
        """Whether a price in it is known not to be in the market's money."""
        return bool(self.currency) and main_currency(currency) not in ("", self.currency)

    def trades_in(self, symbol: str, day: date = date.max) -> str:
        """The main currency of a stock, and so of a line's price that names none."""
        own = main_currency(self._money.trades_in(symbol, day)) if self._money else ""
        return own or self.currency

    def rate(self, symbol: str, currency: str, day: date) -> float:
        """What 1 in a line's price is worth in the market's currency. NaN if that is not known."""
        money = self._money
        if not (money and (money.currency or money.is_unsettled)):
            return nan if self.is_foreign(currency) else 1.0
        source = currency or self.trades_in(symbol, day)
        is_as_stored = money.main(source) == money.main(money.priced_in(symbol, day))
        return money.rate(source, day) if is_as_stored else money.rate_for_terms(source, day)

    def _match(self, given: str, identifier: str, exchange: str, currency: str) -> str:
        place, bare = _split(given)
        where = place if countries_of(place) else exchange
        main = main_currency(currency) or (place if place in CURRENCIES else "")
        known = self._identifiers.get(identifier) or self._identifiers.get(given)
        if not known and given in self._symbols and (place or _SUFFIX.search(given)):
            return self._symbols[given]
        try:
            found = [known] if known else self._candidates(identifier, bare, where, main)
        except InputError as error:
            found = [s for s in error.finding.symbols if self._fits(s, where, main, False)]
            if len(found) > 1:
                raise
        for symbol in found:
            if self._fits(symbol, where, main, bool(known)):
                return self._symbols.get(symbol, symbol)
        stock = next(iter(found), "")
        if not self._fits(stock, where, "", bool(known)):
            return given if where == place else f"{where.upper()}:{bare}"
        return given if self._fits(stock, "", main, False) or main == place else f"{main}:{bare}"

    def _candidates(self, identifier: str, bare: str, exchange: str, currency: str) -> list[str]:
        """The market's stocks that have these letters. A shared ticker may be refused."""
        # London's brokers write BP.L as BP. or BP/
        ticker, venue = bare.rstrip("./"), exchange_of(exchange, currency)
        forms = [bare, identifier, f"{ticker}.", ticker + self._suffix]
        forms += [f"{ticker}.{venue.suffix}"] if venue else []
        spelled = map(self._spellings.match, forms)
        found = (self._listings.resolve(form, identifier, exchange, currency) for form in spelled)
        return [symbol for symbol in found if symbol in self._symbols]

    def _fits(self, symbol: str, exchange: str, currency: str, is_identified: bool) -> bool:
        """A stock that is known by its ISIN is ours wherever it trades in its own money."""
        own, venue = self.trades_in(symbol), self._listings.venue(symbol)
        home = venue.country if venue else self._home
        if venue and not (self._money and self._money.trades_in(symbol)):
            own = venue.country.currency
        countries = countries_of(exchange)
        is_at_home = home in countries
        if home and countries and not is_at_home:
            is_unplaced = not venue and own != home.currency
            if not (is_identified or is_unplaced) or all(c.currency != own for c in countries):
                return False
        # Beside a sure sign of the stock, it may be the currency that the account reports in.
        is_reported = currency == self.currency and (is_identified or is_at_home)
        return not own or currency in ("", own) or is_reported


def renamed(by_symbol: Mapping[str, Value], ours: Callable[[str], str]) -> dict[str, Value]:
    """By our symbols. A stock that is given in two spellings is refused."""
    given_as: dict[str, str] = {}
    for given in by_symbol:
        if (first := given_as.setdefault(symbol := ours(given), given)) != given:
            raise InputError(
                f"{symbol} is given in two spellings, {first} and {given}. Keep to one."
            )
    return {symbol: by_symbol[given] for symbol, given in given_as.items()}


def market_currency(money: Money | None, calendar: str) -> str:
    """Where neither the settings nor the prices name it, that of the market's exchange."""
    if money and (money.currency or money.is_unsettled):
        return money.currency
    return next((country.currency for country in countries_of(calendar)), "")


def in_main_unit(price: float, close: float, currency: str) -> float:
    """Brokers write pence as bare numbers, and beside GBP too. Our own close shows it."""
    may_be = currency in HUNDREDTHS and min(price, close) > 0
    return price / 100 if may_be and is_hundredfold(price / close) else price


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
