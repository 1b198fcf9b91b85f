"""What a snapshot knows about prices that may still change: suspect ones, and late ones."""

from dataclasses import dataclass, field
from datetime import date, datetime
from typing import Literal

Ground = Literal["event", "unit", "split", "unproven", "contradicted", "reversed"]
"""Why a jump is suspect: its cause, its size, no later close, an index that does not show it, or a
later close that takes it back."""


@dataclass(frozen=True)
class Jump:
    """A large move between two closes in a row of a security or an index."""

    day: date
    symbol: str
    column: int | None
    """None for an index."""
    since: date
    """The day of the close before."""
    move: float
    """The ratio of the two closes, with any events between them counted in."""
    market: float
    """The benchmark's ratio over the same days."""


@dataclass(frozen=True)
class Suspect:
    jump: Jump
    ground: Ground
    closes: tuple[float, float]
    """Before and after, as they were imported."""
    is_a_rebound: bool = False
    """Whether it takes back the move before it."""


@dataclass(frozen=True)
class Arrivals:
    """The prices that may still come."""

    day: date | None = None
    """The market's latest day, while its grace period lasts."""
    until: datetime | None = None
    absent: frozenset[str] = field(default_factory=frozenset)
    """The symbols that are confirmed to have no price on that day."""
