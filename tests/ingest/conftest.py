import shutil

import pytest

from subset_ssd.store.schema import open_database
from tests.ingest.desk import Desk, series
from tests.ingest.vendors import vendor_called


@pytest.fixture(scope="session")
def blank_database(tmp_path_factory):
    path = tmp_path_factory.mktemp("blank") / "blank.db"
    open_database(str(path)).close()
    return path


@pytest.fixture
def desk(blank_database, tmp_path):
    """On SQLite, for what does not depend on the database."""
    database = open_database(str(shutil.copy(blank_database, tmp_path / "subset-ssd.db")))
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
