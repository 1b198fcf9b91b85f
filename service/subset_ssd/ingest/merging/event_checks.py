"""Whether new events fit the market's symbols, its other events and its prices."""

from collections.abc import Collection, Mapping
from datetime import date, timedelta
from functools import cached_property
from itertools import groupby
from math import log

import numpy as np

from subset_ssd.errors import InputError
from subset_ssd.ingest.merging.ending_checks import check_endings
from subset_ssd.ingest.reading.summary import Summary
from subset_ssd.portfolio.adjustments import Adjustments
from subset_ssd.portfolio.calendar import DAY
from subset_ssd.portfolio.events import GIVE_UP_A_SYMBOL, Event, in_order
from subset_ssd.portfolio.evidence import shows_a_split
from subset_ssd.portfolio.jumps import JUMP
from subset_ssd.portfolio.securities import same_security
from subset_ssd.settings import did_you_mean
from subset_ssd.store.constituents import constituent_days, read_constituents
from subset_ssd.store.events import adjustments_of
from subset_ssd.store.imports import StoredMarket
from subset_ssd.store.stored_events import closes_of

_WEEK = timedelta(days=7)
_AROUND = timedelta(days=90)
"""How far from an event its prices are looked for."""


def check_events(
    stored: StoredMarket,
    events: Collection[Event],
    fresh: Mapping[Event, str],
    setting: str | None,
    summary: Summary,
) -> None:
    """`events` are all that the market would have. `fresh` has the places of the new ones."""
    if not fresh:
        return
    ordered = in_order(events)
    symbols = SymbolChecks(stored, ordered)
    for _, of_the_day in groupby(ordered, key=lambda event: event.date):
        today = list(of_the_day)
        changes = [event for event in today if event.event in GIVE_UP_A_SYMBOL]
        for event in today:
            if event in fresh and (fault := symbols.fault(event, changes, summary)):
                raise InputError(f"{fresh[event]}: {fault}")
        symbols.follow(changes)
    days = [event.date for event in fresh]
    first, last = min(days) - _AROUND, max(days) + _AROUND
    tried = adjustments_of(ordered, stored.connection, stored.assets, first, last, setting)
    _check_returns(tried, fresh, summary)
    check_endings(tried, fresh, summary)


class SymbolChecks:
    """Follows the symbols through the events, a day at a time."""

    def __init__(self, stored: StoredMarket, events: Collection[Event]) -> None:
        self._stored, self._read = stored, closes_of(stored)
        self._later = {e.other_symbol for e in events if e.event in ("rename", "spinoff")}
        self._children = {e.other_symbol for e in events if e.event == "spinoff"}
        self._taken: dict[str, Event] = {}
        self._given_up: dict[str, Event] = {}

    def follow(self, changes: Collection[Event]) -> None:
        for event in changes:
            self._given_up[event.symbol] = event
            self._taken.pop(event.symbol, None)
        for event in changes:
            if event.event == "rename" and event.other_symbol:
                self._taken[event.other_symbol] = event
                self._given_up.pop(event.other_symbol, None)

    def fault(self, event: Event, changes: Collection[Event], summary: Summary) -> str | None:
        """`changes` are the renames and endings of the event's day."""
        symbol, other, assets = event.symbol, event.other_symbol, self._stored.assets
        if event.event == "rename" and (cycle := self._cycle(event, changes)):
            return f"these renames make a cycle: {cycle}"
        named = {*self._taken, *self._children} if event in changes else self._later
        if symbol not in assets and symbol not in named and symbol not in self._given_up:
            return _unknown(symbol, assets)
        if (gone := self._given_up.get(symbol)) and not self._is_in_use(symbol, gone, event):
            return f"{event} comes after {gone}, and that symbol has had no price since"
        if event in changes and (both := [e for e in changes if e.symbol == symbol and e != event]):
            return f"{event} conflicts with {both[0]}"
        if event.event == "rename":
            return self._rename_fault(event, changes, summary)
        if event.ratio and other and other not in assets and other not in self._taken:
            if event.event == "merger" and event.date <= self._priced_through:
                advice = "Import its prices, or give the merger's whole value as the `amount`."
                return _unknown(other, assets, advice)
            summary.warnings.add("events need the prices of these, which have none yet", other)
        return None

    def _cycle(self, event: Event, changes: Collection[Event]) -> str | None:
        onto = {e.symbol: e.other_symbol for e in changes if e.event == "rename"}
        path = [event.symbol]
        while (following := onto.get(path[-1])) and following not in path:
            path.append(following)
        if following == event.symbol:
            return " to ".join([*path, following])
        # A symbol may come back, but not from one that the data has never had.
        path, step = [event.other_symbol or ""], event
        while step.symbol not in self._stored.assets and step.symbol in self._taken:
            path, step = [step.symbol, *path], self._taken[step.symbol]
            if step.symbol == path[-1] and self._is_in_use(step.symbol, step, event):
                return f"{' to '.join([step.symbol, *path])}, while {step.symbol} goes on trading"
        return None

    def _rename_fault(
        self, event: Event, changes: Collection[Event], summary: Summary
    ) -> str | None:
        target = event.other_symbol or ""
        rivals = [e for e in changes if e.event == "rename" and e.other_symbol == target]
        freed = any(e.symbol == target for e in changes)
        if len(rivals) > 1 or (not freed and (target in self._taken or self.is_living(event))):
            return (
                f"{event.symbol} cannot be renamed {target} on {event.date}: another security has "
                f"that symbol. Give a `merger` if they became one, or else what became of {target}."
            )
        retaken = any(e.other_symbol == event.symbol for e in changes)
        if not retaken and len(self._read(event.symbol, event.date, event.date + _WEEK)):
            topic = "these have prices after their rename, which are taken for a new security's"
            summary.warnings.add(topic, event.symbol)
        return None

    def is_living(self, rename: Event) -> bool:
        """Whether the new symbol names another security until the day of the rename."""
        target = rename.other_symbol or ""
        since = self._given_up[target].date if target in self._given_up else date.min
        ours = self._read(rename.symbol, rename.date - _AROUND, rename.date)
        theirs = self._read(target, max(since, rename.date - _AROUND), rename.date)
        if len(ours) and len(theirs):
            recent = theirs["day"][-1] >= ours["day"][-1] - _WEEK.days
            return bool(recent) and not same_security(ours, theirs)
        days = constituent_days(self._stored)
        before = [day for day in days if since.toordinal() <= day < rename.date.toordinal()]
        listed = read_constituents(self._stored, before[-1]) if before else {}
        return rename.symbol in listed and target in listed

    def _is_in_use(self, symbol: str, gone: Event, event: Event) -> bool:
        return bool(len(self._read(symbol, gone.date, event.date + DAY)[:1]))

    @cached_property
    def _priced_through(self) -> date:
        return max(filter(None, self._stored.last_dates("prices").values()), default=date.min)


def _unknown(symbol: str, assets: Collection[str], advice: str = "") -> str:
    advice = advice or "Import its prices or the constituents first."
    return f"the market has no symbol {symbol}{did_you_mean(symbol, assets)}. {advice}"


def _check_returns(tried: Adjustments, fresh: Mapping[Event, str], summary: Summary) -> None:
    for doubt in tried.doubts:
        if doubt.event in fresh:
            raise InputError(f"{fresh[doubt.event]}: {doubt.message}")
    factors = {(column, day.toordinal()): factor for day, column, factor in tried.factors}
    for column, event in tried.applied:
        if event not in fresh or event.event not in ("split", "dividend", "spinoff"):
            continue
        security = tried.securities.all[column]
        closes = security.closes(tried.read, event.date - _AROUND, event.date + _AROUND)
        row = int(np.searchsorted(closes["day"], event.date.toordinal()))
        if event.event == "spinoff" and event.date.toordinal() in closes["day"][:1]:
            topic = "these parents have no earlier price, so the two symbols may be swapped"
            summary.warnings.add(topic, str(event))
        if not 0 < row < len(closes):
            continue
        moves = np.diff(np.log(closes["value"]))
        move, added = moves[row - 1], log(factors.get((column, closes["day"][row]), 1))
        if abs(move + added) > abs(move) + log(1.4):
            raise InputError(
                f"{fresh[event]}: {event} would turn a move of {np.expm1(move):+.0%} into "
                f"{np.expm1(move + added):+.0%}. Check its date and its terms: a ratio is the new "
                "shares for each one held, and an amount is in the unit of the prices."
            )
        if added and abs(move + added) > log(JUMP):
            topic = "these events leave a large move on their day, so check their terms"
            summary.warnings.add(topic, f"{event} ({np.expm1(move + added):+.0%})")
        if event.event == "split" and not shows_a_split(move, size := log(event.ratio or 1)):
            for at in range(max(0, row - 6), min(len(moves), row + 5)):
                day = closes["day"][at + 1]
                if shows_a_split(moves[at], size) and (column, day) not in factors:
                    raise InputError(
                        f"{fresh[event]}: the prices show {event} on {date.fromordinal(day)}. "
                        "Give it that date or, if that move was real, leave the split out."
                    )
            if not added and (tried.stated(closes["import_id"][row]) or tried.setting) == "quoted":
                topic = "the quoted prices do not show these splits, so they change no return"
                summary.warnings.add(topic, str(event))
