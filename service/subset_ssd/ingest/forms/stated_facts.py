"""Collecting the dated members, sectors, targets or rates that the files of one import state."""

import sys
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Any

from subset_ssd.errors import InputError
from subset_ssd.findings import Place
from subset_ssd.ingest.reading import limits
from subset_ssd.portfolio.tickers import Tickers
from subset_ssd.store.imports import ALWAYS, Facts


@dataclass
class Statements:
    """What the files of one import say."""

    facts: Facts = field(default_factory=dict)
    places: dict[tuple[str, int], Place] = field(default_factory=dict)
    spans: set[str] = field(default_factory=set)
    """Subjects whose facts come from periods, and so also speak for the days between them."""
    lists: dict[int, set[str]] = field(default_factory=dict)
    """The full list of members on each day that has one. Their places have no subject."""
    listed: int = 0
    current: set[str] = field(default_factory=set)
    """The full list of members on a day that is not known."""
    tickers: Tickers | None = None
    """What has named the lines of funds' files so far."""

    def add(self, subject: str, day: int, value: Any, place: Place) -> None:
        for name in (subject, *(value if isinstance(value, tuple) else ())):
            limits.check_name(name)
        earlier = self.facts.setdefault(subject, {}).setdefault(day, value)
        first_place = self.places.setdefault((subject, day), place)
        if earlier != value:
            raise InputError(
                f"{about(subject, day)} is {spell(value)} at {place}, "
                f"but {spell(earlier)} at {first_place}"
            )

    def add_to_list(self, day: int, symbols: Collection[str], place: Place) -> None:
        limits.check_name(max(symbols, key=len, default=""))
        self.places.setdefault(("", day), place)
        self.lists.setdefault(day, set()).update(map(sys.intern, symbols))
        self.listed += len(symbols)
        if self.listed > limits.LIST_ROWS:
            raise InputError(
                f"lists over {limits.LIST_ROWS:,} members. Give their periods instead."
            )

    def respell(self, spellings: Mapping[str, str]) -> None:
        """Give some symbols other names, none of which is in use."""
        if not spellings:
            return

        def respelled(symbols: set[str]) -> set[str]:
            return {spellings.get(symbol, symbol) for symbol in symbols}

        self.facts = {spellings.get(s, s): timeline for s, timeline in self.facts.items()}
        self.places = {(spellings.get(s, s), day): at for (s, day), at in self.places.items()}
        self.lists = {day: respelled(symbols) for day, symbols in self.lists.items()}
        self.spans, self.current = respelled(self.spans), respelled(self.current)


def about(subject: str, day: int) -> str:
    return (subject or "the rate") + (f" on {date.fromordinal(day)}" if day != ALWAYS else "")


def spell(value: Any) -> str:
    if isinstance(value, bool):
        return "in the index" if value else "out of the index"
    if type(value) is tuple:
        return f"in {' and '.join(value) or 'no sector'}"
    return f"{value:.15g}" if isinstance(value, int | float) else str(value)
