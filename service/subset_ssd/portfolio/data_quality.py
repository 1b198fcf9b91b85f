"""The records of data that may be wrong or late: price jumps, missing rates and other issues.

A `History` carries them, and `blockers` says whether a run must wait for one.
"""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from math import inf
from typing import Any, Literal, NamedTuple

from subset_ssd.findings import Command, Finding
from subset_ssd.portfolio.calendar import WEEK
from subset_ssd.portfolio.events import GIVE_UP_A_SYMBOL, Event

STOP_A_RUN = (
    "closes_unknown",
    "currency_unset",
    "dividend_repeated",
    "event_doubted",
    "event_twice",
    "event_unpriced",
    "identifier_changed",
    "list_misdated",
    "rate_missing",
    "split_misdated",
    "split_or_rights",
)
"""The codes of the findings that a run waits for, if it needs the stock or the list."""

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


class DataIssue(NamedTuple):
    """A finding, with the security and the first day whose return it puts in doubt."""

    day: date
    column: int | None
    """None if it is about a whole list."""
    finding: Finding
    events: Sequence[Event] = ()


class MissingRate(NamedTuple):
    """The closes of one day that could not be converted: some securities', or an index's."""

    day: date
    finding: Finding
    columns: Any = ()
    of_index: str | None = None


def confirm_command(symbol: str, day: date, market: str) -> Command:
    return Command("confirm", (symbol,), ("--date", str(day), "--market", market))


def is_confirmed(finding: Finding, vouched: Collection[tuple[str, date, str]]) -> bool:
    """`vouched` has the symbol, day and code of each. An index stands for its whole market."""
    if finding.symbols:
        return (finding.symbols[0], finding.day, finding.code) in vouched
    return any((day, code) == (finding.day, finding.code) for _, day, code in vouched)


def is_answered(question: Finding, events: Iterable[Event]) -> bool:
    """Whether an event accounts for the step. Its terms are then judged as any event's are."""
    assert question.since and question.day
    own = [e for e in events if {e.symbol, e.other_symbol} & {*question.symbols}]
    if question.code == "write_off_back":
        return not any(e.event == "delisting" and e.date == question.since for e in own)
    if question.code in ("possible_rename", "possible_merger"):
        ends = (e for e in own if e.event in GIVE_UP_A_SYMBOL and e.symbol == question.symbols[0])
        return any(question.since - WEEK < e.date <= question.day + WEEK for e in ends)
    large = 0.02 if question.code == "possible_spinoff" else 0.1
    return any(
        question.since < e.date <= question.day
        and (e.event != "dividend" or (e.amount or 0) > large * question.figures.get("price", inf))
        and (e.event not in ("split", "rename") or question.code != "possible_spinoff")
        for e in own
    )
