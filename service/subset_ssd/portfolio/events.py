"""Corporate actions."""

from collections.abc import Callable, Iterable
from datetime import date
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

EventKind = Literal["split", "rename", "dividend", "spinoff", "merger", "delisting"]
ENDINGS = ("merger", "delisting")
GIVE_UP_A_SYMBOL = ("rename", *ENDINGS)


class Event(NamedTuple):
    """What one share becomes. `ratio` and `amount` are for a share after any split of that day."""

    date: date
    """The first day on the new terms."""
    symbol: str
    event: EventKind
    ratio: float | None = None
    other_symbol: str | None = None
    amount: float | None = None

    def __str__(self) -> str:
        return f"the {self.event} of {self.symbol} on {self.date}"


def in_order(events: Iterable[Event]) -> list[Event]:
    """By date, and within a day the same however they were given."""
    return sorted(events, key=lambda event: (*event[:3], event.other_symbol or ""))


CLOSE = np.dtype([("day", "i8"), ("value", "f8"), ("quoted", "f8"), ("import_id", "i8")])
"""A stored price: its day as an ordinal, its value, the plain close, and the import it came in."""
Closes = NDArray[np.void]
ReadCloses = Callable[[str, date, date], Closes]
"""A symbol's prices from the first day up to, but not including, the second."""
