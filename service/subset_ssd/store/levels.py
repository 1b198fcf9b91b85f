"""Reading many series at once, as a matrix.

A replay reads about a million values. To fetch a row for each would take longer than to solve, so
the database sends one row for each series, with its dates and its values packed side by side.
"""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import (
    Column,
    ColumnElement,
    Connection,
    Date,
    Integer,
    cast,
    func,
    literal_column,
    select,
)

from subset_ssd.portfolio.history import Numbers
from subset_ssd.store.held_prices import held_series
from subset_ssd.store.tables.market import prices, series

_EPOCH = date(2000, 1, 1)
_POSTGRES_EPOCH = np.datetime64(_EPOCH)


def read_levels(
    connection: Connection,
    values: Column[float],
    owner: int,
    series_ids: Mapping[str, int],
    days: Sequence[date],
) -> Numbers:
    """Days x series of the market `owner`, with NaN where there is no value."""
    if not days:
        return np.empty((0, len(series_ids)))
    columns = {series_id: column for column, series_id in enumerate(series_ids.values())}
    levels = np.full((len(columns), (days[-1] - days[0]).days + 1), np.nan)
    for series_id, offsets, found in _series(connection, values, owner, days[0], days[-1]):
        if series_id in columns:
            levels[columns[series_id], offsets] = found
    return np.ascontiguousarray(levels[:, [(day - days[0]).days for day in days]].T)


def _series(
    connection: Connection, values: Column[float], owner: int, first: date, last: date
) -> Iterator[tuple[int, NDArray[np.intp], Numbers]]:
    """Each one's id, its days counted from `first`, and its values."""
    if values is prices.c.value and (held := held_series(connection)):
        for series_id, (_, rows) in held.items():
            counted = rows["day"].astype(np.intp) - first.toordinal()
            within = slice(*counted.searchsorted([0, (last - first).days + 1]))
            yield series_id, counted[within], rows["value"][within]
        return
    table, on_sqlite = values.table.c, connection.dialect.name == "sqlite"
    if on_sqlite:
        packed = func.group_concat(table.date), func.packed_doubles(values)
    else:
        packed = _joined(func.date_send(table.date)), _joined(func.float8send(values))
    query = select(table.series_id, *packed).where(
        table.series_id.in_(select(series.c.id).where(series.c.market_id == owner)),
        table.date.between(first, last),
    )

    @cache  # Most series have the same dates.
    def offsets(dates: Any) -> NDArray[np.intp]:
        if on_sqlite:
            found = np.array(dates.split(","), "datetime64[D]")
        else:
            found = _POSTGRES_EPOCH + np.frombuffer(dates, ">i4").astype("timedelta64[D]")
        return np.array(found - np.datetime64(first), np.intp)

    for series_id, dates, doubles in connection.execute(query.group_by(table.series_id)):
        yield series_id, offsets(dates), np.frombuffer(doubles, ">f8")


def ordinal(dialect: str, day: ColumnElement[Any]) -> ColumnElement[int]:
    """A date as Python counts it. Plain numbers go from the driver straight into an array."""
    if dialect == "sqlite":
        return cast(func.julianday(day) - 1721424.5, Integer)
    return cast(day - cast(_EPOCH, Date), Integer) + _EPOCH.toordinal()


def _joined(pieces: Any) -> Any:
    return func.string_agg(pieces, literal_column("''"))
