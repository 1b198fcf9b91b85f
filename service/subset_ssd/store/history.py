"""Reading a market's stored data as a `History`, and its catalogue, indices and latest quotes."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from typing import Any, NamedTuple

import numpy as np
from sqlalchemy import Connection, func, select

from subset_ssd.errors import InputError
from subset_ssd.portfolio.adjustments import Adjustments
from subset_ssd.portfolio.assembly import MarketData, Timelines, assemble
from subset_ssd.portfolio.calendar import DAY
from subset_ssd.portfolio.events import Event
from subset_ssd.portfolio.history import History, Numbers, in_force
from subset_ssd.portfolio.holidays import every_day
from subset_ssd.portfolio.index_weights import LOOK_BACK
from subset_ssd.portfolio.listings import Listings
from subset_ssd.portfolio.money import Money
from subset_ssd.portfolio.quoted import Quoted, by_security
from subset_ssd.portfolio.securities import Securities, link, plain_securities
from subset_ssd.settings import Pricing, Rules, did_you_mean
from subset_ssd.settings.rules import NO_SETTINGS
from subset_ssd.store.attributes import read_attributes
from subset_ssd.store.database import Database
from subset_ssd.store.events import closes_of, market_events, stated_closes
from subset_ssd.store.imports import StoredMarket
from subset_ssd.store.levels import read_levels
from subset_ssd.store.money import (
    converted_levels,
    index_currencies,
    read_money,
    read_shared_listings,
    shares_tickers,
)
from subset_ssd.store.reconciliation import first_weights
from subset_ssd.store.tables.market import (
    imports,
    indices,
    markets,
    member_lists,
    members,
    prices,
    sectors,
    series,
    targets,
)
from subset_ssd.store.tables.securities import constituent_dates, constituents, events

BLOCK_DAYS = 500
"""How many days of market data are read at once."""
_SAMPLE = 20


@dataclass(frozen=True)
class Catalogue:
    """What a market has."""

    assets: frozenset[str]
    indices: Mapping[str, tuple[date, date]]
    """Each index's first and last date."""
    sectors: frozenset[str]
    last_import: int | None
    sectors_from: Mapping[str, date] = field(default_factory=dict)
    """The first date on which each sector has an asset."""
    prices_from: date | None = None
    weights_from: date | None = None
    renamed: frozenset[str] = frozenset()
    """The symbols on either side of a rename, which need not have prices."""
    listings: Listings = field(default_factory=lambda: Listings({}, {}))
    """Where tickers are shared."""


def market_id(connection: Connection, market: str) -> int:
    known: dict[str, int] = dict(connection.execute(select(markets.c.name, markets.c.id)).all())
    if market not in known:
        raise InputError(
            f"the database has no market '{market}'{did_you_mean(market, known)}. "
            "Load it with `import` or `dataset`."
        )
    return known[market]


def read_catalogue(database: Database, market: str) -> Catalogue:
    with database.reading() as connection:
        owner, stored = market_id(connection, market), StoredMarket(connection, market)
        of_market = series.c.market_id == owner
        ends = [
            select(end(indices.c.date)).where(indices.c.series_id == series.c.id).scalar_subquery()
            for end in (func.min, func.max)
        ]
        spans = connection.execute(select(series.c.symbol, *ends).where(of_market))
        named = select(sectors.c.sector, func.min(sectors.c.effective)).join(series)
        named = named.where(of_market, sectors.c.sector != "").group_by(sectors.c.sector)
        sectors_from = dict(connection.execute(named).all())
        renames = select(events.c.symbol, events.c.other_symbol).filter_by(
            market_id=owner, event="rename"
        )
        return Catalogue(
            indices={symbol: (first, last) for symbol, first, last in spans if first},
            assets=frozenset(stored.assets),
            sectors=frozenset(sectors_from),
            sectors_from=sectors_from,
            prices_from=min(filter(None, stored.first_dates("prices").values()), default=None),
            weights_from=first_weights(stored),
            renamed=frozenset(symbol for row in connection.execute(renames) for symbol in row),
            listings=read_shared_listings(stored),
            last_import=stored.last_import() or None,
        )


def read_index(database: Database, market: str, symbol: str) -> dict[date, float]:
    """Every value of one index, as it is stored."""
    with database.reading() as connection:
        return StoredMarket(connection, market).levels(symbol)


def read_benchmark(database: Database, rules: Rules) -> dict[date, float]:
    """Every value of it, in the market's currency."""
    with database.reading() as connection:
        stored = StoredMarket(connection, rules.market)
        return converted_levels(stored, rules.benchmark, rules.pricing)


def read_quotes(
    database: Database, market: str, symbols: Collection[str]
) -> dict[str, tuple[float, date]]:
    """Each symbol's latest close as it was imported, and its date.

    A level that was compounded from returns is no close.
    """
    earlier = prices.alias()
    latest = select(func.max(earlier.c.date)).where(earlier.c.series_id == series.c.id)
    query = (
        select(series.c.symbol, func.coalesce(prices.c.quoted, prices.c.value), prices.c.date)
        .select_from(series.join(markets).join(prices, prices.c.series_id == series.c.id))
        .outerjoin(imports, imports.c.id == prices.c.import_id)
        .where(markets.c.name == market, prices.c.date == latest.scalar_subquery())
        .where(prices.c.quoted.is_not(None) | imports.c.compounded.is_not(True))
    )
    with database.reading() as connection:
        rows = connection.execute(query)
        return {symbol: (price, day) for symbol, price, day in rows if symbol in symbols}


class CloseBasis(NamedTuple):
    """How a close was imported."""

    scale: float
    """Its stored value over its quote. A split that the vendor has applied multiplies it."""
    imported_at: datetime
    closes: str | None


def read_bases(database: Database, market: str, symbol: str, since: date) -> list[CloseBasis]:
    """Those of a symbol's closes since that day, in order."""
    scale = prices.c.value / func.coalesce(prices.c.quoted, prices.c.value)
    query = (
        select(scale, imports.c.imported_at, imports.c.closes)
        .select_from(series.join(markets).join(prices, prices.c.series_id == series.c.id))
        .join(imports, imports.c.id == prices.c.import_id)
        .where(markets.c.name == market, series.c.symbol == symbol, prices.c.date >= since)
        .order_by(prices.c.date)
    )
    with database.reading() as connection:
        return [CloseBasis(*row) for row in connection.execute(query)]


def read_history(
    database: Database,
    market: str,
    days: Sequence[date],
    pricing: Pricing = NO_SETTINGS,
    attributes: Collection[str] = (),
) -> History:
    """The market on the given trading days. `attributes` are the canonical names to read."""
    with database.reading() as connection:
        return history_on(connection, market, days, pricing, attributes)


def read_coverage(
    database: Database, market: str, days: Sequence[date], pricing: Pricing
) -> History:
    """Enough to tell which days have their data. It lacks the weights and the events' factors."""
    with database.reading() as connection:
        stored = StoredMarket(connection, market)
        data, securities, money, _ = _market_data(stored, days, pricing, weight_dates=[])
        return assemble(data, securities, None, money)


def history_on(
    connection: Connection,
    market: str,
    days: Sequence[date],
    pricing: Pricing = NO_SETTINGS,
    attributes: Collection[str] = (),
) -> History:
    """As `read_history`, within a transaction."""
    return history_and_adjustments(StoredMarket(connection, market), days, pricing, attributes)[0]


def history_and_adjustments(
    stored: StoredMarket, days: Sequence[date], pricing: Pricing, attributes: Collection[str] = ()
) -> tuple[History, Adjustments | None]:
    dates = _weight_dates(stored, days[0], days[-1])
    data, securities, money, found = _market_data(stored, days, pricing, dates)
    adjustments = None
    if found:
        read, stated = closes_of(stored), stated_closes(stored)
        span = data.days[0], data.days[-1], data.quotes.valued_days()
        adjustments = Adjustments(securities, found, read, stated, pricing.closes, money, *span)
    history = assemble(data, securities, adjustments, money).last(len(days))
    if shares_tickers(stored):
        history = replace(history, aliases=money.listings.aliases)
    if attributes:
        found_attributes = read_attributes(stored, attributes, securities, money)
        history = replace(history, attributes=found_attributes)
    return history, adjustments


def _market_data(
    stored: StoredMarket, days: Sequence[date], pricing: Pricing, weight_dates: Sequence[date]
) -> tuple[MarketData, Securities, Money, list[Event]]:
    connection = stored.connection
    owner = stored.id or market_id(connection, stored.name)
    assets, index_ids = _series(stored, "asset"), _series(stored, "index")
    # Index weights drift from the last file before the first day, so prices are read from there.
    start = weight_dates[0] - LOOK_BACK if weight_dates else days[0]
    grid = [*(start + count * DAY for count in range((days[0] - start).days)), *days]
    money, found = read_money(stored, pricing), market_events(connection, owner)
    securities = link(assets, found, closes_of(stored)) if found else plain_securities(assets)
    priced_on = every_day(grid, pricing.carry_days) if pricing.carry_days else grid
    closes = read_levels(connection, prices.c.value, owner, assets, priced_on)
    quotes = Quoted(
        priced_on, by_security(closes, [*assets], priced_on, securities) if found else closes
    ).in_currencies(securities, money)
    if pricing.carry_days:
        quotes = quotes.carried_to(grid, days[0], pricing.carry_days, securities, money.listings)
    levels = read_levels(connection, indices.c.value, owner, index_ids, grid)
    listed, lists = _members(stored)
    data = MarketData(
        quotes=quotes,
        symbols=list(assets),
        members=listed,
        member_lists=lists,
        sectors=_sectors(connection, owner),
        indices=dict(zip(index_ids, levels.T, strict=True)),
        index_currencies=index_currencies(stored, pricing),
        targets=_targets(connection, owner, grid),
        weight_dates=weight_dates,
        weights=read_levels(connection, constituents.c.weight, owner, assets, weight_dates),
    )
    return data, securities, money, found


def read_sample(stored: StoredMarket, days: Sequence[date]) -> tuple[Numbers, set[date]]:
    """The prices of a few stocks on these days, and all the days that those have a price on."""
    symbols = sorted(stored.priced)
    symbols = symbols[:: len(symbols) // _SAMPLE + 1]
    wanted = np.array([day.toordinal() for day in days], int)
    sample, priced = np.full((len(days), len(symbols)), np.nan), set()
    for column, symbol in enumerate(symbols):
        closes = closes_of(stored)(symbol, date.min, date.max)
        _, rows, own = np.intersect1d(wanted, closes["day"], True, return_indices=True)
        sample[rows, column] = closes["value"][own]
        priced.update(closes["day"].tolist())
    return sample, set(map(date.fromordinal, priced))


def _series(stored: StoredMarket, kind: str) -> dict[str, int]:
    """Ids by symbol, sorted here because each database collates in its own way."""
    return {symbol: own[0] for (of, symbol), own in sorted(stored.series.items()) if of == kind}


def _weight_dates(stored: StoredMarket, first: date, last: date) -> list[date]:
    """The dates of the constituents in force from `first` through `last`."""
    connection, day = stored.connection, constituent_dates.c.date
    of_market = constituent_dates.c.market_id == stored.id
    since = connection.scalar(select(func.max(day)).where(of_market, day <= first)) or first
    return sorted(connection.scalars(select(day).where(of_market, day.between(since, last))))


def _members(stored: StoredMarket) -> tuple[Timelines[bool], list[date] | None]:
    connection, owner = stored.connection, stored.id
    listed = select(series.c.symbol, members.c.effective, members.c.is_member).join(members)
    rows: Sequence[Any] = connection.execute(listed.where(series.c.market_id == owner)).all()
    lists = None
    if rows:
        dated = select(member_lists.c.effective).where(member_lists.c.market_id == owner)
        lists = list(connection.scalars(dated))
    else:  # A market with no list of members has every asset in it, from its first price on.
        rows = [(symbol, day, True) for symbol, day in stored.first_dates("prices").items()]
    timelines: dict[str, dict[date, bool]] = {}
    for symbol, day, is_member in rows:
        if day:
            timelines.setdefault(symbol, {})[day] = bool(is_member)
    return timelines, lists


def _sectors(connection: Connection, owner: int) -> Timelines[frozenset[str]]:
    query = select(series.c.symbol, sectors.c.effective, sectors.c.sector).join(sectors)
    timelines: dict[str, dict[date, frozenset[str]]] = {}
    for symbol, day, name in connection.execute(query.where(series.c.market_id == owner)).all():
        timeline = timelines.setdefault(symbol, {})
        timeline[day] = timeline.get(day, frozenset()) | {name}
    return timelines


def _targets(connection: Connection, owner: int, days: Sequence[date]) -> dict[str, Numbers]:
    changes = defaultdict(list)
    for row in connection.execute(select(targets).where(targets.c.market_id == owner)):
        changes[row.sector].append((row.effective, 0, row.weight))
    return {name: in_force(days, dated, 1)[:, 0] for name, dated in changes.items()}


Basis = CloseBasis  # Its released name.
