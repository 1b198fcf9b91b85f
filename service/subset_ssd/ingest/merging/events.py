"""Joining events to the stored ones. Each is stored once, whoever tells of it."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Collection, Container, Iterator
from dataclasses import dataclass, field
from datetime import timedelta
from functools import cached_property
from math import isclose, log

import numpy as np

from subset_ssd.errors import InputError
from subset_ssd.ingest.forms.events import StatedEvent, read_events
from subset_ssd.ingest.merging.event_checks import check_events
from subset_ssd.ingest.reading.summary import Summary
from subset_ssd.ingest.reading.table import Table
from subset_ssd.portfolio.events import ENDINGS, GIVE_UP_A_SYMBOL, Event
from subset_ssd.portfolio.evidence import shows_a_split
from subset_ssd.portfolio.symbols import Spellings
from subset_ssd.store.constituents import constituent_days
from subset_ssd.store.imports import EventChange, StoredMarket
from subset_ssd.store.stored_events import (
    closes_of,
    event_sources,
    spell_terms,
    withdrawn_events,
)

FROM_A_FILE, FROM_CONSTITUENTS = "file", "constituents"
NEAR = timedelta(days=7)
"""Sources often differ by a day or two on the date of one event."""
_NEAR_A_DIVIDEND = timedelta(days=4)
"""Less, as some funds pay the same amount every week."""


class KnownEvents:
    """The stored events, with the changes of this import so far."""

    def __init__(self, stored: StoredMarket, symbols: Collection[str] | None = None) -> None:
        self._stored = stored
        self.sources: dict[Event, str] = {}
        self._by_symbol: dict[str, list[Event]] = defaultdict(list)
        for event, source in event_sources(stored, symbols).items():
            self.apply(EventChange(event, source))

    def apply(self, change: EventChange) -> EventChange:
        if change.replaces:
            del self.sources[change.replaces]
            for symbol in _named(change.replaces):
                self._by_symbol[symbol].remove(change.replaces)
        if change.event:
            self.sources[change.event] = change.source
            for symbol in _named(change.event):
                self._by_symbol[symbol].append(change.event)
        return change

    def of(self, symbol: str) -> list[Event]:
        """Its own events, and the renames onto it."""
        return self._by_symbol[symbol]

    def counterpart(self, event: Event, beside: Container[object] = ()) -> Event | None:
        """The known event that is this one, though perhaps on other terms or another day.

        `beside` has the date, symbol and kind of all that the same source tells of. A source that
        gives two splits on two days means two.
        """
        symbols = {event.symbol}
        if event.event not in GIVE_UP_A_SYMBOL:  # On the day of a rename, either will do.
            symbols.update(*(_named(e) for e in self.of(event.symbol) if e.date == event.date))
        alike = [e for s in symbols for e in self.of(s) if e.symbol == s and self._is(e, event)]
        if event.event in ("split", "dividend"):
            alike = [e for e in alike if e.date == event.date or e[:3] not in beside]
        return min(alike, key=lambda known: abs(known.date - event.date), default=None)

    def unheard_of(self, events: Collection[Event], source: str) -> Iterator[EventChange]:
        """Add what a fund's files or a vendor show. That never overrides what is known."""
        beside = {e[:3] for e, told in self.sources.items() if told == source}
        for event in events:
            beside.add(event[:3])
            if not self.counterpart(event, beside) and event[:3] not in self.withdrawn:
                yield self.apply(EventChange(event, source))

    def between_two_files(self, one: Event, other: Event) -> bool:
        """Constituents date an event only to the first file that shows it."""
        proven = [e for e in (one, other) if self.sources.get(e, FROM_CONSTITUENTS) != FROM_A_FILE]
        first, last = sorted([one.date, other.date])
        rows = [bisect_left(self._file_days, day.toordinal()) for day in (first, last)]
        return rows[0] == rows[1] < len(self._file_days) and any(e.date == last for e in proven)

    def _is(self, known: Event, event: Event) -> bool:
        if known.event in ENDINGS and event.event in ENDINGS:
            first, last = sorted([known.date, event.date])
            return self._is_near(known, event) or not len(
                closes_of(self._stored)(event.symbol, first, last)
            )
        if known.event != event.event:
            return False
        if known.date == event.date:
            children = {known.other_symbol, event.other_symbol} - {None}
            return event.event != "spinoff" or len(children) < 2
        if not same_terms(known, event):
            return False
        if event.event == "dividend":
            return abs(known.date - event.date) <= _NEAR_A_DIVIDEND
        if event.event == "split" and len({self._jump(known), self._jump(event)} - {None}) == 2:
            return False
        # A symbol can only be given up again if it has come back in between.
        first, last = sorted([known.date, event.date])
        back = any(
            e.other_symbol == event.symbol and first <= e.date <= last
            for e in self.of(event.symbol)
        )
        return not back and (self._is_near(known, event) or self.between_two_files(known, event))

    def _jump(self, split: Event) -> int | None:
        """The day on which the stored prices show the split, if they do."""
        closes = closes_of(self._stored)(split.symbol, split.date - NEAR, split.date + NEAR)
        row = int(np.searchsorted(closes["day"], split.date.toordinal()))
        if not 0 < row < len(closes):
            return None
        move = log(closes["value"][row] / closes["value"][row - 1])
        return int(closes["day"][row]) if shows_a_split(move, log(split.ratio or 1)) else None

    @staticmethod
    def _is_near(one: Event, other: Event) -> bool:
        return abs(one.date - other.date) <= NEAR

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


def _named(event: Event) -> list[str]:
    renamed = event.other_symbol if event.event == "rename" else None
    return [event.symbol, *filter(None, [renamed])]


@dataclass
class EventImport:
    """The events of a user's files."""

    setting: str | None = None
    """The market's setting `closes`."""
    kind: str = "events"
    said: list[StatedEvent] = field(default_factory=list)

    def read(self, table: Table) -> None:
        self.said += read_events(table)

    def changes(
        self, stored: StoredMarket, replace: bool, summary: Summary
    ) -> Iterator[EventChange]:
        known, changes = KnownEvents(stored), []
        places: dict[Event, str] = {}
        said = sorted(self._respelled(stored, known), key=lambda row: not row.withdrawn)
        beside = {row.event[:3] for row in said if not row.withdrawn}
        for event, place, withdrawn in said:
            summary.cover(event.date.toordinal(), event.date.toordinal())
            old = known.counterpart(event, beside)
            if old and old.date == event.date and same_terms(old, event) and not withdrawn:
                summary.unchanged += 1
                places.setdefault(old, place)
                continue
            if old in places:
                raise InputError(f"{place}: {_differs(event, old)} at {places[old]}")
            if withdrawn and not old:
                summary.unchanged += 1
                if event[:3] not in known.withdrawn:
                    raise InputError(f"{place}: {event} is not stored, so it cannot be withdrawn")
                continue
            if old and not replace:
                _require_no_correction(known, old, event, place, withdrawn)
            new = None if withdrawn else event
            changes.append(known.apply(EventChange(new, FROM_A_FILE, old)))
            summary.added += old is None
            summary.replaced += old is not None
            if new:
                places[new] = place
        summary.subjects = len({row.event.symbol for row in said})
        fresh = {change.event: places[change.event] for change in changes if change.event}
        check_events(stored, list(known.sources), fresh, self.setting, summary)
        yield from changes

    def _respelled(self, stored: StoredMarket, known: KnownEvents) -> Iterator[StatedEvent]:
        spellings = Spellings([*stored.assets, *(s for e in known.sources for s in _named(e))])
        for row in sorted(self.said, key=lambda row: row.event.date):
            symbol, other = spellings.match(row.event.symbol), row.event.other_symbol
            if other:
                spellings.add(other := spellings.match(other))
            if other == symbol:
                raise InputError(f"{row.place}: {symbol} and its `other_symbol` are one symbol")
            yield row._replace(event=row.event._replace(symbol=symbol, other_symbol=other))


def _require_no_correction(
    known: KnownEvents, old: Event, event: Event, place: str, withdrawn: bool
) -> None:
    source = known.sources[old]
    if withdrawn:
        raise InputError(f"{place}: to withdraw {old}, give --replace")
    only_dated = same_terms(old, event) and event.date < old.date
    if not (source == FROM_CONSTITUENTS and only_dated and known.between_two_files(old, event)):
        origin = "" if source == FROM_A_FILE else f", from {source}"
        raise InputError(
            f"{place}: {_differs(event, old)} is stored{origin}. "
            "Give --replace if this is a correction."
        )


def _differs(event: Event, old: Event) -> str:
    return (
        f"{event.symbol} has '{spell_terms(event)}' on {event.date}, "
        f"but '{spell_terms(old)}' on {old.date}"
    )
