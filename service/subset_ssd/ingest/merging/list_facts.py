"""The sectors, identifiers, countries and listings in funds' lists, stored when they change."""

from collections.abc import Collection, Iterator
from itertools import compress, count
from operator import ne

from subset_ssd.ingest.forms.fund_lines import Holdings, Label
from subset_ssd.ingest.forms.index_lists import IndexList, identity_of
from subset_ssd.ingest.merging.security_matching import Naming
from subset_ssd.ingest.merging.timelines import correction
from subset_ssd.ingest.reading.summary import Summary
from subset_ssd.portfolio.timelines import value_on
from subset_ssd.store.constituents import constituent_days
from subset_ssd.store.imports import FactChange, StoredMarket


class ListFacts:
    """Takes the lists in order of date."""

    def __init__(
        self, stored: StoredMarket, kinds: Collection[str], replace: bool, summary: Summary
    ) -> None:
        self._replace, self._stored_days = replace, constituent_days(stored)
        self._old = {kind: stored.facts(kind) for kind in kinds}
        self._new = {
            kind: {symbol: dict(timeline) for symbol, timeline in facts.items()}
            for kind, facts in self._old.items()
        }
        timelines = (timeline for facts in self._old.values() for timeline in facts.values())
        self._last_stored = max(map(max, timelines), default=0)
        self._standing: dict[str, Label] = {}
        """What each symbol's line last said, where no stored fact can have followed it."""
        self.naming = Naming(stored, self._new, summary)

    def state(self, holdings: Holdings, listed: IndexList) -> Iterator[FactChange]:
        lines = listed.member_lines
        standing = map(self._standing.get, lines.symbols)
        for at in compress(count(), map(ne, standing, lines.labels)):  # The changed lines.
            label, symbol = lines.labels[at], lines.symbols[at]
            if listed.day >= self._last_stored:
                self._standing[symbol] = label
            said = {
                "sectors": label.sector and (label.sector,),
                "identifiers": label.identifier,
                "countries": label.country,
                "listings": self.naming.tickers.note(symbol, identity_of(label).listed, listed.day),
            }
            for kind in self._new:
                if said[kind] and (change := self._set(kind, symbol, listed.day, said[kind])):
                    if change.replaces is not None and not self._replace:
                        raise correction(holdings.place(lines.line(at)), change)
                    self.naming.note(change)
                    yield change

    def restore(self, stored: IndexList) -> Iterator[FactChange]:
        """What an earlier list says must not carry over into a stored one."""
        self._standing.clear()
        for kind, facts in self._old.items():
            for symbol in stored.members:
                value = value_on(facts.get(symbol, {}), stored.day)
                if value and (change := self._set(kind, symbol, stored.day, value)):
                    yield change

    def _set(self, kind: str, symbol: str, day: int, value: object) -> FactChange | None:
        timeline = self._new[kind].setdefault(symbol, {})
        if value_on(timeline, day) == value:
            return None
        timeline[day], old = value, self._old[kind].get(symbol, {})
        settled = value_on(old, day) if day in old or day in self._stored_days else None
        return FactChange(kind, symbol, day, value, None if settled == value else settled)
