"""Which series a feed should bring up to date, and through which day."""

from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta

from subset_ssd.ingest.options import Kind
from subset_ssd.ingest.timelines import value_on
from subset_ssd.portfolio.calendar import ExchangeCalendar
from subset_ssd.settings import Market
from subset_ssd.settings.intake import Feed
from subset_ssd.store.imports import StoredMarket

_STILL_HELD_DAYS = 400  # An asset that leaves the index is held until the next rebalance.
_FIRST_HISTORY = timedelta(days=5 * 366)


@dataclass(frozen=True)
class Wanted:
    kind: Kind
    symbol: str
    theirs: str
    start: date
    last_stored: date | None


def last_final_day(market: Market, through: date, now: datetime, delay: timedelta) -> date:
    """The latest trading day, up to `through`, that closed at least `delay` ago."""
    if market.calendar == "data":
        day = min(through, now.astimezone(UTC).date() - timedelta(days=1))
        return day - timedelta(days=max(0, day.weekday() - 4))
    through = min(through, now.date())
    calendar = ExchangeCalendar(market.calendar, through, now.date(), market.closed)
    day = min(through, calendar.last_finished(now - delay))
    return next(iter(calendar.before(day + timedelta(days=1), 1)), day)


def wanted_series(stored: StoredMarket, market: Market, feed: Feed, through: date) -> list[Wanted]:
    """Each series that ends before `through`.

    An index needs an entry in the feed's symbols: its name may well be some company's ticker.
    """
    indices = {market.benchmark, *(sector.index for sector in market.sectors.values())}
    last = {kind: stored.last_dates(kind) for kind in ("prices", "indices")}
    indices |= last["indices"].keys()
    assets = last["prices"].keys() | (feed.symbols.keys() - indices)
    if members := stored.facts("members"):
        since = through.toordinal() - _STILL_HELD_DAYS
        assets = {
            symbol
            for symbol, timeline in members.items()
            if value_on(timeline, since) or any(timeline[day] for day in timeline if day > since)
        } | (feed.symbols.keys() - indices)
    chosen: dict[Kind, set[str]] = {"prices": assets, "indices": feed.symbols.keys() & indices}
    found = []
    for kind, symbols in chosen.items():
        for symbol in sorted(symbols - set(feed.skip)):
            end = last[kind].get(symbol)
            start = (
                end - timedelta(feed.overlap_days)
                if end
                else feed.start or through - _FIRST_HISTORY
            )
            if (end or date.min) < through:
                found.append(Wanted(kind, symbol, feed.symbols.get(symbol, symbol), start, end))
    return found
