"""Matching each line of a fund's holdings to a security of the market, by ticker or ISIN."""

from collections import defaultdict
from collections.abc import Mapping
from functools import cache, cached_property, partial
from itertools import compress, count
from math import isclose
from operator import ne, or_

import numpy as np

from subset_ssd.ingest.forms.fund_lines import Holdings, Label, Line, Lines
from subset_ssd.ingest.forms.index_lists import IndexList, add_lot, symbols_of
from subset_ssd.ingest.merging.checks import require_leading_zeros
from subset_ssd.ingest.merging.implied_events import USUAL_LEEWAY
from subset_ssd.ingest.merging.timelines import in_force_since
from subset_ssd.ingest.reading.summary import Summary
from subset_ssd.portfolio.security_identity import core
from subset_ssd.portfolio.split_detection import split_ratio
from subset_ssd.portfolio.tickers import Tickers
from subset_ssd.portfolio.timelines import value_on
from subset_ssd.store.imports import FactChange, Facts, StoredMarket

IDENTITY = ("listings", "identifiers", "countries")
"""The kinds of facts that tell one security from another."""


class Naming:
    """Takes the lists in order of date."""

    def __init__(self, stored: StoredMarket, facts: Mapping[str, Facts], summary: Summary) -> None:
        """The caller adds to the `facts` of each kind, and calls `note`."""
        self._stored, self._identifiers, self._summary = stored, facts["identifiers"], summary
        self.tickers = Tickers(stored.assets, *(facts.get(kind, {}) for kind in IDENTITY))
        self._labels, self._tickers, self._symbols = list[Label](), set[str](), list[str]()
        """Of the last list that had other lines than the one before it."""
        self._holders: dict[str, set[str]] = defaultdict(set)
        for symbol, timeline in self._identifiers.items():
            for identifier in timeline.values():
                self._holders[core(identifier)].add(symbol)

    def note(self, fact: FactChange) -> None:
        if fact.kind == "identifiers":
            self._holders[core(fact.value)].add(fact.subject)

    def named(self, holdings: Holdings, before: IndexList | None) -> Lines:
        """The equities under the market's symbols. Those that cannot be named are left out."""
        day, known, lines = holdings.day, set(self.tickers.ticker_of), holdings.equities()
        labels = lines.labels.tolist()
        if labels == self._labels:
            symbols = [*self._symbols]
        elif self._tickers == {*lines.symbols} and {*labels} == {*self._labels}:
            by_label = dict(zip(self._labels, self._symbols, strict=True))
            symbols = [by_label[label] for label in labels]
        else:
            symbols = symbols_of(holdings, self.tickers, before.members if before else ())
            self._labels, self._tickers, self._symbols = labels, {*lines.symbols}, [*symbols]
        new = {*symbols} - known
        is_odd = map(ne, symbols, lines.symbols), map(new.__contains__, symbols)
        for at in compress(count(), map(or_, *is_odd)):
            symbol, label = symbols[at], labels[at]
            if symbol not in known and label.identifier and symbol in ("", label.identifier):
                symbols[at] = symbol = self._holder(core(label.identifier), day, before) or symbol
            if symbol != label.symbol:
                self._report(label, symbol, known)
        if any(symbol[:1].isdigit() for symbol in new):
            self._require_zeros({*symbols} - {""}, known, holdings)
        lines = lines.under(symbols)
        if all(symbols):
            return lines
        nameless = np.array([not symbol for symbol in symbols])
        named = lines.where(~nameless)
        for line in lines.where(nameless):
            if before and (folded := _fold_in(line, named, before)):
                named = named.with_lines(folded)
            else:
                holdings.leave_out(line, self._summary)
        return named

    def renames(self, before: IndexList, after: IndexList) -> dict[str, str]:
        """Each former symbol by its new one: a known identifier is under another symbol."""
        found: dict[str, str] = {}
        new = {symbol for symbol, day in self._last_identified.items() if day > before.day}
        new.update(after.members.without(before.members))
        for symbol in sorted(filter(after.members.__contains__, new)):
            now = self._identifier(symbol, after.day)
            if not now or (
                symbol in before.members and now == self._identifier(symbol, before.day)
            ):
                continue
            former = self._holder(now, before.day, before)
            stays = (
                former and former in after.members and now == self._identifier(former, after.day)
            )
            if former and former != symbol and not stays and former not in found.values():
                found[symbol] = former
        return found

    @cached_property
    def _last_identified(self) -> dict[str, int]:
        return {symbol: max(timeline) for symbol, timeline in self._identifiers.items()}

    @cached_property
    def reidentified(self) -> list[str]:
        """The symbols that have had several identifiers."""
        return sorted(symbol for symbol, known in self._identifiers.items() if len(known) > 1)

    def has_changed_hands(self, symbol: str, since: int, day: int) -> bool:
        """Whether its identifier is another. One of another kind, such as a SEDOL, says nothing."""
        if len(self._identifiers.get(symbol, ())) < 2:
            return False
        old, new = self._identifier(symbol, since), self._identifier(symbol, day)
        return bool(old and new and len(old) == len(new) and old != new)

    def _report(self, line: Label, symbol: str, known: set[str]) -> None:
        if symbol not in known and self.tickers.ticker_of.get(symbol) == line.symbol:
            self._summary.notes.add("named with a suffix, as their ticker is shared", symbol)
        elif line.symbol not in ("", line.identifier, self.tickers.ticker_of.get(symbol)):
            self._summary.notes.add("matched to a known spelling", f"{line.symbol} is {symbol}")

    def _require_zeros(self, given: set[str], known: set[str], holdings: Holdings) -> None:
        """On two exchanges, 5930 and 005930 are two stocks."""
        suffix = cache(partial(self.tickers.suffix_on, day=holdings.day))
        for own in {suffix(symbol) for symbol in given - known if symbol[0].isdigit()}:
            near = {s for s in given | known if not own or suffix(s) in (own, "")}
            require_leading_zeros(given & near, known & near, self._stored, holdings.place())

    def _identifier(self, symbol: str, day: int) -> str | None:
        identifier = value_on(self._identifiers.get(symbol, {}), day)
        return identifier and core(identifier)

    def _holder(self, identifier: str, day: int, before: IndexList | None) -> str | None:
        """The symbol that had the identifier: in the list before, or else the last to get it."""

        def rank(symbol: str) -> tuple[bool, int, str]:
            since = in_force_since(self._identifiers[symbol], day)
            return bool(before and symbol in before.members), since, symbol

        holders = self._holders.get(identifier, ())
        return max(
            (s for s in holders if self._identifier(s, day) == identifier), key=rank, default=None
        )


def _fold_in(nameless: Line, lines: Lines, before: IndexList) -> dict[int, Line]:
    """On the eve of a split, a fund may list the new shares apart, under no symbol yet."""
    held = before.members.of_symbols(lines.symbols).shares
    for at in np.flatnonzero(np.nan_to_num(lines["shares"]) < held / 2).tolist():
        line = lines.line(at)
        if not (nameless.shares and nameless.price and line.price):
            continue
        size = line.price / nameless.price
        ratio = split_ratio(size, USUAL_LEEWAY) or 1
        shares = (line.shares or 0) + nameless.shares / ratio
        if isclose(size, ratio, rel_tol=0.01) and isclose(shares, held[at], rel_tol=0.05):
            return {at: add_lot(line, nameless, ratio)}
    return {}
