"""Deciding whether a line of a fund's holdings is a known security with the same ticker.

The identifier weighs most, and then the exchange, name, country and currency.
"""

import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

from subset_ssd.portfolio.listings import Listed, qualified
from subset_ssd.portfolio.venues import main_exchange, suffix_of
from subset_ssd.settings.currencies import main_currency

_NEARLY_ALL = 0.97


class Identity(NamedTuple):
    """What is known of a line or of a security. What is not known is empty."""

    listed: Listed
    identifier: str = ""
    country: str = ""

    @property
    def suffix(self) -> str:
        """Its exchange's. Without one, lines that have identifiers go by where they come from."""
        if self.listed.exchange or not self.identifier:
            return self.listed.suffix
        currency = main_currency(self.listed.currency)
        venue = main_exchange(self.identifier[:2] if len(self.identifier) == 12 else self.country)
        if venue and currency in ("", venue.country.currency):
            return venue.suffix
        return currency or suffix_of(self.country)


class _Agreement(NamedTuple):
    """That a line is a known security, the strongest first."""

    identifier: bool
    exchange: bool
    name: bool
    listed_before: bool
    country: bool
    currency: bool


class Home(NamedTuple):
    """Where a list puts most of the known symbols that no earlier list gave an exchange."""

    suffix: str = ""
    share: float = 0


def core(identifier: str) -> str:
    """An American or Canadian ISIN is a CUSIP with a prefix and a check digit."""
    is_cusip = len(identifier) == 12 and identifier[:2] in ("US", "CA")
    return identifier[2:11] if is_cusip else identifier


def first_lot(line: Identity, group: list[Identity]) -> Identity:
    """Lines of one ticker are one security if their identifier or their exchange is the same."""
    if not line.suffix:
        line = next((other for other in group if other.suffix), line)
    return next(o for o in group if o.suffix == line.suffix or _same_identifier(o, line))


def pairs(
    lines: list[Identity], known: dict[str, Identity], before: Collection[str], home: Home
) -> dict[Identity, str]:
    """The symbol of each line that is a known security. The best evidence goes first."""
    possible = {
        (line, symbol): _agreement(line, symbol, other, symbol in before, home)
        for line in lines
        for symbol, other in known.items()
        if _may_be(line, symbol, other, symbol in before, home)
    }
    # Where no exchange or identifier was ever given, a ticker is all that there is to go by.
    by_ticker = len(known) == 1 or not any(other.suffix for other in known.values())
    found = {}
    while possible:
        (line, symbol), best = max(possible.items(), key=lambda item: item[1])
        rivals = [e for (a, s), e in possible.items() if (a == line) != (s == symbol)]
        is_vouched = any(best._replace(listed_before=False))
        is_doubted = _same_identifier(line, known[symbol]) is False and len(lines) > 1
        is_only = by_ticker and not rivals and not is_doubted
        is_best = best.exchange or (is_vouched and best not in rivals and not is_doubted)
        if is_only or is_best:
            found[line] = symbol
            possible = {(a, s): e for (a, s), e in possible.items() if a != line and s != symbol}
        else:
            possible = {pair: e for pair, e in possible.items() if e != best}
            by_ticker = False
    return found


def _agreement(
    line: Identity, symbol: str, known: Identity, before: bool, home: Home
) -> _Agreement:
    ours, theirs = line.listed, known.listed
    is_suffixed = bool(line.suffix) and symbol == qualified(ours.ticker, line.suffix)
    is_there = ours.suffix == theirs.suffix if ours.suffix and theirs.suffix else is_suffixed
    return _Agreement(
        identifier=bool(_same_identifier(line, known)),
        exchange=is_there,
        name=_same(_words(ours.name), _words(theirs.name)) is True,
        listed_before=before and is_there,
        country=bool(_same(line.country, known.country)) or _is_home(line, known, home),
        currency=bool(_same(main_currency(ours.currency), main_currency(theirs.currency))),
    )


def _may_be(line: Identity, symbol: str, known: Identity, before: bool, home: Home) -> bool:
    ours, theirs = line.listed, known.listed
    identifier, exchange = _same_identifier(line, known), _same(ours.suffix, theirs.suffix)
    if identifier is False and ours.ticker not in (symbol, theirs.ticker):
        return False  # Another spelling is too little against another identifier.
    if identifier or exchange:
        return True
    if exchange is None:
        is_bare = symbol == ours.ticker and not theirs.suffix
        return not (is_bare and _is_a_namesake(line, known, before, home))
    return identifier is None and _has_moved(ours, theirs)


def _is_a_namesake(line: Identity, known: Identity, before: bool, home: Home) -> bool:
    """Whether a foreign line only has the ticker of a security whose exchange was never given."""
    ours, country = line.listed, _same(line.country, known.country)
    name = _same(_words(ours.name)[:1], _words(known.listed.name)[:1])
    if ours.suffix in ("", home.suffix) or country or name or (before and not home.suffix):
        return False
    origin = main_exchange(known.identifier[:2]) if len(known.identifier) == 12 else None
    if name is False or (origin and ours.venue and origin.country != ours.venue.country):
        return True
    return home.share >= _NEARLY_ALL or (bool(home.suffix) and country is False)


def _has_moved(ours: Listed, theirs: Listed) -> bool:
    """A name must show it. Less will do where an exchange that we do not know may be respelled."""
    one, other = _words(ours.name), _words(theirs.name)
    if (ours.venue and theirs.venue) or _same(ours.currency, theirs.currency) is False:
        return bool(_same(one, other))
    return bool(_same(one[:1], other[:1]))


def _is_home(line: Identity, known: Identity, home: Home) -> bool:
    return bool(home.suffix) and not known.listed.suffix and line.listed.suffix == home.suffix


def _same_identifier(one: Identity, other: Identity) -> bool | None:
    """One of another kind, such as a SEDOL beside an ISIN, says nothing."""
    ours, theirs = core(one.identifier), core(other.identifier)
    return _same(ours, theirs) if len(ours) == len(theirs) else None


def _same(one: Sequence[str], other: Sequence[str]) -> bool | None:
    """None if either is not known."""
    return one == other if one and other else None


def _words(name: str) -> list[str]:
    return re.findall(r"\w+", name.upper().replace(".", ""))
