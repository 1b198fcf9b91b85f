"""Sweeps on this machine's cores, and on a real Dask cluster."""

import os
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, closing

import psutil
import pytest

from subset_ssd.runs.sweep import plan_sweep
from subset_ssd.settings import load_settings
from subset_ssd.store.database import Database
from tests.commands import Project
from tests.markets import assert_same_results, replay, results, small_market

BANDS = [0.01, 0.05, 0.1, 0.2]
GRID = ["--set", "sector_band=" + ",".join(map(str, BANDS))]


def prepare(project, days=70):
    """A strategy called `main`, and one for each band."""
    market, often = small_market(days), {"rebalance": 2}
    market.load(project)
    market.configure(project, main=often, **{f"b{b}": often | {"sector_band": b} for b in BANDS})


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return found


def wait_until_midway(project):
    query = "SELECT run_id FROM v_runs WHERE status = 'incomplete' AND last_date IS NOT NULL"
    wait_for(lambda: len(project.sql(query)) >= 2)


def assert_equal_to_serial_replays(project):
    runs = project.sql("SELECT run_id, sector_band, status FROM v_runs ORDER BY run_id")
    assert runs.sector_band.tolist() == BANDS and set(runs.status) == {"complete"}
    for run_id, band, _ in runs.values:
        assert_same_results(results(project, run_id), results(project, replay(project, f"b{band}")))


def start(stack, arguments, **options):
    process = stack.enter_context(subprocess.Popen(arguments, text=True, **options))
    stack.callback(process.kill)
    return process


@pytest.fixture
def stack():
    with ExitStack() as processes:
        yield processes


@pytest.mark.slow
def test_a_sweep_stores_ordinary_runs_and_summarises_them(project):
    prepare(project, days=30)
    arguments = "sweep", "main", "--set", "sector_band=0.01,none", "--set", "scaled=true,false"
    rows = project(*arguments, "--json").json()
    settings = project.sql("SELECT sector_band, scaled FROM v_runs ORDER BY run_id").fillna(-1)
    assert settings.values.tolist() == [[0.01, True], [0.01, False], [-1, True], [-1, False]]
    assert [row["variant"] for row in rows[3:]] == [
        "sector_band=none scaled=false",
        *("mean", "median", "minimum", "maximum", "INDEX"),
    ]
    low, second, third, high = sorted(row["final_value"] for row in rows[:4])
    assert [row["final_value"] for row in rows[4:8]] == pytest.approx(
        [(low + second + third + high) / 4, (second + third) / 2, low, high]
    )
    again = project(*arguments)
    assert "4 of 4 runs are stored already" in again.err and again.out.startswith("Sweep 1,")
    assert len(project.sql("SELECT * FROM v_runs")) == 4


@pytest.mark.parametrize(
    ("grid", "starts"),
    [
        (["window=10,20", "rebalance=5,month-end,quarter-end"], ["2021-02-02"] * 6),
        (["start=2021-02-03,2021-02-04"], ["2021-02-03", "2021-02-04"]),
    ],
)
def test_a_sweeps_runs_share_one_period_unless_it_varies_the_start(sqlite_project, grid, starts):
    prepare(sqlite_project, days=25)
    rules = load_settings(sqlite_project.config).rules("main")
    with closing(Database(sqlite_project.url)) as database:
        plans = plan_sweep(database, "main", rules, grid)
    assert [str(plan.first_date) for plan in plans] == starts
    assert len({plan.end_date for plan in plans}) == 1
    assert len({plan.variant for plan in plans}) == len(starts)


@pytest.mark.slow
def test_a_sweep_starts_anew_when_asked_or_when_the_data_has_changed(sqlite_project):
    prepare(sqlite_project, days=25)
    arguments = "sweep", "main", "--set", "cost_bps=5", "--end", "2021-02-05", "--json"
    ids = [sqlite_project(*arguments, *flag).json()[0]["run_id"] for flag in ((), ["--fresh"], ())]
    small_market(days=25, seed=8).load(sqlite_project, None, None, "--replace")
    assert [*ids, sqlite_project(*arguments).json()[0]["run_id"]] == [1, 2, 2, 3]


@pytest.mark.slow
def test_a_killed_sweep_leaves_no_workers_and_resumes(sqlite_project, stack):
    prepare(sqlite_project)
    sweep = start(stack, sqlite_project.command_line("sweep", "main", *GRID, "--workers", 2))
    wait_until_midway(sqlite_project)
    workers = psutil.Process(sweep.pid).children()
    sweep.kill()
    wait_for(lambda: not any(map(is_alive, workers)))
    assert "incomplete" in set(sqlite_project.sql("SELECT status FROM v_runs").status)
    sqlite_project("sweep", "main", *GRID)
    assert_equal_to_serial_replays(sqlite_project)


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.mark.slow
def test_a_lost_local_worker_loses_and_doubles_nothing(sqlite_project, stack):
    prepare(sqlite_project)
    command = sqlite_project.command_line("sweep", "main", *GRID, "--workers", 2)
    sweep = start(stack, command, stderr=subprocess.PIPE)
    wait_until_midway(sqlite_project)
    children = psutil.Process(sweep.pid).children()
    next(child for child in children if "spawn_main" in " ".join(child.cmdline())).kill()
    assert "a worker was lost" in sweep.communicate(timeout=120)[1]
    assert sweep.returncode == 0
    assert_equal_to_serial_replays(sqlite_project)


@pytest.fixture
def cluster(tmp_path, stack):
    """A scheduler on loopback, and a function that starts a worker process."""
    import distributed

    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "n_workers": 0}
    scheduler = stack.enter_context(distributed.LocalCluster(**options))

    def add_workers(count, **environment):
        command = [sys.executable, "-m", "distributed.cli.dask_worker", scheduler.scheduler_address]
        command += ["--host=127.0.0.1", "--dashboard-address=127.0.0.1:0", "--no-dashboard"]
        command += ["--no-nanny", "--nthreads=1", f"--local-directory={tmp_path}"]
        workers = [start(stack, command, env=os.environ | environment) for _ in range(count)]
        wait_for(lambda: len(scheduler.scheduler.workers) == count)
        return workers

    return scheduler.scheduler_address, add_workers


@pytest.mark.slow
def test_a_dask_sweep_with_a_killed_worker_equals_a_serial_one(
    tmp_path, new_postgres_url, cluster, stack
):
    project, (address, add_workers) = Project(tmp_path, new_postgres_url()), cluster
    prepare(project)
    workers = add_workers(2)
    sweep = start(stack, project.command_line("sweep", "main", *GRID, "--scheduler", address))
    wait_until_midway(project)
    workers[0].send_signal(signal.SIGKILL)
    assert sweep.wait(timeout=120) == 0
    assert_equal_to_serial_replays(project)


@pytest.mark.slow
@pytest.mark.smoke
def test_workers_that_reach_another_database_are_refused_before_starting(
    tmp_path, new_postgres_url, cluster, monkeypatch
):
    (server, ours), (_, theirs) = (new_postgres_url().rsplit("/", 1) for _ in range(2))
    project, (address, add_workers) = Project(tmp_path, server), cluster
    monkeypatch.setenv("PGDATABASE", ours)
    prepare(project, days=25)
    assert "no workers" in project("sweep", "main", *GRID, "--scheduler", address, code=2).err
    add_workers(1, PGDATABASE=theirs)
    assert "another database" in project("sweep", "main", *GRID, "--scheduler", address, code=2).err
    assert project.sql("SELECT * FROM v_runs").empty


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--set", "sector_bnad=0.1"], "did you mean 'sector_band'"),
        (["--set", "sector_band"], "a value is missing"),
        (["--set", "window=20,many"], "--set window=many: window:"),
        (["--set", "window=20,500"], "nothing to replay"),
        (["--set", "cost_bps=1,1.0"], "the same settings twice"),
        (["--set", "scaled=true", "--set", "scaled=false"], "given twice"),
        (["--set", "exclude=T1+NOPE"], "'NOPE'"),
        ([*GRID, "--scheduler", "inproc://unused"], "cannot share a SQLite file"),
    ],
)
def test_a_bad_sweep_is_refused_before_anything_is_stored(sqlite_project, arguments, message):
    prepare(sqlite_project, days=25)
    assert message in sqlite_project("sweep", "main", *arguments, code=2).err
    assert sqlite_project.sql("SELECT * FROM v_runs").empty
