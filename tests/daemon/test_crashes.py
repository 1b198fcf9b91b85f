"""Whatever breaks, the runs end with the rows of an undisturbed replay."""

import resource
import subprocess
import sys
from contextlib import ExitStack

import psycopg
import pytest
from sqlalchemy import Engine, event

from tests.commands import Project
from tests.conftest import CHECKOUT
from tests.daemon.cluster import own_cluster
from tests.daemon.processes import PATIENCE, free_port, get, started
from tests.markets import assert_same_results, live_run_id, replay, results

END = "2021-05-26"


def assert_equals_the_replay(project):
    assert_same_results(results(project, live_run_id(project)), results(project, replay(project)))


@pytest.mark.slow
@pytest.mark.parametrize("work", ["advance", "inbox", "restate"])
def test_racing_processes_that_are_killed_at_random_lose_and_double_nothing(database_url, work):
    script = [sys.executable, CHECKOUT / "scripts" / "crash_test.py", "--db", database_url]
    few = ["--kills=6", "--processes=2", "--strategies=1", "--start=2022-04-29", f"--work={work}"]
    done = subprocess.run([*script, *few], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert done.stdout.startswith("6 kills")


@pytest.mark.slow
def test_processes_that_create_one_database_at_once_both_succeed(bare_project):
    project = bare_project
    with ExitStack() as stack:
        racers = [stack.enter_context(started(project, "db", "upgrade")) for _ in range(2)]
        assert [racer.wait(PATIENCE) for racer in racers] == [0, 0], [r.log for r in racers]
    assert len(project.sql("SELECT * FROM alembic_version")) == 1


@pytest.mark.slow
def test_serve_outlives_a_database_that_is_down_at_the_start_and_crashes_mid_step(
    tmp_path, market, receiver
):
    port = free_port()
    service = {"webhook": receiver.url, "port": port, "retry_seconds": 0.2, "poll_seconds": 1}
    with own_cluster() as cluster:
        project = Project(tmp_path, cluster.url)
        market.load(project)
        market.configure(project, service)
        project("run", "--through", "2021-02-10")
        cluster.crash()
        with started(project, "serve") as serve:
            serve.wait_for(lambda: serve.log.count("error:") >= 3)
            assert receiver.kinds == ["rebalance_stored", "outage"]
            assert get(port, "/healthz").json()["error"]
            market.configure(project, service, main={"live": False})
            serve.wait_for(lambda: "took up the changes" in serve.log)
            cluster.start()
            serve.wait_for(lambda: "recovered" in receiver.kinds)

            # The lock holds the next step at its last write, with all its other rows written.
            blocker = psycopg.connect(cluster.url)
            blocker.execute("LOCK TABLE holdings IN EXCLUSIVE MODE")
            market.configure(project, service)
            queued = "SELECT 1 FROM pg_locks WHERE NOT granted"
            serve.wait_for(lambda: blocker.execute(queued).fetchone())
            cluster.crash()
            blocker.close()
            serve.wait_for(lambda: receiver.kinds.count("outage") == 2)
            cluster.start()
            serve.wait_for(lambda: receiver.kinds.count("recovered") == 2)
            serve.stop()
        assert_equals_the_replay(project)
    assert receiver.kinds.count("rebalance_stored") == 4
    assert "p4ss" not in serve.log + str(receiver.bodies)


def test_a_dropped_connection_leaves_no_part_of_a_step(tmp_path, new_postgres_url, market):
    project = Project(tmp_path, new_postgres_url())
    market.load(project)
    market.configure(project)

    def drop(_connection, cursor, statement, *_):
        if statement.startswith("DELETE FROM holdings"):
            with psycopg.connect(project.url) as other:
                backend = cursor.connection.info.backend_pid
                other.execute("SELECT pg_terminate_backend(%s, 300000)", [backend])

    event.listen(Engine, "before_cursor_execute", drop)
    try:
        project("run", "--through", END, code=1)
    finally:
        event.remove(Engine, "before_cursor_execute", drop)
    assert project.sql("SELECT * FROM v_rebalances").empty
    project("run", "--through", END)
    assert_equals_the_replay(project)


@pytest.mark.slow
@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="only Linux can limit another process")
def test_serve_is_heard_while_its_disk_is_full_and_goes_on_once_it_is_not(
    sqlite_project, market, receiver
):
    project, unlimited = sqlite_project, resource.RLIM_INFINITY
    service = {"webhook": receiver.url, "retry_seconds": 0.2, "poll_seconds": 1}
    market.load(project)
    market.configure(project, service, main={"rebalance": 2})
    with started(project, "serve") as serve:
        # No file may grow past this: enough for a few steps in the write-ahead log.
        resource.prlimit(serve.pid, resource.RLIMIT_FSIZE, (250_000, unlimited))
        serve.wait_for(lambda: {"outage", "service_error"} & set(receiver.kinds))
        assert 0 < len(project.sql("SELECT * FROM v_rebalances")) < 40
        resource.prlimit(serve.pid, resource.RLIMIT_FSIZE, (unlimited, unlimited))
        serve.wait_for(lambda: f"valued through {END}" in serve.log)
        serve.stop()
    assert "Traceback" not in serve.log
    assert_equals_the_replay(project)
