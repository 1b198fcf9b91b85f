"""Which of the market's securities each line of a fund's holdings is."""

from collections import defaultdict
from collections.abc import Mapping
from functools import cache, partial
from math import isclose
from operator import attrgetter

from subset_ssd.ingest.forms.fund_lines import Holdings, Line
from subset_ssd.ingest.forms.index_lists import IndexList, add_lot, symbols_of
from subset_ssd.ingest.merging.checks import require_leading_zeros
from subset_ssd.ingest.merging.proofs import USUAL_LEEWAY
from subset_ssd.ingest.merging.timelines import value_on
from subset_ssd.ingest.reading.summary import Summary
from subset_ssd.portfolio.evidence import split_ratio
from subset_ssd.portfolio.sightings import core
from subset_ssd.portfolio.tickers import Tickers
from subset_ssd.store.imports import FactChange, Facts, StoredMarket

IDENTITY = ("listings", "identifiers", "countries")
"""The kinds of facts that tell one security from another."""
_CELLS = attrgetter("symbol", "identifier", "exchange", "name", "currency", "country")


class Naming:
    """Takes the lists in order of date."""

    def __init__(self, stored: StoredMarket, facts: Mapping[str, Facts], summary: Summary) -> None:
        """The caller adds to the `facts` of each kind, and calls `note`."""
        self._stored, self._identifiers, self._summary = stored, facts["identifiers"], summary
        self.tickers = Tickers(stored.assets, *(facts.get(kind, {}) for kind in IDENTITY))
        self._last: dict[tuple[str, ...], str] = {}
        self._holders: dict[str, set[str]] = defaultdict(set)
        for symbol, timeline in self._identifiers.items():
            for identifier in timeline.values():
                self._holders[core(identifier)].add(symbol)

    def note(self, fact: FactChange) -> None:
        if fact.kind == "identifiers":
            self._holders[core(fact.value)].add(fact.subject)

    def named(self, holdings: Holdings, before: IndexList | None) -> list[Line]:
        """The equities under the market's symbols. Those that cannot be named are left out."""
        day, known = holdings.day, set(self.tickers.ticker_of)
        cells = [*map(_CELLS, holdings.equities)]
        if self._last.keys() != {*cells}:  # Most lists have the lines of the one before.
            symbols = symbols_of(holdings, self.tickers, before.members if before else ())
            self._last = dict(zip(cells, symbols, strict=True))
        lines, nameless = list[Line](), list[Line]()
        for line, symbol in zip(holdings.equities, map(self._last.__getitem__, cells), strict=True):
            if line.identifier and symbol in ("", line.identifier) and symbol not in known:
                symbol = self._holder(core(line.identifier), day, before) or symbol
            if symbol != line.symbol:
                self._report(line, symbol, known)
                line = line._replace(symbol=symbol)
            (lines if symbol else nameless).append(line)
        self._require_zeros(lines, known, holdings)
        for line in nameless:
            if not (before and _fold_in(line, lines, before)):
                holdings.leave_out(line, self._summary)
        return lines

    def renames(self, before: IndexList, after: IndexList) -> dict[str, str]:
        """Each former symbol by its new one: a known identifier is under another symbol."""
        found: dict[str, str] = {}
        for symbol in after.members:
            if symbol in before.members and max(self._identifiers.get(symbol) or [0]) <= before.day:
                continue
            now = self._identifier(symbol, after.day)
            if not now or (
                symbol in before.members and now == self._identifier(symbol, before.day)
            ):
                continue
            former = self._holder(now, before.day, before)
            stays = former in after.members and now == self._identifier(former, after.day)
            if former and former != symbol and not stays and former not in found.values():
                found[symbol] = former
        return found

    def has_changed_hands(self, symbol: str, since: int, day: int) -> bool:
        """Whether its identifier is another. One of another kind, such as a SEDOL, says nothing."""
        if len(self._identifiers.get(symbol, ())) < 2:
            return False
        old, new = self._identifier(symbol, since), self._identifier(symbol, day)
        return bool(old and new and len(old) == len(new) and old != new)

    def _report(self, line: Line, symbol: str, known: set[str]) -> None:
        if symbol not in known and self.tickers.ticker_of.get(symbol) == line.symbol:
            self._summary.notes.add("named with a suffix, as their ticker is shared", symbol)
        elif line.symbol not in ("", line.identifier, self.tickers.ticker_of.get(symbol)):
            self._summary.notes.add("matched to a known spelling", f"{line.symbol} is {symbol}")

    def _require_zeros(self, lines: list[Line], known: set[str], holdings: Holdings) -> None:
        """On two exchanges, 5930 and 005930 are two stocks."""
        suffix = cache(partial(self.tickers.suffix_on, day=holdings.day))
        given = {line.symbol for line in lines}
        for own in {suffix(symbol) for symbol in given - known if symbol[0].isdigit()}:
            near = {s for s in given | known if not own or suffix(s) in (own, "")}
            require_leading_zeros(given & near, known & near, self._stored, holdings.place())

    def _identifier(self, symbol: str, day: int) -> str | None:
        identifier = value_on(self._identifiers.get(symbol, {}), day)
        return identifier and core(identifier)

    def _holder(self, identifier: str, day: int, before: IndexList | None) -> str | None:
        """The symbol that had the identifier: in the list before, or else the last to get it."""

        def rank(symbol: str) -> tuple[bool, int, str]:
            since = max(start for start in self._identifiers[symbol] if start <= day)
            return bool(before and symbol in before.members), since, symbol

        holders = self._holders.get(identifier, ())
        return max(
            (s for s in holders if self._identifier(s, day) == identifier), key=rank, default=None
        )


def _fold_in(nameless: Line, lines: list[Line], before: IndexList) -> bool:
    """On the eve of a split, a fund may list the new shares apart, under no symbol yet."""
    for at, line in enumerate(lines):
        held = before.members[line.symbol].shares if line.symbol in before.members else None
        if not (held and nameless.shares and nameless.price and line.price):
            continue
        size = line.price / nameless.price
        ratio = split_ratio(size, USUAL_LEEWAY) or 1
        shares = (line.shares or 0) + nameless.shares / ratio
        lost = (line.shares or 0) < held / 2
        if lost and isclose(size, ratio, rel_tol=0.01) and isclose(shares, held, rel_tol=0.05):
            lines[at] = add_lot(line, nameless, ratio)
            return True
    return False
