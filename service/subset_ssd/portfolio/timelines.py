"""Timelines: a fact, such as a price's currency, holds from its date until the next one."""

from collections.abc import Mapping
from datetime import date
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

Labels = NDArray[np.str_]
Days = NDArray[np.int32]


Fact = TypeVar("Fact")
Day = TypeVar("Day", date, int)


def value_on(timeline: Mapping[Day, Fact], day: Day) -> Fact | None:
    """What is in force on that day. None before the first date."""
    return timeline.get(max((since for since in timeline if since <= day), default=day))


def latest(timeline: Mapping[Day, Fact], day: Day) -> Fact:
    """As `value_on`, but what comes first also holds before its date."""
    if len(timeline) == 1:
        return next(iter(timeline.values()))
    value = value_on(timeline, day)
    return timeline[min(timeline)] if value is None else value


def labels_on(timeline: Mapping[date, str], days: Days) -> Labels:
    """As `value_on`, for a series' currency on many days. It is "" where no source gave one."""
    if not timeline:
        return np.zeros(len(days), "U3")
    starts = sorted(timeline)
    codes = np.array(["", *map(timeline.__getitem__, starts)], "U3")
    return codes[np.searchsorted([day.toordinal() for day in starts], days, "right")]


def timeline_with(
    old: Mapping[date, str], days: Days, labels: Labels, stated: Days
) -> dict[int, str]:
    """`days` are those of the `stated` stretch, and the series' nearest on each side if any."""
    first = int(days[0]) if days[0] < stated[0] else date.min.toordinal()
    last = int(days[-1]) if days[-1] > stated[-1] else date.max.toordinal()
    said = {at: code for day, code in old.items() if not first <= (at := day.toordinal()) <= last}
    changes = np.flatnonzero(labels[1:] != labels[:-1]) + 1
    said |= {first: str(labels[0])} | {int(days[at]): str(labels[at]) for at in changes}
    before = ["", *(said[day] for day in sorted(said))]
    return {d: said[d] for d, was in zip(sorted(said), before, strict=False) if said[d] != was}
