"""Importing constituents: the members, weights, sectors and identifiers of each day's list."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date
from functools import cache, cached_property
from pathlib import Path
from tempfile import TemporaryFile

import numpy as np

from subset_ssd.errors import InputError
from subset_ssd.findings import Finding, Place
from subset_ssd.ingest.forms.constituents import read_holdings
from subset_ssd.ingest.forms.fund_lines import Holdings, Line, LineSpool
from subset_ssd.ingest.forms.index_lists import IndexList
from subset_ssd.ingest.forms.observations import OBSERVATION
from subset_ssd.ingest.forms.stated_facts import about
from subset_ssd.ingest.merging.checks import EARLIEST
from subset_ssd.ingest.merging.dated import NO_PRICES, FactImport
from subset_ssd.ingest.merging.fund_events import FundEvents
from subset_ssd.ingest.merging.list_facts import ListFacts
from subset_ssd.ingest.merging.list_walk import ListWalk
from subset_ssd.ingest.merging.pending import Pending
from subset_ssd.ingest.merging.prices import NO_MEMBERS, PriceImport
from subset_ssd.ingest.merging.redating import Redated, redate
from subset_ssd.ingest.merging.security_matching import IDENTITY
from subset_ssd.ingest.merging.spool import ObservationSpool
from subset_ssd.ingest.merging.timelines import correction
from subset_ssd.ingest.reading.options import advise
from subset_ssd.ingest.reading.summary import Summary
from subset_ssd.ingest.reading.table import Table
from subset_ssd.settings import Market
from subset_ssd.store.constituents import constituent_days
from subset_ssd.store.imports import (
    ALWAYS,
    Change,
    ConstituentsChange,
    Questions,
    StoredMarket,
)

_NO_SECTORS = Finding("sectors_not_stored", "no sectors are stored, as the settings lack these")
_OVERRULED = Finding("members_overruled", "the lists overrule the stored membership of")


@dataclass
class ConstituentImport(Pending):
    spool: LineSpool
    market: Market | None
    last_day: date
    """The latest that can have closes."""
    with_prices: bool = False
    complete: bool = False
    redate: bool = False
    kept_at: Path | None = None
    """Where the file will be found afterwards, if it is about to be moved."""
    kind: str = "constituents"
    holdings: dict[int, Holdings] = field(default_factory=dict)
    """By the date in their file."""
    _dated: Redated = field(default_factory=Redated)

    @property
    def closes(self) -> str | None:
        return "quoted" if self.with_prices else None

    def read(self, table: Table) -> None:
        path = table.path.absolute()
        # A file from a zip is found again as that zip.
        kept_at = self.kept_at or next(each for each in (path, *path.parents) if each.exists())
        for holdings in read_holdings(table, self.market.currency if self.market else None):
            if holdings.day == ALWAYS:
                words = "Give --effective DATE, or name the column with --map date=COLUMN."
                remedy = advise(words, "effective")
                raise InputError("has no date, in a column or in its titles", remedy)
            self._check(holdings)
            holdings.kept_at = str(kept_at.absolute()).encode(errors="replace").decode()
            first = self.holdings.setdefault(holdings.day, holdings)
            if first is holdings:
                holdings.equities = self.spool.keep(holdings.equities())
                holdings.others = self.spool.keep(holdings.others())
            elif _contents(first) != _contents(holdings):
                day = date.fromordinal(holdings.day)
                raise InputError(f"has another list for {day} than {first.path} has")

    def _check(self, holdings: Holdings) -> None:
        day, at = date.fromordinal(holdings.day), f"(line {holdings.line})"
        if holdings.day < EARLIEST or (day - self.last_day).days > 366:
            raise InputError(f"{day} cannot be the date of a list {at}")
        if self.with_prices and not holdings.equities().has("price").any():
            raise InputError(
                f"has no prices for {day} {at}, nor market values and shares",
                advise("Import it without --with-prices.", "with_prices", False),
            )

    def outdated_lists(self, stored: StoredMarket) -> list[date]:
        given = self.holdings
        self._dated = Redated(given)
        if self.redate:
            self._dated = redate(given.values(), stored, self.market, self.spool)
        for holdings in self._dated.holdings.values():
            if self.with_prices and (day := date.fromordinal(holdings.day)) > self.last_day:
                text = f"{day} is in the future, or has not closed yet"
                raise InputError(text, place=holdings.place())
        return self._dated.outdated

    def consequences(self, stored: StoredMarket, summary: Summary) -> Iterator[Change]:
        touched = {*self._dated.holdings, *map(date.toordinal, self._dated.outdated)}
        return FundEvents(stored, self.with_prices, summary).changes(touched)

    def changes(self, stored: StoredMarket, replace: bool, summary: Summary) -> Iterator[Change]:
        lists = self._dated.holdings
        for each in self._dated.repeats:
            summary.notes.add(
                "skipped, as they repeat the closes of another list", Path(each.path).name
            )
        for each in lists.values():
            if each.stated and each.stated != each.day:
                moved = " to ".join(str(date.fromordinal(day)) for day in (each.stated, each.day))
                summary.notes.add("redated to the close that they hold", moved)
        if not lists:
            return
        summary.cover(min(lists), max(lists))
        kinds = [*IDENTITY, "sectors"] if self._gives_sectors(stored, summary) else [*IDENTITY]
        facts = ListFacts(stored, kinds, replace, summary)
        walk = ListWalk(lists, stored, summary, facts, replace=replace, complete=self.complete)
        members = FactImport("members", self.last_day)
        with TemporaryFile() as scratch:
            closes = _Closes("prices", ObservationSpool(scratch), self.market, self.last_day)
            closes.splice, closes.closes, closes.holdings = False, "quoted", lists

            def take(listed: IndexList) -> None:
                members.lists.add(listed.day, listed.members.symbols)
                members.said.places["", listed.day] = lists[listed.day].place()
                if self.with_prices:
                    closes.add_list(listed)
                    for symbol in listed.members.where(np.isnan(listed.members.prices)):
                        summary.notes.add("members that get no close", symbol)

            for change in walk.changes(take):
                yield change
                if isinstance(change, ConstituentsChange):
                    yield Questions([], ("list_short",), change.day, change.day)
            yield Questions([f for f in summary.warnings.findings() if f.since], (), 0, 0)
            yield from self._members(members, stored, replace, summary)
            if self.with_prices:
                yield from self._closes(closes, stored, replace, summary)
        summary.subjects = len(members.lists.turns)

    def _gives_sectors(self, stored: StoredMarket, summary: Summary) -> bool:
        """Not if the market already has sectors of its own, and its settings depend on those."""
        own = self.market.named_sectors if self.market else {}
        if not own:
            return True
        names = {name for h in self.holdings.values() for name in h.equities().words("sector")}
        foreign = sorted(name for name in names - own.keys() if name)
        timelines = stored.facts("sectors").values() if foreign else ()
        known = {name for timeline in timelines for group in timeline.values() for name in group}
        if not known or known & {*foreign} or 4 * len(foreign) <= len(names):
            return True
        for name in foreign:
            summary.warnings.add(_NO_SECTORS, name)
        return False

    def _members(
        self, members: FactImport, stored: StoredMarket, replace: bool, summary: Summary
    ) -> Iterator[Change]:
        """A full list outranks a record of entries and exits, but not another list of its day."""
        aside, listed = Summary(), stored.facts("member_lists").get("", {})
        for change in members.changes(stored, True, aside):
            if change.replaces is not None and not replace:
                if change.day in listed:
                    raise correction(members.said.places["", change.day], change)
                summary.warnings.add(_OVERRULED, about(change.subject, change.day))
            yield change
        summary.warnings.take(aside.warnings, but=[NO_PRICES] if self.with_prices else [])

    def _closes(
        self, closes: "_Closes", stored: StoredMarket, replace: bool, summary: Summary
    ) -> Iterator[Change]:
        aside = Summary()
        closes.files.append(self.holdings[min(self.holdings)].path)
        # Share counts have explained every jump, unless it is from a close of another source.
        counted = all(h.equities().has("shares").any() for h in self.holdings.values())
        alone = constituent_days(stored) or not any(stored.last_dates("prices").values())
        closes.asks_about_jumps = not (counted and alone)
        yield from closes.changes(stored, replace, aside)
        summary.notes.add(f"closes: {aside.added:,} added, {aside.replaced:,} replaced")
        summary.warnings.take(aside.warnings, but=[NO_MEMBERS])


def _contents(holdings: Holdings) -> set[Line]:
    return set(holdings.equities().with_columns(line=0))


@dataclass
class _Closes(PriceImport):
    """The prices in the lists. They are one series, however many files they came in."""

    from_lists: bool = True
    holdings: Mapping[int, Holdings] = field(default_factory=dict)

    @cached_property
    def _number(self) -> Callable[[str], int]:
        return cache(self.symbols.number)

    def add_list(self, listed: IndexList) -> None:
        lines = listed.lines.where(listed.lines.has("price"))
        found = np.zeros(len(lines), OBSERVATION)
        found["symbol"] = [*map(self._number, lines.symbols)]
        found["day"], found["line"] = listed.day, lines["line"]
        found["value"] = found["close"] = lines["price"]
        found["currency"] = lines["priced_in"]
        self.check(found, lambda row, *fault: InputError(*fault, place=self._place(row)))
        self.add(found)

    def _place(self, observation: np.void) -> Place:
        return Place(self.holdings[int(observation["day"])].path, int(observation["line"]))
