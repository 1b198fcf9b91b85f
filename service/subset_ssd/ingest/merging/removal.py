"""`remove constituents`: withdrawing the lists of some days."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date

from subset_ssd.clock import Clock, utc_now
from subset_ssd.errors import InputError
from subset_ssd.findings import Remedy
from subset_ssd.ingest.merging.fund_events import FundEvents
from subset_ssd.ingest.merging.importing import add_findings, store
from subset_ssd.ingest.merging.pending import Pending
from subset_ssd.ingest.reading.summary import Summary
from subset_ssd.runs.finding_alerts import show_findings
from subset_ssd.settings import Market
from subset_ssd.store.constituents import constituent_days
from subset_ssd.store.database import Database
from subset_ssd.store.history import market_id
from subset_ssd.store.imports import Change, StoredMarket


def remove_lists(
    database: Database,
    name: str,
    days: Sequence[date],
    market: Market | None = None,
    clock: Clock = utc_now,
) -> Summary:
    pending = _Removal(sorted(set(days)))
    summary = store(database, name, pending, Summary(), "remove", clock, replace=True)
    add_findings(summary, show_findings(database, name, market))
    return summary


@dataclass
class _Removal(Pending):
    days: list[date]
    kind: str = "constituents"

    def outdated_lists(self, stored: StoredMarket) -> list[date]:
        market_id(stored.connection, stored.name)
        known = constituent_days(stored)
        for day in self.days:
            if day.toordinal() not in known:
                remedy = Remedy("`v_lists` shows the dates that it has.")
                raise InputError(f"{stored.name} has no list of {day}", remedy, day=day)
        return self.days

    def changes(self, stored: StoredMarket, replace: bool, summary: Summary) -> Iterator[Change]:
        return iter(())

    def consequences(self, stored: StoredMarket, summary: Summary) -> Iterator[Change]:
        return FundEvents(stored, False, summary).changes([day.toordinal() for day in self.days])
