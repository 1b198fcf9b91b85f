import pytest

from subset_ssd.store.schema import open_database
from tests.ingest.desk import Desk, series
from tests.ingest.vendors import vendor_called


@pytest.fixture
def desk(sqlite_project, tmp_path):
    """On SQLite, for what does not depend on the database."""
    database = open_database(sqlite_project.url)
    yield Desk(database, tmp_path)
    database.close()


@pytest.fixture
def each_desk(database, tmp_path):
    """The test runs once on each kind of database."""
    return Desk(database, tmp_path)


@pytest.fixture(params=["tiingo", "yahoo"])
def vendor(request, desk, monkeypatch):
    """Each vendor in turn, for a market that has two days of A."""
    with vendor_called(request.param, desk, monkeypatch) as server:
        desk.load("prices", series([400, 404]))
        yield server
