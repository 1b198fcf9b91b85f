"""Valuing a run's stored decisions again from today's data: its NAV and its contributions."""

from bisect import bisect_left
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from math import isclose, nan
from typing import NamedTuple

import numpy as np

from subset_ssd.clock import utc_now
from subset_ssd.errors import InputError
from subset_ssd.portfolio.attribution import allocations
from subset_ssd.portfolio.blockers import missing_rate, suspect_data
from subset_ssd.portfolio.book import Book, Holding, Order
from subset_ssd.portfolio.contributions import Month, Tally, count_months, first_of_month
from subset_ssd.portfolio.day import Day, Position, end_day, place_order, value_day
from subset_ssd.portfolio.history import History
from subset_ssd.runs.calendars import load_calendar
from subset_ssd.settings import Rules
from subset_ssd.store.contributions import read_counted_months
from subset_ssd.store.data_quality import read_checked_history
from subset_ssd.store.database import Database
from subset_ssd.store.history import BLOCK_DAYS, read_benchmark
from subset_ssd.store.restatements import Ledger, Values, read_ledger, same
from subset_ssd.store.runs import Run, list_runs, read_run, read_valued_days
from subset_ssd.store.steps import Overtaken, save_months

_ADDS_UP = 1e-13


@dataclass(frozen=True)
class Revalued:
    day: Day
    stored: Values
    benchmark_nav: float
    allocation: float | None
    doubt: str | None
    """Why the day's prices are not to be relied on yet."""
    undecided: Day
    """The day up to its decision."""

    @property
    def values(self) -> Values:
        return Values(self.day.closing.nav, self.day.closing.gross_nav, self.benchmark_nav)

    @property
    def differs(self) -> bool:
        return not all(map(same, self.stored, self.values))


class _Block(NamedTuple):
    """Consecutive days, valued from one reading of the market."""

    history: History
    start: Position
    undecided: list[Day]
    days: list[Day]


def revalue_run(
    database: Database, run: Run, first: date, now: datetime, last: date = date.max
) -> Iterator[Revalued]:
    """Each day after the last trade before `first`, which stands as it is stored."""
    ledger, rules = read_ledger(database, run.id, first), run.rules
    benchmark, began = read_benchmark(database, rules), min(ledger.values)
    for history, position, undecided, days in _blocks(database, rules, ledger, last, now):
        effects = allocations(position.traded, days, history, rules)
        for day, effect, open_day in zip(days, effects, undecided, strict=True):
            order, _ = ledger.orders.get(day.date, (None, None))
            doubt = _blocker(history.as_of(day.date), rules, position, order)
            level = benchmark.get(day.date, nan) / benchmark.get(began, nan)
            yield Revalued(day, ledger.values[day.date], level, effect, doubt, open_day)
            position = day.position


def day_again(database: Database, run: Run, day: date) -> Day:
    """One of the run's days, valued from the last trade before it."""
    *_, block = _blocks(database, run.rules, read_ledger(database, run.id, day), day, utc_now())
    return block.days[-1]


def months_again(
    database: Database,
    run: Run,
    first: date,
    last: date = date.max,
    restated: Mapping[date, float] | None = None,
) -> list[Month]:
    """The contributions from `first` through `last`, in the months whose return they add up to.

    That return is the stored one, or that of the `restated` gross NAVs, which are to be stored.
    """
    ledger = read_ledger(database, run.id, first)
    blocks = _blocks(database, run.rules, ledger, last, utc_now())
    counted = {month.first: month for month in _count_from(first, blocks)}
    gross = {day: values.gross_nav for day, values in ledger.values.items()} | {**(restated or {})}
    earlier = [level for day, level in gross.items() if day < first]
    opening = earlier[-1] if earlier else 1.0
    ends = {first_of_month(day): level for day, level in gross.items() if first <= day <= last}
    growth = {
        month: end / before
        for (month, end), before in zip(ends.items(), [opening, *ends.values()], strict=False)
    }
    return [m for m in counted.values() if isclose(m.growth, growth[m.first], rel_tol=_ADDS_UP)]


def _count_from(first: date, blocks: Iterable[_Block]) -> Iterator[Month]:
    """A month that two blocks share comes again, with more of its days."""
    tally = None
    for history, start, _, days in blocks:
        tally, traded = tally or Tally(start.traded), start.traded
        if earlier := [day for day in days if day.date < first]:
            tally, traded = Tally(earlier[-1].closing), earlier[-1].position.traded
        if later := days[len(earlier) :]:
            month = tally.month or Month(first_of_month(later[0].date), tally.closing.gross_nav)
            months, tally = count_months(replace(tally, month=month), traded, later, history)
            yield from months


def _blocks(
    database: Database, rules: Rules, ledger: Ledger, last: date, now: datetime
) -> Iterator[_Block]:
    """The days are those that the run has valued, whatever the calendar says of them now."""
    valued = [day for day in ledger.values if day <= last]
    calendar = load_calendar(database, rules, valued[0], valued[-1])
    back = max([1, *(then.keep_unpriced_days for _, then in ledger.orders.values())])
    back += rules.carry_days
    days = [*calendar.before(valued[0], back), *valued]

    def read(book: Book, block: Sequence[date]) -> History:
        needed = min([block[0], *(day for _, day in book.holdings.values())])
        span = days[max(0, bisect_left(days, needed) - back) : days.index(block[-1]) + 1]
        return read_checked_history(database, rules, calendar, span, now, timedelta())

    position = Position()
    if ledger.trade:
        day = ledger.trade[1].named_on
        position = _after_the_trade(ledger, read(ledger.trade[1], [day]), valued.index(day) + 1)
    # A trade follows the rules of the latest decision, which are all that is stored of that time.
    then = next((decided for _, decided in ledger.orders.values()), rules)
    while block := valued[position.days : position.days + BLOCK_DAYS]:
        history, start = read(position.traded, block), position
        opened, closed = [], []
        for today in block:
            snapshot = history.as_of(today)
            order, then = ledger.orders.get(today, (None, then))
            open_day = value_day(position, snapshot, then)
            opened.append(open_day)
            ordered = place_order(open_day, order, snapshot, then) if order else open_day
            closed.append(end_day(ordered))
            position = closed[-1].position
        yield _Block(history, start, opened, closed)


def _blocker(
    snapshot: History, rules: Rules, position: Position, order: Order | None
) -> str | None:
    if lacking := missing_rate(snapshot, rules, False, position):
        return str(lacking)
    if np.isnan(snapshot.prices[-1]).all():
        return f"no stock has a close on {snapshot.today} any more. Import that day first"
    ordered = replace(position, pending=(*position.pending, order)) if order else position
    wait = suspect_data(snapshot, rules, False, ordered)
    return str(wait) if wait else None


def _after_the_trade(ledger: Ledger, snapshot: History, days: int) -> Position:
    """A stock whose weight the trade did not change has the weight that was ordered."""
    assert ledger.trade
    (order, traded), today = ledger.trade, snapshot.today
    ordered = snapshot.renamed(order.weights, order.as_of)
    names = {symbol: snapshot.names[snapshot.column(symbol, today)] for symbol in traded.holdings}
    priced = {names[symbol]: day for symbol, (_, day) in traded.holdings.items()}
    weights = {**ordered, **snapshot.renamed(traded.weights, today)}
    held = {s: Holding(w, priced.get(s, today)) for s, w in sorted(weights.items()) if w > 0}
    pending: tuple[Order, ...] = tuple(o for o, _ in ledger.orders.values() if o.as_of <= today)
    return Position(days, replace(traded, holdings=held), pending)


def fill_in_contributions(database: Database) -> None:
    """Of each strategy's current run. Other replays may be thousands, and can be made again."""
    for listed in list_runs(database):
        if listed.is_current:
            # A run that today's data cannot value goes without.
            with suppress(InputError, Overtaken):
                _fill_in(database, listed.id)


def _fill_in(database: Database, run_id: int) -> None:
    run = read_run(database, run_id)
    returned = {first_of_month(day) for day in read_valued_days(database, run_id)[1:]}
    with database.reading() as connection:
        missing = returned - read_counted_months(connection, run_id)
    if missing:
        save_months(database, run, months_again(database, run, min(missing)))
