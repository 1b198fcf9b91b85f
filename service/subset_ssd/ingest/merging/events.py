"""Joining events to the stored ones. Each is stored once, whoever tells of it."""

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date

from subset_ssd.errors import InputError
from subset_ssd.findings import Finding, Place
from subset_ssd.ingest.forms.events import StatedEvent, read_events
from subset_ssd.ingest.merging.event_amounts import (
    Files,
    as_published,
    require_one_currency,
    without_its_sign,
)
from subset_ssd.ingest.merging.event_checks import check_events
from subset_ssd.ingest.merging.known_events import KnownEvents, same_terms, symbols_named
from subset_ssd.ingest.merging.pending import REPLACE, Pending
from subset_ssd.ingest.reading.options import advise
from subset_ssd.ingest.reading.summary import Summary
from subset_ssd.ingest.reading.table import Table
from subset_ssd.portfolio.event_checks import REPEAT
from subset_ssd.portfolio.events import (
    Event,
    in_sets,
    spell_terms,
    total,
)
from subset_ssd.portfolio.money import Money
from subset_ssd.portfolio.symbols import Spellings
from subset_ssd.settings import Market
from subset_ssd.settings.rules import NO_SETTINGS
from subset_ssd.store.events import FROM_A_FILE, FROM_CONSTITUENTS
from subset_ssd.store.imports import Change, EventChange, StoredMarket
from subset_ssd.store.money import read_money

Rows = tuple[Event, ...]
_BOTH_COUNT = Finding(
    "dividend_beside",
    "these differ in both date and amount, so both count. If there is one, withdraw the other",
)


@dataclass
class EventImport(Pending):
    """The events of a user's files."""

    today: date
    market: Market | None = None
    confirm: bool = False
    """Whether the user vouches for those that would be doubted."""
    kind: str = "events"
    said: Files = field(default_factory=list)
    """Those of each file."""

    def read(self, table: Table) -> None:
        self.said.append([*read_events(table)])

    def changes(self, stored: StoredMarket, replace: bool, summary: Summary) -> Iterator[Change]:
        known, changes = KnownEvents(stored, FROM_A_FILE), []
        money = read_money(stored, self.market.pricing if self.market else NO_SETTINGS)
        files = _named_as_stored(self.said, stored, known, money)
        files = as_published(files, known, self.today, summary)
        said = sorted(_sets(files), key=lambda each: not each[0].withdrawn)
        if not (money.currency or money.named):
            require_one_currency([row for file in files for row in file], known.sources, summary)
        places: dict[Event, Place] = {}
        beside = {row.event[:3] for row, _ in said if not row.withdrawn}
        for (event, place, withdrawn, *_), rows in said:
            summary.cover(event.date.toordinal(), event.date.toordinal())
            old = known.counterpart(event, beside)
            repeats = old and not withdrawn and _is_a_repeat(rows, known.rows[old], money)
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
            if replace and not old:
                for other in known.of(event.symbol):
                    near = other[:3] not in beside and abs(other.date - event.date) <= REPEAT
                    if near and other.event == event.event == "dividend":
                        summary.warnings.add(_BOTH_COUNT, f"{event} and {other}")
            changes.append(
                known.apply(EventChange(None if withdrawn else event, FROM_A_FILE, old, rows))
            )
            if old:
                summary.replaced += len(rows)
            else:
                summary.added += len(rows)
            if not withdrawn:
                places[event] = place
        summary.subjects = len({row.event.symbol for row, _ in said})
        new = [change.event for change in changes if change.event]
        checked = [event for event in places if event in known.rows] if self.confirm else new
        fresh = {row: places[event] for event in checked for row in known.rows[event]}
        events = [row for rows in known.rows.values() for row in rows]
        yield from check_events(stored, events, fresh, self.market, self.confirm, summary)
        yield from changes


def _named_as_stored(said: Files, stored: StoredMarket, known: KnownEvents, money: Money) -> Files:
    """Under the market's symbols, however a file spells them, and each file in order of date."""
    spellings = Spellings([*stored.assets, *(s for e in known.sources for s in symbols_named(e))])
    files: Files = [[] for _ in said]
    numbered = ((number, row) for number, file in enumerate(said) for row in file)
    for number, row in sorted(numbered, key=lambda each: each[1].event.date):
        event, listings = row.event, money.listings
        try:
            symbol = listings.meant(spellings.match(event.symbol), *row.listing)
            if other := event.other_symbol:
                other = listings.resolve(spellings.match(other), "", *row.listing[1:])
                spellings.add(other)
            if other == symbol:
                raise InputError(f"{symbol} and its `other_symbol` are one symbol")
            event = without_its_sign(event._replace(symbol=symbol, other_symbol=other), money)
        except InputError as error:
            raise InputError(dataclasses.replace(error.finding, place=row.place)) from None
        files[number].append(row._replace(event=event))
    return files


def _sets(files: Files) -> Iterator[tuple[StatedEvent, Rows]]:
    """A file's dividends of one day are the whole set."""
    for file in files:
        yield from ((row, (row.event,)) for row in file if row.withdrawn)
        places = {row.event: row.place for row in file if not row.withdrawn}
        for each in in_sets(row.event for row in file if not row.withdrawn):
            yield StatedEvent(total(each), places[each[-1]]), each


def _is_a_repeat(new: Rows, old: Rows, money: Money) -> bool:
    def form(parts: Rows) -> tuple[object, ...]:
        of_old_shares = [part.amount or 0 for part in set(parts) if part.per == "old"]
        return (
            parts[0].date,
            len(set(parts)) < len(parts),
            bool(of_old_shares),
            round(sum(of_old_shares), 6),
        )

    now, then = (
        {money.currency_of(row) or money.currency for row in rows if row.amount} - {""}
        for rows in (new, old)
    )
    alike = now == then or not (now and then)
    return alike and same_terms(total(old), total(new)) and form(new) == form(old)


def _outranks(event: Event, old: Event, known: KnownEvents) -> bool:
    """Whether a file says what a fund's lists could not: the day, or how a stock ended."""
    if known.sources[old] != FROM_CONSTITUENTS:
        return False
    if event.event == "rights" or (old.event == "delisting" and old.amount is None):
        return True
    return same_terms(old, event) and event.date < old.date and known.between_two_files(old, event)


def _differs(new: Rows, old: Rows) -> str:
    def spell(row: Event) -> str:
        return f"'{spell_terms(row)}'" + (f" ({row.currency})" if row.currency else "")

    now, then = (" and ".join(map(spell, rows)) for rows in (new, old))
    return f"{new[0].symbol} has {now} on {new[0].date}, but {then} on {old[0].date}"
