"""Dated facts: each holds from its day until the next one about the same subject."""

import sys
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from datetime import date
from typing import Any

import numpy as np
from numpy.typing import NDArray

from subset_ssd.errors import InputError
from subset_ssd.ingest.reading import limits
from subset_ssd.store.imports import ALWAYS, FactChange, Facts

Days = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]


@dataclass
class Statements:
    """What the files of one import say."""

    facts: Facts = field(default_factory=dict)
    places: dict[tuple[str, int], str] = field(default_factory=dict)
    spans: set[str] = field(default_factory=set)
    """Subjects whose facts come from periods, and so also speak for the days between them."""
    lists: dict[int, set[str]] = field(default_factory=dict)
    """The full list of members on each day that has one. Their places have no subject."""
    listed: int = 0

    def add(self, subject: str, day: int, value: Any, place: str) -> None:
        for name in (subject, *(value if isinstance(value, tuple) else ())):
            limits.check_name(name)
        earlier = self.facts.setdefault(subject, {}).setdefault(day, value)
        first_place = self.places.setdefault((subject, day), place)
        if earlier != value:
            raise InputError(
                f"{about(subject, day)} is {spell(value)} at {place}, "
                f"but {spell(earlier)} at {first_place}"
            )

    def add_to_list(self, day: int, symbols: Collection[str], place: str) -> None:
        limits.check_name(max(symbols, key=len, default=""))
        self.places.setdefault(("", day), place)
        self.lists.setdefault(day, set()).update(map(sys.intern, symbols))
        self.listed += len(symbols)
        if self.listed > limits.LIST_ROWS:
            raise InputError(
                f"lists over {limits.LIST_ROWS:,} members. Give their periods instead."
            )


def about(subject: str, day: int) -> str:
    return (subject or "the rate") + (f" on {date.fromordinal(day)}" if day != ALWAYS else "")


def spell(value: Any) -> str:
    if isinstance(value, bool):
        return "in the index" if value else "out of the index"
    if isinstance(value, tuple):
        return f"in {' and '.join(value) or 'no sector'}"
    return f"{value:.15g}"


def correction(place: str, change: FactChange) -> InputError:
    remedy = "Give --replace if this is a correction"
    if change.day == ALWAYS:
        remedy += ", or --effective DATE if it is a change"
    return InputError(
        f"{place}: {about(change.subject, change.day)} is {spell(change.value)}, "
        f"but is stored as {spell(change.replaces)}. {remedy}."
    )


def value_on(timeline: dict[int, Any], day: int) -> Any:
    return timeline.get(max((start for start in timeline if start <= day), default=0))


def over_stored_days(stated: dict[int, Any], stored: dict[int, Any], ended: Any) -> dict[int, Any]:
    """Periods, restated on each day within them on which a stored fact would interrupt them."""
    first, last = min(stated), max(stated)
    inside = [day for day in stored if first < day and (day < last or stated[last] != ended)]
    return {day: value_on(stated, day) for day in inside} | stated


def membership_on(timeline: dict[int, bool], days: Days) -> Mask:
    starts = sorted(timeline)
    states = np.array([False, *(timeline[start] for start in starts)])
    return states[np.searchsorted(starts, days, side="right")]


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
