"""Importing members, sectors, targets and rates."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date
from itertools import pairwise

import numpy as np

from subset_ssd.errors import InputError
from subset_ssd.findings import Finding, Place, Remedy
from subset_ssd.ingest.forms.holdings_as_facts import is_holdings, read_holdings_as
from subset_ssd.ingest.forms.members import read_members
from subset_ssd.ingest.forms.rates_and_targets import read_rates, read_targets
from subset_ssd.ingest.forms.sectors import NO_SECTOR, read_sectors
from subset_ssd.ingest.forms.stated_facts import Statements
from subset_ssd.ingest.merging.pending import Pending
from subset_ssd.ingest.merging.prices import NO_MEMBERS, known_spellings
from subset_ssd.ingest.merging.timelines import (
    MemberLists,
    correction,
    over_stored_days,
    restate_membership,
)
from subset_ssd.ingest.reading.summary import Summary
from subset_ssd.ingest.reading.table import Table
from subset_ssd.portfolio.timelines import value_on
from subset_ssd.store.imports import ALWAYS, FactChange, Facts, StoredMarket

NO_SECTORS = Finding(
    "no_sector", "these have prices but no sector, so no run with sectors will hold them"
)
NO_PRICES = Finding("no_prices", "these have no prices")
OVERRIDDEN = Finding(
    "undated_overridden",
    "dated rows stored earlier still override this undated file",
    Remedy("Add a date column."),
)
OMITTED = Finding(
    "members_omitted",
    "these members stay in the index, although the list omits them",
    Remedy("If they have left, give the list's date with --effective, or in a column 'date'."),
)
_READERS = {
    "members": read_members,
    "sectors": read_sectors,
    "targets": read_targets,
    "rates": read_rates,
}


@dataclass
class FactImport(Pending):
    kind: str
    today: date
    said: Statements = field(default_factory=Statements)
    lists: MemberLists = field(default_factory=MemberLists)
    """Given for a fund's lists, whose symbols are the market's own already."""

    def read(self, table: Table) -> None:
        if is_holdings(table, self.kind):
            read_holdings_as(self.kind, table, self.said)
        else:
            _READERS[self.kind](table, self.said)
        if not self.said.places:
            raise InputError("has a header but no values")

    def changes(
        self, stored: StoredMarket, replace: bool, summary: Summary
    ) -> Iterator[FactChange]:
        if self.kind in ("members", "sectors") and (self.said.facts or self.said.lists):
            named = set(self.said.facts).union(*self.said.lists.values())
            self.said.respell(
                known_spellings(stored, sorted(named), min(self.said.places.values()), summary)
            )
            self.lists = MemberLists()
            for day, symbols in sorted(self.said.lists.items()):
                self.lists.add(day, symbols)
        said, facts = self.said, stored.facts(self.kind)
        days = {day for _, day in said.places} - {ALWAYS}
        if days:
            summary.cover(min(days), max(days))
        if self.kind == "rates" and max(days, default=0) > self.today.toordinal():
            raise InputError(f"{summary.last} is in the future", place=said.places["", max(days)])
        summary.subjects = len({*said.facts, *self.lists.turns})
        changes = self._members(stored, facts) if self.kind == "members" else self._others(facts)
        changed = set()
        for change in changes:
            if change.replaces is not None and not replace:
                places = [
                    said.places.get((subject, change.day)) for subject in (change.subject, "")
                ]
                places += [place for key, place in said.places.items() if key[0] == change.subject]
                raise correction(next(filter(None, places), Place()), change)
            if change.kind == self.kind:
                facts.setdefault(change.subject, {})[change.day] = change.value
                changed.add((change.subject, change.day))
                if change.replaces is None:
                    summary.added += 1
                else:
                    summary.replaced += 1
            yield change
        summary.unchanged += sum(
            (s, day) not in changed for s in said.facts for day in said.facts[s]
        )
        listed = sum(self.lists.sizes.values())
        summary.unchanged += listed - sum(self.lists.has(s, day) for s, day in changed)
        self._report(stored, facts, summary)

    def _others(self, facts: Facts) -> Iterator[FactChange]:
        for subject, stated in self.said.facts.items():
            old = facts.get(subject, {})
            if subject in self.said.spans:
                stated = over_stored_days(stated, old, NO_SECTOR)
            for day, value in stated.items():
                if old.get(day) != value:
                    yield FactChange(self.kind, subject, day, value, old.get(day))

    def _members(self, stored: StoredMarket, facts: Facts) -> Iterator[FactChange]:
        said, lists = self.said, self.lists
        listed = stored.facts("member_lists").get("", {})
        settled, list_days = np.array(sorted(listed), int), np.array([*lists.sizes], int)
        for day in sorted(lists.sizes.keys() - listed.keys()):
            yield FactChange("member_lists", "", day, True)
        for symbol in sorted({*said.facts, *lists.turns, *(facts if lists.sizes else ())}):
            old, stated = facts.get(symbol, {}), said.facts.get(symbol, {})
            if not stated and lists.repeat(symbol, old, int(list_days[0])):
                continue
            if symbol in said.spans:
                stated = _periods_over(
                    stated, old | {day: value_on(old, day) or False for day in listed}
                )
            days, states = list_days, lists.states(symbol, list_days)
            if stated:
                stated = dict(zip(days.tolist(), states.tolist(), strict=True)) | stated
                days = np.array(sorted(stated))
                states = np.array([stated[day] for day in days.tolist()])
            yield from list(
                restate_membership(symbol, old, settled, days, states, keep_all=not lists.sizes)
            )

    def _report(self, stored: StoredMarket, facts: Facts, summary: Summary) -> None:
        said, warn = self.said, summary.warnings.add
        if max(day for _, day in said.places) == ALWAYS:
            for subject in facts if self.lists.sizes else said.facts:
                if max(facts.get(subject, [ALWAYS])) > ALWAYS:
                    warn(OVERRIDDEN, subject)
        if self.kind == "targets":
            stated, weights = {day for _, day in said.places}, dict[str, float]()
            for day in sorted({day for timeline in facts.values() for day in timeline}):
                weights |= {sector: facts[sector][day] for sector in facts if day in facts[sector]}
                if day in stated and abs((total := sum(weights.values())) - 1) > 0.005:
                    since = "" if day == ALWAYS else f" from {date.fromordinal(day)}"
                    warn(
                        Finding("targets_total", "the targets do not add up to 100%"),
                        f"{total:.1%}{since}",
                    )
        if self.kind in ("members", "sectors"):
            priced = stored.priced
            for symbol in sorted(priced - facts.keys()):
                warn(NO_MEMBERS if self.kind == "members" else NO_SECTORS, symbol)
            named = {*said.facts, *self.lists.turns}
            if priced:
                for symbol in sorted(named - priced):
                    warn(NO_PRICES, symbol)
        if self.kind == "members":
            for symbol in said.facts:
                if not any(facts.get(symbol, {}).values()):
                    warn(Finding("never_members", "these never enter the index"), symbol)
            # A file that repeats no stored member is only a list of additions.
            if said.current & stored.facts("members").keys():
                for symbol in sorted(facts.keys() - said.current):
                    if facts[symbol][max(facts[symbol])]:
                        warn(OMITTED, symbol)
            if day := next(iter(self.lists.sizes), 0):
                before = {symbol for symbol in facts if value_on(facts[symbol], day - 1)}
                if 2 * sum(not self.lists.has(symbol, day) for symbol in before) > len(before):
                    text = f"most members leave on {date.fromordinal(day)}, as the list omits them"
                    warn(Finding("members_leave", text))


def _periods_over(stated: dict[int, bool], old: dict[int, bool]) -> dict[int, bool]:
    """Periods restate a symbol's history from the start of the stored period that they begin in."""
    first, earlier = min(stated), {}
    for later, day in pairwise([first, *sorted((day for day in old if day < first), reverse=True)]):
        if not old[day] or (later == first and first in old and not old[first]):
            break
        earlier[day] = False
    return earlier | over_stored_days(stated, old, ended=False)
