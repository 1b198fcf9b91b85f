"""Replaying a strategy over stored history."""

import logging
from collections.abc import Callable
from dataclasses import replace
from datetime import date, timedelta

from subset_ssd.clock import utc_now
from subset_ssd.errors import InputError
from subset_ssd.runs.advance import GRACE, advance
from subset_ssd.runs.calendars import load_calendar, valued_calendar
from subset_ssd.runs.planning import plan_run
from subset_ssd.settings import Rules
from subset_ssd.store.database import Database
from subset_ssd.store.history import read_index
from subset_ssd.store.runs import Plan, Run, create_replay, read_run

log = logging.getLogger(__name__)


def plan_replay(
    database: Database,
    strategy: str,
    rules: Rules,
    start: date | None = None,
    end: date | None = None,
) -> Plan:
    """`start` overrides the strategy's own. With no `end`, it is the last day with data."""
    if start:
        rules = Rules.parse(dict(rules) | {"start": start}, "--start")
    plan, now = plan_run(database, strategy, rules), utc_now()
    last = end or max(read_index(database, rules.market, rules.benchmark))
    calendar = load_calendar(database, rules, plan.first_date, min(last, now.date()))
    calendar = valued_calendar(database, rules, calendar, plan.first_date)
    last = end or min(last, max(calendar.ready_through, plan.first_date))
    days = calendar.days(plan.first_date, min(last, calendar.last_finished(now)))
    if not days:
        begins = "it starts" if rules.start else f"its first window of {rules.window} days ends"
        raise InputError(
            f"{strategy}: nothing to replay: {begins} on {plan.first_date}, and "
            f"{'the end is' if end else 'the benchmark ends on'} {last}"
        )
    return replace(plan, end_date=days[-1])


def replay(
    database: Database,
    plan: Plan,
    progress: Callable[[float], None] = lambda share: None,
    grace: timedelta = GRACE,
) -> Run:
    """A new run, advanced to its end. `progress` hears the share that is done."""

    def report(run: Run) -> None:
        span = (run.end_date or run.first_date) - run.first_date
        progress(min(1, (run.next_date - run.first_date).days / (span.days + 1)))

    run_id = create_replay(database, plan, utc_now())
    try:
        return advance(database, run_id, grace=grace, progress=report)
    except KeyboardInterrupt:
        if (run := read_run(database, run_id)).last_date != run.end_date:
            log.warning(
                "%s: run %d is incomplete: it %s, and was to end on %s. It is kept, but never "
                "takes the place of a complete replay. Replay again to start anew.",
                run.strategy,
                run.id,
                f"stops at {run.last_date}" if run.last_date else "has no days",
                run.end_date,
            )
        raise
