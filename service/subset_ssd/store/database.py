"""Connections and transactions, the same to the caller on SQLite and PostgreSQL."""

import math
import re
import sqlite3
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, closing, contextmanager
from datetime import date
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Connection, Engine, Table, create_engine, event, func, make_url, select
from sqlalchemy.dialects import postgresql, sqlite
from sqlalchemy.exc import ArgumentError, DBAPIError

from subset_ssd.errors import DatabaseError, InputError

LOCK_WAIT_SECONDS = 120

sqlite3.register_adapter(date, date.isoformat)  # The built-in one is deprecated.


class Database:
    """One database. `store.schema.open_database` also creates it and checks its version."""

    def __init__(self, location: str) -> None:
        self.url = _parse(location)
        self.is_sqlite = self.url.get_backend_name() == "sqlite"
        self.engine = _sqlite_engine(self.url) if self.is_sqlite else _postgres_engine(self.url)

    def __repr__(self) -> str:
        """Safe to show: it has no password, in the address or among its options."""
        if self.is_sqlite:
            return str(self.url.database)
        return self.url.set(drivername="postgresql", query={}).render_as_string()

    def __reduce__(self) -> tuple[type["Database"], tuple[str]]:
        return Database, (self.url.render_as_string(hide_password=False),)

    def close(self) -> None:
        self.engine.dispose()

    def reading(self) -> AbstractContextManager[Connection]:
        """A transaction whose queries all see the same moment."""
        if self.is_sqlite:
            return self._transaction()
        return self._transaction(isolation_level="REPEATABLE READ")

    def writing(self) -> AbstractContextManager[Connection]:
        """A transaction that is stored whole or not at all. Never solve or download inside it."""
        return self._transaction(begin="BEGIN IMMEDIATE")

    @contextmanager
    def _transaction(self, **options: Any) -> Iterator[Connection]:
        with self.plain_errors(), self.engine.connect() as connection:  # noqa: SIM117
            with connection.execution_options(**options).begin():
                yield connection

    @contextmanager
    def plain_errors(self) -> Iterator[None]:
        """Turn a driver's errors into one line of ours, free of SQL, data and passwords."""
        try:
            yield
        except (DBAPIError, self.engine.dialect.loaded_dbapi.Error) as error:
            message = " ".join(str(getattr(error, "orig", error)).split())
            for secret in (self.url.password, self.url.query.get("password")):
                message = message.replace(str(secret), "***") if secret else message
            kind = InputError if message == "file is not a database" else DatabaseError
            raise kind(f"database {self}: {message}") from None


def lock(connection: Connection, name: str) -> None:
    """Let one writer at a time past this point, until its transaction ends."""
    if connection.dialect.name == "postgresql":  # SQLite has one writer anyway.
        connection.execute(select(func.pg_advisory_xact_lock(_lock_key(name))))


def is_locked(connection: Connection, name: str) -> bool:
    """Whether another transaction on PostgreSQL holds `lock(name)`."""
    return not connection.scalar(select(func.pg_try_advisory_xact_lock_shared(_lock_key(name))))


def _lock_key(name: str) -> Any:
    return func.hashtext(f"subset-ssd {name}")


def insert_new(connection: Connection, table: Table, rows: Sequence[Mapping[str, Any]]) -> None:
    """Insert the rows, except those whose unique key is already taken."""
    dialect = postgresql if connection.dialect.name == "postgresql" else sqlite
    if rows:
        connection.execute(dialect.insert(table).on_conflict_do_nothing(), rows)


def insert_rows(
    connection: Connection, table: Table, rows: Iterable[Sequence[Any]], columns: Sequence[str] = ()
) -> None:
    """Insert rows of plain Python values, by default for all the table's columns in order.

    They go straight through the driver: SQLAlchemy's work for each row would triple the time.
    """
    columns = columns or table.columns.keys()
    names = ", ".join(f'"{name}"' for name in columns)
    cursor: Any = connection.connection.cursor()
    with closing(cursor):
        if connection.dialect.name == "postgresql":
            with cursor.copy(f"COPY {table.name} ({names}) FROM STDIN") as copy:
                for row in rows:
                    copy.write_row(row)
        else:
            marks = ", ".join("?" * len(columns))
            cursor.executemany(f"INSERT INTO {table.name} ({names}) VALUES ({marks})", rows)


def _parse(location: str) -> URL:
    try:
        url = make_url(location) if "://" in location else URL.create("sqlite", database=location)
    except (ArgumentError, ValueError):
        url = None
    if url is None or _misplaces_a_password(url):
        raise InputError(
            "the database should be a file's path, or postgresql://USER:PASSWORD@HOST/NAME "
            "with any @, : or / in the password percent-encoded"
        )
    backend = url.get_backend_name()
    if backend in ("postgres", "postgresql"):
        return url.set(drivername="postgresql+psycopg")
    if backend != "sqlite":
        raise InputError(f"the database must be SQLite or PostgreSQL, not {backend}")
    if url.database in (None, "", ":memory:"):
        raise InputError("a SQLite database needs a file: one in memory would keep nothing")
    path = Path(str(url.database)).expanduser().absolute()
    if not path.parent.is_dir():
        raise InputError(f"the database's folder {path.parent} does not exist")
    return URL.create("sqlite", database=str(path))


def _misplaces_a_password(url: URL) -> bool:
    """Errors show the host and the path. A bare @, or a mistyped address, can put it there."""
    if url.get_backend_name() == "sqlite":
        return bool(re.search(r"^postgres(ql)?(:|//)|:[^/\\]*@|password\s*=", url.database or ""))
    return "@" in f"{url.host}{url.database}"


def _postgres_engine(url: URL) -> Engine:
    # A dead peer must end in an error, not in a wait without end. The address may say otherwise.
    patience = {"connect_timeout": "10", "keepalives_idle": "60", "tcp_user_timeout": "120000"}
    try:
        return create_engine(
            url.set(query=patience | dict(url.query)),
            pool_pre_ping=True,
            connect_args={"prepare_threshold": None},  # Prepared statements break some poolers.
        )
    except ImportError:
        raise InputError(
            "PostgreSQL needs the `postgres` extra: pip install '.[postgres]' in the checkout"
        ) from None


def _sqlite_engine(url: URL) -> Engine:
    engine = create_engine(url, connect_args={"timeout": LOCK_WAIT_SECONDS})

    @event.listens_for(engine, "connect")
    def configure(connection: sqlite3.Connection, _: object) -> None:
        connection.isolation_level = None  # We emit BEGIN, so that DDL rolls back too.
        connection.execute("PRAGMA foreign_keys = ON")
        try:
            connection.execute("SELECT sqrt(1), power(1, 1)")
        except sqlite3.OperationalError:  # This SQLite was built without its math functions.
            connection.create_function("sqrt", 1, lambda x: x and math.sqrt(x))
            connection.create_function("power", 2, lambda x, y: None if None in (x, y) else x**y)

    @event.listens_for(engine, "begin")
    def begin(connection: Connection) -> None:
        connection.exec_driver_sql(connection.get_execution_options().get("begin", "BEGIN"))

    return engine
