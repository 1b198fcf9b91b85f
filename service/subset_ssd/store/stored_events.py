"""A market's events as an import finds them, and writing its changes to them."""

from collections.abc import Collection
from datetime import date

from sqlalchemy import Connection, delete, insert, select

from subset_ssd.portfolio.events import ADD_UP, ENDINGS, Event, in_sets, spell_terms, total
from subset_ssd.portfolio.symbols import spelling_key
from subset_ssd.store.database import Database
from subset_ssd.store.events import market_events
from subset_ssd.store.imports import EventChange, StoredMarket
from subset_ssd.store.tables.market import imports, revisions
from subset_ssd.store.tables.securities import events


def stored_events(
    stored: StoredMarket, symbols: Collection[str] | None = None
) -> list[EventChange]:
    """All, or those of a few symbols. A day's dividends or splits are one, with their rows."""
    query = select(*(events.c[name] for name in Event._fields), events.c.source)
    query = query.where(events.c.market_id == stored.id)
    if symbols is not None:
        query = query.where(events.c.symbol.in_(symbols))
    found = [(Event(*row[:-1]), row.source) for row in stored.connection.execute(query)]
    sources = dict(found)
    sets = in_sets(event for event, _ in found)
    return [EventChange(total(rows), sources[rows[0]], rows=rows) for rows in sets]


def read_endings(database: Database, market: str) -> dict[str, date]:
    """The day of each symbol's first merger or delisting, by `spelling_key`."""
    with database.reading() as connection:
        known = market_events(connection, StoredMarket(connection, market).id)
    latest_first = sorted(known, key=lambda event: event.date, reverse=True)
    return {spelling_key(e.symbol): e.date for e in latest_first if e.event in ENDINGS}


def withdrawn_events(stored: StoredMarket) -> set[tuple[date, str, str]]:
    """The date, symbol and kind of each event that a file has withdrawn or replaced."""
    query = select(revisions.c.date, revisions.c.symbol, revisions.c.old_text)
    query = query.join(imports, imports.c.id == revisions.c.import_id)
    query = query.where(imports.c.market_id == stored.id, imports.c.kind == "events")
    rows = stored.connection.execute(query)
    return {(day, symbol, terms.split()[0]) for day, symbol, terms in rows}


def write_events(
    connection: Connection, market_id: int, import_id: int, changes: list[EventChange]
) -> None:
    for change in changes:
        if old := change.replaces:
            named = ("date", "symbol", "event") if old.event in ADD_UP else Event._fields
            terms = [events.c[name] == getattr(old, name) for name in named]
            own = events.c.market_id == market_id, *terms
            origin = connection.scalar(select(events.c.import_id).where(*own))
            connection.execute(delete(events).where(*own))
            new = change.event
            moved = f", on {new.date}" if new and new.date != old.date else ""
            revision = {"kind": "events", "symbol": old.symbol, "date": old.date}
            revision |= {"old_text": spell_terms(old), "new_text": new and spell_terms(new) + moved}
            connection.execute(
                insert(revisions).values(import_id=import_id, old_import_id=origin, **revision)
            )
    origins = {"market_id": market_id, "import_id": import_id}
    given = ((row, c.source) for c in changes if c.event for row in c.rows or [c.event])
    if rows := [row._asdict() | origins | {"source": source} for row, source in given]:
        connection.execute(insert(events), rows)
