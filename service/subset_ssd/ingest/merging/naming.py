"""Which of the market's securities each line of a fund's holdings is."""

from collections import defaultdict
from math import isclose
from typing import Any

from subset_ssd.ingest.forms.constituents import Holdings, Line
from subset_ssd.ingest.forms.index_lists import IndexList, add_lot
from subset_ssd.ingest.merging.checks import require_leading_zeros
from subset_ssd.ingest.merging.proofs import USUAL_LEEWAY
from subset_ssd.ingest.merging.timelines import value_on
from subset_ssd.ingest.reading.summary import Summary
from subset_ssd.portfolio.evidence import split_ratio
from subset_ssd.portfolio.symbols import Spellings
from subset_ssd.store.imports import FactChange, StoredMarket


class Naming:
    """Takes the lists in order of date."""

    def __init__(
        self, stored: StoredMarket, identifiers: dict[str, dict[int, Any]], summary: Summary
    ) -> None:
        """`identifiers` has each symbol's timeline. The caller adds to it, and calls `note`."""
        self._stored = stored
        self._spellings, self._known = Spellings(stored.assets), set(stored.assets)
        self._identifiers, self._summary = identifiers, summary
        self._holders: dict[str, set[str]] = defaultdict(set)
        for symbol, timeline in identifiers.items():
            for identifier in timeline.values():
                self._holders[_core(identifier)].add(symbol)

    def note(self, fact: FactChange) -> None:
        if fact.kind == "identifiers":
            self._holders[_core(fact.value)].add(fact.subject)

    def named(self, holdings: Holdings, before: IndexList | None) -> list[Line]:
        """The equities under the market's spellings. Those that cannot be named are left out."""
        given = {line.symbol for line in holdings.equities if line.symbol}
        new = given - self._known
        matched = self._spellings.match_all(given) if new else {}
        require_leading_zeros(given, self._known, self._stored, holdings.place())
        lines, nameless = list[Line](), list[Line]()
        for line in holdings.equities:
            if line.symbol in new or not line.symbol:
                line = line._replace(symbol=self._symbol(line, matched, holdings.day, before))
            (lines if line.symbol else nameless).append(line)
        for line in nameless:
            if not (before and _fold_in(line, lines, before)):
                holdings.leave_out(line, self._summary)
        for symbol in {line.symbol for line in lines} - self._known:
            self._known.add(symbol)
            self._spellings.add(symbol)
        return lines

    def renames(self, before: IndexList, after: IndexList) -> dict[str, str]:
        """Each former symbol by its new one: a known identifier is under another symbol."""
        found: dict[str, str] = {}
        for symbol in after.members:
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

    def _symbol(
        self, line: Line, matched: dict[str, str], day: int, before: IndexList | None
    ) -> str:
        if line.identifier and line.symbol in ("", line.identifier):
            return self._holder(_core(line.identifier), day, before) or line.symbol
        symbol = matched.get(line.symbol, line.symbol)
        ours, theirs = self._identifier(symbol, day), line.identifier and _core(line.identifier)
        if ours and theirs and len(ours) == len(theirs) and ours != theirs:
            return line.symbol
        if symbol != line.symbol:
            self._summary.notes.add("matched to a known spelling", f"{line.symbol} is {symbol}")
        return symbol

    def _identifier(self, symbol: str, day: int) -> str | None:
        identifier = value_on(self._identifiers.get(symbol, {}), day)
        return identifier and _core(identifier)

    def _holder(self, identifier: str, day: int, before: IndexList | None) -> str | None:
        """The symbol that had the identifier: in the list before, or else the last to get it."""

        def rank(symbol: str) -> tuple[bool, int, str]:
            since = max(start for start in self._identifiers[symbol] if start <= day)
            return bool(before and symbol in before.members), since, symbol

        holders = self._holders.get(identifier, ())
        return max(
            (s for s in holders if self._identifier(s, day) == identifier), key=rank, default=None
        )


def _core(identifier: str) -> str:
    """An American or Canadian ISIN is a CUSIP with a prefix and a check digit."""
    return (
        identifier[2:11] if len(identifier) == 12 and identifier[:2] in ("US", "CA") else identifier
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
