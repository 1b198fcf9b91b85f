"""Which security each line of a fund's list is, where a ticker need not name only one.

A line is known by its identifier, or else by its ticker and exchange. A new security gets its
ticker for a symbol, unless another has that ticker: then its exchange's suffix follows.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from datetime import date
from itertools import compress, count
from operator import is_not
from typing import Self

from subset_ssd.errors import InputError
from subset_ssd.portfolio.listings import Listed, Listings, qualified, shared_ticker
from subset_ssd.portfolio.security_identity import Home, Identity, first_lot, pairs
from subset_ssd.portfolio.symbols import Spellings
from subset_ssd.portfolio.timelines import latest
from subset_ssd.portfolio.venues import exchange_in

_MOST = 0.75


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
        self._day, self._settled = 0, dict[str, Identity]()
        """By ticker, the lines that are listed as ever from that day on, until more is learnt."""
        self._placed: set[str] = set()
        """The tickers that were last found as ever on an exchange."""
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

    def symbols(self, lines: Sequence[Identity], day: int, before: Collection[str]) -> list[str]:
        """One for each line of a list. `before` are the members of the list before it."""
        if day < self._day:
            self._settled.clear()
        self._day, tickers = day, [line.listed.ticker for line in lines]
        unsettled = compress(lines, map(is_not, map(self._settled.get, tickers), lines))
        opened = {line.listed.ticker for line in unsettled if not self._is_as_ever(line, day)}
        if len(taken := set(tickers)) < len(tickers):
            opened.update(ticker for ticker, times in Counter(tickers).items() if times > 1)
        places = [*compress(count(), map(opened.__contains__, tickers))]
        groups, found = defaultdict(list), dict[Identity, str]()
        for at in places:
            groups[tickers[at]].append(lines[at])
        taken -= opened
        claimed = taken.intersection(map(self._spellings.match, groups))
        spelled = self._spellings.match_all([*groups, *claimed])
        home = self._home(groups.values(), len(taken - self._placed), day)
        # A symbol that is written with its suffix leaves the bare ticker to the others.
        for ticker in sorted(groups, key=lambda ticker: bool(self._holders.get(ticker))):
            holders = self._candidates(groups[ticker], spelled[ticker]) - taken
            named = self._name(groups[ticker], holders, day, before, home)
            taken.update(named.values())
            found |= named
        for at in places:
            tickers[at] = found[lines[at]]
        return tickers

    def suffix_on(self, symbol: str, day: int) -> str:
        """That of its exchange, or empty if no list has given one."""
        return self._known(symbol, day).listed.suffix

    def _is_as_ever(self, line: Identity, day: int) -> bool:
        """Nearly every line is the only holder of its ticker, and is listed as it was."""
        ticker, timeline = line.listed.ticker, self._listings.get(line.listed.ticker)
        holders = self._holders.get(ticker, ())
        if len(holders) != 1 or ticker not in holders:
            return False
        has_changed = latest(timeline, day) != line.listed if timeline else any(line.listed[1:])
        if has_changed:
            return False
        if line.listed.suffix:
            self._placed.add(ticker)
        else:
            self._placed.discard(ticker)
        if max(timeline or [day]) <= day:
            self._settled[ticker] = line
        return True

    def _candidates(self, group: list[Identity], spelled: str) -> set[str]:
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
        self,
        group: list[Identity],
        holders: set[str],
        day: int,
        before: Collection[str],
        home: Home,
    ) -> dict[Identity, str]:
        """For the lines of one ticker."""
        firsts = {line: first_lot(line, group) for line in group}
        lines = list(dict.fromkeys(firsts.values()))
        known = {symbol: self._known(symbol, day) for symbol in sorted(holders)}
        named = pairs(lines, known, before, home)
        for line in lines:
            if line not in named:
                left = {s: each for s, each in known.items() if s not in named.values()}
                if len(left) > 1 and not (line.listed.exchange or line.identifier):
                    raise _undecided(line.listed.ticker, left)
                named[line] = self._new_symbol(line, is_shared=len(lines) > 1)
            self._learn(named[line], line, day)
        return {line: named[first] for line, first in firsts.items()}

    def _new_symbol(self, line: Identity, is_shared: bool) -> str:
        ticker = line.listed.ticker
        if not (is_shared or self._holders.get(ticker) or ticker in self.ticker_of):
            return ticker
        symbol = qualified(ticker, line.suffix or "XXXX")
        numbered = (f"{symbol}{number if number > 1 else ''}" for number in count(1))
        return next(name for name in numbered if name not in self.ticker_of)

    def _learn(self, symbol: str, line: Identity, day: int) -> None:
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
            self._settled.pop(symbol, None)
        return listed

    def _add(self, symbol: str, ticker: str) -> None:
        for name in (ticker, self.ticker_of.get(symbol, ticker)):
            self._settled.pop(name, None)
        if symbol in self.ticker_of:
            self._holders[self.ticker_of[symbol]].discard(symbol)
        self.ticker_of[symbol] = ticker
        self._holders[ticker].add(symbol)
        self._spellings.add(ticker)

    def _known(self, symbol: str, day: int) -> Identity:
        return Identity(
            latest(self._listings.get(symbol) or {day: Listed(symbol)}, day),
            latest(self._identifiers.get(symbol) or {day: ""}, day),
            latest(self._countries.get(symbol) or {day: ""}, day),
        )

    def _home(self, groups: Iterable[list[Identity]], bare: int, day: int) -> Home:
        """`bare` is how many other lines have no exchange, now as before."""
        suffixes = Counter(
            line.listed.suffix
            for line, *others in groups
            if not others
            and line.listed.ticker in self.ticker_of
            and not self.suffix_on(line.listed.ticker, day)
        )
        suffixes[""] += bare
        suffix, most = max(suffixes.items(), key=lambda item: item[1], default=("", 0))
        share = most / (suffixes.total() or 1)
        return Home(suffix, share) if most > 1 and share >= _MOST else Home()


def _without_suffix(symbol: str, listed: Listed) -> str:
    """A file may write its tickers with their exchanges' suffixes."""
    return (symbol.removesuffix(f".{listed.suffix}") if listed.suffix else "") or symbol


def _undecided(ticker: str, known: dict[str, Identity]) -> InputError:
    def spell(symbol: str) -> str:
        suffix = known[symbol].listed.suffix
        return qualified(ticker, suffix) if suffix and symbol == ticker else symbol

    return shared_ticker(ticker, {symbol: each.listed for symbol, each in known.items()}, spell)
