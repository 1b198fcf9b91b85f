"""What a cycle warns of although it stops no run: a slow feed, a calendar's end, a mandate left."""

from contextlib import suppress
from datetime import date, datetime, timedelta

from subset_ssd.daemon.conditions import Conditions
from subset_ssd.daemon.mandate import active_weight_breach, tracking_error_breach
from subset_ssd.daemon.policy import check_policy, policy_conditions
from subset_ssd.daemon.status import feed_warnings
from subset_ssd.errors import InputError
from subset_ssd.portfolio.calendar import ExchangeCalendar
from subset_ssd.settings import Market, Settings
from subset_ssd.settings.base import table_header
from subset_ssd.store.database import Database
from subset_ssd.store.runs import find_run

CALENDAR_NOTICE = timedelta(days=30)
_MANDATE = {"tracking error": tracking_error_breach, "active weights": active_weight_breach}


def check_markets(
    database: Database, settings: Settings, conditions: Conditions, now: datetime
) -> None:
    slow = feed_warnings(database, settings, now)
    served = {settings.strategies[strategy].market for strategy in settings.live_strategies}
    for name, market in settings.markets.items():
        feed, calendar = f"feed of {name}", f"calendar of {name}"
        conditions.track(f"pace of {feed}", "feed_too_slow", slow.get(name), feed, "it keeps up")
        with suppress(InputError):  # A calendar that is unknown, or has ended, blocks its runs.
            ending = _calendar_ending(name, market, now.date()) if name in served else None
            conditions.track(
                calendar, "calendar_ending", ending, calendar, "it no longer ends soon"
            )


def _calendar_ending(name: str, market: Market, today: date) -> str | None:
    if market.calendar == "data":
        return None
    ends = ExchangeCalendar(market.calendar, today, today).ends
    if ends is None or ends - today > CALENDAR_NOTICE:
        return None
    return (
        f"calendar of {name}: {market.calendar} ends on {ends}, and no run can go past that day. "
        "Run `pip install --upgrade exchange_calendars` and restart the service. If no release has "
        f'the later holidays yet, set calendar = "data" under {table_header("markets", name)}.'
    )


def check_mandate(
    database: Database, settings: Settings, conditions: Conditions, strategy: str
) -> None:
    wanted = settings.strategies[strategy].mandate_alerts
    run = find_run(database, strategy, "live") if wanted else None
    for name, find_breach in _MANDATE.items():
        breach = find_breach(database, run) if run else None
        conditions.track(
            f"{name} of {strategy}",
            "mandate_breached",
            breach and f"{strategy}: {breach}",
            strategy,
            f"back within the mandate on {name}" if wanted else "its mandate is no longer watched",
            run.id if run else None,
        )
    if run:
        check_policy(database, conditions, run)
    else:
        for condition in policy_conditions(conditions, strategy):
            conditions.end(condition, strategy, "its mandate is no longer watched")


def mandate_conditions(strategy: str) -> list[str]:
    return [f"{name} of {strategy}" for name in _MANDATE]
