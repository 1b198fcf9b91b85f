"""Corporate actions as records, and the stored closes that they are checked against."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from datetime import date
from math import fsum, prod
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

EventKind = Literal["split", "rename", "dividend", "spinoff", "rights", "merger", "delisting"]
ENDINGS = ("merger", "delisting")
GIVE_UP_A_SYMBOL = ("rename", *ENDINGS)
ADD_UP = ("split", "dividend")
"""A stock can have several of these on one day."""


class Event(NamedTuple):
    """A corporate action as it was published, in the shares of its own day."""

    date: date
    """The first day on the new terms."""
    symbol: str
    event: EventKind
    ratio: float | None = None
    other_symbol: str | None = None
    amount: float | None = None
    per: str | None = None
    """The terms are for a share before that day's split if this is "old", and else after it."""
    currency: str | None = None

    def __str__(self) -> str:
        return f"the {self.event} of {self.symbol} on {self.date}"


def in_order(events: Iterable[Event]) -> list[Event]:
    """By date, and within a day the same however they were given."""
    return sorted(events, key=lambda event: (*event[:3], repr(event[3:])))


def in_sets(events: Iterable[Event]) -> list[tuple[Event, ...]]:
    """A stock's dividends of one day are one set, and so are its splits. Others stand alone."""
    sets = defaultdict(list)
    for event in events:
        sets[event[:3] if event.event in ADD_UP else event].append(event)
    return [tuple(rows if rows[0].event in ADD_UP else rows[:1]) for rows in sets.values()]


def total(rows: Sequence[Event]) -> Event:
    """A set as one event, to compare it with another. Equal rows count once."""
    first, *others = distinct = in_order(set(rows))
    if not others:
        return first
    if first.event == "split":
        return first._replace(ratio=prod(row.ratio or 1 for row in distinct))
    per = "old" if any(row.per == "old" for row in rows) else min(row.per or "" for row in rows)
    return first._replace(amount=fsum(row.amount or 0 for row in distinct), per=per or None)


def spell_terms(event: Event) -> str:
    """Such as "merger 0.5 BBB and 12 in cash"."""
    shares = filter(None, [f"{event.ratio:.10g}" if event.ratio else "", event.other_symbol])
    cash = "" if event.amount is None else f"{event.amount:.10g} in cash"
    terms = f"{event.event} {' and '.join(filter(None, [' '.join(shares), cash]))}".strip()
    return f"{terms} per {event.per} share" if event.per else terms


def terms_by_day(events: Iterable[Event]) -> dict[tuple[str, date], str]:
    """All of a symbol's terms on each day. A confirmation is of these, so a correction ends it."""
    terms = defaultdict(list)
    for event in events:
        terms[event.symbol, event.date].append(spell_terms(event))
    return {key: "; ".join(sorted(each)) for key, each in terms.items()}


CLOSE = np.dtype([("day", "i8"), ("value", "f8"), ("quoted", "f8"), ("import_id", "i8")])
"""A stored price: its day as an ordinal, its value, the plain close, and the import it came in."""
Closes = NDArray[np.void]
ReadCloses = Callable[[str, date, date], Closes]
"""A symbol's prices from the first day up to, but not including, the second."""


def day_of(close: np.void) -> date:
    return date.fromordinal(close["day"])
