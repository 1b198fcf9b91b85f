"""The index on each date that has a constituents file: reading it, and writing it."""

from collections.abc import Mapping
from datetime import date

from sqlalchemy import Connection, delete, insert, select

from subset_ssd.store.database import Database, insert_rows
from subset_ssd.store.imports import Constituent, ConstituentsChange, StoredMarket
from subset_ssd.store.tables.market import revisions, series
from subset_ssd.store.tables.securities import constituent_dates, constituents


def constituent_days(stored: StoredMarket) -> dict[int, float | None]:
    """Each day that has constituents, in order, with their market value if it is known."""
    query = select(constituent_dates.c.date, constituent_dates.c.value)
    rows = stored.connection.execute(query.filter_by(market_id=stored.id).order_by("date"))
    return {day.toordinal(): value for day, value in rows}


def read_constituents(stored: StoredMarket, day: int) -> dict[str, Constituent]:
    row = constituents.c
    # Naming the series lets the key find each row, however long the history is.
    own = select(series.c.id).where(series.c.market_id == stored.id)
    query = select(row.series_id, row.weight, row.shares, row.price)
    query = query.where(row.series_id.in_(own), row.date == date.fromordinal(day))
    symbols = {series_id: symbol for symbol, series_id in stored.assets.items()}
    rows = stored.connection.execute(query)
    return dict(sorted((symbols[series_id], Constituent(*rest)) for series_id, *rest in rows))


def read_identifiers(database: Database, market: str) -> dict[str, str]:
    """For each ISIN or other identifier that constituents have had, its latest symbol.

    That may be a symbol which an event has since replaced.
    """
    with database.reading() as connection:
        timelines = StoredMarket(connection, market).facts("identifiers")
    dated = [(day, name, s) for s, known in timelines.items() for day, name in known.items()]
    return {name: symbol for _, name, symbol in sorted(dated)}


def write_constituents(
    connection: Connection,
    market_id: int,
    import_id: int,
    series_ids: Mapping[str, int],
    change: ConstituentsChange,
) -> None:
    day = date.fromordinal(change.day)
    key = {"market_id": market_id, "date": day}
    if change.replaces is not None:
        origin = connection.scalar(select(constituent_dates.c.import_id).filter_by(**key))
        revision = {"import_id": import_id, "old_import_id": origin, "kind": "constituents"}
        pairs = (
            (symbol, change.replaces.get(symbol), change.lines.get(symbol))
            for symbol in sorted({*change.replaces, *change.lines})
        )
        rows = [
            revision
            | {"symbol": symbol, "date": day}
            | {"old_value": old and old.weight, "new_value": new and new.weight}
            | {"old_quoted": old and old.price, "new_quoted": new and new.price}
            for symbol, old, new in pairs
            if old != new
        ]
        connection.execute(insert(revisions), rows)
        own = constituents.c.series_id.in_(select(series.c.id).filter_by(market_id=market_id))
        connection.execute(delete(constituents).where(own, constituents.c.date == day))
        connection.execute(delete(constituent_dates).filter_by(**key))
    totals = {"lines": len(change.lines), "value": change.value, "import_id": import_id}
    connection.execute(insert(constituent_dates), key | totals)
    text = day.isoformat()
    lines = ((series_ids[s], text, *line, import_id) for s, line in change.lines.items())
    insert_rows(connection, constituents, lines)
