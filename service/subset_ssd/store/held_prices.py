"""Prices that a database in memory keeps as arrays, until some SQL asks for their table.

To insert a million rows and read them back takes longer than to solve, and most backtests never
need them as rows. The few readers that a run uses look here first. Any other finds the table full.
"""

import re
from collections.abc import Iterable, Mapping
from datetime import date
from itertools import repeat
from threading import Lock
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import Connection, Engine, event, select

from subset_ssd.portfolio.events import CLOSE, Closes
from subset_ssd.store.database import insert_rows
from subset_ssd.store.tables.market import prices

Series = Mapping[int, tuple[int, NDArray[np.void]]]
"""By id: the import, and its rows of `PRICE` in order of day."""
_OF_THE_TABLE = re.compile(r"\b(v_)?prices\b")


class HeldPrices:
    """The prices are all here or all in the table, and they follow its transactions."""

    def __init__(self, engine: Engine) -> None:
        self.series: Series = {}
        self._committed: Series = {}
        self._lock = Lock()
        engine.update_execution_options(held_prices=self)
        event.listen(engine, "before_cursor_execute", self._before_a_statement)
        event.listen(engine, "commit", self._commit)
        event.listen(engine, "rollback", self._roll_back)

    def take(
        self, connection: Connection, import_id: int, rows: Iterable[tuple[int, NDArray[np.void]]]
    ) -> bool:
        """Only the first prices of a series are held. False if these belong in the table."""
        given = [(number, (import_id, own)) for number, own in rows]
        series = {**self.series, **dict(given)}
        if len(series) < len(self.series) + len(given):
            self.store(connection)
            return False
        if not self.series and connection.execute(select(prices).limit(1)).first():
            return False
        self.series = series
        return True

    def store(self, connection: Connection) -> None:
        """Move them into the table, where NaN becomes NULL."""
        for number, (origin, rows) in self.series.items():
            days = map(date.fromordinal, rows["day"].tolist())
            figures = (rows[name].tolist() for name in ("value", "quoted", "unscaled"))
            insert_rows(connection, prices, zip(repeat(number), days, *figures, repeat(origin)))
        self.series = {}

    def _before_a_statement(self, connection: Connection, _: Any, statement: str, *__: Any) -> None:
        if not _OF_THE_TABLE.search(statement):
            return
        if _writes(connection):
            self.store(connection)
        else:  # A reader's transaction may be rolled back, and other threads may be reading too.
            with self._lock:
                if self.series:
                    with connection.engine.execution_options(begin="BEGIN").begin() as writer:
                        self.store(writer)

    def _commit(self, connection: Connection) -> None:
        if _writes(connection):
            self._committed = self.series

    def _roll_back(self, connection: Connection) -> None:
        if _writes(connection):
            self.series = self._committed


def held_prices(connection: Connection) -> HeldPrices | None:
    """Those of the connection's database, if it is one that holds them."""
    held: HeldPrices | None = connection.get_execution_options().get("held_prices")
    return held


def held_series(connection: Connection) -> Series:
    """Empty if the prices are in the table. It stays as it is when they are moved there."""
    return held.series if (held := held_prices(connection)) else {}


def held_closes(series: Series, series_id: int, first: date, until: date) -> Closes:
    if series_id not in series:
        return np.empty(0, CLOSE)
    origin, rows = series[series_id]
    rows = rows[slice(*rows["day"].searchsorted([first.toordinal(), until.toordinal()]))]
    closes = np.empty(len(rows), CLOSE)
    closes["day"], closes["value"], closes["import_id"] = rows["day"], rows["value"], origin
    closes["quoted"] = np.where(np.isnan(rows["quoted"]), rows["value"], rows["quoted"])
    return closes


def _writes(connection: Connection) -> bool:
    return "begin" in connection.get_execution_options()
