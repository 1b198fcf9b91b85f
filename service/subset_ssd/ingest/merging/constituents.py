"""Importing constituents: the members, weights, sectors and identifiers of each day's list."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date
from tempfile import TemporaryFile

import numpy as np

from subset_ssd.errors import InputError
from subset_ssd.ingest.forms.constituents import Holdings, read_holdings
from subset_ssd.ingest.forms.index_lists import IndexList
from subset_ssd.ingest.forms.observations import OBSERVATION
from subset_ssd.ingest.forms.statements import Statements, about
from subset_ssd.ingest.merging.checks import EARLIEST, JUMPS
from subset_ssd.ingest.merging.dated import NO_PRICES, FactImport
from subset_ssd.ingest.merging.fund_events import FundEvents
from subset_ssd.ingest.merging.list_facts import ListFacts
from subset_ssd.ingest.merging.list_walk import ListWalk
from subset_ssd.ingest.merging.prices import NO_MEMBERS, PriceImport
from subset_ssd.ingest.merging.spool import ObservationSpool
from subset_ssd.ingest.merging.timelines import correction
from subset_ssd.ingest.reading import limits
from subset_ssd.ingest.reading.summary import Summary
from subset_ssd.ingest.reading.table import Table
from subset_ssd.settings import Market
from subset_ssd.store.constituents import constituent_days
from subset_ssd.store.imports import (
    ALWAYS,
    Change,
    StoredMarket,
)


@dataclass
class ConstituentImport:
    market: Market | None
    last_day: date
    """The latest that can have closes."""
    with_prices: bool = False
    complete: bool = False
    kind: str = "constituents"
    holdings: dict[int, Holdings] = field(default_factory=dict)

    @property
    def closes(self) -> str | None:
        return "quoted" if self.with_prices else None

    def read(self, table: Table) -> None:
        for holdings in read_holdings(table):
            if holdings.day == ALWAYS:
                raise InputError(
                    "has no date, in a column or in its titles. Give --effective DATE."
                )
            self._check(holdings)
            first = self.holdings.setdefault(holdings.day, holdings)
            if {line[:1] + line[2:] for line in first.equities} != {
                line[:1] + line[2:] for line in holdings.equities
            }:
                day = date.fromordinal(holdings.day)
                raise InputError(f"has another list for {day} than {first.path} has")
        if sum(len(holdings.equities) for holdings in self.holdings.values()) > limits.LIST_ROWS:
            raise InputError(f"brings the import to over {limits.LIST_ROWS:,} rows. Split it.")

    def _check(self, holdings: Holdings) -> None:
        day, at = date.fromordinal(holdings.day), f"(line {holdings.line})"
        if holdings.day < EARLIEST or (day - self.last_day).days > 366:
            raise InputError(f"{day} cannot be the date of a list {at}")
        if self.with_prices and not any(line.price for line in holdings.equities):
            raise InputError(
                f"has no prices for {day} {at}, nor market values and shares. "
                "Import it without --with-prices."
            )
        if self.with_prices and day > self.last_day:
            raise InputError(f"{day} is in the future, or has not closed yet {at}")

    def changes(self, stored: StoredMarket, replace: bool, summary: Summary) -> Iterator[Change]:
        summary.cover(min(self.holdings), max(self.holdings))
        kinds = ["identifiers", *["sectors"] * self._gives_sectors(stored, summary)]
        facts, events = (
            ListFacts(stored, kinds, replace),
            FundEvents(stored, self.with_prices, summary),
        )
        walk = ListWalk(
            self.holdings, stored, summary, facts, events, replace=replace, complete=self.complete
        )
        members = Statements()
        with TemporaryFile() as scratch:
            closes = _Closes("prices", ObservationSpool(scratch), self.market, self.last_day)
            closes.splice, closes.closes, closes.holdings = False, "quoted", self.holdings

            def take(listed: IndexList) -> None:
                members.add_to_list(listed.day, listed.members, self.holdings[listed.day].place())
                if self.with_prices:
                    closes.add_list(listed)

            yield from walk.changes(take)
            yield from events.changes()
            yield from self._members(members, stored, replace, summary)
            if self.with_prices:
                yield from self._closes(closes, stored, replace, summary)
        summary.subjects = len(set().union(*members.lists.values()))

    def _gives_sectors(self, stored: StoredMarket, summary: Summary) -> bool:
        """Not if the market already has sectors of its own, and its settings depend on those."""
        own = self.market.named_sectors if self.market else {}
        if not own:
            return True
        names = {line.sector for each in self.holdings.values() for line in each.equities}
        foreign = sorted(name for name in names - own.keys() if name)
        timelines = stored.facts("sectors").values() if foreign else ()
        known = {name for timeline in timelines for group in timeline.values() for name in group}
        if not known or known & {*foreign} or 4 * len(foreign) <= len(names):
            return True
        for name in foreign:
            summary.warnings.add("no sectors are stored, as the settings lack these", name)
        return False

    def _members(
        self, lists: Statements, stored: StoredMarket, replace: bool, summary: Summary
    ) -> Iterator[Change]:
        """A full list outranks a record of entries and exits, but not another list of its day."""
        aside, listed = Summary(), stored.facts("member_lists").get("", {})
        for change in FactImport("members", self.last_day, lists).changes(stored, True, aside):
            if change.replaces is not None and not replace:
                if change.day in listed:
                    raise correction(lists.places["", change.day], change)
                topic = "the lists overrule the stored membership of"
                summary.warnings.add(topic, about(change.subject, change.day))
            yield change
        summary.warnings.take(aside.warnings, but=[NO_PRICES] * self.with_prices)

    def _closes(
        self, closes: "_Closes", stored: StoredMarket, replace: bool, summary: Summary
    ) -> Iterator[Change]:
        aside = Summary()
        closes.files.append(self.holdings[min(self.holdings)].path)
        yield from closes.changes(stored, replace, aside)
        summary.notes.add(f"closes: {aside.added:,} added, {aside.replaced:,} replaced")
        # Share counts have explained every jump, unless it is from a close of another source.
        counted = all(any(line.shares for line in h.equities) for h in self.holdings.values())
        alone = constituent_days(stored) or not any(stored.last_dates("prices").values())
        summary.warnings.take(aside.warnings, but=[NO_MEMBERS, *[JUMPS] * bool(counted and alone)])


@dataclass
class _Closes(PriceImport):
    """The prices in the lists. They are one series, however many files they came in."""

    from_lists: bool = True
    holdings: Mapping[int, Holdings] = field(default_factory=dict)

    def add_list(self, listed: IndexList) -> None:
        rows = [
            (self.symbols.number(symbol), listed.day, line.line, 0, line.price, line.price)
            for symbol, line in listed.lines.items()
            if line.price
        ]
        found = np.array(rows, OBSERVATION)
        self.check(found, lambda row, message: InputError(f"{self._place(row)}: {message}"))
        self.add(found)

    def _place(self, observation: np.void) -> str:
        return f"{self.holdings[int(observation['day'])].path}, line {observation['line']}"
