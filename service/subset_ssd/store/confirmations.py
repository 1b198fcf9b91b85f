"""A person's word that a price is right, or that a day has none."""

from collections.abc import Mapping
from datetime import date, datetime
from typing import NamedTuple

from sqlalchemy import Connection, func, insert, select, update

from subset_ssd.store.database import Database
from subset_ssd.store.history import market_id
from subset_ssd.store.tables.corrections import confirmations
from subset_ssd.store.tables.market import indices, prices, series
from subset_ssd.store.tables.results import runs


def read_confirmed(connection: Connection, owner: int, day: date) -> dict[str, float | None]:
    """The latest word on each symbol: the close that was confirmed, or None for having none."""
    query = select(confirmations.c.symbol, confirmations.c.value).order_by(confirmations.c.id)
    return dict(connection.execute(query.filter_by(market_id=owner, date=day)).all())


class Around(NamedTuple):
    """A symbol's stored values around one day."""

    close: float | None
    quoted: float | None
    before: float | None
    has_later: bool
    is_index: bool


def read_closes_around(database: Database, market: str, day: date) -> dict[str, Around]:
    """For every asset and index of the market."""
    closes: dict[str, Around] = {}
    with database.reading() as connection:
        of_market = series.c.market_id == market_id(connection, market)
        for kind, table in (("index", indices), ("asset", prices)):
            row, other = table.c, table.alias().c
            own = select(other.value).where(other.series_id == series.c.id)
            before = own.where(other.date < day).order_by(other.date.desc()).limit(1)
            quoted = func.coalesce(row.get("quoted", row.unscaled), row.value)
            query = (
                select(series.c.symbol, row.value, quoted)
                .add_columns(before.scalar_subquery(), own.where(other.date > day).exists())
                .add_columns(series.c.kind == "index")
                .outerjoin_from(series, table, (row.series_id == series.c.id) & (row.date == day))
                .where(of_market, series.c.kind == kind)
            )
            closes |= {symbol: Around(*rest) for symbol, *rest in connection.execute(query)}
    return closes


def save_confirmed(
    database: Database, market: str, day: date, closes: Mapping[str, float | None], now: datetime
) -> None:
    with database.writing() as connection:
        owner = market_id(connection, market)
        known = read_confirmed(connection, owner, day).items()
        row = {"market_id": owner, "date": day, "confirmed_at": now}
        if new := [
            row | {"symbol": s, "value": v} for s, v in closes.items() if (s, v) not in known
        ]:
            connection.execute(insert(confirmations), new)
            # Until the next cycle, `status` would otherwise ask for what has just been done.
            waiting = update(runs).filter_by(market_id=owner, kind="live")
            connection.execute(waiting.values(waiting_for=None))
