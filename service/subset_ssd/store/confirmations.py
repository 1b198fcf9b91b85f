"""Reading and storing what users have confirmed: prices, events, lists and absent prices."""

from collections.abc import Collection
from datetime import date, datetime
from typing import NamedTuple

from sqlalchemy import Connection, func, insert, select, update

from subset_ssd.store.database import Database
from subset_ssd.store.history import market_id
from subset_ssd.store.imports import Confirmation
from subset_ssd.store.tables.corrections import confirmations
from subset_ssd.store.tables.market import fx, indices, prices, series
from subset_ssd.store.tables.results import runs
from subset_ssd.store.tables.securities import reconciled


def read_confirmed(connection: Connection, owner: int | None, day: date) -> dict[str, float | None]:
    """The latest word on each symbol: the close that was confirmed, or None for having none."""
    row = confirmations.c
    query = select(row.symbol, row.value).where(row.value.is_not(None) | row.terms.is_(None))
    return dict(
        connection.execute(query.filter_by(market_id=owner, date=day).order_by(row.id)).all()
    )


def read_vouched(connection: Connection, owner: int | None) -> set[tuple[str, date, str]]:
    """The symbol and day of all else confirmed, with events' terms or a finding's code."""
    row = confirmations.c
    query = select(row.symbol, row.date, row.terms).where(row.market_id == owner, row.terms != "")
    return {
        (s, day, line) for s, day, terms in connection.execute(query) for line in terms.split("\n")
    }


class Around(NamedTuple):
    """A symbol's stored values around one day."""

    close: float | None
    quoted: float | None
    before: float | None
    has_later: bool
    is_index: bool


def read_closes_around(database: Database, market: str, day: date) -> dict[str, Around]:
    """For every asset, index and pair of currencies of the market."""
    closes: dict[str, Around] = {}
    with database.reading() as connection:
        of_market = series.c.market_id == market_id(connection, market)
        for kind, table in (("fx", fx), ("index", indices), ("asset", prices)):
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
    connection: Connection, owner: int, given: Collection[Confirmation], now: datetime
) -> None:
    vouched, rows = read_vouched(connection, owner), []
    for symbol, day, close, terms in given:
        is_known = (symbol, close) in read_confirmed(connection, owner, day).items()
        if not (is_known or (terms and not close)) or {(symbol, day, t) for t in terms} - vouched:
            row = {"symbol": symbol, "date": day, "value": close, "terms": "\n".join(terms) or None}
            rows.append(row | {"market_id": owner, "confirmed_at": now})
    if rows:
        connection.execute(insert(confirmations), rows)
        first, stale = min(each.day for each in given), reconciled.c.stale_from
        earlier = reconciled.c.market_id == owner, stale.is_(None) | (stale > first)
        connection.execute(update(reconciled).where(*earlier).values(stale_from=first))
        # Until the next cycle, `status` would otherwise ask for what has just been done.
        waiting = update(runs).filter_by(market_id=owner, kind="live")
        connection.execute(waiting.values(waiting_for=None))
