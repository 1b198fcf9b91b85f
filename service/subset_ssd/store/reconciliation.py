"""The rows behind `v_reconciliation`, and how far they and the findings are up to date."""

from collections.abc import Sequence
from datetime import date, timedelta
from typing import Any, NamedTuple

from sqlalchemy import Connection, delete, func, insert, select

from subset_ssd.portfolio.reconciliation import Reconciled
from subset_ssd.settings import Pricing
from subset_ssd.store.imports import StoredMarket
from subset_ssd.store.tables.market import imports
from subset_ssd.store.tables.securities import constituent_dates, events, reconciled, reconciliation

_OF_RETURNS = ("prices", "indices", "members", "constituents", "events", "fx")
_REACH = timedelta(days=35)
"""An event may replace one that was stored under an earlier date."""


class Basis(NamedTuple):
    """What the rows were worked out from."""

    pricing: Pricing
    import_id: int
    stale_from: date | None = None

    @property
    def benchmark(self) -> str:
        return self.pricing.benchmark


def read_basis(stored: StoredMarket) -> Basis | None:
    row = stored.connection.execute(select(reconciled).filter_by(market_id=stored.id)).first()
    if row is None:
        return None
    pricing = Pricing(*(getattr(row, name) for name in Pricing._fields))
    return Basis(pricing, row.import_id, row.stale_from)


def first_weights(stored: StoredMarket) -> date | None:
    query = select(func.min(constituent_dates.c.date)).filter_by(market_id=stored.id)
    first: date | None = stored.connection.scalar(query)
    return first


def first_changed(stored: StoredMarket, old: Basis) -> date:
    """The earliest day whose returns or findings may have changed since then, or `date.max`."""
    later = (imports.c.market_id == stored.id) & (imports.c.id > old.import_id)
    query = select(imports.c.kind, imports.c.first_date).where(
        later, imports.c.kind.in_(_OF_RETURNS)
    )
    days = [old.stale_from or date.max]
    for kind, day in stored.connection.execute(query):
        if day is None:
            days.append(date.min)
        else:
            days.append(day - _REACH if kind == "events" else day)
    # Closes that are adjusted for a split put all earlier amounts on another basis.
    given = events.c.import_id.in_(select(imports.c.id).where(later, imports.c.kind == "events"))
    splits = select(events).where(given, events.c.event == "split").exists()
    return date.min if stored.connection.scalar(select(splits)) else min(days)


def read_latest(stored: StoredMarket, count: int, before: date) -> list[Reconciled]:
    """In order of date."""
    query = _days(stored, before).order_by(reconciliation.c.date.desc()).limit(count)
    return [Reconciled(*each) for each in stored.connection.execute(query)][::-1]


def large_gaps(stored: StoredMarket, first: date, before: date) -> list[Reconciled]:
    row = reconciliation.c
    query = _days(stored, before).where(row.date >= first, row.suspects.is_not(None))
    return [Reconciled(*each) for each in stored.connection.execute(query)]


def _days(stored: StoredMarket, before: date) -> Any:
    row = reconciliation.c
    query = select(*(row[name] for name in Reconciled._fields))
    return query.where(row.market_id == stored.id, row.date < before)


def write_reconciliation(
    connection: Connection, market_id: int, basis: Basis, since: date, days: Sequence[Reconciled]
) -> None:
    """The days take the place of all from `since` on."""
    own = reconciliation.c.market_id == market_id
    connection.execute(delete(reconciliation).where(own, reconciliation.c.date >= since))
    if rows := [day._asdict() | {"market_id": market_id} for day in days]:
        connection.execute(insert(reconciliation), rows)
    connection.execute(delete(reconciled).filter_by(market_id=market_id))
    own_row = {"market_id": market_id, "import_id": basis.import_id, "stale_from": basis.stale_from}
    connection.execute(insert(reconciled), basis.pricing._asdict() | own_row)
