"""Commands that only read, users who may only read, and databases that are not ours."""

import ctypes
import os
import shutil
import sqlite3
import subprocess
import sys
import tempfile
from contextlib import closing, contextmanager
from pathlib import Path

import pytest
from sqlalchemy import text

from subset_ssd.errors import DatabaseError
from subset_ssd.store.schema import existing_database
from tests.commands import Project
from tests.conftest import unavailable

READERS = [("status",), ("report",), ("explain", "main", "--date", "2021-02-02")]
NOBODY = 65534
PR_SET_NO_NEW_PRIVS, CAPABILITY_VERSION_3, CAP_DAC_READ_SEARCH = 38, 0x20080522, 2


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.glob("subset-ssd.db*")}


@pytest.fixture
def served(market):
    """A project after one cycle, in a folder that other users can enter."""
    with tempfile.TemporaryDirectory() as name:
        project = Project(Path(name), f"{name}/subset-ssd.db")
        market.load(project)
        market.configure(project)
        project("run", "--through", "2021-02-10")
        project.folder.chmod(0o755)
        yield project


def give_up_roots_powers():
    """All but that of reading. Another user could not reach a checkout or venv in root's home."""
    libc = ctypes.CDLL(None)
    header = (ctypes.c_uint32 * 2)(CAPABILITY_VERSION_3, 0)
    held = (ctypes.c_uint32 * 6)()  # Effective, permitted and inheritable, in two halves.
    assert libc.capget(header, held) == 0
    kept = held[1] & (1 << CAP_DAC_READ_SEARCH)
    assert libc.capset(header, (ctypes.c_uint32 * 6)(kept, kept)) == 0
    # Or root would get them all back with the next program that it starts.
    assert libc.prctl(PR_SET_NO_NEW_PRIVS, *map(ctypes.c_ulong, (1, 0, 0, 0))) == 0


@contextmanager
def read_access_only(project):
    """Yields what `subprocess` needs to run as a user who can write nothing of the project's."""
    paths, user = [project.folder, *project.folder.iterdir()], {}
    if os.geteuid() == 0:
        if sys.platform != "linux":
            unavailable("root can give up its right to write only on Linux")
        user = {"preexec_fn": give_up_roots_powers}
        for path in paths:
            os.chown(path, NOBODY, NOBODY)  # So that the reader is not the owner.
    for path in paths:
        path.chmod(0o555)
    try:
        for path in (project.folder / "new", project.url):
            write = subprocess.run(["sh", "-c", ': >> "$0"', path], capture_output=True, **user)
            assert write.returncode != 0, f"the reader can write {path}"
        yield user
    finally:
        for path in paths:
            path.chmod(0o755)


def remove_the_log(project):
    """As the owner's own `sqlite3` shell does."""
    with closing(sqlite3.connect(project.url)) as connection:
        connection.execute("SELECT * FROM markets").fetchall()
    assert list(contents(project.folder)) == ["subset-ssd.db"]


def test_an_analyst_can_query_the_file_between_cycles(served):
    if not shutil.which("sqlite3"):
        unavailable("the sqlite3 shell is not installed")
    served("status", code=1)
    served("db", "backup", "copy.db")
    assert contents(served.folder)["subset-ssd.db-wal"] == b""
    with read_access_only(served) as user:
        query = ["sqlite3", served.url, "SELECT MAX(date) FROM v_nav"]
        done = subprocess.run(query, capture_output=True, text=True, **user)
    assert (done.stdout, done.stderr) == ("2021-02-10\n", "")


AS_AN_ANALYST = """
import os, sys, tempfile
from pathlib import Path
from tests.commands import Project

for folder in sys.argv[1:]:
    project, output = Project(Path(folder), f"{folder}/subset-ssd.db"), tempfile.mkdtemp()
    assert "2021-02-10" in project("status", code=1).out
    assert "2021-02-02" in project("explain", "main", "--date", "2021-02-02", "--verify").out
    project("report", "--output", f"{output}/report.html")
    Path(output, "report.html").unlink()
    os.rmdir(output)
"""


@pytest.mark.slow
def test_an_analyst_can_run_the_commands_that_read_with_or_without_the_log(served, request):
    bare = Project(served.folder / "bare", f"{served.folder}/bare/subset-ssd.db")
    shutil.copytree(served.folder, bare.folder)
    remove_the_log(bare)
    with read_access_only(served) as user, read_access_only(bare):
        command = [sys.executable, "-c", AS_AN_ANALYST, served.folder, bare.folder]
        checkout = request.config.rootpath
        done = subprocess.run(command, capture_output=True, text=True, cwd=checkout, **user)
    assert done.returncode == 0, done.stderr
    assert list(contents(bare.folder)) == ["subset-ssd.db"]


def test_a_read_without_locks_fails_if_a_writer_comes_between(served, monkeypatch):
    remove_the_log(served)
    monkeypatch.setattr(os, "access", lambda *_: False)
    refusal = pytest.raises(DatabaseError, match="changed while it was being read")
    with existing_database(served.url) as database, refusal, database.reading():
        served.sql("INSERT INTO markets (name) VALUES ('new')")


@pytest.mark.parametrize("command", READERS)
def test_a_command_that_reads_creates_no_database_and_changes_none(tmp_path, market, command):
    project = Project(tmp_path, str(tmp_path / "subset-ssd.db"))
    market.configure(project)
    assert "has not been set up" in project(*command, code=2).err
    assert not contents(project.folder)
    project.sql("CREATE TABLE recipes (name TEXT)")
    before = contents(project.folder)
    assert "has not been set up" in project(*command, code=2).err
    assert contents(project.folder) == before


def test_a_database_that_is_opened_to_be_read_refuses_a_write(project):
    refusal = pytest.raises(DatabaseError, match=r"read-?only")
    with existing_database(project.url) as reader, refusal, reader.reading() as connection:
        connection.execute(text("DELETE FROM markets"))


@pytest.mark.parametrize("version", ["ae1027a6acf", "0003"])
def test_another_applications_database_is_named_as_such(bare_project, version):
    project = bare_project
    project.sql("CREATE TABLE alembic_version (version_num TEXT)")
    project.sql(f"INSERT INTO alembic_version VALUES ('{version}')")
    for command in (("db", "upgrade"), ("report",)):
        assert "belongs to another application" in project(*command, code=2).err


def test_a_sqlite_that_is_too_old_is_named_before_anything_is_written(tmp_path, monkeypatch):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 34, 1))
    monkeypatch.setattr(sqlite3, "sqlite_version", "3.34.1")
    error = Project(tmp_path, "subset-ssd.db")("db", "upgrade", code=2).err
    assert "has SQLite 3.34.1, and subset-ssd needs 3.35" in error and "conda-forge" in error
    assert not contents(tmp_path)
