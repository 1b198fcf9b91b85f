"""Matching a new corporate event to a stored one, so that two sources do not count it twice."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Collection, Container, Iterator
from datetime import date
from functools import cached_property
from math import isclose

from subset_ssd.portfolio.calendar import WEEK
from subset_ssd.portfolio.event_checks import REPEAT
from subset_ssd.portfolio.events import (
    ENDINGS,
    GIVE_UP_A_SYMBOL,
    Event,
)
from subset_ssd.portfolio.split_detection import closes_show
from subset_ssd.store.constituents import constituent_days
from subset_ssd.store.events import FROM_A_FILE, FROM_CONSTITUENTS, closes_of
from subset_ssd.store.imports import EventChange, StoredMarket
from subset_ssd.store.stored_events import stored_events, withdrawn_events


class KnownEvents:
    """The stored events, with this import's changes so far. A day's set counts as its total."""

    def __init__(
        self, stored: StoredMarket, source: str, symbols: Collection[str] | None = None
    ) -> None:
        """`source` is that of the import."""
        self._source = source
        self._stored, self._read = stored, closes_of(stored)
        self.sources: dict[Event, str] = {}
        self._by_symbol: dict[str, list[Event]] = defaultdict(list)
        self.rows: dict[Event, tuple[Event, ...]] = {}
        for each in stored_events(stored, symbols):
            self.apply(each)

    def apply(self, change: EventChange) -> EventChange:
        if change.replaces:
            del self.sources[change.replaces], self.rows[change.replaces]
            for symbol in symbols_named(change.replaces):
                self._by_symbol[symbol].remove(change.replaces)
        if change.event:
            self.sources[change.event] = change.source
            self.rows[change.event] = change.rows or (change.event,)
            for symbol in symbols_named(change.event):
                self._by_symbol[symbol].append(change.event)
        return change

    def of(self, symbol: str) -> list[Event]:
        """Its own events, and the renames onto it."""
        return self._by_symbol[symbol]

    def proven_on(self, day: date) -> list[Event]:
        return [
            e for e, source in self.sources.items() if source == FROM_CONSTITUENTS and e.date == day
        ]

    def counterpart(self, event: Event, beside: Container[object] = ()) -> Event | None:
        """The known event that is this one, though perhaps on other terms or another day.

        `beside` has the date, symbol and kind of all that the same source tells of. A source that
        gives two splits on two days means two.
        """
        symbols = {event.symbol}
        if event.event not in GIVE_UP_A_SYMBOL:  # On the day of a rename, either will do.
            symbols.update(
                *(symbols_named(e) for e in self.of(event.symbol) if e.date == event.date)
            )
        alike = [e for s in symbols for e in self.of(s) if e.symbol == s and self._is(e, event)]
        if event.event in ("split", "dividend"):
            alike = [e for e in alike if e.date == event.date or e[:3] not in beside]
        return min(alike, key=lambda known: abs(known.date - event.date), default=None)

    def unheard_of(self, events: Collection[Event]) -> Iterator[EventChange]:
        """Add what a fund's files or a vendor show. That never overrides what is known."""
        beside = {e[:3] for e, told in self.sources.items() if told == self._source}
        for event in events:
            beside.add(event[:3])
            if not self.counterpart(event, beside) and event[:3] not in self.withdrawn:
                yield self.apply(EventChange(event, self._source))

    def between_two_files(self, one: Event, other: Event) -> bool:
        """Constituents date an event only to the first file that shows it."""
        proven = [e for e in (one, other) if self.sources.get(e, FROM_CONSTITUENTS) != FROM_A_FILE]
        first, last = sorted([one.date, other.date])
        rows = [bisect_left(self._file_days, day.toordinal()) for day in (first, last)]
        return rows[0] == rows[1] < len(self._file_days) and any(e.date == last for e in proven)

    def _is(self, known: Event, event: Event) -> bool:
        if known.event in ENDINGS and event.event in ENDINGS:
            first, last = sorted([known.date, event.date])
            return self._is_near(known, event) or not len(self._read(event.symbol, first, last))
        if {known.event, event.event} == {"split", "rights"}:  # A fund's files can mistake the two.
            split = known if known.event == "split" else event
            is_proven = self.sources.get(split, self._source) == FROM_CONSTITUENTS
            return is_proven and (known.date == event.date or self.between_two_files(known, event))
        if known.event != event.event:
            return False
        if known.date == event.date:
            children = {known.other_symbol, event.other_symbol} - {None}
            return event.event != "spinoff" or len(children) < 2
        if not same_terms(known, event):
            return False
        if event.event == "dividend":
            return abs(known.date - event.date) <= REPEAT
        first, last = sorted([known.date, event.date])
        shown = event.event == "split" and all(closes_show(self._read, e) for e in (known, event))
        if shown and len(self._read(event.symbol, first, last)):
            return False
        # A symbol can only be given up again if it has come back in between.
        back = any(
            e.other_symbol == event.symbol and first <= e.date <= last
            for e in self.of(event.symbol)
        )
        return not back and (self._is_near(known, event) or self.between_two_files(known, event))

    @staticmethod
    def _is_near(one: Event, other: Event) -> bool:
        return abs(one.date - other.date) <= WEEK

    @cached_property
    def withdrawn(self) -> set[tuple[object, ...]]:
        return set(withdrawn_events(self._stored))

    @cached_property
    def _file_days(self) -> list[int]:
        return list(constituent_days(self._stored))


def same_terms(one: Event, other: Event) -> bool:
    """To within the rounding of a ratio such as 0.3333."""
    figures = (one.ratio, other.ratio), (one.amount, other.amount)
    return (one.event, one.other_symbol) == (other.event, other.other_symbol) and all(
        a == b or (a is not None and b is not None and isclose(a, b, rel_tol=2e-4))
        for a, b in figures
    )


def symbols_named(event: Event) -> list[str]:
    renamed = event.other_symbol if event.event == "rename" else None
    return [event.symbol, *filter(None, [renamed])]
