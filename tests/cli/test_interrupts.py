"""Ctrl-C."""

import subprocess
import sys

import pytest

from subset_ssd.runs import advance, sweep
from tests.markets import replay, small_market


def test_an_interrupted_replay_says_what_was_left(sqlite_project, monkeypatch):
    market = small_market()
    project, save_step = sqlite_project, advance.save_step
    market.load(project)
    market.configure(project, first={}, second={}, third={})
    complete = replay(project, "second")

    def interrupted(database, run, step):
        if run.strategy == "second" and run.last_date:
            raise KeyboardInterrupt
        return save_step(database, run, step)

    monkeypatch.setattr(advance, "save_step", interrupted)
    said = project("replay", code=130).err
    assert (
        "second: run 3 is incomplete: it stops at 2021-02-02, and was to end on 2021-05-26" in said
    )
    assert "replayed: first" in said and "not started: third" in said
    current = project.sql("SELECT run_id FROM v_current_runs WHERE strategy = 'second'")
    assert current.run_id.item() == complete


@pytest.mark.slow
def test_an_interrupted_sweep_says_how_to_resume(sqlite_project, monkeypatch):
    market = small_market()

    def one_then_interrupted(futures):
        yield futures[0]
        raise KeyboardInterrupt

    market.load(sqlite_project)
    market.configure(sqlite_project)
    monkeypatch.setattr(sweep, "as_completed", one_then_interrupted)
    said = sqlite_project("sweep", "main", "--set", "window=20,30", "--workers", 1, code=130).err
    assert "1 of 2 runs are complete. The same command" in said


# Like some compiled libraries, it turns the interruption into an error of its own.
INTERRUPTED_IMPORT = """
import runpy, signal, sys

class Finder:
    def find_spec(self, name, *_):
        try:
            name == "typer" and signal.raise_signal(signal.SIGINT)
        except KeyboardInterrupt:
            raise ImportError("initialization failed")

signal.signal(signal.SIGINT, signal.default_int_handler)
sys.meta_path.insert(0, Finder())
runpy.run_module("subset_ssd", run_name="__main__")
"""


def test_ctrl_c_during_start_up_gives_no_traceback():
    done = subprocess.run(
        [sys.executable, "-c", INTERRUPTED_IMPORT], capture_output=True, text=True
    )
    assert (done.returncode, done.stderr) == (130, "interrupted\n")
