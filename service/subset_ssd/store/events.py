"""Reading events, and the prices around them."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from datetime import date
from functools import cache, partial
from math import log
from typing import Any

import numpy as np
from sqlalchemy import ColumnElement, Connection, Date, Integer, bindparam, cast, func, select

from subset_ssd.portfolio.adjustments import Adjustments
from subset_ssd.portfolio.calendar import DAY
from subset_ssd.portfolio.events import CLOSE, Closes, Event, ReadCloses, day_of, in_order
from subset_ssd.portfolio.evidence import shows_a_split
from subset_ssd.portfolio.securities import link
from subset_ssd.store.imports import StoredMarket
from subset_ssd.store.tables.market import imports, prices, series
from subset_ssd.store.tables.securities import constituent_dates, events

FROM_A_FILE, FROM_CONSTITUENTS = "file", "constituents"
_EPOCH = date(2000, 1, 1)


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
            if len(moves) > 1 and shows_a_split(
                moves[at := np.argmin(abs(moves + log(ratio)))], log(ratio)
            ):
                moved[day, symbol, "split"] = day_of(closes[at + 1])
    return in_order(e._replace(date=moved[e[:3]]) if e[:3] in moved else e for e in found)


def read_adjustments(
    stored: StoredMarket,
    first: date,
    last: date | None,
    closes: str | None,
    days: Sequence[date] | None = None,
    found: Sequence[Event] | None = None,
) -> Adjustments | None:
    """What the market's events, or those `found`, add to its prices. None if there are none.

    Without a `last` day, it is the last that has a price.
    """
    connection = stored.connection
    if not (found := market_events(connection, stored.id) if found is None else found):
        return None

    @cache
    def stated(import_id: int) -> str | None:
        kind: str | None = connection.scalar(select(imports.c.closes).filter_by(id=int(import_id)))
        return kind

    last = last or max(filter(None, stored.last_dates("prices").values()), default=first)
    read = closes_of(stored)
    return Adjustments(
        link(stored.assets, found, read), found, read, stated, closes, first, last, days
    )


def closes_of(stored: StoredMarket) -> ReadCloses:
    return partial(stored_closes, stored.connection, stored.assets)


def ordinal(dialect: str, day: ColumnElement[Any]) -> ColumnElement[int]:
    """A date as Python counts it. Plain numbers go from the driver straight into an array."""
    if dialect == "sqlite":
        return cast(func.julianday(day) - 1721424.5, Integer)
    return cast(day - cast(_EPOCH, Date), Integer) + _EPOCH.toordinal()


def stored_closes(
    connection: Connection, assets: Mapping[str, int], symbol: str, first: date, until: date
) -> Closes:
    if symbol not in assets or first >= until:
        return np.empty(0, CLOSE)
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
