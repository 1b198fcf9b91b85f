"""The one function that moves a run forward, whether it is live or replayed."""

import logging
from collections.abc import Callable, Iterator
from datetime import date
from threading import Event

from subset_ssd.clock import Clock, utc_now
from subset_ssd.portfolio.calendar import Calendar
from subset_ssd.portfolio.day import Day, close_day, is_due
from subset_ssd.portfolio.history import History
from subset_ssd.portfolio.readiness import missing_data
from subset_ssd.runs.calendars import load_calendar
from subset_ssd.runs.news import news
from subset_ssd.store.database import Database
from subset_ssd.store.history import read_history, read_index
from subset_ssd.store.runs import Run, read_run
from subset_ssd.store.steps import Overtaken, Step, save_step, save_waiting

log = logging.getLogger(__name__)

BLOCK_DAYS = 500
"""How many days of market data are read at once."""


def advance(
    database: Database,
    run_id: int,
    through: date = date.max,
    *,
    clock: Clock = utc_now,
    stop: Event | None = None,
    progress: Callable[[Run], None] | None = None,
) -> Run:
    """Value each trading day through `through`, rebalance when due, and return the run.

    It never passes the latest finished trading day or a replay's end, and it waits at the first
    day that is not ready. Each step, the days up to and including a decision, is one transaction:
    any number of processes may call this at once, and any of them may die. Setting `stop` ends it
    after the current step.
    """
    while True:
        run = read_run(database, run_id)
        steps = _steps(database, run, min(through, run.end_date or through), clock)
        try:
            while not (stop and stop.is_set()) and (moved := next(steps, None)):
                run = moved
                if progress:
                    progress(run)
        except Overtaken:
            log.debug("%s: another process stored this step first", run.strategy)
        else:
            return run


def _steps(database: Database, run: Run, through: date, clock: Clock) -> Iterator[Run]:
    """Store one step after another, and yield the run after each."""
    rules, now = run.rules, clock()
    calendar = load_calendar(database, rules, _first_day_needed(run), min(through, now.date()))
    through = min(through, calendar.last_finished(now))
    while block := calendar.days(run.next_date, through)[:BLOCK_DAYS]:
        first = min([_first_day_needed(run), *calendar.before(block[0], rules.window)])
        history = read_history(database, rules.market, calendar.days(first, block[-1]))
        benchmark = read_index(database, rules.market, rules.benchmark)
        while run.last_date != block[-1]:
            days, missing = _close_days(run, history, calendar)
            if days:
                base = benchmark[run.first_date if run.last_date else days[0].date]
                finished_at, next_open = clock(), calendar.next_open(days[-1].date)
                step = Step(
                    days,
                    benchmark_navs=[benchmark[day.date] / base for day in days],
                    alerts=news(run, days, late=finished_at > next_open),
                    finished_at=finished_at,
                    next_open=next_open,
                )
                run = save_step(database, run, step)
                for alert in step.alerts:
                    level = logging.WARNING if alert.kind == "rebalance_failed" else logging.INFO
                    log.log(level, "%s", alert.message)
            if missing:
                yield save_waiting(database, run, missing)
                return
            yield run


def _first_day_needed(run: Run) -> date:
    """Holdings are valued against the prices that they were traded at."""
    return min([run.next_date, *(h.price_date for h in run.position.traded.holdings.values())])


def _close_days(run: Run, history: History, calendar: Calendar) -> tuple[list[Day], str | None]:
    """The days of one step and, if a day that is not ready cut it short, what that day lacks."""
    days: list[Day] = []
    position = run.position
    for today in calendar.days(run.next_date, history.today):
        snapshot = history.as_of(today)
        rebalancing = is_due(today, position, run.rules, calendar)
        if missing := missing_data(snapshot, run.rules, rebalancing):
            return days, missing
        days.append(close_day(position, snapshot, run.rules, rebalancing))
        position = days[-1].position
        if rebalancing:
            break
    return days, None
