"""A database that lives in memory, for as long as something refers to it."""

import sqlite3
import uuid
import weakref
from contextlib import closing

from sqlalchemy import URL, Engine, select

from subset_ssd.store.database import Database
from subset_ssd.store.held_prices import HeldPrices
from subset_ssd.store.sqlite import sqlite_engine
from subset_ssd.store.tables import metadata
from subset_ssd.store.tables.market import prices
from subset_ssd.store.views.definitions import create_views


class MemoryDatabase(Database):
    """Empty, or a copy of the one that was pickled as `image`."""

    def __init__(self, image: bytes | None = None) -> None:
        name = f"file:subset-ssd-{uuid.uuid4().hex}"
        access = {"mode": "memory", "cache": "shared", "uri": "true", "check_same_thread": "false"}
        self.url, self.is_sqlite = URL.create("sqlite", database=name, query=access), True
        self.engine = sqlite_engine(self.url, read_only=False)
        HeldPrices(self.engine)
        # SQLite frees it with its last connection, which the pool may close at any time.
        uri = f"{name}?mode=memory&cache=shared"
        self._keeper = sqlite3.connect(uri, uri=True, check_same_thread=False)
        self._free = weakref.finalize(self, _free, self.engine, self._keeper)
        if image is None:
            with self.writing() as connection:  # It is never upgraded, so it needs no migrations.
                metadata.create_all(connection, checkfirst=False)
                create_views(connection)
        else:
            with closing(sqlite3.connect(":memory:")) as copy:
                copy.deserialize(image)
                copy.backup(self._keeper)

    def __repr__(self) -> str:
        return "in memory"

    def __reduce__(self) -> tuple[type[Database], tuple[object, ...]]:
        with self.reading() as connection:  # To ask for the prices makes rows of them.
            connection.execute(select(prices).limit(1)).all()
        return MemoryDatabase, (self._keeper.serialize(),)

    def close(self) -> None:
        self._free()


def _free(engine: Engine, keeper: sqlite3.Connection) -> None:
    engine.dispose()
    keeper.close()
