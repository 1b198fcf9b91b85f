"""Spelling the market's symbols as a feed's vendor does, such as BRK-B or SAN.PA."""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from subset_ssd.portfolio.listings import Listed
from subset_ssd.portfolio.money import Money
from subset_ssd.portfolio.venues import Exchange, exchange_in, exchange_of
from subset_ssd.settings.currencies import main_currency

US = exchange_of("US")
_BARE = re.compile(r"[A-Z][A-Z0-9]*([-./ ][ABC]?)?")
_DIGITS = {"XHKG": 4, "XKRX": 6, "XKOS": 6, "XSHG": 6, "XSHE": 6}
_BOARDS = {"XIST": "-E", "XBKK": "-R"}
"""Endings in funds' files that name a way to trade the ordinary share."""


class Ticker(NamedTuple):
    root: str
    venue: Exchange | None
    """None if it is not known."""


def tickers_of(symbols: Iterable[str], money: Money, vendor: str) -> Iterator[Ticker]:
    """A ticker with no exchange is a US one, unless its currency or the other listings differ."""
    listings = money.listings
    has_others = any(listings.venue(symbol) not in (US, None) for symbol in listings.timelines)
    for symbol in symbols:
        listed, venue = listings.on(symbol) or Listed(symbol), listings.venue(symbol)
        code = main_currency(money.trades_in(symbol))
        is_abroad = code != "USD" if code else has_others
        if vendor == "tiingo" and not listed.exchange and symbol.endswith(".V"):
            yield Ticker(symbol, US)  # Voting shares.
        elif venue:
            yield Ticker(listed.ticker.removesuffix(f".{venue.suffix}"), venue)
        elif listed.exchange or (is_abroad and _BARE.fullmatch(listed.ticker)):
            yield Ticker("", None)
        else:
            yield given_ticker(listed.ticker)


def given_ticker(text: str) -> Ticker:
    return Ticker(text, US if _BARE.fullmatch(text) else exchange_in(text))


def spellings(vendor: str, ticker: Ticker) -> tuple[str, ...]:
    """Those to try in turn: some funds write BRK-B as BRKB. There are none if it is not covered."""
    root, venue = ticker
    mic, plain = venue.mic if venue else "", re.sub("[./ ]+", "-", root).strip("*-")
    if not venue:
        return tuple(filter(None, [root if vendor == "yahoo" else plain]))
    plain = plain.removesuffix(_BOARDS.get(mic, ""))
    if plain.isdigit() and mic in _DIGITS:
        plain = plain.lstrip("0").zfill(_DIGITS[mic])
    if vendor == "tiingo" and venue != US and mic not in ("XSHG", "XSHE"):
        return ()
    suffix = f".{venue.suffix}" if vendor == "yahoo" and venue != US else ""
    with_a_class = re.sub(r"^([A-Z]{2,})([ABC])$", r"\1-\2", plain)
    return tuple(f"{each}{suffix}" for each in dict.fromkeys([plain, with_a_class]))
