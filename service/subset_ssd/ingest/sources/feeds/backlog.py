"""What a feed has yet to ask for, and whether it can get through that in time."""

from collections import defaultdict
from datetime import date, datetime, timedelta

from subset_ssd.findings import Command
from subset_ssd.ingest.sources.feeds.universe import (
    Wanted,
    delay_minutes,
    last_final_day,
    requests_per_hour,
    wanted_series,
)
from subset_ssd.portfolio.readiness import some
from subset_ssd.settings import Market, Settings
from subset_ssd.settings.base import table_header
from subset_ssd.store.database import Database
from subset_ssd.store.imports import StoredMarket


def asked_through(database: Database, name: str, market: Market, day: date, now: datetime) -> date:
    """The last day, up to `day`, for which the feed has nothing left to ask. Runs stop there."""
    return min([day, *(wanted.covered for wanted in _series(database, name, market, now, day))])


def waiting_for_feed(
    database: Database, name: str, market: Market, day: date, now: datetime
) -> str | None:
    """Why the feed keeps the market's runs from `day`, if it does."""
    left = [wanted for wanted in _series(database, name, market, now) if wanted.covered < day]
    if not left:
        return None
    skip = f"`skip` under {table_header('markets', name, 'feed')}"
    if refused := [wanted for wanted in left if wanted.answer.refusal]:
        fetch = Command("fetch", flags=("--market", name))
        return (
            f"the feed's prices of {some([wanted.symbol for wanted in refused])} were refused: "
            f"{refused[0].answer.refusal} Then run {fetch}, or add the "
            f"symbol to {skip}"
        )
    return (
        f"the feed has yet to get {day} for {len(left):,} of its symbols "
        f"({some([wanted.symbol for wanted in left])}). To go on without the feed, import their "
        f"prices or add them to {skip}"
    )


def slow_feeds(database: Database, settings: Settings, now: datetime) -> dict[str, str]:
    """A warning for each market whose feed cannot ask for all its symbols in time."""
    feeds = {name: market.feed for name, market in settings.markets.items() if market.feed}
    counts: dict[str, int] = defaultdict(int)  # Markets share their vendor's allowance.
    for name, feed in feeds.items():
        counts[feed.vendor] += len(_series(database, name, settings.markets[name], now))
    warnings, grace = {}, settings.service.grace_hours
    for name, feed in feeds.items():
        count, rate = counts[feed.vendor], requests_per_hour(feed)
        asking = (count - 1) // rate  # An hour's allowance is used at once.
        hours = delay_minutes(feed) / 60 + asking
        if asking >= 24:
            cause, remedy = "the next day has closed by then", "name fewer symbols"
        elif hours >= grace and settings.markets[name].calendar != "data":
            cause, remedy = f"a run is overdue after {grace:g}", "raise `grace_hours`"
        else:
            continue
        warnings[name] = (
            f"feed of {name}: {count:,} symbols at {rate:,} requests an hour take until {hours:g} "
            f"hours after the close, but {cause}. Runs wait for the feed. Raise "
            f"`requests_per_hour` if your {feed.vendor} plan allows it, or {remedy}."
        )
    return warnings


def _series(
    database: Database, name: str, market: Market, now: datetime, through: date = date.max
) -> list[Wanted]:
    """Those that a round of the feed would keep up now."""
    if (feed := market.feed) is None:
        return []
    day = last_final_day(market, through, now, timedelta(minutes=delay_minutes(feed)))
    with database.reading() as connection:
        every = wanted_series(StoredMarket(connection, name), market, feed, day, now)
    return [wanted for wanted in every if wanted.spellings]
