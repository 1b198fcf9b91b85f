"""Rows that hold from one date to another, turned into the days on which something changes."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from typing import Any, Self

from subset_ssd.findings import Finding, Place
from subset_ssd.ingest.forms.records import NEVER, Records
from subset_ssd.ingest.forms.stated_facts import Statements
from subset_ssd.ingest.reading.options import advise
from subset_ssd.ingest.reading.table import Row, shown

_SAME_DAY = Finding(
    "periods_overlap",
    "periods end on days on which others start, so both count on that day",
    advise(
        "If an end date is the first day out, give {}.",
        "end_date",
        "first-out",
        python="If an end date is the first day out, call its column 'removed'.",
    ),
)


@dataclass(frozen=True)
class Period:
    symbol: str
    first: int
    after: int
    names: set[str]
    line: int

    @classmethod
    def of(cls, records: Records, row: Row, names: set[str]) -> Self:
        symbol = records.symbol(row)
        return cls(symbol, records.first_day(row), records.day_after(row), names, row.line)


def state_periods(
    records: Records,
    periods: list[Period],
    statements: Statements,
    value: Callable[[set[str]], Any],
) -> None:
    """State the `value` of the names in force, on each day on which a period starts or ends."""
    if records.end is not None:
        meaning = "the last day in" if records.ends_inside else "the first day out"
        records.table.note(f"{shown(records.header[records.end])} is {meaning}")
        starts = {period.first for period in periods}
        if records.ends_inside and not records.table.options.end_date:
            ends = {period.after - 1 for period in periods if period.after > period.first + 1}
            for day in sorted(starts & ends):
                records.table.summary.warnings.add(_SAME_DAY, str(date.fromordinal(day)))
    by_symbol: dict[str, list[Period]] = {}
    for period in periods:
        by_symbol.setdefault(period.symbol, []).append(period)
    for symbol, own in by_symbol.items():
        statements.spans.add(symbol)
        lines = {day: period.line for period in own for day in (period.after, period.first)}
        for day in sorted(lines.keys() - {NEVER}):
            names = {
                name
                for period in own
                if period.first <= day < period.after
                for name in period.names
            }
            statements.add(symbol, day, value(names), Place(str(records.table.path), lines[day]))
