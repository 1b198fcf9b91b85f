import shutil

import pytest

from tests.accounts.bank import Bank, quoted_market
from tests.commands import Project


@pytest.fixture(scope="session")
def started(tmp_path_factory):
    return Bank(Project.on_sqlite(tmp_path_factory.mktemp("bank")), quoted_market()).start()


@pytest.fixture
def bank(started, tmp_path):
    """A live run through all the data, and an account with no statement yet."""
    shutil.copytree(started.project.folder, tmp_path, dirs_exist_ok=True)
    return Bank(Project.on_sqlite(tmp_path), quoted_market())


@pytest.fixture
def new_bank(sqlite_project):
    """Nothing is loaded yet, so that a test can change the market first."""
    return Bank(sqlite_project, quoted_market())
