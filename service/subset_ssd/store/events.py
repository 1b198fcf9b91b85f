"""Reading events, and the prices around them."""

from collections.abc import Mapping, Sequence
from datetime import date
from functools import cache, partial
from typing import Any

import numpy as np
from sqlalchemy import ColumnElement, Connection, Date, Integer, bindparam, cast, func, select

from subset_ssd.portfolio.adjustments import Adjustments
from subset_ssd.portfolio.events import CLOSE, Closes, Event, in_order
from subset_ssd.portfolio.securities import link
from subset_ssd.store.tables.market import imports, prices
from subset_ssd.store.tables.securities import events

_EPOCH = date(2000, 1, 1)


def market_events(connection: Connection, owner: int) -> list[Event]:
    """In order of date."""
    query = select(*(events.c[name] for name in Event._fields)).where(events.c.market_id == owner)
    return in_order(Event(*row) for row in connection.execute(query))


def read_adjustments(
    connection: Connection,
    owner: int,
    assets: Mapping[str, int],
    first: date,
    last: date,
    closes: str | None,
) -> Adjustments | None:
    """None if the market has no events. `assets` gives each symbol's series."""
    found = market_events(connection, owner)
    return adjustments_of(found, connection, assets, first, last, closes) if found else None


def adjustments_of(
    found: Sequence[Event],
    connection: Connection,
    assets: Mapping[str, int],
    first: date,
    last: date,
    closes: str | None,
) -> Adjustments:
    """What these events, which are in order and need not be stored, add to the stored prices."""

    @cache
    def stated(import_id: int) -> str | None:
        kind: str | None = connection.scalar(select(imports.c.closes).filter_by(id=int(import_id)))
        return kind

    read = partial(stored_closes, connection, assets)
    return Adjustments(link(assets, found, read), found, read, stated, closes, first, last)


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
