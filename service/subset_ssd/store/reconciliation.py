"""The rows behind `v_reconciliation`, and how far they are up to date."""

from collections.abc import Sequence
from datetime import date, timedelta
from typing import NamedTuple

from sqlalchemy import Connection, delete, func, insert, select

from subset_ssd.portfolio.reconciliation import Reconciled
from subset_ssd.store.imports import StoredMarket
from subset_ssd.store.tables.market import imports, indices
from subset_ssd.store.tables.securities import constituent_dates, reconciled, reconciliation

_OF_RETURNS = ("prices", "indices", "members", "constituents", "events")
_REACH = timedelta(days=35)
"""An event may replace one that was stored under an earlier date."""


class Basis(NamedTuple):
    """What the rows were worked out from."""

    benchmark: str
    closes: str | None
    import_id: int


def read_basis(stored: StoredMarket) -> Basis | None:
    query = select(*(reconciled.c[name] for name in Basis._fields)).filter_by(market_id=stored.id)
    return next((Basis(*row) for row in stored.connection.execute(query)), None)


def first_weights(stored: StoredMarket) -> date | None:
    query = select(func.min(constituent_dates.c.date)).filter_by(market_id=stored.id)
    first: date | None = stored.connection.scalar(query)
    return first


def first_changed(stored: StoredMarket, since_import: int) -> date:
    """The earliest day whose returns later imports may have changed, or `date.max`."""
    query = select(imports.c.kind, imports.c.first_date).where(
        imports.c.market_id == stored.id,
        imports.c.id > since_import,
        imports.c.kind.in_(_OF_RETURNS),
    )
    rows = stored.connection.execute(query)
    days = (day - _REACH * (kind == "events") if day else date.min for kind, day in rows)
    return min(days, default=date.max)


def index_days(stored: StoredMarket, symbol: str, first: date) -> list[date]:
    own = indices.c.series_id == stored.series["index", symbol][0]
    query = select(indices.c.date).where(own, indices.c.date >= first).order_by(indices.c.date)
    return list(stored.connection.scalars(query))


def read_latest(
    stored: StoredMarket, count: int, before: date = date.max, only_large: bool = False
) -> list[Reconciled]:
    """In order of date."""
    row = reconciliation.c
    query = select(*(row[name] for name in Reconciled._fields))
    query = query.where(row.market_id == stored.id, row.date < before)
    if only_large:
        query = query.where(row.suspects.is_not(None))
    found = stored.connection.execute(query.order_by(row.date.desc()).limit(count))
    return [Reconciled(*each) for each in found][::-1]


def write_reconciliation(
    connection: Connection, market_id: int, basis: Basis, since: date, days: Sequence[Reconciled]
) -> None:
    """The days take the place of all from `since` on."""
    own = reconciliation.c.market_id == market_id
    connection.execute(delete(reconciliation).where(own, reconciliation.c.date >= since))
    if rows := [day._asdict() | {"market_id": market_id} for day in days]:
        connection.execute(insert(reconciliation), rows)
    connection.execute(delete(reconciled).filter_by(market_id=market_id))
    connection.execute(insert(reconciled), basis._asdict() | {"market_id": market_id})
