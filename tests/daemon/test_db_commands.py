import shutil
import subprocess
import sys
from contextlib import closing

import pytest
from sqlalchemy import Engine, event

from subset_ssd.store.database import Database
from subset_ssd.store.schema import REVISIONS, migrate, revision
from tests.commands import Project
from tests.conftest import unavailable
from tests.daemon.cluster import PASSWORD, own_cluster
from tests.markets import assert_same_results, live_run_id, results

END = "2021-05-26"


def format_of(location):
    with closing(Database(str(location))) as database:
        return revision(database)


def need_pg_dump():
    if not shutil.which("pg_dump"):
        unavailable("pg_dump is not installed")


@pytest.mark.slow
def test_a_backup_taken_in_the_middle_of_a_step_restores_and_continues(project, market, request):
    on_sqlite, copy = project.url.startswith("sqlite"), project.folder / "copy"
    if not on_sqlite:
        need_pg_dump()
    market.load(project)
    market.configure(project)
    project("run", "--through", "2021-03-10")

    def back_up(_connection, _cursor, statement, *_):
        if statement.startswith("DELETE FROM holdings") and not copy.exists():
            subprocess.run(project.command_line("db", "backup", copy), check=True)

    event.listen(Engine, "after_cursor_execute", back_up)
    try:
        project("run", "--through", END)
    finally:
        event.remove(Engine, "after_cursor_execute", back_up)

    restored = Project(project.folder, str(copy))
    if not on_sqlite:
        restored.url = request.getfixturevalue("new_postgres_url")(migrated=False)
        subprocess.run(["pg_restore", "--no-owner", "--dbname", restored.url, copy], check=True)
    assert restored.sql("SELECT MAX(as_of) AS latest FROM v_rebalances").latest[0] == "2021-02-26"
    restored("run", "--through", END)
    assert_same_results(*(results(each, live_run_id(each)) for each in (restored, project)))


def test_a_backup_replaces_a_file_only_by_force_and_never_the_database(tmp_path):
    project, copy = Project(tmp_path, str(tmp_path / "subset-ssd.db")), tmp_path / "copy.db"
    assert "has not been set up" in project("db", "backup", copy, code=2).err
    project("db", "upgrade")
    copy.write_text("precious")
    assert "--force" in project("db", "backup", copy, code=2).err
    assert copy.read_text() == "precious"
    for target in ("subset-ssd.db", "subset-ssd.db-wal", ".", "nowhere/copy.db"):
        project("db", "backup", target, "--force", code=2)
    project("db", "backup", copy, "--force")
    assert format_of(copy) == REVISIONS[-1]
    assert sorted(path.name for path in project.folder.iterdir()) == ["copy.db", "subset-ssd.db"]


def test_a_backup_clears_away_a_killed_one_and_leaves_a_running_one(sqlite_project):
    halting = "from subset_ssd.store import backup; from subset_ssd.cli.main import main; "
    halting += "backup.os.fsync = lambda _: (print(flush=True), input()); main()"
    command = [sys.executable, "-c", halting, "--db", sqlite_project.url, "db", "backup", "a.db"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(command, cwd=sqlite_project.folder, **pipes) as halted:
        halted.stdout.readline()
        sqlite_project("db", "backup", "b.db")
        [draft] = sqlite_project.folder.glob(".backup-*/draft")
        assert draft.stat().st_size
        halted.kill()
    sqlite_project("db", "backup", "c.db")
    assert {path.name for path in sqlite_project.folder.iterdir()} == {
        "b.db",
        "c.db",
        "subset-ssd.db",
    }


@pytest.mark.slow
def test_pg_dump_gets_no_password_on_its_command_line_and_a_failure_leaves_no_file(
    tmp_path, monkeypatch
):
    need_pg_dump()
    commands, run = [], subprocess.run

    def recording(command, **options):
        commands.append(command)
        return run(command, **options)

    with own_cluster() as cluster, monkeypatch.context() as patch:
        project = Project(tmp_path, cluster.url)
        project("db", "upgrade")
        patch.setattr(subprocess, "run", recording)
        project("db", "backup", "good.dump")
        assert commands[-1][0] == "pg_dump"
        assert PASSWORD[:4] not in str(commands)
        patch.setattr(subprocess, "run", lambda given, **rest: run([*given, "-t", "none"], **rest))
        assert "no matching tables" in project("db", "backup", "bad.dump", code=1).err
    assert [path.name for path in tmp_path.iterdir()] == ["good.dump"]


def test_upgrade_migrates_an_older_database_and_backs_a_sqlite_file_up_first(bare_project, market):
    project = bare_project
    with closing(Database(project.url)) as database:
        migrate(database, REVISIONS[0])
    project.sql("INSERT INTO markets (name) VALUES ('kept')")
    market.configure(project)
    for command in ("run", "status", "serve"):
        assert "db upgrade" in project(command, code=2).err
    project("db", "upgrade")
    assert "already" in project("db", "upgrade").out
    assert format_of(project.url) == REVISIONS[-1]
    assert list(project.sql("SELECT name FROM markets").name) == ["kept"]
    copies = [format_of(path) for path in project.folder.glob("*.bak")]
    assert copies == [REVISIONS[0]] * database.is_sqlite


@pytest.mark.slow
@pytest.mark.parametrize("command", ["run", "serve", "status", "db upgrade", "db backup"])
def test_a_newer_database_is_refused_untouched(tmp_path, market, command):
    project = Project(tmp_path, str(tmp_path / "subset-ssd.db"))
    market.configure(project)
    project("db", "upgrade")
    project.sql("UPDATE alembic_version SET version_num = '9999'")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert "newer" in project(*command.split(), code=2).err
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
