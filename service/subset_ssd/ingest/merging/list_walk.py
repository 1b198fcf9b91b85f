"""Comparing each day's list of holdings with the one before, and with what is stored."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator, Mapping
from math import isclose

import numpy as np

from subset_ssd.errors import InputError
from subset_ssd.findings import Finding, Remedy
from subset_ssd.ingest.forms.fund_lines import Holdings, Line, Lines
from subset_ssd.ingest.forms.fund_reconciliation import close_of
from subset_ssd.ingest.forms.index_lists import RESIDUE, IndexList, index_list, is_written_off
from subset_ssd.ingest.forms.instruments import is_a_claim, is_unlisted
from subset_ssd.ingest.forms.rounding import is_a_rounding
from subset_ssd.ingest.merging.list_checks import (
    is_short_of_the_whole,
    require_new_prices,
    require_whole,
    short_list,
)
from subset_ssd.ingest.merging.list_facts import ListFacts
from subset_ssd.ingest.merging.pending import REPLACE
from subset_ssd.ingest.reading.summary import Summary
from subset_ssd.portfolio.calendar import WEEK
from subset_ssd.portfolio.constituents import Constituent, Constituents
from subset_ssd.store.constituents import constituent_days, read_lists, read_rates
from subset_ssd.store.events import FROM_A_FILE
from subset_ssd.store.imports import (
    Change,
    ConstituentsChange,
    StoredMarket,
)
from subset_ssd.store.stored_events import stored_events

_UNLISTED = Finding(
    "member_unlisted",
    "these members are now unlisted, and count as cash at their last listed price",
    Remedy("If they are worth less, import a delisting with that amount."),
)


class ListWalk:
    """Goes through the new lists in order of date, and the stored ones next to them."""

    def __init__(
        self,
        holdings: Mapping[int, Holdings],
        stored: StoredMarket,
        summary: Summary,
        facts: ListFacts,
        *,
        replace: bool,
        complete: bool,
    ) -> None:
        self._holdings, self._stored, self._summary = holdings, stored, summary
        self._facts, self._replace, self._complete = facts, replace, complete
        self._renames = [
            each.event
            for each in stored_events(stored)
            if each.event and each.event.event == "rename" and each.source == FROM_A_FILE
        ]
        self._values = constituent_days(stored)

    def changes(self, take: Callable[[IndexList], None]) -> Iterator[Change]:
        """`take` is given each new list."""
        holdings, known = self._holdings, list(self._values)
        days = set(holdings)
        for day in holdings:
            earlier, later = bisect_left(known, day), bisect_right(known, day)
            days.update(known[max(0, earlier - 1) : earlier], known[later : later + 1])
        before, changed_before = None, False
        stored = read_lists(self._stored, sorted(days & self._values.keys()))
        for day in sorted(days):
            old = IndexList(day, next(stored), self._values[day]) if day in self._values else None
            if day in holdings:
                lines = self._facts.naming.named(holdings[day], before)
                lines = self._renamed_early(day, lines, old)
                unlisted = Lines.of([*self._unlisted(holdings[day], lines, old, before)])
                lines = Lines.joined([lines, unlisted])
                listed = index_list(holdings[day], lines, old or before)
                change = self._compare(listed, old, before)
                if change:
                    yield change
                yield from self._facts.state(holdings[day], listed)
                take(listed)
            else:
                assert old
                listed, change = old, None
                if before and changed_before:
                    require_new_prices(holdings[before.day], before, listed)
                    # A fund may have been far smaller long before its first stored list.
                    if before.day == min(days) and day - before.day <= 35 and not self._complete:
                        require_whole(holdings[before.day], before, listed, self._summary.warnings)
                if before and before.day in holdings:
                    yield from self._facts.restore(listed)
            before, changed_before = listed, bool(change)

    def _renamed_early(self, day: int, lines: Lines, stored: IndexList | None) -> Lines:
        """A fund may go on using a symbol for a few days after the rename that a file gave."""
        stale = {
            rename.symbol: rename.other_symbol or ""
            for rename in self._renames
            if 0 <= day - rename.date.toordinal() <= WEEK.days
            and rename.other_symbol not in lines.symbols
            and not (stored and rename.symbol in stored.rows)
        }
        return lines.under([stale.get(s, s) for s in lines.symbols]) if stale else lines

    def _unlisted(
        self, holdings: Holdings, lines: Lines, old: IndexList | None, before: IndexList | None
    ) -> Iterator[Line]:
        """The unlisted lines that count: a write-off, or one that an earlier release stored."""
        known = old or before
        unlisted = [line for line in holdings.others() if is_unlisted(line.label.exchange)]
        left = known.rows.keys() - lines.symbols if known and unlisted else ()
        for line in (line for line in unlisted if line.symbol in left):
            assert known
            row = known.rows[line.symbol]
            line = line._replace(price=close_of(line), priced_in=holdings.currency)
            is_lost = is_written_off(line.price, row) and not is_a_claim(line.label.name)
            if is_lost or (old and not self._replace):
                yield line
            elif not old and row.weight > RESIDUE:
                self._summary.warnings.add(_UNLISTED, f"{line.symbol} at {line.price}")

    def _compare(
        self, new: IndexList, old: IndexList | None, before: IndexList | None
    ) -> ConstituentsChange | None:
        holdings, summary = self._holdings[new.day], self._summary
        differing = _differing(new.rows, old.rows) if old else new.rows.symbols
        summary.unchanged += len(new.rows.keys() - differing) if old else 0
        rates = holdings.rates | {holdings.currency: 1.0} if holdings.currency else {}
        if not differing and not (self._replace and rates != read_rates(self._stored, new.day)):
            return None
        if not self._complete and (other := old or before):
            require_whole(holdings, new, other, summary.warnings)
        if before:
            require_new_prices(holdings, new, before)
        elif not self._complete and is_short_of_the_whole(holdings):
            summary.warnings.add(short_list(holdings, new))
        if old and not self._replace:
            raise _correction(holdings, new, old, differing)
        if old:
            summary.replaced += len(differing)
        else:
            summary.added += len(differing)
        return ConstituentsChange(
            new.day,
            new.rows,
            new.value,
            old.rows if old else None,
            holdings.stated or new.day,
            holdings.kept_at or holdings.path,
            holdings.currency or None,
            holdings.rates,
        )


def _differing(new: Constituents, old: Constituents) -> list[str]:
    then = old.of_symbols(new.symbols)
    pairs = (new.weights, then.weights), (new.shares, then.shares), (new.prices, then.prices)
    equal = np.all([(a == b) | (np.isnan(a) & np.isnan(b)) for a, b in pairs], axis=0)
    changed = [s for s in new.where(~equal) if not _same(new[s], old.get(s))]
    return changed + sorted(old.keys() - new.keys())


def _same(new: Constituent, old: Constituent | None) -> bool:
    """Earlier releases stored a price as it was printed, and so with fewer digits."""
    if not (old and new.shares == old.shares):
        return False
    rounded = new.price and old.price and is_a_rounding(old.price, new.price)
    return bool(new.price == old.price or rounded) and isclose(new.weight, old.weight, rel_tol=1e-9)


def _correction(
    holdings: Holdings, new: IndexList, old: IndexList, differing: list[str]
) -> InputError:
    def gap(symbol: str) -> float:
        now, then = (each.rows.get(symbol, Constituent(-1)).weight for each in (new, old))
        return abs(now - then)

    def spell(line: Constituent | None) -> str:
        if line is None:
            return "not listed"
        held = (
            f" ({line.shares:.15g} shares at {line.price:.15g})"
            if line.shares and line.price
            else ""
        )
        return f"{line.weight:.4%} of the index{held}"

    symbol = max(differing, key=gap)
    return InputError(
        f"{symbol} on {new} is {spell(new.rows.get(symbol))}, but is stored as "
        f"{spell(old.rows.get(symbol))}",
        REPLACE,
        "correction",
        place=holdings.place(new.line_of(symbol)),
    )
