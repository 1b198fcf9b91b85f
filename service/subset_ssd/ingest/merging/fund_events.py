"""Storing the events that a fund's files prove, and withdrawing those that they no longer do."""

from collections.abc import Iterator
from datetime import date

from subset_ssd.ingest.forms.constituents import Line
from subset_ssd.ingest.forms.index_lists import IndexList
from subset_ssd.ingest.merging.checks import JUMPS, RETURNED
from subset_ssd.ingest.merging.event_checks import SymbolChecks
from subset_ssd.ingest.merging.events import (
    FROM_A_FILE,
    FROM_CONSTITUENTS,
    NEAR,
    KnownEvents,
    same_terms,
)
from subset_ssd.ingest.merging.proofs import Step
from subset_ssd.ingest.reading.summary import Summary
from subset_ssd.portfolio.events import GIVE_UP_A_SYMBOL, Event
from subset_ssd.store.imports import EventChange, StoredMarket
from subset_ssd.store.stored_events import closes_of, spell_terms

_RESIDUE = 1e-5
"""The most that a stock can weigh, when a fund prices what is left of it after a write-off."""


class FundEvents:
    def __init__(self, stored: StoredMarket, with_prices: bool, summary: Summary) -> None:
        self._stored, self._with_prices, self._summary = stored, with_prices, summary
        self._known = KnownEvents(stored)
        self._proven: dict[date, list[Event]] = {}
        for event, source in self._known.sources.items():
            if source == FROM_CONSTITUENTS:
                self._proven.setdefault(event.date, []).append(event)
        given = (event for event, source in self._known.sources.items() if source == FROM_A_FILE)
        self._given_renames = [event for event in given if event.event == "rename"]
        self._found: list[Event] = []
        self._outdated: list[Event] = []
        self._since: dict[date, date] = {}

    def renamed_early(self, day: int, lines: list[Line], stored: IndexList | None) -> list[Line]:
        """A fund may go on using a symbol for a few days after the rename that a file gave."""
        listed = {line.symbol for line in lines}
        stale = {
            rename.symbol: rename.other_symbol or ""
            for rename in self._given_renames
            if 0 <= day - rename.date.toordinal() <= NEAR.days
            and rename.other_symbol not in listed
            and not (stored and rename.symbol in stored.rows)
        }
        if not stale:
            return lines
        return [line._replace(symbol=stale.get(line.symbol, line.symbol)) for line in lines]

    def look_at(self, step: Step, changed: bool) -> None:
        """`changed` says that one of the two lists is new, or corrected."""
        day, found = date.fromordinal(step.after.day), list(self._shown(step))
        self._found += found
        self._since[day] = date.fromordinal(step.before.day)
        for event in self._proven.get(day, ()) if changed else ():
            if event not in found and (self._with_prices or event.event == "rename"):
                self._outdated.append(event)
        for old, new in step.likely_renames():
            if not any(e.other_symbol == new for e in self._known.of(old)):
                guess = f"{old} may have been renamed {new}, but no identifier proves it"
                self._suggest(guess, f"{day},{old},rename,,{new},")
        for parent, ratio, child in step.likely_spinoffs() if self._with_prices else ():
            if not any(e.event == "spinoff" and e.date == day for e in self._known.of(parent)):
                guess = f"{parent} may have spun off {child}, which now counts as a loss"
                self._suggest(guess, f"{day},{parent},spinoff,{ratio},{child},")
        for jump in step.unexplained() if self._with_prices else ():
            if not any(e.date == day for e in self._known.of(jump.split()[0])):
                self._summary.warnings.add(JUMPS, jump)
        for symbol in step.before.written_off:
            if symbol in step.after.members and step.after.members[symbol].weight > _RESIDUE:
                self._warn_of_a_return(symbol, day)

    def changes(self) -> Iterator[EventChange]:
        for event in self._outdated:
            yield self._known.apply(EventChange(None, FROM_CONSTITUENTS, event))
            self._summary.notes.add("no longer shown by the files, and withdrawn", str(event))
        for event in self._found:
            if self._is_dated_better(event):
                continue
            if (known := self._known.counterpart(event)) and not same_terms(known, event):
                example = f"{known} is '{spell_terms(known)}', not '{spell_terms(event)}'"
                self._summary.warnings.add("these stand, though the files differ", example)
            elif known and self._is_misdated(known, event):
                topic = "these splits are moved to the day on which the prices show them"
                self._summary.warnings.add(topic, f"{known} to {event.date}")
                yield self._known.apply(EventChange(event, FROM_CONSTITUENTS, known))
            if event.event == "rename" and not known and not self._may_rename(event):
                continue
            for change in self._known.unheard_of([event], FROM_CONSTITUENTS):
                terms = f" times {event.ratio:g}" if event.ratio else ""
                terms += f" to {event.other_symbol}" if event.other_symbol else ""
                self._summary.notes.add(
                    _FOUND[event.event], f"{event.symbol}{terms} on {event.date}"
                )
                yield change

    def _suggest(self, guess: str, row: str) -> None:
        """Each is a topic of its own, as a topic shows only its first few examples."""
        self._summary.warnings.add(f"{guess}. If so, import the event", row)

    def _warn_of_a_return(self, symbol: str, day: date) -> None:
        proven = (e for events in self._proven.values() for e in events if e not in self._outdated)
        losses = [
            event.date
            for event in (*proven, *self._found)
            if (event.symbol, event.event) == (symbol, "delisting") and event.date < day
        ]
        if losses:
            self._summary.warnings.add(
                RETURNED,
                f"{symbol} on {day}. If the 0 was wrong, import the right files from "
                f"{max(losses)} on, with --with-prices --replace. To mend the NAV but not the "
                f"index's weights, import the event `{max(losses)},{symbol},no delisting,,,` with "
                "--replace",
            )

    def _is_dated_better(self, proven: Event) -> bool:
        """Whether another source has the event on its own day, between the two lists."""
        return any(
            self._since[proven.date] < known.date < proven.date and same_terms(known, proven)
            for known in self._known.of(proven.symbol)
            if known.symbol == proven.symbol
        )

    def _is_misdated(self, known: Event, proven: Event) -> bool:
        """On any other day, a split would leave its jump in the returns."""
        return (
            proven.event == "split"
            and not self._since[proven.date] < known.date <= proven.date
            and self._known.sources[known] != FROM_CONSTITUENTS
            and not any(known[:3] == event[:3] for event in self._found)
        )

    def _shown(self, step: Step) -> Iterator[Event]:
        day = date.fromordinal(step.after.day)
        for new, old in step.renames.items():
            yield Event(day, old, "rename", other_symbol=new)
        if self._with_prices:
            yield from step.splits()
            for symbol in step.after.written_off:
                if symbol in step.before.members:
                    yield Event(day, symbol, "delisting", amount=0.0)

    def _may_rename(self, rename: Event) -> bool:
        """Not a security that has ended, nor one whose prices from elsewhere say otherwise."""
        old, new, read = rename.symbol, rename.other_symbol or "", closes_of(self._stored)
        changes = [e for e in self._known.of(old) if e.event in GIVE_UP_A_SYMBOL]
        earlier = (event for event in changes if event.date < rename.date)
        last = max(earlier, key=lambda event: (event.date, event.symbol != old), default=None)
        if last and last.symbol == old and not len(read(old, last.date, rename.date)):
            return False
        if self._with_prices:
            return True
        has_new, goes_on = (len(read(symbol, rename.date, date.max)) for symbol in (new, old))
        if not any(len(read(symbol, date.min, date.max)) for symbol in (old, new)):
            topic = "these renames are stored if the file is imported again once they have prices"
        elif (goes_on and not has_new) or SymbolChecks(self._stored, ()).is_living(rename):
            topic = "these renames are not stored, as the market's prices contradict them"
        else:
            return True
        self._summary.warnings.add(topic, f"{old} to {new} on {rename.date}")
        return False


_FOUND = {"split": "splits found", "rename": "renames found", "delisting": "write-offs found"}
