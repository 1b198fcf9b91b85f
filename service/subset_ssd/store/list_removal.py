"""`remove constituents`: deleting one day's list, and the prices and facts that only it gave."""

from datetime import date
from typing import Any

from sqlalchemy import Connection, Select, delete, func, insert, select, update

from subset_ssd.portfolio.constituents import Constituents
from subset_ssd.store.constituents import read_constituents, write_list
from subset_ssd.store.events import FROM_CONSTITUENTS
from subset_ssd.store.imports import ConstituentsChange, EventChange, StoredMarket
from subset_ssd.store.stored_events import stored_events, write_events
from subset_ssd.store.tables import market as tables
from subset_ssd.store.tables.securities import (
    constituent_dates,
    constituents,
    countries,
    identifiers,
    listings,
)


def remove_list(connection: Connection, market: str, import_id: int, day: date) -> None:
    stored = StoredMarket(connection, market)
    assert stored.id
    lines = read_constituents(stored, day.toordinal())
    removal = ConstituentsChange(day.toordinal(), Constituents(), None, lines)
    write_list(connection, stored.id, import_id, removal)
    proven = (each.event for each in stored_events(stored) if each.source == FROM_CONSTITUENTS)
    withdrawn = [
        EventChange(None, FROM_CONSTITUENTS, event)
        for event in proven
        if event and event.date == day
    ]
    write_events(connection, stored.id, import_id, withdrawn)
    _remove_closes(stored, import_id, day)
    _hand_on_facts(stored, day)


def settle_listings(connection: Connection, market_id: int) -> None:
    """A listing whose list no longer has the stock passes to the next list that does, or goes."""
    row, line, later = listings.c, constituents.c, listings.alias().c
    listed = select(func.min(line.date))
    listed = listed.where(line.series_id == row.series_id, line.date >= row.effective)
    restated = select(func.min(later.effective))
    restated = restated.where(later.series_id == row.series_id, later.effective > row.effective)
    query = select(
        row.series_id, row.effective, listed.scalar_subquery(), restated.scalar_subquery()
    ).join(tables.series)
    found = connection.execute(query.where(tables.series.c.market_id == market_id)).all()
    for series_id, day, first, until in found:
        own = row.series_id == series_id, row.effective == day
        if first is None or (until and until <= first):
            connection.execute(delete(listings).where(*own))
        elif first != day:
            connection.execute(update(listings).where(*own).values(effective=first))


def _of_lists(stored: StoredMarket) -> Select[Any]:
    return select(tables.imports.c.id).filter_by(market_id=stored.id, kind="constituents")


def _remove_closes(stored: StoredMarket, import_id: int, day: date) -> None:
    row, series = tables.prices.c, tables.series.c
    own = row.series_id.in_(select(series.id).filter_by(market_id=stored.id))
    given = own & (row.date == day) & row.import_id.in_(_of_lists(stored))
    query = select(series.symbol, row.import_id, row.value, func.coalesce(row.quoted, row.value))
    closes = stored.connection.execute(query.where(series.id == row.series_id, given))
    revision = {"import_id": import_id, "kind": "prices", "date": day}
    if revisions := [
        revision | {"symbol": s, "old_import_id": origin, "old_value": value, "old_quoted": quoted}
        for s, origin, value, quoted in closes
    ]:
        stored.connection.execute(insert(tables.revisions), revisions)
    stored.connection.execute(delete(tables.prices).where(given))
    _drop_idle_currencies(stored)


def _drop_idle_currencies(stored: StoredMarket) -> None:
    """One that no price is in would still count among the market's."""
    label, later, price = tables.currencies.c, tables.currencies.alias().c, tables.prices.c
    ended = select(later.series_id).where(
        later.series_id == label.series_id,
        later.effective > label.effective,
        later.effective <= price.date,
    )
    used = select(price.date).where(
        price.series_id == label.series_id,
        price.date >= label.effective,
        ~ended.correlate(tables.currencies, tables.prices).exists(),
    )
    own = select(tables.series.c.id).filter_by(market_id=stored.id, kind="asset")
    idle = label.series_id.in_(own), ~used.correlate(tables.currencies).exists()
    stored.connection.execute(delete(tables.currencies).where(*idle))


def _hand_on_facts(stored: StoredMarket, day: date) -> None:
    """Facts are stored when they change, so the next list still needs those that it repeats."""
    connection, lists = stored.connection, constituent_dates.c
    following = connection.scalar(
        select(func.min(lists.date)).where(lists.market_id == stored.id, lists.date > day)
    )
    for table in (tables.members, tables.sectors, identifiers, countries):
        given = (table.c.effective == day) & table.c.import_id.in_(_of_lists(stored))
        if following:
            later = table.alias().c
            restated = select(later.series_id).where(
                later.effective > day, later.effective <= following
            )
            moved = update(table).where(given, table.c.series_id.not_in(restated))
            connection.execute(moved.values(effective=following))
        connection.execute(delete(table).where(given))
    connection.execute(delete(tables.member_lists).filter_by(market_id=stored.id, effective=day))
