"""PostgreSQL through a real PgBouncer in transaction mode, whose pool has one connection."""

import os
import shutil
import socket
import subprocess
import tempfile
from contextlib import closing, suppress
from datetime import date
from pathlib import Path
from threading import Timer

import psycopg
import pytest
from sqlalchemy import make_url, text

from subset_ssd.errors import DatabaseError, InputError
from subset_ssd.store import postgres
from subset_ssd.store.backup import back_up
from subset_ssd.store.database import Database
from tests.conftest import unavailable
from tests.daemon.processes import free_port, wait_for

SETTINGS = """SELECT current_setting('DateStyle'), current_setting('extra_float_digits'),
    current_setting('lock_timeout'), current_setting('application_name')"""


@pytest.fixture
def pooler(new_postgres_url):
    program = shutil.which("pgbouncer") or shutil.which("pgbouncer", path="/usr/sbin")
    if not program:
        unavailable("pgbouncer is not installed")
    server, port = make_url(new_postgres_url(migrated=False)), free_port()
    with psycopg.connect(server.render_as_string(False), autocommit=True) as admin:
        for setting in ("DateStyle = 'SQL, DMY'", "extra_float_digits = 0"):
            admin.execute(f"ALTER DATABASE {server.database} SET {setting}")
        place = f"host={admin.info.host} port={admin.info.port} user={admin.info.user}"
        place += f" password='{admin.info.password}'" if admin.info.password else ""

    def listening():
        with suppress(OSError), socket.create_connection(("127.0.0.1", port)):
            return True

    owner = "nobody" if os.geteuid() == 0 else None  # PgBouncer refuses to run as root.
    with tempfile.TemporaryDirectory() as folder:
        if owner:
            shutil.chown(folder, owner)
        Path(folder, "pooler.ini").write_text(
            f"[databases]\npooled = {place} dbname={server.database}\n"
            f"pooled_twice = {place} dbname={server.database} pool_size=2\n"
            f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\n"
            "auth_type = any\npool_mode = transaction\ndefault_pool_size = 1\n"
        )
        with subprocess.Popen([program, "pooler.ini"], cwd=folder, user=owner) as process:
            try:
                wait_for(lambda: process.poll() is not None or listening())
                yield f"postgresql://anyone@127.0.0.1:{port}/pooled"
            finally:
                process.kill()


@pytest.fixture
def ours(pooler):
    with closing(Database(pooler)) as database:
        yield database


@pytest.fixture
def theirs(pooler):
    with psycopg.connect(pooler, autocommit=True, prepare_threshold=None) as connection:
        yield connection


def ask(transaction, query):
    with transaction() as connection:
        return tuple(connection.execute(text(query)).one())


@pytest.mark.smoke
def test_our_settings_follow_each_transaction_and_stay_for_no_other_client(ours, theirs):
    usual = theirs.execute(SETTINGS).fetchone()
    for transaction in (ours.reading, ours.writing):
        assert ask(transaction, SETTINGS)[:3] == ("ISO, DMY", "3", "90s")
        assert theirs.execute(SETTINGS).fetchone() == usual
        theirs.execute("RESET ALL")
        exact = "SELECT 0.1::float8 + 0.2, DATE '2024-03-04'"
        assert ask(transaction, exact) == (0.1 + 0.2, date(2024, 3, 4))


def test_a_transaction_is_isolated_read_only_and_undone_as_asked(ours, pooler):
    assert ask(ours.reading, "SHOW transaction_isolation") == ("repeatable read",)
    with closing(Database(pooler, read_only=True)) as reader:
        assert ask(reader.writing, "SHOW transaction_read_only") == ("on",)
    with pytest.raises(DatabaseError, match="by zero"), ours.writing() as connection:
        connection.execute(text("CREATE TABLE half ()"))
        connection.execute(text("SELECT 1 / 0"))
    assert ask(ours.reading, "SELECT to_regclass('half')") == (None,)


@pytest.mark.parametrize("pool", ["", "_twice"], ids=["full", "with room to ask"])
def test_a_long_statement_is_not_cut_off(pooler, monkeypatch, pool):
    monkeypatch.setattr(postgres, "QUIET_SECONDS", 0.05)
    with closing(Database(pooler + pool)) as ours:
        assert ask(ours.writing, "SELECT 7 FROM pg_sleep(0.8)") == (7,)


def test_a_wait_in_the_pools_queue_is_not_cut_off(ours, theirs, monkeypatch):
    monkeypatch.setattr(postgres, "QUIET_SECONDS", 0.05)
    theirs.execute("BEGIN")
    (release := Timer(0.8, theirs.execute, ["COMMIT"])).start()
    assert ask(ours.writing, "SELECT 7") == (7,)
    release.join()


def test_pg_dump_is_not_let_loose_on_shared_sessions(ours, tmp_path):
    if not shutil.which("pg_dump"):
        unavailable("pg_dump is not installed")
    with pytest.raises(InputError, match="pooler in transaction mode"):
        back_up(ours, tmp_path / "copy")
    assert not list(tmp_path.iterdir())
