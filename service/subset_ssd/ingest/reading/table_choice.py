"""Choosing, among the tables of a file, the one to read."""

from collections.abc import Callable
from contextlib import suppress
from itertools import takewhile

from subset_ssd.errors import InputError
from subset_ssd.ingest.reading.headers import fold
from subset_ssd.ingest.reading.map_and_where import select
from subset_ssd.ingest.reading.options import advise
from subset_ssd.ingest.reading.profiles import PROFILES, follow
from subset_ssd.ingest.reading.table import Table, shown
from subset_ssd.ingest.reading.table_bounds import Section, split

Fits = Callable[[Table], object]
"""Returns something true for a table that the caller can read."""


def choose_table(table: Table, *tests: Fits) -> Table:
    """The table that passes the earliest test, with --table, --where and --map applied.

    If none passes, it is the longest, so that the caller's own refusal follows.
    """
    if table.is_chosen:
        return table
    sections = [Section(0, table.head[0])] if table.typed else split(table)
    parts = _parts(table, sections)
    choice = _choose(table, sections, parts, tests) if len(parts) > 1 else 0
    if len(parts) == 1:
        table.ignore_flag("table", "the file has one table")
    else:
        table.note(f"the table that is read is {_describe(sections, choice)}")
    for number, other in enumerate(sections):
        if number != choice:
            place = f"{table.path.name} {_describe(sections, number)}"
            table.summary.notes.add("skipped in other tables", place, other.rows)
            table.summary.skipped += other.rows
    chosen = select(parts[choice], sections[choice].header)
    chosen.is_chosen = True
    return chosen


def _choose(
    table: Table, sections: list[Section], parts: list[Table], tests: tuple[Fits, ...]
) -> int:
    numbers = range(len(parts))
    if wanted := table.options.table:
        called = [n for n in numbers if wanted == str(n + 1)] or [
            n for n in numbers if _is_called(sections[n], wanted)
        ]
        if not called and not table.options.shared:
            listed = "; ".join(_describe(sections, n) for n in numbers[:12])
            raise InputError(f"has no table '{wanted}'. It has {listed}")
    candidates = (wanted and called) or numbers
    titled = [profile for profile in PROFILES if profile.title]
    for test in tests:
        fitting = []
        for number in candidates:
            with suppress(InputError):  # A table that lacks a column of --map does not fit.
                if test(select(parts[number], sections[number].header, quietly=True)):
                    fitting.append(number)
        preferred = {n: p for n in fitting for p in titled if _is_called(sections[n], p.title)}
        if len(fitting) > 1 and len(preferred) != 1:
            choices = " or ".join(f"--table {_describe(sections, n)}" for n in fitting[:12])
            remedy = advise(f"Give {choices}.", "table", *(str(n + 1) for n in fitting[:12]))
            raise InputError("has several tables that could be meant", remedy)
        for number, profile in preferred.items():
            follow(table, profile)
            if len(fitting) > 1:
                remedy = advise("--table takes another.", "table")
                table.warn("table_chosen", f"took table {_describe(sections, number)}", remedy)
        if fitting:
            return next(iter(preferred or fitting))
    return max(candidates, key=lambda number: sections[number].rows)


def _is_called(section: Section, words: str) -> bool:
    texts = [*section.titles[-1:], *(section.header.cells if section.header else ())]
    return any(fold(words) in fold(text) for text in texts)


def _describe(sections: list[Section], number: int) -> str:
    section = sections[number]
    line = section.header.line if section.header else section.after + 1
    return f"{number + 1} ({shown(section.name)}, line {line})"


def _parts(table: Table, sections: list[Section]) -> list[Table]:
    def between(after: int, last: float) -> Table:
        return table.view(lambda: takewhile(lambda row: row[0] <= last, table.raw_rows(after)))

    ends = [*(section.after for section in sections[1:]), float("inf")]
    pairs = zip(sections, ends, strict=True)
    return [between(section.after, end) for section, end in pairs] if len(ends) > 1 else [table]
