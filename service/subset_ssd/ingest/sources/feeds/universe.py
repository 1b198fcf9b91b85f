"""Which series a feed should bring up to date, and through which day."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, timedelta

from subset_ssd.ingest.merging.timelines import value_on
from subset_ssd.ingest.reading.options import Kind
from subset_ssd.ingest.sources.feeds.vendors import VENDORS
from subset_ssd.portfolio.calendar import DAY, ExchangeCalendar
from subset_ssd.portfolio.events import GIVE_UP_A_SYMBOL
from subset_ssd.settings import Market
from subset_ssd.settings.feed import Feed
from subset_ssd.store.events import market_events
from subset_ssd.store.feed_answers import Answer, read_answers
from subset_ssd.store.imports import StoredMarket

_STILL_HELD_DAYS = 400  # An asset that leaves the index is held until the next rebalance.
_FIRST_HISTORY = timedelta(days=5 * 366)
_RECENT = timedelta(days=7)


@dataclass(frozen=True)
class Wanted:
    kind: Kind
    symbol: str
    theirs: str
    start: date
    last_stored: date | None
    answer: Answer = field(default_factory=Answer)

    @property
    def covered(self) -> date:
        """The day through which there is nothing left to ask."""
        return max(self.last_stored or self.start - DAY, self.answer.through or date.min)

    def was_priced_near(self, day: date) -> bool:
        return self.last_stored is not None and day - self.last_stored <= _RECENT


def last_final_day(market: Market, through: date, now: datetime, delay: timedelta) -> date:
    """The latest trading day, up to `through`, that closed at least `delay` ago."""
    if market.calendar == "data":
        day = min(through, now.astimezone(UTC).date() - timedelta(days=1))
        return day - timedelta(days=max(0, day.weekday() - 4))
    through = min(through, now.date())
    calendar = ExchangeCalendar(market.calendar, through, now.date(), market.closed, market.open)
    day = min(through, calendar.last_finished(now - delay))
    return next(iter(calendar.before(day + timedelta(days=1), 1)), day)


def wanted_series(
    stored: StoredMarket, market: Market, feed: Feed, through: date, *, every: bool = False
) -> list[Wanted]:
    """Each series that ends before `through`, or `every` one that the feed keeps up.

    An index needs an entry in the feed's symbols: its name may well be some company's ticker.
    """
    indices = {market.benchmark, *(sector.index for sector in market.named_sectors.values())}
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
    assets = _after_events(stored, assets, last["prices"], through)
    answers, spelling = read_answers(stored.connection, stored.name), VENDORS[feed.vendor].spelling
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
            if every or (end or date.min) < through:
                theirs = feed.symbols.get(symbol) or spelling(symbol)
                answer = answers.get((kind, symbol), Answer())
                found.append(Wanted(kind, symbol, theirs, start, end, answer))
    return found


def _after_events(
    stored: StoredMarket, assets: set[str], last: Mapping[str, date | None], through: date
) -> set[str]:
    """With the symbols that renames have brought, and without those long out of use."""
    symbols = set(assets)
    for event in market_events(stored.connection, stored.id) if stored.id else ():
        if event.date > through or event.symbol not in symbols:
            continue
        if event.event == "rename" and event.other_symbol:
            symbols.add(event.other_symbol)
        # One that has had prices since belongs to a new security. One that is far behind still
        # needs its last days.
        since = (last.get(event.symbol) or date.min) - event.date
        gone = event.event in GIVE_UP_A_SYMBOL and -_RECENT <= since < timedelta()
        if gone and through - event.date > _RECENT:
            symbols.discard(event.symbol)
    return symbols
