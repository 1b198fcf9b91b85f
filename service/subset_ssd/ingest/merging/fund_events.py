"""Storing the events that a fund's lists prove, and withdrawing those that they no longer do.

It goes by the stored lists, so neither their order nor a removal needs a rule of its own.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Collection, Iterable, Iterator
from datetime import date
from itertools import pairwise

from subset_ssd.findings import Finding
from subset_ssd.ingest.forms.index_lists import RESIDUE, TOKEN, IndexList, is_written_off
from subset_ssd.ingest.merging.event_checks import SymbolChecks
from subset_ssd.ingest.merging.implied_events import Step
from subset_ssd.ingest.merging.known_events import KnownEvents, same_terms
from subset_ssd.ingest.merging.list_findings import CODES, findings_of, write_off_back
from subset_ssd.ingest.merging.security_matching import Naming
from subset_ssd.ingest.reading.summary import Summary
from subset_ssd.portfolio.calendar import DAY
from subset_ssd.portfolio.constituents import growth_between
from subset_ssd.portfolio.events import GIVE_UP_A_SYMBOL, Event, day_of, spell_terms
from subset_ssd.settings.rules import NO_SETTINGS
from subset_ssd.store.constituents import nearest_listing, priced_lists, read_lists, save_growths
from subset_ssd.store.events import FROM_CONSTITUENTS, closes_of
from subset_ssd.store.imports import Change, EventChange, Questions, StoredMarket
from subset_ssd.store.money import read_money

_FOUND = {"split": "splits found", "rename": "renames found", "delisting": "write-offs found"}
DIFFER = Finding("event_differs", "these stand, though the files differ")
MOVED = Finding("split_moved", "these splits are moved to the day on which the prices show them")
CONTRADICTED = Finding(
    "rename_contradicted", "these renames are not stored, as the market's prices contradict them"
)
_UNPRICED = Finding(
    "rename_unpriced",
    "these renames are stored if the file is imported again once they have prices",
)


class FundEvents:
    def __init__(self, stored: StoredMarket, with_prices: bool, summary: Summary) -> None:
        self._stored, self._summary, self._read = stored, summary, closes_of(stored)
        self._known, self._with_prices = KnownEvents(stored, FROM_CONSTITUENTS), with_prices
        self._naming = Naming(stored, {"identifiers": stored.facts("identifiers")}, summary)
        self._lists = priced_lists(stored)
        self._growths: dict[int, tuple[float, ...]] = {}
        self._money = read_money(stored, NO_SETTINGS)
        self._found: dict[Event, date] = {}
        """Each with the date of the list that it is proved against."""
        self._outdated: list[Event] = []
        self._questions: list[Questions] = []

    def changes(self, touched: Collection[int]) -> Iterator[Change]:
        """`touched` are the days whose lists have been imported or removed."""
        known = list(self._lists)
        following = (later for day in touched for later in known[bisect_right(known, day) :][:1])
        days = {*touched, *following} & {*known}
        self._look_at(self._look_at(days) - days)
        save_growths(self._stored, self._growths)
        for event in self._outdated:
            yield self._known.apply(EventChange(None, FROM_CONSTITUENTS, event))
            self._summary.notes.add("no longer shown by the files, and withdrawn", str(event))
        for event, since in self._found.items():
            yield from self._store(event, since)
        yield from self._questions

    def _look_at(self, days: set[int]) -> set[int]:
        """Returns the later days on which the stocks that leave on these days come back."""
        known, returns = list(self._lists), set()
        earlier = {day: known[at - 1] for day in days if (at := bisect_left(known, day))}
        for day in days - earlier.keys():
            self._take(day, {}, [])
        for before, after in pairwise(self._read_lists(sorted({*earlier, *earlier.values()}))):
            if earlier.get(after.day) == before.day:
                self._growths[after.day] = growth_between(before.rows, after.rows)
                step = Step(before, after, self._naming.renames(before, after))
                self._take(after.day, dict(self._proved(step)), self._asked(step))
                returns |= {
                    nearest_listing(self._stored, s, after.day, before=False) for s in step.leavers
                }
        return {day for day in returns if day}

    def _read_lists(self, days: list[int]) -> Iterator[IndexList]:
        return map(IndexList, days, read_lists(self._stored, days))

    def _has_prices(self, day: int) -> bool:
        return self._with_prices or self._lists[day]

    def _take(self, day: int, found: dict[Event, date], asked: Iterable[Finding]) -> None:
        self._found |= found
        for event in self._known.proven_on(date.fromordinal(day)):
            if event not in found and (self._has_prices(day) or event.event == "rename"):
                self._outdated.append(event)
        self._questions.append(Questions([*asked], CODES, day, day))

    def _proved(self, step: Step) -> Iterator[tuple[Event, date]]:
        for new, old in step.renames.items():
            yield Event(step.day, old, "rename", other_symbol=new), step.since
        if self._has_prices(step.after.day):
            yield from ((split, step.since) for split in step.splits())
            for symbol, line in step.after.rows.where(step.after.rows.prices < TOKEN).items():
                if (held := step.before.members.get(symbol)) and is_written_off(line.price, held):
                    yield Event(step.day, symbol, "delisting", amount=0.0), step.since
        for symbol in step.joiners:
            yield from self._of_a_return(symbol, step)

    def _of_a_return(self, symbol: str, step: Step) -> Iterator[tuple[Event, date]]:
        """A stock that had neither lists nor prices for a time is set beside its own last list."""
        last = nearest_listing(self._stored, symbol, step.before.day, before=True)
        closes = self._read(symbol, step.since, step.day + DAY)
        if not last or not len(closes) or day_of(closes[0]) == step.since:
            return
        [own] = self._read_lists([last])
        since = date.fromordinal(last)
        if symbol not in own.members:
            return
        if self._naming.has_changed_hands(symbol, last, step.after.day):
            end = Event(day_of(closes[0]), symbol, "delisting")
            others = (e for e in self._known.of(symbol) if e != end and since < e.date <= step.day)
            if not any(event.event in GIVE_UP_A_SYMBOL for event in others):
                yield end, since
        elif self._has_prices(step.after.day):
            splits = Step(own, step.after, {}).splits()
            yield from ((split, since) for split in splits if split.symbol == symbol)

    def _asked(self, step: Step) -> Iterator[Finding]:
        before, after, market = step.before, step.after, self._stored.name
        both = (s for s in self._naming.reidentified if s in before.members and s in after.members)
        stayed = (symbol for symbol in both if symbol not in step.renames)
        changed = [s for s in stayed if self._naming.has_changed_hands(s, before.day, after.day)]
        yield from findings_of(step, market, self._has_prices(after.day), changed, self._money)
        for symbol in before.written_off:
            if symbol in after.members and after.members[symbol].weight > RESIDUE:
                events = {*self._known.of(symbol), *self._found} - {*self._outdated}
                losses = [
                    e for e in events if e[1:3] == (symbol, "delisting") and e.date < step.day
                ]
                yield from (
                    write_off_back(loss, step.day, market, self._money)
                    for loss in sorted(losses)[-1:]
                )

    def _store(self, event: Event, since: date) -> Iterator[EventChange]:
        own = [known for known in self._known.of(event.symbol) if known.symbol == event.symbol]
        if any(since < known.date < event.date and same_terms(known, event) for known in own):
            return  # Another source has it on its own day, between the two lists.
        known = self._known.counterpart(event)
        if known and known.event == event.event and not same_terms(known, event):
            example = f"{known} is '{spell_terms(known)}', not '{spell_terms(event)}'"
            self._summary.warnings.add(DIFFER, example)
        elif known and self._is_misdated(known, event, since):
            self._summary.warnings.add(MOVED, f"{known} to {event.date}")
            yield self._known.apply(EventChange(event, FROM_CONSTITUENTS, known))
        if event.event == "rename" and not known and not self._may_rename(event):
            return
        for change in self._known.unheard_of([event]):
            topic, terms = _FOUND[event.event], f" times {event.ratio:g}" if event.ratio else ""
            terms += f" to {event.other_symbol}" if event.other_symbol else ""
            if event.event == "delisting" and event.amount is None:
                topic = "back under another identifier, and taken for new securities"
            self._summary.notes.add(topic, f"{event.symbol}{terms} on {event.date}")
            yield change

    def _is_misdated(self, known: Event, proven: Event, since: date) -> bool:
        """On any other day, a split would leave its jump in the returns."""
        return (
            proven.event == known.event == "split"
            and not since < known.date <= proven.date
            and self._known.sources[known] != FROM_CONSTITUENTS
            and not any(known[:3] == event[:3] for event in self._found)
        )

    def _may_rename(self, rename: Event) -> bool:
        """Not a security that has ended, nor one whose prices from elsewhere say otherwise."""
        old, new, read = rename.symbol, rename.other_symbol or "", self._read
        changes = [e for e in self._known.of(old) if e.event in GIVE_UP_A_SYMBOL]
        earlier = (event for event in changes if event.date < rename.date)
        last = max(earlier, key=lambda event: (event.date, event.symbol != old), default=None)
        if last and last.symbol == old and not len(read(old, last.date, rename.date)):
            return False
        if self._has_prices(rename.date.toordinal()):
            return True
        has_new, goes_on = (len(read(symbol, rename.date, date.max)) for symbol in (new, old))
        if not any(len(read(symbol, date.min, date.max)) for symbol in (old, new)):
            topic = _UNPRICED
        elif (goes_on and not has_new) or SymbolChecks(self._stored, ()).is_living(rename):
            topic = CONTRADICTED
        else:
            return True
        self._summary.warnings.add(topic, f"{old} to {new} on {rename.date}")
        return False
