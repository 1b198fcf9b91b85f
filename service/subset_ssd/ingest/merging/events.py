"""Joining events to the stored ones. Each is stored once, whoever tells of it."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Collection, Container, Iterator
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from math import isclose

from subset_ssd.errors import InputError
from subset_ssd.findings import Finding, Place, Remedy
from subset_ssd.ingest.forms.events import StatedEvent, read_events
from subset_ssd.ingest.merging.event_checks import check_events
from subset_ssd.ingest.merging.pending import REPLACE, Pending
from subset_ssd.ingest.reading.options import advise
from subset_ssd.ingest.reading.summary import Summary
from subset_ssd.ingest.reading.table import Table
from subset_ssd.portfolio.event_checks import REPEAT, WEEK
from subset_ssd.portfolio.events import (
    ENDINGS,
    GIVE_UP_A_SYMBOL,
    Event,
    in_sets,
    spell_terms,
    total,
)
from subset_ssd.portfolio.evidence import closes_show
from subset_ssd.portfolio.symbols import Spellings
from subset_ssd.settings import Market
from subset_ssd.store.constituents import constituent_days
from subset_ssd.store.events import FROM_A_FILE, FROM_CONSTITUENTS, closes_of
from subset_ssd.store.imports import Change, EventChange, StoredMarket
from subset_ssd.store.stored_events import stored_events, withdrawn_events

Rows = tuple[Event, ...]
_BOTH_COUNT = Finding(
    "dividend_beside",
    "these differ in both date and amount, so both count. If there is one, withdraw the other",
)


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
            for symbol in _named(change.replaces):
                self._by_symbol[symbol].remove(change.replaces)
        if change.event:
            self.sources[change.event] = change.source
            self.rows[change.event] = change.rows or (change.event,)
            for symbol in _named(change.event):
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
            symbols.update(*(_named(e) for e in self.of(event.symbol) if e.date == event.date))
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


def _named(event: Event) -> list[str]:
    renamed = event.other_symbol if event.event == "rename" else None
    return [event.symbol, *filter(None, [renamed])]


@dataclass
class EventImport(Pending):
    """The events of a user's files."""

    market: Market | None = None
    confirm: bool = False
    """Whether the user vouches for those that would be doubted."""
    kind: str = "events"
    said: list[list[StatedEvent]] = field(default_factory=list)
    """Those of each file."""

    def read(self, table: Table) -> None:
        self.said.append([*read_events(table)])

    def changes(self, stored: StoredMarket, replace: bool, summary: Summary) -> Iterator[Change]:
        known, changes = KnownEvents(stored, FROM_A_FILE), []
        said = sorted(self._sets(stored, known), key=lambda each: not each[0].withdrawn)
        _require_one_currency([row for row, _ in said], known)
        places: dict[Event, Place] = {}
        beside = {row.event[:3] for row, _ in said if not row.withdrawn}
        for (event, place, withdrawn), rows in said:
            summary.cover(event.date.toordinal(), event.date.toordinal())
            old = known.counterpart(event, beside)
            repeats = old and not withdrawn and _is_a_repeat(event, rows, old, known.rows[old])
            if old and repeats and (old.per or not event.per or old in places):
                summary.unchanged += len(rows)
                places.setdefault(old, place)
                continue
            if old and old in places:
                raise InputError(f"{_differs(rows, known.rows[old])} at {places[old]}", place=place)
            if withdrawn and not old:
                summary.unchanged += 1
                if event[:3] not in known.withdrawn:
                    raise InputError(
                        f"{event} is not stored, so it cannot be withdrawn", place=place
                    )
                continue
            if old and withdrawn and not replace:
                raise InputError(
                    f"{old} is stored",
                    advise("To withdraw it, give {}.", "replace", True),
                    place=place,
                )
            if old and not (replace or repeats or _outranks(event, old, known)):
                origin = "" if (source := known.sources[old]) == FROM_A_FILE else f", from {source}"
                text = f"{_differs(rows, known.rows[old])} is stored{origin}"
                raise InputError(text, REPLACE, "correction", place=place)
            for other in known.of(event.symbol) if replace and not old else ():
                near = other[:3] not in beside and abs(other.date - event.date) <= REPEAT
                if near and other.event == event.event == "dividend":
                    summary.warnings.add(_BOTH_COUNT, f"{event} and {other}")
            changes.append(
                known.apply(EventChange(None if withdrawn else event, FROM_A_FILE, old, rows))
            )
            summary.added += 0 if old else len(rows)
            summary.replaced += len(rows) if old else 0
            if not withdrawn:
                places[event] = place
        summary.subjects = len({row.event.symbol for row, _ in said})
        new = [change.event for change in changes if change.event]
        checked = [event for event in places if event in known.rows] if self.confirm else new
        fresh = {row: places[event] for event in checked for row in known.rows[event]}
        events = [row for rows in known.rows.values() for row in rows]
        yield from check_events(stored, events, fresh, self.market, self.confirm, summary)
        yield from changes

    def _sets(
        self, stored: StoredMarket, known: KnownEvents
    ) -> Iterator[tuple[StatedEvent, tuple[Event, ...]]]:
        """Under the market's spellings. A file's dividends of one day are the whole set."""
        spellings = Spellings([*stored.assets, *(s for e in known.sources for s in _named(e))])
        places: list[dict[Event, Place]] = [{} for _ in self.said]
        rows: list[list[Event]] = [[] for _ in self.said]
        numbered = ((number, row) for number, file in enumerate(self.said) for row in file)
        for number, (event, place, withdrawn) in sorted(
            numbered, key=lambda each: each[1].event.date
        ):
            symbol, other = spellings.match(event.symbol), event.other_symbol
            if other:
                spellings.add(other := spellings.match(other))
            if other == symbol:
                raise InputError(f"{symbol} and its `other_symbol` are one symbol", place=place)
            event = event._replace(symbol=symbol, other_symbol=other)
            if withdrawn:
                yield StatedEvent(event, place, withdrawn), (event,)
            else:
                rows[number].append(event)
                places[number][event] = place
        for of_the_file, place_of in zip(rows, places, strict=True):
            for each in in_sets(of_the_file):
                yield StatedEvent(total(each), place_of[each[-1]]), each


def _require_one_currency(said: list[StatedEvent], known: KnownEvents) -> None:
    """Nothing is converted, so every amount must be in the currency of the prices."""
    told = {row.event[:3] for row in said}
    first = next((e for e in known.sources if e.currency and e[:3] not in told), None)
    for event, place, _ in said:
        first = first or (event if event.currency else None)
        if first and event.currency and event.currency != first.currency:
            raise InputError(
                f"{event} is in {event.currency}, and {first} in {first.currency}",
                Remedy("Give every amount in the currency of the prices."),
                "several_currencies",
                place=place,
            )


def _is_a_repeat(event: Event, rows: Rows, old: Event, old_rows: Rows) -> bool:
    def form(total: Event, parts: Rows) -> tuple[object, ...]:
        of_old_shares = [part.amount or 0 for part in set(parts) if part.per == "old"]
        return (
            total.date,
            len(set(parts)) < len(parts),
            bool(of_old_shares),
            round(sum(of_old_shares), 6),
        )

    alike = old.currency == event.currency or not (old.currency and event.currency)
    return alike and same_terms(old, event) and form(event, rows) == form(old, old_rows)


def _outranks(event: Event, old: Event, known: KnownEvents) -> bool:
    """Whether a file says what a fund's lists could not: the day, or how a stock ended."""
    if known.sources[old] != FROM_CONSTITUENTS:
        return False
    if event.event == "rights" or (old.event == "delisting" and old.amount is None):
        return True
    return same_terms(old, event) and event.date < old.date and known.between_two_files(old, event)


def _differs(new: Rows, old: Rows) -> str:
    now, then = (" and ".join(f"'{spell_terms(row)}'" for row in rows) for rows in (new, old))
    return f"{new[0].symbol} has {now} on {new[0].date}, but {then} on {old[0].date}"
