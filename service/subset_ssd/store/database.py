"""Connections and transactions, the same to the caller on SQLite and PostgreSQL."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, closing, contextmanager, nullcontext
from importlib import import_module
from itertools import chain, islice
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Engine, Table, func, make_url, select
from sqlalchemy import Connection as Connection
from sqlalchemy.exc import ArgumentError, DBAPIError

from subset_ssd.errors import DatabaseError, DatabaseSilentError, InputError
from subset_ssd.store.sqlite import LOCK_WAIT_SECONDS as LOCK_WAIT_SECONDS
from subset_ssd.store.sqlite import close_keeping_the_log, sqlite_engine

_SEVERAL_HOSTS = re.compile(r"(postgres[\w+]*://(?:[^/?@]*@)?)([^/?@]*,[^/?@]*)((?:[/?].*)?)")

_SQLITE_VARIABLES = 999
"""The most that one statement takes before SQLite 3.32."""


class Database:
    """One database. `store.schema.open_database` also creates it and checks its version.

    Once `in_a_hurry()` is true, PostgreSQL gets only a few seconds to answer each statement.
    """

    def __init__(
        self,
        location: str,
        *,
        read_only: bool = False,
        in_a_hurry: Callable[[], bool] = lambda: False,
    ) -> None:
        self.url, self._read_only = _parse(location), read_only
        self.is_sqlite = self.url.get_backend_name() == "sqlite"
        if self.is_sqlite:
            self.engine = sqlite_engine(self.url, read_only)
        else:
            self.engine = _postgres_engine(self.url, read_only, in_a_hurry)

    def __repr__(self) -> str:
        """Safe to show: it has no password, in the address or among its options."""
        if self.is_sqlite:
            return str(self.url.database)
        place = {key: self.url.query[key] for key in ("host", "port") if key in self.url.query}
        shown = self.url.set(drivername="postgresql", query=place).render_as_string()
        return shown.replace("%2C", ",").replace("%2F", "/")

    def __reduce__(self) -> tuple[type["Database"], tuple[object, ...]]:
        return Database, (self.url.render_as_string(hide_password=False),)

    def close(self) -> None:
        if self.is_sqlite and not self._read_only:
            close_keeping_the_log(self.engine)
        else:
            self.engine.dispose()

    def reading(self) -> AbstractContextManager[Connection]:
        """A transaction whose queries all see the same moment."""
        return self._transaction(snapshot=True)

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
            cause = getattr(error, "orig", error)
            message = " ".join(str(cause).split())
            for secret in (self.url.password, self.url.query.get("password")):
                message = message.replace(str(secret), "***") if secret else message
            if message == "file is not a database":
                raise InputError(f"database {self}: {message}") from None
            kind = DatabaseSilentError if getattr(cause, "silent", False) else DatabaseError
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
    dialect = import_module(f"sqlalchemy.dialects.{connection.dialect.name}")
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
            # Many rows to a statement take half the time of `executemany`.
            marks, values = f"({', '.join('?' * len(columns))})", chain.from_iterable(rows)
            while some := list(islice(values, _SQLITE_VARIABLES // len(columns) * len(columns))):
                listed = ", ".join([marks] * (len(some) // len(columns)))
                cursor.execute(f"INSERT INTO {table.name} ({names}) VALUES {listed}", some)


def _parse(location: str) -> URL:
    try:
        url = _url(location) if "://" in location else URL.create("sqlite", database=location)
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


def _url(location: str) -> URL:
    """libpq takes `HOST:PORT,HOST:PORT`, which SQLAlchemy wants among the options."""
    if not (several := _SEVERAL_HOSTS.fullmatch(location)):
        return make_url(location)
    places = [make_url(f"postgresql://{place}") for place in several[2].split(",")]
    hosts = ",".join(place.host or "" for place in places)
    ports = ",".join(str(place.port or 5432) for place in places)
    return make_url(several[1] + several[3]).update_query_dict({"host": hosts, "port": ports})


def _misplaces_a_password(url: URL) -> bool:
    """Errors show the host and the path. A bare @, or a mistyped address, can put it there."""
    if url.get_backend_name() == "sqlite":
        return bool(re.search(r"^postgres(ql)?(:|//)|:[^/\\]*@|password\s*=", url.database or ""))
    return "@" in f"{url.host}{url.database}"


def _postgres_engine(url: URL, read_only: bool, in_a_hurry: Callable[[], bool]) -> Engine:
    try:
        from subset_ssd.store.postgres import postgres_engine
    except ImportError:
        raise InputError(
            "PostgreSQL needs the `postgres` extra: pip install '.[postgres]' in the checkout"
        ) from None
    try:
        return postgres_engine(url, read_only, in_a_hurry)
    except ArgumentError:
        raise InputError("the database's address needs one port, a number, for each host") from None


class _Frozen(Database):
    def __init__(self, database: Database, connection: Connection) -> None:
        vars(self).update(vars(database))
        self._connection = connection

    def reading(self) -> AbstractContextManager[Connection]:
        return nullcontext(self._connection)


@contextmanager
def frozen(database: Database) -> Iterator[Database]:
    """The database as it is now: every read shares one transaction, which blocks no writer."""
    with database.reading() as connection:
        yield _Frozen(database, connection)
