"""A view as a pandas frame, whose types are the same on both databases and with no rows."""

from typing import Any

import pandas as pd
from sqlalchemy import Boolean, Date, column, select, table

from subset_ssd.errors import InputError
from subset_ssd.settings import did_you_mean
from subset_ssd.store.database import Database
from subset_ssd.store.tables.base import Moment
from subset_ssd.store.views.definitions import definitions
from subset_ssd.store.views.reading import columns_of, typed_column

_DTYPES: dict[type, str] = {Date: "datetime64[us]", Moment: "datetime64[us, UTC]", Boolean: "bool"}
_ORDER = (
    *("account", "run_id", "as_of", "date", "first_date", "peak_date", "position", "alert_id"),
    *("year", "month", "symbol", "sector", "name", "category"),
)
_MAY_BE_EMPTY_TEXT = (
    *("strategy", "market", "symbol", "other_symbol", "sector", "binding_sector", "subset"),
    *("kind", "status", "event", "reason", "note", "message", "path", "variant", "source"),
    *("settings", "version", "input_digest", "delivery_error", "scenarios", "name", "category"),
    *("account", "benchmark", "benchmark_kind"),
)
"""Where there is no value to show a column's type, these are text and the others are numbers."""


def read_frame(database: Database, view: str, **owners: object) -> pd.DataFrame:
    """The rows that belong to the first of the `owners` that is a column, such as `run_id=3`."""
    if view not in (views := definitions(database.engine.dialect.name)):
        raise InputError(f"there is no view '{view}'{did_you_mean(view, views)}")
    with database.reading() as connection:
        columns = columns_of(connection, view)
        names, query = [each.name for each in columns], select(table(view, *columns))
        if owner := next((name for name in owners if name in names), None):
            query = query.where(column(owner) == owners[owner])
        rows = connection.execute(query).all()
    cells = zip(*rows, strict=True) if rows else [()] * len(names)
    frame = pd.DataFrame(dict(zip(names, map(_series, names, cells), strict=True)))
    # Sorted here, because each database collates in its own way.
    return frame.sort_values([name for name in _ORDER if name in names], ignore_index=True)


def _series(name: str, cells: tuple[Any, ...]) -> pd.Series:
    if dtype := _DTYPES.get(type(typed_column(name).type)):
        return pd.Series(cells, dtype=dtype)
    if any(cell is not None for cell in cells):
        return pd.Series(cells)
    return pd.Series(cells, dtype="str" if name in _MAY_BE_EMPTY_TEXT else "float64")
