"""Reading events, and the prices around them."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from datetime import date
from functools import cache, partial
from math import log
from typing import Any

import numpy as np
from sqlalchemy import Connection, bindparam, func, select

from subset_ssd.portfolio.adjustments import Adjustments
from subset_ssd.portfolio.calendar import DAY
from subset_ssd.portfolio.events import CLOSE, Closes, Event, ReadCloses, day_of, in_order
from subset_ssd.portfolio.securities import link
from subset_ssd.portfolio.split_detection import shows_a_split
from subset_ssd.settings import Pricing
from subset_ssd.store.held_prices import held_closes, held_series
from subset_ssd.store.imports import StoredMarket
from subset_ssd.store.levels import ordinal
from subset_ssd.store.money import read_money
from subset_ssd.store.tables.market import imports, prices, series
from subset_ssd.store.tables.securities import constituent_dates, events

FROM_A_FILE, FROM_CONSTITUENTS = "file", "constituents"


def market_events(
    connection: Connection, owner: int | None, symbols: Collection[str] | None = None
) -> list[Event]:
    """In order, each on the day on which it counts: all, or those that name some symbols."""
    query = select(*(events.c[name] for name in Event._fields)).where(events.c.market_id == owner)
    found = [Event(*row) for row in connection.execute(query)]
    if symbols is not None:
        found = [
            event for event in found if event.symbol in symbols or event.other_symbol in symbols
        ]
    return on_their_days(connection, owner, found)


def on_their_days(connection: Connection, owner: int | None, found: Iterable[Event]) -> list[Event]:
    """Lists date a split only to the first that shows it. Daily closes may do better."""
    found = list(found)
    if not any(event.event == "split" for event in found):
        return in_order(found)
    lists = constituent_dates.c
    since = select(func.max(lists.date)).where(lists.market_id == owner, lists.date < events.c.date)
    query = select(
        events.c.date, events.c.symbol, events.c.ratio, since.scalar_subquery(), series.c.id
    )
    query = query.join(series, (series.c.symbol == events.c.symbol) & (series.c.kind == "asset"))
    query = query.where(events.c.market_id == owner, series.c.market_id == owner)
    proven = query.where(events.c.event == "split", events.c.source == FROM_CONSTITUENTS)
    moved: dict[tuple[Any, ...], date] = {}
    for day, symbol, ratio, listed, series_id in connection.execute(proven).all():
        if listed and day - listed > DAY:
            closes = stored_closes(connection, {symbol: series_id}, symbol, listed, day + DAY)
            moves = np.diff(np.log(closes["value"]))
            if len(moves) < 2:
                continue
            at = np.argmin(abs(moves + log(ratio)))
            if shows_a_split(moves[at], log(ratio)):
                moved[day, symbol, "split"] = day_of(closes[at + 1])
    return in_order(e._replace(date=moved[e[:3]]) if e[:3] in moved else e for e in found)


def read_adjustments(
    stored: StoredMarket, first: date, pricing: Pricing, found: Sequence[Event] | None = None
) -> Adjustments | None:
    """What the market's events, or those `found`, add to its prices from `first` to the latest.

    None if there are no events.
    """
    if not (found := market_events(stored.connection, stored.id) if found is None else found):
        return None
    last = max(filter(None, stored.last_dates("prices").values()), default=first)
    read, stated, money = closes_of(stored), stated_closes(stored), read_money(stored, pricing)
    securities = link(stored.assets, found, read)
    return Adjustments(securities, found, read, stated, pricing.closes, money, first, last)


def stated_closes(stored: StoredMarket) -> Callable[[int], str | None]:
    """What each import said that its closes are."""

    @cache
    def stated(import_id: int) -> str | None:
        query = select(imports.c.closes).filter_by(id=int(import_id))
        kind: str | None = stored.connection.scalar(query)
        return kind

    return stated


def closes_of(stored: StoredMarket) -> ReadCloses:
    return partial(stored_closes, stored.connection, stored.assets)


def stored_closes(
    connection: Connection, assets: Mapping[str, int], symbol: str, first: date, until: date
) -> Closes:
    if symbol not in assets or first >= until:
        return np.empty(0, CLOSE)
    if held := held_series(connection):
        return held_closes(held, assets[symbol], first, until)
    span = {"series": assets[symbol], "first": first, "until": until}
    with connection.execute(_closes_query(connection.dialect.name), span) as result:
        cursor: Any = result.cursor
        return np.fromiter(cursor, CLOSE)


@cache
def _closes_query(dialect: str) -> Any:
    row = prices.c
    quoted, origin = func.coalesce(row.quoted, row.value), func.coalesce(row.import_id, 0)
    return (
        select(ordinal(dialect, row.date), row.value, quoted, origin)
        .where(row.series_id == bindparam("series"))
        .where(row.date >= bindparam("first"), row.date < bindparam("until"))
        .order_by(row.date)
    )
