"""Connections to a SQLite file, for its owner and for those who may only read it."""

import math
import os
import sqlite3
import struct
import time
from contextlib import closing, suppress
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Connection, Engine, NullPool, QueuePool, create_engine, event

from subset_ssd.errors import DatabaseError, InputError

LOCK_WAIT_SECONDS = 120
OLDEST_VERSION = (3, 35)
"""The first with RETURNING."""

sqlite3.register_adapter(date, date.isoformat)  # The built-in one is deprecated.


def sqlite_engine(url: URL, read_only: bool) -> Engine:
    _require_version()
    # A reader chooses how to open the file anew for each transaction, so it keeps no connection.
    pool = NullPool if read_only else QueuePool
    engine = create_engine(url, connect_args={"timeout": LOCK_WAIT_SECONDS}, poolclass=pool)
    event.listen(engine, "connect", _configure)
    event.listen(engine, "begin", _begin)
    if read_only:
        _only_read(engine, Path(str(url.database)))
    return engine


def use_write_ahead_log(engine: Engine) -> None:
    """Let readers and a writer work at once. The mode stays with the file."""
    deadline = time.monotonic() + LOCK_WAIT_SECONDS
    with closing(engine.raw_connection()) as connection:
        while True:
            try:
                connection.cursor().execute("PRAGMA journal_mode = WAL").fetchall()
                return
            except sqlite3.OperationalError as error:
                # SQLite does not wait by itself for the lock that a change of mode takes.
                if "locked" not in str(error) or time.monotonic() > deadline:
                    raise
                time.sleep(0.05)


def close_keeping_the_log(engine: Engine) -> None:
    """Empty the write-ahead log, but leave its two files in place.

    A user who cannot write the folder cannot read the database without them. SQLite removes them
    when the last connection closes, unless that one is read-only.
    """
    path = Path(str(engine.url.database))
    if _log(path).exists():
        connect = partial(sqlite3.connect, _uri(path), timeout=0, uri=True)
        with suppress(sqlite3.Error), closing(connect()) as last:
            last.execute("PRAGMA schema_version").fetchall()
            try:
                with closing(engine.raw_connection()) as writer:  # It has read the schema already.
                    writer.cursor().execute("PRAGMA busy_timeout = 0").fetchall()
                    writer.cursor().execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchall()
            finally:
                engine.dispose()
    engine.dispose()


def _require_version() -> None:
    if sqlite3.sqlite_version_info < OLDEST_VERSION:
        raise InputError(
            f"this Python has SQLite {sqlite3.sqlite_version}, and subset-ssd needs "
            f"{'.'.join(map(str, OLDEST_VERSION))} or later. Install it under a Python that brings "
            "its own SQLite (from conda-forge, or `uv python install`), or use PostgreSQL (--db)."
        )


class _PackedDoubles:
    """An aggregate that gives the bytes of its values, as PostgreSQL's `float8send` does."""

    def __init__(self) -> None:
        self._values: list[float] = []
        self.step = self._values.append

    def finalize(self) -> bytes:
        return struct.pack(f">{len(self._values)}d", *self._values)


def _configure(connection: sqlite3.Connection, _: object) -> None:
    connection.isolation_level = None  # We emit BEGIN, so that DDL rolls back too.
    connection.execute("PRAGMA foreign_keys = ON")
    connection.create_aggregate("packed_doubles", 1, _PackedDoubles)  # type: ignore[arg-type]
    try:
        connection.execute("SELECT sqrt(1), power(1, 1)")
    except sqlite3.OperationalError:  # This SQLite was built without its math functions.
        connection.create_function("sqrt", 1, lambda x: x and math.sqrt(x))
        connection.create_function("power", 2, lambda x, y: None if None in (x, y) else x**y)


def _begin(connection: Connection) -> None:
    connection.exec_driver_sql(connection.get_execution_options().get("begin", "BEGIN"))


def _only_read(engine: Engine, path: Path) -> None:
    """Leave the file, and the files beside it, as they were found."""

    @event.listens_for(engine, "do_connect")
    def connect(_dialect: object, record: Any, _arguments: object, options: Any) -> Any:
        if _log(path).exists():
            access = "mode=ro"
        elif os.access(path, os.W_OK) and os.access(path.parent, os.W_OK):
            access = "mode=rw"  # It removes the log that it makes.
        elif Path(f"{path.resolve()}-journal").exists():
            access = "mode=ro"
        else:
            # We cannot make the log, or would make one that the owner cannot write. Nobody has the
            # file open, so it is read without locks, and `check` sees if a writer has come since.
            access, record.info["unlocked_since"] = "immutable=1", _state(path)
        connection = sqlite3.connect(_uri(path, access), uri=True, **options)
        connection.execute("PRAGMA query_only = ON")
        return connection

    @event.listens_for(engine, "commit")
    def check(connection: Connection) -> None:
        if (before := connection.info.get("unlocked_since")) and before != _state(path):
            raise DatabaseError(f"database {path} changed while it was being read. Try again.")


def _log(path: Path) -> Path:
    return Path(f"{path.resolve()}-wal")


def _uri(path: Path, access: str = "mode=ro") -> str:
    return f"{path.as_uri()}?{access}"


def _state(path: Path) -> tuple[int, int] | None:
    with suppress(OSError):
        status = path.stat()
        return status.st_mtime_ns, status.st_size
    return None
