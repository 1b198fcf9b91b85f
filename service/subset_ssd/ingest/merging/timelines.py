"""Timelines of dated facts, such as membership: looking up a day, and restating a history."""

from bisect import bisect_right
from collections.abc import Collection, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from subset_ssd.errors import InputError
from subset_ssd.findings import Place
from subset_ssd.ingest.forms.observations import Mask
from subset_ssd.ingest.forms.stated_facts import about, spell
from subset_ssd.ingest.merging.pending import REPLACE
from subset_ssd.ingest.reading.options import advise
from subset_ssd.portfolio.timelines import value_on
from subset_ssd.store.imports import ALWAYS, FactChange

Days = NDArray[np.integer[Any]]


def correction(place: Place, change: FactChange) -> InputError:
    remedy = REPLACE
    if change.day == ALWAYS:
        words = "Give {} if this is a correction, or --effective DATE if it is a change."
        remedy = advise(words, "replace", True)
    text = f"{about(change.subject, change.day)} is {spell(change.value)}"
    return InputError(
        f"{text}, but is stored as {spell(change.replaces)}", remedy, "correction", place=place
    )


def in_force_since(timeline: Collection[int], day: int) -> int:
    """The date of the fact that holds on the day, or 0 if none does."""
    return max((start for start in timeline if start <= day), default=0)


def over_stored_days(stated: dict[int, Any], stored: dict[int, Any], ended: Any) -> dict[int, Any]:
    """Periods, restated on each day within them on which a stored fact would interrupt them."""
    first, last = min(stated), max(stated)
    inside = [day for day in stored if first < day and (day < last or stated[last] != ended)]
    return {day: value_on(stated, day) for day in inside} | stated


def membership_on(timeline: dict[int, bool], days: Days) -> Mask:
    starts = sorted(timeline)
    states = np.array([False, *(timeline[start] for start in starts)])
    return states[np.searchsorted(starts, days, side="right")]


class MemberLists:
    """Full lists of members, which are added in order of date. Only their differences are kept."""

    def __init__(self) -> None:
        self.sizes: dict[int, int] = {}
        """By day."""
        self.turns: dict[str, list[int]] = {}
        """The days on which each symbol joins and leaves, in turn."""
        self._last: set[str] = set()

    def add(self, day: int, symbols: Collection[str]) -> None:
        members = set(symbols)
        for symbol in members ^ self._last:
            self.turns.setdefault(symbol, []).append(day)
        self._last, self.sizes[day] = members, len(members)

    def has(self, symbol: str, day: int) -> bool:
        return day in self.sizes and bisect_right(self.turns.get(symbol, ()), day) % 2 == 1

    def states(self, symbol: str, days: Days) -> Mask:
        found: Mask = np.searchsorted(self.turns.get(symbol, []), days, side="right") % 2 == 1
        return found

    def repeat(self, symbol: str, stored: dict[int, bool], first: int) -> bool:
        """Whether all the lists, of which `first` is the earliest, say what was last stored."""
        last = max(stored, default=first + 1)
        return last <= first and self.turns.get(symbol, []) == ([first] if stored[last] else [])


def restate_membership(
    symbol: str,
    stored: dict[int, bool],
    settled: Days,
    days: Days,
    states: Mask,
    *,
    keep_all: bool = False,
) -> Iterator[FactChange]:
    """The change points that make a symbol's membership `states` on `days`.

    Membership on the `settled` days is already known. It stays as it is, unless `days` says
    otherwise, which is a correction.
    """
    known = np.union1d(settled, np.array([*stored], int))
    every = np.union1d(known, days)
    old = membership_on(stored, every)
    new, at = old.copy(), np.searchsorted(every, days)
    new[at] = states
    was_known = np.isin(every, known)
    needed = was_known & (new != old)
    needed |= new != np.r_[False, new[:-1]]
    needed[at] |= keep_all
    for index in np.flatnonzero(needed):
        day, state = int(every[index]), bool(new[index])
        if stored.get(day) != state:
            corrects = was_known[index] and state != old[index]
            yield FactChange("members", symbol, day, state, (not state) if corrects else None)
