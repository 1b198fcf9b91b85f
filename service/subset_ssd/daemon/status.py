"""Where each live run stands. `status`, `/healthz` and the overdue alert all go by this."""

from dataclasses import dataclass, replace
from datetime import date, datetime
from itertools import islice
from typing import Any

from subset_ssd.daemon.conditions import describe
from subset_ssd.errors import DatabaseError, InputError
from subset_ssd.portfolio.calendar import DAY, Calendar
from subset_ssd.portfolio.day import Position, is_due
from subset_ssd.runs.calendars import load_calendar
from subset_ssd.runs.live import check_change
from subset_ssd.runs.planning import plan_run
from subset_ssd.settings import Rules, Settings
from subset_ssd.store.alerts import read_conditions
from subset_ssd.store.database import Database
from subset_ssd.store.runs import Run, find_run

STATES = ("ok", "waiting", "overdue", "failing", "blocked")

HOLIDAY_WEEKDAYS = 3
"""A market with no calendar may be silent for this many weekdays: it cannot tell a holiday."""


@dataclass(frozen=True)
class Standing:
    strategy: str
    run_id: int | None = None
    valued_through: date | None = None
    next_day: date | None = None
    closes: tuple[datetime, ...] = ()
    """Of the next day, and of the days around today that are not valued either."""
    next_rebalance: date | None = None
    waiting_for: str | None = None
    overdue: bool = False
    failure: str | None = None
    """Why the latest rebalance failed."""
    obstacle: str | None = None
    """Why the run cannot be advanced at all."""
    has_tried: bool = False
    """Whether the run has taken up its next day, and found that it must wait."""

    @property
    def state(self) -> str:
        if self.obstacle:
            return "blocked"
        if self.failure:
            return "failing"
        if self.overdue:
            return "overdue"
        return "waiting" if self.waiting_for else "ok"

    @property
    def healthy(self) -> bool:
        return self.state in ("ok", "waiting")

    @property
    def reason(self) -> str | None:
        """A failure must not hide what the run itself waits for."""
        if self.failure and not self.obstacle and self.waiting_for and self.has_tried:
            return f"{self.failure}. The next attempt waits: {self.waiting_for}"
        return self.obstacle or self.failure or self.waiting_for

    def up_to(self, day: date) -> "Standing":
        """For someone who asked for no more than `day`: no later one is missing or late."""
        reached = self.next_day and self.next_day > day
        return replace(self, waiting_for=None, overdue=False) if reached else self

    def row(self) -> dict[str, Any]:
        return {
            "strategy": self.strategy,
            "run_id": self.run_id,
            "status": self.state,
            "healthy": self.healthy,
            "valued_through": self.valued_through,
            "next_rebalance": self.next_rebalance,
            "waiting_for": self.waiting_for,
            "reason": self.reason,
        }


def advancing(strategy: str) -> str:
    """The name of the condition in which attempts to advance a strategy end in an error."""
    return f"advancing {strategy}"


def read_standings(database: Database, settings: Settings, now: datetime) -> list[Standing]:
    """One for each live strategy. It only reads."""
    conditions = read_conditions(database)
    standings = []
    for strategy in settings.live_strategies:
        run = find_run(database, strategy, "live")
        standing = Standing(strategy, obstacle=conditions.get(advancing(strategy)))
        if run:
            standing = replace(
                standing, run_id=run.id, valued_through=run.last_date, failure=run.position.failure
            )
        try:
            standings.append(_look_ahead(database, settings, standing, run, now))
        except DatabaseError:
            raise
        except Exception as error:  # What is wrong with one strategy must not hide the others.
            standings.append(replace(standing, obstacle=describe(error)))
    return standings


def _look_ahead(
    database: Database, settings: Settings, standing: Standing, run: Run | None, now: datetime
) -> Standing:
    rules = settings.rules(standing.strategy)
    if run and (not check_change(database, run, rules) or run.last_date):
        first = run.next_date
    else:
        first = plan_run(database, standing.strategy, rules).first_date
    calendar = load_calendar(database, rules, first, now.date())
    coming = list(islice(calendar.after(first - DAY), HOLIDAY_WEEKDAYS + 1))
    if not coming:
        raise InputError(f"{standing.strategy}: calendar {rules.calendar} ends before {first}")
    day, waiting_for = coming[0], None
    finished = day <= calendar.last_finished(now)
    if finished:
        waiting_for = (
            _waiting_for_feed(database, settings, rules.market, day, now)
            or (run and run.waiting_for)
            or f"`run` or `serve` has yet to take up {day}"
        )
    elif calendar.closes(day) <= now:
        waiting_for = f"no value of {rules.benchmark} on {day}, which may be a holiday"
    expected = calendar.closes(day if finished else coming[-1])
    near = calendar.days(max(day, now.date() - DAY), now.date() + 2 * DAY)
    return replace(
        standing,
        next_day=day,
        closes=tuple(map(calendar.closes, [day, *near])),
        next_rebalance=_next_rebalance(day, run.position if run else Position(), rules, calendar),
        waiting_for=waiting_for,
        has_tried=bool(run and run.waiting_for),
        overdue=now >= expected + settings.service.grace,
    )


def _waiting_for_feed(
    database: Database, settings: Settings, market: str, day: date, now: datetime
) -> str | None:
    if not settings.markets[market].feed:
        return None
    from subset_ssd.ingest.sources.feeds import waiting_for_feed

    return waiting_for_feed(database, market, settings.markets[market], day, now)


def feed_warnings(database: Database, settings: Settings, now: datetime) -> dict[str, str]:
    """By market, why its feed cannot finish before a run is overdue."""
    if not any(market.feed for market in settings.markets.values()):
        return {}
    from subset_ssd.ingest.sources.feeds import slow_feeds

    try:
        return slow_feeds(database, settings, now)
    except InputError:  # A wrong calendar, which the feed's own error names.
        return {}


def _next_rebalance(
    first: date, position: Position, rules: Rules, calendar: Calendar
) -> date | None:
    for number, day in enumerate(calendar.after(first - DAY), start=position.days):
        if is_due(day, replace(position, days=number), rules, calendar):
            return day
    return None
