"""Fixtures for all tests: the shared data, and a new database of each kind."""

import gc
import os
import uuid
from pathlib import Path

import pytest

CHECKOUT = Path(__file__).parents[1]


def pytest_collection_finish():
    gc.freeze()  # Or each full collection walks through every module and every test.


def unavailable(reason):
    """Skip, except under .ci/run, which must run everything."""
    if os.environ.get("SUBSET_SSD_TEST_EVERYTHING"):
        pytest.fail(reason)
    pytest.skip(reason)


@pytest.fixture(autouse=True)
def _no_settings_from_the_environment(monkeypatch):
    for name in list(os.environ):
        if name.startswith("SUBSET_SSD_") and not name.startswith("SUBSET_SSD_TEST_"):
            monkeypatch.delenv(name)


@pytest.fixture(scope="session")
def shared_data():
    """The folder that holds `data/` and `expected/`."""
    folder = Path(os.environ.get("SUBSET_SSD_TEST_DATA", CHECKOUT.parent / "shared"))
    if not (folder / "data" / "ff49").is_dir():
        unavailable("the paper's data is not at ../shared, nor at SUBSET_SSD_TEST_DATA")
    return folder.resolve()


@pytest.fixture
def new_postgres_url():
    """A function that makes an empty database on the server at SUBSET_SSD_TEST_POSTGRES."""
    server = os.environ.get("SUBSET_SSD_TEST_POSTGRES")
    if not server:
        unavailable("set SUBSET_SSD_TEST_POSTGRES to a server's URL to test on PostgreSQL")
    import psycopg
    from sqlalchemy import make_url

    names = []

    def create():
        names.append(f"subset_ssd_test_{uuid.uuid4().hex}")
        admin.execute(f"CREATE DATABASE {names[-1]}")
        return make_url(server).set(database=names[-1]).render_as_string(hide_password=False)

    with psycopg.connect(server, autocommit=True) as admin:
        yield create
        for name in names:
            admin.execute(f"DROP DATABASE {name} WITH (FORCE)")


@pytest.fixture(params=["sqlite", "postgres"])
def database_url(request, tmp_path):
    """An empty database; the test runs once on each kind."""
    if request.param == "sqlite":
        return f"sqlite:///{tmp_path / 'subset-ssd.db'}"
    return request.getfixturevalue("new_postgres_url")()


@pytest.fixture
def database(database_url):
    from subset_ssd.store.schema import open_database

    opened = open_database(database_url)
    yield opened
    opened.close()


@pytest.fixture
def project(tmp_path, database_url):
    """Runs commands in an empty folder, once on each kind of database."""
    from tests.commands import Project

    return Project(tmp_path, database_url)


@pytest.fixture
def sqlite_project(tmp_path):
    """The same on SQLite alone, for what does not depend on the database."""
    from tests.commands import Project

    return Project(tmp_path, f"sqlite:///{tmp_path / 'subset-ssd.db'}")
