"""New databases, copied from one that has been migrated, since migrating is slow."""

import sqlite3
import uuid
from contextlib import closing
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

from sqlalchemy import Engine, event, make_url

from subset_ssd.store.schema import open_database


@cache
def blank_database():
    """The bytes of a SQLite file with our tables and no rows."""
    with TemporaryDirectory() as scratch:
        path = Path(scratch, "blank.db")
        open_database(str(path)).close()
        return path.read_bytes()


def read_image(path):
    """All of a SQLite database, with what its log holds."""
    with closing(sqlite3.connect(f"{path.as_uri()}?mode=ro", uri=True)) as connection:
        return connection.serialize()


def write_image(path, image):
    """Replace all of a SQLite database. Others may have it open."""
    with closing(sqlite3.connect(":memory:")) as copy, closing(sqlite3.connect(path)) as target:
        copy.deserialize(image[:18] + b"\1\1" + image[20:])  # One in memory cannot have a log.
        target.execute("PRAGMA synchronous = OFF")
        copy.backup(target)


class PostgresServer:
    """Makes databases on the server at `url`."""

    def __init__(self, url):
        import psycopg

        self._url, self._admin = make_url(url), psycopg.connect(url, autocommit=True)
        self._blank = self.create(migrated=False)
        open_database(self._blank).close()

    def create(self, migrated):
        name = f"subset_ssd_test_{uuid.uuid4().hex}"
        template = make_url(self._blank).database if migrated else "DEFAULT"
        self._admin.execute(f"CREATE DATABASE {name} TEMPLATE {template}")
        return self._url.set(database=name).render_as_string(hide_password=False)

    def drop(self, url):
        self._admin.execute(f"DROP DATABASE {make_url(url).database} WITH (FORCE)")

    def close(self):
        self.drop(self._blank)
        self._admin.close()


class _CompiledStatements(dict):
    """SQLAlchemy keeps them for one engine, and each command of each test has its own."""

    def get(self, key):
        return super().get((key[0].name, *key[1:]))

    def __setitem__(self, key, statement):
        super().__setitem__((key[0].name, *key[1:]), statement)


def share_compiled_statements():
    shared = _CompiledStatements()
    event.listen(Engine, "engine_connect", lambda c: c.execution_options(compiled_cache=shared))
