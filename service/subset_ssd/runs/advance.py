"""The one function that moves a run forward, whether it is live or replayed."""

import logging
from collections.abc import Callable, Iterator, Mapping
from datetime import date, timedelta
from threading import Event

from subset_ssd.clock import Clock, utc_now
from subset_ssd.findings import Finding
from subset_ssd.portfolio.attribution import allocations
from subset_ssd.portfolio.blockers import reason_to_wait
from subset_ssd.portfolio.calendar import Calendar
from subset_ssd.portfolio.contributions import count_months
from subset_ssd.portfolio.day import Day, close_day, is_due
from subset_ssd.portfolio.decision import days_per_year
from subset_ssd.portfolio.forecast_bias import Close, days_counted
from subset_ssd.portfolio.history import History
from subset_ssd.runs.alerts import skip_alerts, step_alerts, wait_alerts
from subset_ssd.runs.calendars import lead_in, load_calendar, valued_calendar
from subset_ssd.settings.service import Service
from subset_ssd.store.data_quality import read_checked_history
from subset_ssd.store.database import Database
from subset_ssd.store.history import BLOCK_DAYS, read_benchmark
from subset_ssd.store.runs import Run, read_run, read_track_record
from subset_ssd.store.steps import Overtaken, Step, save_step, save_waiting, tally_of

log = logging.getLogger(__name__)

GRACE = Service().grace


def advance(
    database: Database,
    run_id: int,
    through: date = date.max,
    *,
    clock: Clock = utc_now,
    grace: timedelta = GRACE,
    stop: Event | None = None,
    progress: Callable[[Run], None] | None = None,
) -> Run:
    """Value each trading day through `through`, rebalance when due, and return the run.

    It never passes the latest finished trading day or a replay's end, and it waits at the first
    day that is not ready. Each step, the days up to and including a decision, is one transaction:
    any number of processes may call this at once, and any of them may die. Setting `stop` ends it
    after the current step. `grace` is how long after a day's first prices others may still come.
    """
    while True:
        run = read_run(database, run_id)
        steps = _steps(database, run, min(through, run.end_date or through), clock, grace)
        try:
            while not (stop and stop.is_set()) and (moved := next(steps, None)):
                run = moved
                if progress:
                    progress(run)
        except Overtaken:
            log.debug("%s: another process stored this step first", run.strategy)
        else:
            return run


def _steps(
    database: Database, run: Run, through: date, clock: Clock, grace: timedelta
) -> Iterator[Run]:
    """Store one step after another, and yield the run after each."""
    rules, now = run.rules, clock()
    calendar = load_calendar(database, rules, run.first_date, min(through, now.date()))
    through = min(through, calendar.last_finished(now))
    if calendar.days(run.next_date, through):
        calendar = valued_calendar(database, rules, calendar, first_day_needed(run), run.id)
    while block := calendar.days(run.next_date, through)[:BLOCK_DAYS]:
        span = days_to_read(run, calendar, block[-1])
        history = read_checked_history(database, rules, calendar, span, now, grace)
        benchmark = read_benchmark(database, rules)
        tally = tally_of(database, run)
        while run.last_date != block[-1]:
            days, wait = _close_days(database, run, history, calendar, benchmark)
            if days:
                months, tally = count_months(tally, run.position.traded, days, history)
                finished_at, next_open = clock(), calendar.next_open(days[-1].date)
                step = Step(
                    days,
                    benchmark_navs=_benchmark_navs(run, days, benchmark),
                    alerts=[
                        *skip_alerts(run, days, calendar),
                        *step_alerts(run, days, late=finished_at > next_open),
                    ],
                    finished_at=finished_at,
                    next_open=next_open,
                    days_per_year=rules.days_per_year
                    or calendar.days_per_year(run.first_date, days[-1].date),
                    allocations=allocations(run.position.traded, days, history, rules),
                    months=months,
                )
                run = save_step(database, run, step)
                for alert in step.alerts:
                    level = logging.WARNING if alert.kind == "rebalance_failed" else logging.INFO
                    log.log(level, "%s", alert.message)
            if wait:
                yield save_waiting(database, run, wait, wait_alerts(run, wait), clock())
                return
            yield run


def first_day_needed(run: Run) -> date:
    """Holdings are valued against the prices that they were traded at."""
    return min([run.next_date, *(h.price_date for h in run.position.traded.holdings.values())])


def days_to_read(run: Run, calendar: Calendar, last: date) -> list[date]:
    first = first_day_needed(run)
    # One day more shows whether a window's first price is a jump.
    return [
        *lead_in(calendar, run.rules, first, run.rules.lookback + 1),
        *calendar.days(first, last),
    ]


def forecast_bias(
    database: Database, run: Run, step: list[Day], history: History, benchmark: Mapping[date, float]
) -> float:
    """From the run's stored days and those of `step`, whose last is the day up to its decision."""
    later = [
        Close(each.closing.nav, level, each.executions[-1].as_of if each.executions else None)
        for each, level in zip(step, _benchmark_navs(run, step, benchmark), strict=True)
    ]
    year = days_per_year(history.as_of(step[-1].date), run.rules)
    return read_track_record(database, run, days_counted(year)).bias(later, year)


def _benchmark_navs(run: Run, days: list[Day], benchmark: Mapping[date, float]) -> list[float]:
    base = benchmark[run.first_date if run.last_date else days[0].date]
    return [benchmark[day.date] / base for day in days]


def _close_days(
    database: Database,
    run: Run,
    history: History,
    calendar: Calendar,
    benchmark: Mapping[date, float],
) -> tuple[list[Day], Finding | None]:
    """The days of one step and, if a day that is not ready cut it short, what that day lacks."""
    days: list[Day] = []
    position = run.position

    def bias(day: Day) -> float:
        return forecast_bias(database, run, [*days, day], history, benchmark)

    has_target = run.rules.target_tracking_error is not None
    for today in calendar.days(run.next_date, history.today):
        snapshot = history.as_of(today)
        rebalancing = is_due(today, position, run.rules, calendar)
        if wait := reason_to_wait(snapshot, run.rules, rebalancing, position):
            return days, wait
        day = close_day(position, snapshot, run.rules, rebalancing, bias if has_target else None)
        days.append(day)
        position = day.position
        if rebalancing:
            break
    return days, None
