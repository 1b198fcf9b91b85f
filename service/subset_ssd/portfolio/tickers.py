"""Which security each line of a fund's list is, where a ticker need not name only one.

A line is known by its identifier, or else by its ticker and exchange. A new security gets its
ticker for a symbol, unless another has that ticker: then its exchange's suffix follows.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from datetime import date
from itertools import count
from typing import NamedTuple, Self

from subset_ssd.errors import InputError
from subset_ssd.portfolio.listings import Listed, Listings, latest, qualified, shared_ticker
from subset_ssd.portfolio.symbols import Spellings
from subset_ssd.portfolio.venues import exchange_in, main_exchange, suffix_of
from subset_ssd.settings.currencies import main_currency

_MOST = 0.75


class Sighting(NamedTuple):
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


class _Evidence(NamedTuple):
    """That a line is a known security, the strongest first."""

    identifier: bool
    exchange: bool
    name: bool
    listed_before: bool
    country: bool
    currency: bool


class Tickers:
    """A market's securities by ticker. It learns each list that it names."""

    def __init__(
        self,
        symbols: Iterable[str],
        listings: Mapping[str, Mapping[int, Listed]],
        identifiers: Mapping[str, Mapping[int, str]],
        countries: Mapping[str, Mapping[int, str]],
    ) -> None:
        """The timelines are by symbol and ordinal day. The caller adds to the last two."""
        self._listings = {symbol: dict(timeline) for symbol, timeline in listings.items()}
        self._identifiers, self._countries = identifiers, countries
        self.ticker_of: dict[str, str] = {}
        self._holders: dict[str, set[str]] = defaultdict(set)
        self._spellings = Spellings(())
        for symbol in symbols:
            timeline = self._listings.get(symbol)
            self._add(symbol, timeline[max(timeline)].ticker if timeline else symbol)

    @classmethod
    def of(cls, listings: Listings) -> Self:
        timelines = {
            symbol: {day.toordinal(): listed for day, listed in timeline.items()}
            for symbol, timeline in listings.timelines.items()
        }
        identifiers = {symbol: {0: name} for name, symbol in listings.identifiers.items()}
        return cls(sorted(listings.symbols), timelines, identifiers, {})

    def symbols(self, lines: Sequence[Sighting], day: int, before: Collection[str]) -> list[str]:
        """One for each line of a list. `before` are the members of the list before it."""
        groups: dict[str, list[Sighting]] = defaultdict(list)
        for line in lines:
            groups[line.listed.ticker].append(line)
        found = {
            group[0]: ticker
            for ticker, group in groups.items()
            if len(group) == 1 and self._is_as_ever(group[0], day)
        }
        if open_groups := [group for group in groups.values() if group[0] not in found]:
            spelled, home = self._spellings.match_all(groups), self._home(groups.values(), day)
            taken = set(found.values())
            # A symbol that is written with its suffix leaves the bare ticker to the others.
            open_groups.sort(key=lambda group: bool(self._holders.get(group[0].listed.ticker)))
            for group in open_groups:
                holders = self._candidates(group, spelled[group[0].listed.ticker]) - taken
                named = self._name(group, holders, day, before, home)
                taken.update(named.values())
                found |= named
        return [found[line] for line in lines]

    def suffix_on(self, symbol: str, day: int) -> str:
        """That of its exchange, or empty if no list has given one."""
        return self._known(symbol, day).listed.suffix

    def _is_as_ever(self, line: Sighting, day: int) -> bool:
        """Nearly every line is the only holder of its ticker, and is listed as it was."""
        ticker, timeline = line.listed.ticker, self._listings.get(line.listed.ticker)
        holders = self._holders.get(ticker, ())
        if len(holders) != 1 or ticker not in holders:
            return False
        return latest(timeline, day) == line.listed if timeline else not any(line.listed[1:])

    def _candidates(self, group: list[Sighting], spelled: str) -> set[str]:
        """Those that have the ticker, or that a vendor's prices have named with its suffix."""
        ticker = group[0].listed.ticker
        found = {s for name in (ticker, spelled) for s in self._holders.get(name, ())}
        suffixed = (qualified(ticker, line.suffix) for line in group if line.suffix)
        found.update(self.ticker_of.keys() & {ticker, *suffixed})
        if not found and (venue := exchange_in(ticker)):
            holders = self._holders.get(ticker.rpartition(".")[0], ())
            found = {s for s in holders if self.suffix_on(s, date.max.toordinal()) == venue.suffix}
        return found

    def _name(
        self, group: list[Sighting], holders: set[str], day: int, before: Collection[str], home: str
    ) -> dict[Sighting, str]:
        """For the lines of one ticker."""
        firsts = {line: _first_lot(line, group) for line in group}
        lines = list(dict.fromkeys(firsts.values()))
        known = {symbol: self._known(symbol, day) for symbol in sorted(holders)}
        named = _pairs(lines, known, before, home)
        for line in lines:
            if line not in named:
                left = {s: each for s, each in known.items() if s not in named.values()}
                if len(left) > 1 and not (line.listed.exchange or line.identifier):
                    raise _undecided(line.listed.ticker, left)
                named[line] = self._new_symbol(line, is_shared=len(lines) > 1)
            self._learn(named[line], line, day)
        return {line: named[first] for line, first in firsts.items()}

    def _new_symbol(self, line: Sighting, is_shared: bool) -> str:
        ticker = line.listed.ticker
        if not (is_shared or self._holders.get(ticker) or ticker in self.ticker_of):
            return ticker
        symbol = qualified(ticker, line.suffix or "XXXX")
        numbered = (f"{symbol}{number if number > 1 else ''}" for number in count(1))
        return next(name for name in numbered if name not in self.ticker_of)

    def _learn(self, symbol: str, line: Sighting, day: int) -> None:
        ticker = _without_suffix(line.listed.ticker, line.listed)
        is_qualified = line.suffix and symbol == qualified(ticker, line.suffix)
        if symbol not in self.ticker_of or (is_qualified and symbol not in self._listings):
            self._add(symbol, ticker)
        self.note(symbol, line.listed, day)

    def note(self, symbol: str, said: Listed, day: int) -> Listed | None:
        """The listing from that day on, if there is anything to tell. What `said` lacks stands."""
        if symbol not in self.ticker_of:  # A rename has brought it.
            self._add(symbol, _without_suffix(symbol, said))
        ticker, timeline = self.ticker_of[symbol], self._listings.get(symbol)
        known = latest(timeline, day) if timeline else Listed(ticker)
        if said == known and timeline:
            return known
        listed = Listed(ticker, *(new or old for new, old in zip(said[1:], known[1:], strict=True)))
        if listed == Listed(symbol):
            return None
        if listed != known or not timeline:
            self._listings.setdefault(symbol, {})[day] = listed
        return listed

    def _add(self, symbol: str, ticker: str) -> None:
        if symbol in self.ticker_of:
            self._holders[self.ticker_of[symbol]].discard(symbol)
        self.ticker_of[symbol] = ticker
        self._holders[ticker].add(symbol)
        self._spellings.add(ticker)

    def _known(self, symbol: str, day: int) -> Sighting:
        return Sighting(
            latest(self._listings.get(symbol) or {day: Listed(symbol)}, day),
            latest(self._identifiers.get(symbol) or {day: ""}, day),
            latest(self._countries.get(symbol) or {day: ""}, day),
        )

    def _home(self, groups: Iterable[list[Sighting]], day: int) -> str:
        """The suffix of most of the known symbols that no earlier list gave an exchange."""
        suffixes = Counter(
            line.listed.suffix
            for line, *others in groups
            if not others
            and line.listed.ticker in self.ticker_of
            and not self.suffix_on(line.listed.ticker, day)
        )
        suffix, most = max(suffixes.items(), key=lambda item: item[1], default=("", 0))
        return suffix if most > 1 and most >= _MOST * suffixes.total() else ""


def core(identifier: str) -> str:
    """An American or Canadian ISIN is a CUSIP with a prefix and a check digit."""
    is_cusip = len(identifier) == 12 and identifier[:2] in ("US", "CA")
    return identifier[2:11] if is_cusip else identifier


def _without_suffix(symbol: str, listed: Listed) -> str:
    """A file may write its tickers with their exchanges' suffixes."""
    return (symbol.removesuffix(f".{listed.suffix}") if listed.suffix else "") or symbol


def _undecided(ticker: str, known: dict[str, Sighting]) -> InputError:
    def spell(symbol: str) -> str:
        suffix = known[symbol].listed.suffix
        return qualified(ticker, suffix) if suffix and symbol == ticker else symbol

    return shared_ticker(ticker, {symbol: each.listed for symbol, each in known.items()}, spell)


def _first_lot(line: Sighting, group: list[Sighting]) -> Sighting:
    """Lines of one ticker are one security if their identifier or their exchange is the same."""
    if not line.suffix:
        line = next((other for other in group if other.suffix), line)
    return next(o for o in group if o.suffix == line.suffix or _same_identifier(o, line))


def _pairs(
    lines: list[Sighting], known: dict[str, Sighting], before: Collection[str], home: str
) -> dict[Sighting, str]:
    """The symbol of each line that is a known security. The best evidence goes first."""
    possible = {
        (line, symbol): _evidence(line, symbol, other, symbol in before, home)
        for line in lines
        for symbol, other in known.items()
        if _may_be(line, symbol, other, home)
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


def _evidence(line: Sighting, symbol: str, known: Sighting, before: bool, home: str) -> _Evidence:
    ours, theirs = line.listed, known.listed
    is_suffixed = bool(line.suffix) and symbol == qualified(ours.ticker, line.suffix)
    is_there = ours.suffix == theirs.suffix if ours.suffix and theirs.suffix else is_suffixed
    return _Evidence(
        identifier=bool(_same_identifier(line, known)),
        exchange=is_there,
        name=_same(_words(ours.name), _words(theirs.name)) is True,
        listed_before=before and is_there,
        country=bool(_same(line.country, known.country)) or _is_home(line, known, home),
        currency=bool(_same(main_currency(ours.currency), main_currency(theirs.currency))),
    )


def _may_be(line: Sighting, symbol: str, known: Sighting, home: str) -> bool:
    ours, theirs = line.listed, known.listed
    identifier, exchange = _same_identifier(line, known), _same(ours.suffix, theirs.suffix)
    if identifier is False and ours.ticker not in (symbol, theirs.ticker):
        return False  # Another spelling is too little against another identifier.
    if identifier or exchange:
        return True
    if exchange is None:
        is_abroad = home and not theirs.suffix and ours.suffix not in ("", home)
        return not (is_abroad and _same(line.country, known.country) is False)
    return identifier is None and _has_moved(ours, theirs)


def _has_moved(ours: Listed, theirs: Listed) -> bool:
    """A name must show it. Less will do where an exchange that we do not know may be respelled."""
    one, other = _words(ours.name), _words(theirs.name)
    if (ours.venue and theirs.venue) or _same(ours.currency, theirs.currency) is False:
        return bool(_same(one, other))
    return bool(_same(one[:1], other[:1]))


def _is_home(line: Sighting, known: Sighting, home: str) -> bool:
    return bool(home) and not known.listed.suffix and line.listed.suffix == home


def _same_identifier(one: Sighting, other: Sighting) -> bool | None:
    """One of another kind, such as a SEDOL beside an ISIN, says nothing."""
    ours, theirs = core(one.identifier), core(other.identifier)
    return _same(ours, theirs) if len(ours) == len(theirs) else None


def _same(one: Sequence[str], other: Sequence[str]) -> bool | None:
    """None if either is not known."""
    return one == other if one and other else None


def _words(name: str) -> list[str]:
    return re.findall(r"\w+", name.upper().replace(".", ""))
