"""The currency of each value of a series. Its label is "" where no source gave one."""

from collections.abc import Mapping
from datetime import date
from math import log

import numpy as np
from numpy.typing import NDArray

from subset_ssd.settings.currencies import main_unit

Labels = NDArray[np.str_]
Days = NDArray[np.int32]


def labels_on(timeline: Mapping[date, str], days: Days) -> Labels:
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


def units(labels: Labels, code: str, home: str | None) -> NDArray[np.float64]:
    """What 1 under each label is in `code`, or NaN where that would take an exchange rate.

    `home` is the currency of values with no label. It is None where nothing says which that is.
    """
    found, (main, size) = np.ones(len(labels)), main_unit(code or home or "")
    for label in set(labels[labels != code].tolist()):
        own, part = main_unit(label or home or "")
        found[labels == label] = part / size if own == main else np.nan
    return found


def is_mislabelled(ratio: float, unit: float) -> bool:
    """Whether a new figure over a stored one is nearer to 1 than to the unit between them."""
    return abs(log(ratio)) < abs(log(ratio / unit))
