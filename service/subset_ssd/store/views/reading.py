"""Reading the views, so that what we print is what an analyst's query returns."""

from collections.abc import Sequence
from datetime import date
from typing import Any

from sqlalchemy import Boolean, ColumnClause, Date, FromClause, column, select, table, text

from subset_ssd.store.database import Connection, Database
from subset_ssd.store.tables.base import Moment
from subset_ssd.store.views.periods import RunPeriod, view_during

Row = dict[str, Any]


def read_view(
    database: Database,
    view: str,
    run_ids: Sequence[int],
    *order: str,
    as_of: date | None = None,
    period: RunPeriod | None = None,
) -> list[Row]:
    """The rows of the given runs, run by run, with the same Python types on both databases."""
    with database.reading() as connection:
        columns = columns_of(connection, view)
        source: FromClause = table(view, *columns)
        if period:
            source = view_during(connection.dialect.name, view, period).columns(*columns).subquery()
        query = select(source).order_by(*(source.c[name] for name in order))
        if as_of:
            query = query.where(source.c.as_of == as_of)
        # One query for each run lets the database skip all the others.
        return [
            dict(row)
            for run_id in run_ids
            for row in connection.execute(query.where(source.c.run_id == run_id)).mappings()
        ]


def columns_of(connection: Connection, view: str) -> list[ColumnClause[Any]]:
    names = connection.execute(select(text("*")).select_from(table(view)).limit(0)).keys()
    return [*map(typed_column, names)]


def typed_column(name: str) -> ColumnClause[Any]:
    """SQLite's views do not say which columns are dates, times or flags. Their names do."""
    if name.endswith("date") or name in ("as_of", "window_start"):
        return column(name, Date)
    if name.endswith("_at"):
        return column(name, Moment)
    if name.startswith("is_") or name in ("late", "scaled"):
        return column(name, Boolean)
    return column(name)
