"""Which series a feed should bring up to date, through which day, and at what pace."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from functools import cache

from subset_ssd.ingest.reading.options import Kind
from subset_ssd.ingest.sources.feeds import tiingo, yahoo
from subset_ssd.ingest.sources.feeds.spelling import given_ticker, spellings, tickers_of
from subset_ssd.portfolio.calendar import DAY, ExchangeCalendar
from subset_ssd.portfolio.events import GIVE_UP_A_SYMBOL, day_of
from subset_ssd.portfolio.holidays import last_sessions
from subset_ssd.portfolio.timelines import value_on
from subset_ssd.portfolio.venues import Exchange
from subset_ssd.settings import Market
from subset_ssd.settings.feed import Feed
from subset_ssd.store.events import market_events
from subset_ssd.store.feeds import Answer, read_answers
from subset_ssd.store.imports import StoredMarket
from subset_ssd.store.money import read_money

_STILL_HELD_DAYS = 400  # An asset that leaves the index is held until the next rebalance.
_FIRST_HISTORY = timedelta(days=5 * 366)
_RECENT = timedelta(days=7)
VENDORS = {"tiingo": tiingo, "yahoo": yahoo}


@dataclass(frozen=True)
class Wanted:
    kind: Kind
    symbol: str
    spellings: tuple[str, ...]
    start: date
    last_stored: date | None
    through: date
    """The feed's day, or an earlier one while the stock's own exchange is yet to close."""
    due: date
    """The last day that should have a price. It is earlier where a close stands over a holiday."""
    answer: Answer
    currency: str = ""
    """That of the listing, if the spellings come from one."""
    lacks_currency: bool = False
    """Whether it is stored with none, in a market that turns out to have several."""

    @property
    def covered(self) -> date:
        """The day through which there is nothing left to ask."""
        day = max(self.last_stored or self.start - DAY, self.answer.through or date.min)
        return max(day, self.through) if day >= self.due else day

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
    stored: StoredMarket, market: Market, feed: Feed, through: date, now: datetime
) -> list[Wanted]:
    """Each series that the feed keeps up, and those that it would if the vendor covered them."""
    last = {kind: stored.last_dates(kind) for kind in ("prices", "indices")}
    answers = read_answers(stored.connection, stored.name)
    money = read_money(stored, market.pricing)
    keys = _chosen(stored, market, feed, last, through)
    symbols = [symbol for kind, symbol in keys if kind == "prices"]
    tickers = dict(zip(symbols, tickers_of(symbols, money, feed.vendor), strict=True))
    names = {symbol: spellings(feed.vendor, ticker) for symbol, ticker in tickers.items()}
    names |= {symbol: (theirs,) for symbol, theirs in feed.symbols.items()}
    tickers |= {s: given_ticker(feed.symbols[s]) for s in symbols if s in feed.symbols}
    venues = {symbol: venue for symbol, (_, venue) in tickers.items() if venue and names[symbol]}
    is_mixed = len({market.currency, *(v.country.currency for v in venues.values())} - {None}) > 1
    days = _days(venues, market, through, now - timedelta(minutes=delay_minutes(feed)))
    labelled, found = {"prices": money.priced, "indices": stored.currencies("index")}, []
    for kind, symbol in keys:
        end, answer = last[kind].get(symbol), answers.get((kind, symbol), Answer())
        first = feed.start or through - _FIRST_HISTORY
        start = end - timedelta(feed.overlap_days) if end else first
        if (is_bare := bool(end and is_mixed and symbol not in labelled[kind])) and feed.replace:
            start = day_of(stored.history(kind, symbol, 1, 1).rows[0])
        theirs = tuple(name for name in names[symbol] if name == answer.spelling) or names[symbol]
        listed = None if symbol in feed.symbols else money.listings.on(symbol)
        own, code = days.get(symbol, days[""]), listed.currency if listed else ""
        found.append(Wanted(kind, symbol, theirs, start, end, *own, answer, code, is_bare))
    return found


def _days(
    venues: Mapping[str, Exchange], market: Market, day: date, moment: datetime
) -> dict[str, tuple[date, date]]:
    """Each stock's `through` and `due`. Under "" are those of the rest, such as an index."""

    @cache
    def of(calendar: str | None) -> tuple[date, date]:
        has_closed = market.calendar == "data" and not market.carry_days
        if not calendar or calendar == market.calendar or has_closed:
            return day, day
        session, closed = last_sessions(calendar, day, moment)
        through = day if session == closed else closed
        return through, closed if market.carry_days else through

    days = {symbol: of(venue.calendar) for symbol, venue in venues.items()}
    settled = min((through for through, _ in days.values()), default=day)
    return days | {"": (settled, settled)}


def _chosen(
    stored: StoredMarket,
    market: Market,
    feed: Feed,
    last: Mapping[str, Mapping[str, date | None]],
    through: date,
) -> list[tuple[Kind, str]]:
    """An index needs an entry in the feed's symbols: its name may well be some company's ticker."""
    indices = {market.benchmark, *(sector.index for sector in market.named_sectors.values())}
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
    chosen: dict[Kind, set[str]] = {"prices": assets, "indices": feed.symbols.keys() & indices}
    return [(kind, symbol) for kind in chosen for symbol in sorted(chosen[kind] - set(feed.skip))]


def _after_events(
    stored: StoredMarket, assets: set[str], last: Mapping[str, date | None], through: date
) -> set[str]:
    """With the symbols that renames have brought, and without those long out of use."""
    symbols = set(assets)
    if stored.id:
        for event in market_events(stored.connection, stored.id):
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


def delay_minutes(feed: Feed) -> int:
    usual: int = VENDORS[feed.vendor].DELAY_MINUTES
    return usual if feed.delay_minutes is None else feed.delay_minutes


def requests_per_hour(feed: Feed) -> int:
    usual: int = VENDORS[feed.vendor].REQUESTS_PER_HOUR
    return feed.requests_per_hour or usual
