"""Fixtures for all tests: the shared data, and a new database of each kind."""

import gc
import os
from contextlib import closing
from pathlib import Path

import pytest

from subset_ssd.store.schema import open_database
from tests.commands import Project
from tests.databases import PostgresServer, share_compiled_statements

CHECKOUT = Path(__file__).parents[1]


def pytest_collection_finish():
    share_compiled_statements()
    gc.freeze()  # Or each full collection walks through every module and every test.


def unavailable(reason):
    """Skip, except under .ci/run, which must run everything."""
    if os.environ.get("SUBSET_SSD_TEST_EVERYTHING"):
        pytest.fail(reason)
    pytest.skip(reason)


@pytest.fixture(autouse=True, scope="session")
def _session(tmp_path_factory):
    for name in list(os.environ):
        if name.startswith("SUBSET_SSD_") and not name.startswith("SUBSET_SSD_TEST_"):
            del os.environ[name]
    folder = tmp_path_factory.getbasetemp()
    shared_by_workers = folder.parent if "PYTEST_XDIST_WORKER" in os.environ else folder
    Project.memory = shared_by_workers / "remembered"
    Project.memory.mkdir(exist_ok=True)


@pytest.fixture
def monkeypatch(monkeypatch):
    """A test that changes the code or the environment runs every command itself."""
    monkeypatch.setattr(Project, "memory", None)
    return monkeypatch


@pytest.fixture(scope="session")
def shared_data():
    """The folder that holds `data/` and `expected/`."""
    folder = Path(os.environ.get("SUBSET_SSD_TEST_DATA", CHECKOUT.parent / "shared"))
    if not (folder / "data" / "ff49").is_dir():
        unavailable("the paper's data is not at ../shared, nor at SUBSET_SSD_TEST_DATA")
    return folder.resolve()


@pytest.fixture(scope="session")
def postgres_server():
    url = os.environ.get("SUBSET_SSD_TEST_POSTGRES")
    if not url:
        unavailable("set SUBSET_SSD_TEST_POSTGRES to a server's URL to test on PostgreSQL")
    with closing(PostgresServer(url)) as server:
        yield server


@pytest.fixture
def new_postgres_url(postgres_server):
    """A function that makes a database, with our tables unless `migrated` is false."""
    urls = []

    def create(migrated=True):
        urls.append(postgres_server.create(migrated))
        return urls[-1]

    yield create
    for url in urls:
        postgres_server.drop(url)


@pytest.fixture(params=["sqlite", "postgres"])
def database_url(request, tmp_path):
    """A database that has no tables yet; the test runs once on each kind."""
    if request.param == "sqlite":
        return f"sqlite:///{tmp_path / 'subset-ssd.db'}"
    return request.getfixturevalue("new_postgres_url")(migrated=False)


@pytest.fixture(params=["sqlite", "postgres"])
def project(request, tmp_path):
    """Runs commands in an empty folder, once on each kind of database."""
    if request.param == "sqlite":
        return Project.on_sqlite(tmp_path)
    return Project(tmp_path, request.getfixturevalue("new_postgres_url")())


@pytest.fixture
def bare_project(tmp_path, database_url):
    """The same before its database has been set up."""
    return Project(tmp_path, database_url)


@pytest.fixture
def sqlite_project(tmp_path):
    """A `project` on SQLite alone, for what does not depend on the database."""
    return Project.on_sqlite(tmp_path)


@pytest.fixture
def database(project):
    with closing(open_database(project.url)) as opened:
        yield opened
