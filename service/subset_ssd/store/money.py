"""Reading a market's currencies, exchange rates and listings."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from datetime import date
from functools import cache, partial
from typing import Any

import numpy as np
from sqlalchemy import func, select

from subset_ssd.portfolio.exchange_rates import Days, ExchangeRates, Published, Rates, pair_of
from subset_ssd.portfolio.listings import Listed, Listings
from subset_ssd.portfolio.money import Money, Timeline
from subset_ssd.settings.rules import Pricing
from subset_ssd.store.constituents import identifiers_of, read_rates
from subset_ssd.store.database import Database
from subset_ssd.store.imports import StoredMarket
from subset_ssd.store.levels import ordinal
from subset_ssd.store.tables.market import fx, imports, series
from subset_ssd.store.tables.securities import listings


def read_money(stored: StoredMarket, pricing: Pricing, unit: float = 1.0) -> Money:
    """It reads rates and listings as they are needed, so it lasts as long as the connection."""
    of_the_benchmark = index_currencies(stored, pricing).get(pricing.benchmark, {})
    return Money(
        pricing.currency,
        stored.currencies("asset"),
        read_exchange_rates(stored),
        partial(read_listings, stored),
        partial(_in_a_list, cache(partial(read_rates, stored))),
        of_the_benchmark[max(of_the_benchmark)] if of_the_benchmark else "",
        unit,
    )


def read_exchange_rates(stored: StoredMarket) -> ExchangeRates:
    return ExchangeRates(_pairs(stored), partial(_rates, stored))


def inverse_pairs(stored: StoredMarket, given: Collection[str]) -> dict[str, str]:
    """Those that are stored only the other way up, each with that pair, unless it is given too."""
    pairs = _pairs(stored)
    turned = {pair_of(*pair.split("/")[::-1]): pair for pair in pairs if pair not in given}
    return {pair: turned[pair] for pair in given if pair in turned and pair not in pairs}


def lasting_money(database: Database, market: str, pricing: Pricing, unit: float) -> Money:
    """As `read_money`, but each later reading has a connection of its own."""

    def anew(read: Callable[..., Any], *arguments: Any) -> Any:
        with database.reading() as connection:
            return read(StoredMarket(connection, market), *arguments)

    money: Money = anew(read_money, pricing, unit)
    return replace(
        money,
        rates=ExchangeRates(anew(_pairs), partial(anew, _rates)),
        read_listings=partial(anew, read_listings),
        in_a_list=partial(_in_a_list, cache(partial(anew, read_rates))),
    )


def index_currencies(stored: StoredMarket, pricing: Pricing) -> Mapping[str, Timeline]:
    """`benchmark_currency` is that of the levels that are stored with none."""
    found = stored.currencies("index")
    if not (code := pricing.benchmark_currency):
        return found
    return {
        name: {date.min: code} | {day: own or code for day, own in found.get(name, {}).items()}
        for kind, name in stored.series
        if kind == "index"
    }


def converted_levels(stored: StoredMarket, index: str, pricing: Pricing) -> dict[date, float]:
    """Every value of an index in the market's currency, but for those that lack a rate."""
    levels = stored.levels(index)
    if not (timeline := index_currencies(stored, pricing).get(index)):
        return levels
    return convert_levels(levels, read_money(stored, pricing), timeline)[0]


def convert_levels(
    levels: Mapping[date, float], money: Money, timeline: Timeline, target: str | None = None
) -> tuple[dict[date, float], Rates]:
    """Those that have a rate, converted, and every day's rate."""
    rates = money.of_a_series(timeline, np.array([*map(date.toordinal, levels)], np.int64), target)
    values = (rates * [*levels.values()]).tolist()
    return {day: value for day, value in zip(levels, values, strict=True) if value > 0}, rates


def read_listings(stored: StoredMarket) -> Listings:
    timelines = {
        symbol: {date.fromordinal(day): listed for day, listed in timeline.items()}
        for symbol, timeline in stored.facts("listings").items()
    }
    if not timelines:
        return Listings({}, {}, stored.assets)
    # A member that no list gave a listing still has its ticker, when another stock takes it too.
    tickers = {each.ticker for timeline in timelines.values() for each in timeline.values()}
    if unlisted := (tickers & stored.assets.keys()) - timelines.keys():
        for symbol in unlisted & stored.facts("members").keys():
            timelines[symbol] = {date.min: Listed(symbol)}
    return Listings(timelines, identifiers_of(stored), stored.assets)


def shares_tickers(stored: StoredMarket) -> bool:
    """Where every symbol is its ticker, none is shared."""
    query = select(series.c.id).join(listings).where(listings.c.ticker != series.c.symbol)
    return bool(stored.connection.scalar(query.where(series.c.market_id == stored.id).limit(1)))


def read_shared_listings(stored: StoredMarket) -> Listings:
    return read_listings(stored) if shares_tickers(stored) else Listings({}, {})


def market_listings(database: Database, market: str) -> Listings:
    with database.reading() as connection:
        return read_listings(StoredMarket(connection, market))


def _pairs(stored: StoredMarket) -> dict[str, Published]:
    """A pair's publisher is that of its latest rate."""
    if not any(kind == "fx" for kind, _ in stored.series):
        return {}
    earlier = fx.alias()
    last = select(func.max(earlier.c.date)).where(earlier.c.series_id == series.c.id)
    query = (
        select(series.c.symbol, fx.c.date, imports.c.publisher)
        .select_from(series.join(fx, fx.c.series_id == series.c.id))
        .outerjoin(imports, imports.c.id == fx.c.import_id)
        .where(series.c.market_id == stored.id, series.c.kind == "fx")
        .where(fx.c.date == last.scalar_subquery())
    )
    return {pair: Published(*rest) for pair, *rest in stored.connection.execute(query)}


def _rates(stored: StoredMarket, pair: str, first: date, last: date) -> tuple[Days, Rates]:
    query = select(ordinal(stored.connection.dialect.name, fx.c.date), fx.c.value)
    query = query.where(fx.c.series_id == stored.series["fx", pair][0])
    query = query.where(fx.c.date.between(first, last)).order_by(fx.c.date)
    with stored.connection.execute(query) as result:
        cursor: Any = result.cursor
        found = np.fromiter(cursor, [("day", "i8"), ("rate", "f8")])
    return found["day"], found["rate"]


def _in_a_list(read: Any, source: str, target: str, day: date) -> float | None:
    rates: Mapping[str, float] = read(day.toordinal())
    return rates[target] / rates[source] if source in rates and target in rates else None
