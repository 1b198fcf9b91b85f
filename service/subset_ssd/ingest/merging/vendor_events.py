"""The splits and dividends that a feed sends beside its prices."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass

from subset_ssd.clock import Clock
from subset_ssd.ingest.merging.importing import store
from subset_ssd.ingest.merging.known_events import KnownEvents
from subset_ssd.ingest.merging.pending import Pending
from subset_ssd.ingest.reading.summary import Summary
from subset_ssd.portfolio.events import Event
from subset_ssd.portfolio.symbols import Spellings
from subset_ssd.store.database import Database
from subset_ssd.store.imports import EventChange, StoredMarket


def store_vendor_events(
    database: Database, name: str, vendor: str, events: Collection[Event], clock: Clock
) -> Summary:
    """Store those that are not known yet. None is refused, and none overrides a known one."""
    summary = Summary()
    for event in events:
        summary.cover(event.date.toordinal(), event.date.toordinal())
    pending = _VendorEvents(vendor, events)
    return store(database, name, pending, summary, vendor, clock, replace=False, unattended=True)


@dataclass
class _VendorEvents(Pending):
    vendor: str
    events: Collection[Event]
    kind: str = "events"

    def changes(
        self, stored: StoredMarket, replace: bool, summary: Summary
    ) -> Iterator[EventChange]:
        spellings = Spellings(stored.assets)
        events = [event._replace(symbol=spellings.match(event.symbol)) for event in self.events]
        known = KnownEvents(stored, self.vendor, {event.symbol for event in events})
        for change in known.unheard_of(events):
            summary.added += 1
            yield change
        summary.unchanged = len(events) - summary.added
