"""Importing attributes. Their rows go by symbol, and make no asset of one that the market lacks."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field
from datetime import date
from functools import cache
from pathlib import Path

from subset_ssd.errors import InputError
from subset_ssd.findings import Finding, Place, Remedy
from subset_ssd.ingest.forms.attributes import Stated, are_codes, read_attributes, read_list
from subset_ssd.ingest.forms.stated_facts import Statements, about
from subset_ssd.ingest.merging.checks import require_leading_zeros
from subset_ssd.ingest.merging.dated import OVERRIDDEN
from subset_ssd.ingest.merging.pending import Pending
from subset_ssd.ingest.merging.timelines import correction, in_force_since
from subset_ssd.ingest.reading import limits
from subset_ssd.ingest.reading.options import ReadOptions, advise
from subset_ssd.ingest.reading.summary import Summary
from subset_ssd.ingest.reading.table import Table, shown
from subset_ssd.portfolio.attributes import ALL_OTHERS, BUILT_IN, NO, YES, text_of
from subset_ssd.portfolio.readiness import some
from subset_ssd.portfolio.securities import Securities, link
from subset_ssd.portfolio.symbols import Spellings, spelling_key
from subset_ssd.settings import canonical
from subset_ssd.store.attributes import attribute_facts, attribute_names, last_uses
from subset_ssd.store.events import closes_of, market_events
from subset_ssd.store.imports import ALWAYS, AttributeChange, FactChange, Facts, StoredMarket

_RECYCLED = Finding(
    "symbol_recycled",
    "these symbols have named several securities, and an undated row goes to the first",
    advise("Date the rows, or give --effective DATE.", "effective", python="Date the rows."),
)
_ANOTHER_NAME = Remedy("Mend it, or import it under another name.")

Rows = dict[tuple[str, int], Stated]
"""Those of one attribute, by symbol and day."""


@dataclass
class AttributeImport(Pending):
    options: ReadOptions
    kind: str = "attributes"
    _said: list[Stated] = field(default_factory=list)

    def __post_init__(self) -> None:
        if (name := self.options.list) is not None:
            limits.check_name(name)
            if canonical(name) in ("", *BUILT_IN):
                raise InputError(f"a list cannot be called {shown(name)}")

    def read(self, table: Table) -> None:
        before = len(self._said)
        if self.options.list:
            read_list(table, said := Statements())
            for day, symbols in said.lists.items():
                self._add_list(day, symbols, said.places["", day])
            if not said.lists:
                self.read_empty_list(table.path)
        else:
            self._said += read_attributes(table)
        if len(self._said) == before:
            skipped = "".join(f". Note that {line}" for line in table.summary.warnings.lines())
            raise InputError(f"has a header but no values{skipped}")
        if len(self._said) > limits.LIST_ROWS:
            raise InputError(f"brings the import to over {limits.LIST_ROWS:,} values. Split it.")

    def read_empty_list(self, path: Path) -> None:
        given = self.options.effective
        self._add_list(given.toordinal() if given else ALWAYS, (), Place(str(path)))

    def _add_list(self, day: int, symbols: Collection[str], place: Place) -> None:
        name = " ".join((self.options.list or "").split())
        self._said.append(Stated(name, ALL_OTHERS, day, NO, place))
        self._said += [Stated(name, symbol, day, YES, place) for symbol in sorted(symbols)]

    def changes(
        self, stored: StoredMarket, replace: bool, summary: Summary
    ) -> Iterator[AttributeChange]:
        events = market_events(stored.connection, stored.id)
        securities = link(stored.assets, events, closes_of(stored))
        match = cache(Spellings(securities.holders).match)
        self._report(stored, securities, match, summary)
        names = attribute_names(stored)
        for key, rows in self._by_attribute(match).items():
            name = names.get(key) or next(iter(rows.values())).name
            old = attribute_facts(stored, name)
            rows = _under_stored_symbols(rows, old, securities)
            if old and (ALL_OTHERS in old) != bool(self.options.list):
                what = "a list" if ALL_OTHERS in old else "values, and not as a list"
                place = Place(next(iter(rows.values())).place.file)
                raise InputError(f"{shown(name)} is stored as {what}", _ANOTHER_NAME, place=place)
            if ALL_OTHERS in old:
                rows = _with_the_omitted(rows, old)
            _require_one_sort(name, rows, old)
            if facts := list(_compare(name, rows, old, replace, summary)):
                _warn_if_late(name, rows, old, securities, last_uses(stored, key), summary)
                yield AttributeChange(name, facts)

    def _by_attribute(self, match: Callable[[str], str]) -> dict[str, Rows]:
        found: dict[str, Rows] = {}
        key = cache(canonical)
        for row in self._said:
            rows = found.setdefault(key(row.name), {})
            first = rows.setdefault((match(row.symbol), row.day), row)
            if not _same(first.value, row.value):
                raise InputError(
                    f"{shown(row.name)} of {about(row.symbol, row.day)} is {text_of(row.value)}, "
                    f"but {text_of(first.value)} at {first.place}",
                    place=row.place,
                )
        return found

    def _report(
        self,
        stored: StoredMarket,
        securities: Securities,
        match: Callable[[str], str],
        summary: Summary,
    ) -> None:
        symbols = sorted({row.symbol for row in self._said} - {ALL_OTHERS})
        limits.check_name(max(symbols, key=len, default=""))
        require_leading_zeros(set(symbols), stored.assets, stored, Place(self._said[0].place.file))
        summary.subjects = len(symbols)
        days = {row.day for row in self._said}
        if dated := days - {ALWAYS}:
            summary.cover(min(dated), max(dated))
        if not symbols:
            summary.notes.add("the list is empty, so no stock is on it")
        if ALWAYS in days:
            summary.notes.add("undated rows hold from the start, which is hindsight in a replay")
        undated = {match(row.symbol) for row in self._said if row.day == ALWAYS}
        for symbol in sorted(undated & securities.holders.keys()):
            if len({column for _, column in securities.holders[symbol]}) > 1:
                summary.warnings.add(_RECYCLED, symbol)
        for symbol in symbols:
            if match(symbol) != symbol:
                summary.notes.add("matched to a known spelling", f"{symbol} is {match(symbol)}")
        unknown = tuple(symbol for symbol in symbols if match(symbol) not in securities.holders)
        if unknown and self.options.list:
            text = f"the list {shown(self.options.list)} has symbols that the market lacks"
            finding = Finding("list_unmatched", f"{text}: {', '.join(unknown)}", symbols=unknown)
            summary.warnings.add(finding)
        elif unknown:
            text = f"the market lacks {len(unknown):,} of the symbols, which are kept for later"
            remarks = summary.notes if len(unknown) < len(symbols) else summary.warnings
            for symbol in unknown:
                remarks.add(Finding("unknown_symbols", text), symbol)


def _warn_if_late(
    name: str, rows: Rows, old: Facts, market: Securities, uses: dict[str, date], summary: Summary
) -> None:
    """Name the live strategies that have decided or traded on other values than these."""
    changed = [*_changed(rows, old)] if uses else []
    for strategy, used in sorted(uses.items()):
        late = {s for s, day in changed if day <= used.toordinal() and s in market.holders}
        if late:
            text = (
                f"{shown(name)} comes too late for what {strategy} did up to {used}, which stands. "
                f"The next rebalance takes the new values of {some(sorted(late))}"
            )
            summary.warnings.add(Finding("attribute_late", text, symbols=tuple(sorted(late))))


def _changed(rows: Rows, old: Facts) -> Iterator[tuple[str, int]]:
    """Each symbol and day whose value is not the one that was in force."""
    for (symbol, day), row in rows.items():
        days = old.get(ALL_OTHERS) or old.get(symbol, {})
        since = in_force_since(days, day)
        if symbol == ALL_OTHERS:
            yield from ((s, day) for s in old if old[s].get(since) == YES and (s, day) not in rows)
        elif not _same(old.get(symbol, {}).get(since, ""), row.value):
            yield symbol, day


def _same(one: str | float, other: str | float) -> bool:
    return one == other or canonical(text_of(one)) == canonical(text_of(other))


def _under_stored_symbols(rows: Rows, old: Facts, securities: Securities) -> Rows:
    """A row that came before the market had its stock may be stored under another spelling."""
    spellings: dict[str, list[str]] = {}
    for symbol in sorted(old):
        spellings.setdefault(spelling_key(symbol), []).append(symbol)
    key, found = cache(spelling_key), {}
    for (symbol, day), row in rows.items():
        stored = [other for other in spellings.get(key(symbol), ()) if day in old[other]]
        twins = [s for s in stored if s not in securities.holders and (s, day) not in rows]
        found[twins[0] if twins and symbol not in stored else symbol, day] = row
    return found


def _with_the_omitted(rows: Rows, old: Facts) -> Rows:
    """A list takes the place of a stored one of its day."""
    others = {day: row for (symbol, day), row in rows.items() if symbol == ALL_OTHERS}
    listed = ((symbol, day) for symbol in old for day in old[symbol] if old[symbol][day] == YES)
    return {(symbol, day): others[day] for symbol, day in listed if day in others} | rows


def _require_one_sort(name: str, rows: Rows, old: Facts) -> None:
    """Each file is numbers or categories by itself, and all of them must agree."""
    kept = {old[s][day] for s in old for day in old[s] if (s, day) not in rows}
    values = kept | {row.value for row in rows.values()}
    numbers = [value for value in values if not isinstance(value, str)]
    if len(numbers) in (0, len(values)):
        return
    if all(map(float.is_integer, numbers)) and are_codes(set(map(text_of, values))):
        return
    is_text = any(isinstance(value, str) for value in kept)
    odd = [row for row in rows.values() if isinstance(row.value, str) != is_text]
    row = odd[0] if odd else next(iter(rows.values()))
    text = f"{shown(text_of(row.value))} is {'a' if is_text else 'no'} number, unlike the other"
    raise InputError(
        f"{row.symbol}: {text} values of {shown(name)}", _ANOTHER_NAME, place=row.place
    )


def _compare(
    name: str, rows: Rows, old: Facts, replace: bool, summary: Summary
) -> Iterator[FactChange]:
    categories = {value for timeline in old.values() for value in timeline.values()}
    spellings = {canonical(value): value for value in categories if isinstance(value, str)}
    lists = old.get(ALL_OTHERS, {})
    all_undated = all(day == ALWAYS for _, day in rows)
    for (symbol, day), row in rows.items():
        value, timeline = row.value, old.get(symbol, {})
        if isinstance(value, str):
            value = spellings.setdefault(canonical(value), value)
        if all_undated and max(timeline, default=ALWAYS) > ALWAYS:
            summary.warnings.add(OVERRIDDEN, symbol or name)
        stored = timeline.get(day, lists.get(day))
        if stored is not None and _same(stored, value):
            if symbol != ALL_OTHERS:
                summary.unchanged += 1
            continue
        if stored is not None and not replace:
            subject = f"{shown(name)} of {symbol}"
            raise correction(
                row.place, FactChange("", subject, day, text_of(value), text_of(stored))
            )
        if stored is not None:
            summary.replaced += 1
        elif symbol != ALL_OTHERS:
            summary.added += 1
        yield FactChange("attributes", symbol, day, value, stored)
