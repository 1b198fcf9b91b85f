"""Whole commands on SQLite, from the start of Python to its exit."""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from datetime import date
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import pandas as pd

from scripts.benchmarks.baseline import Baseline
from scripts.benchmarks.markets import real_windows, simulated_window
from subset_ssd.portfolio.calendar import ExchangeCalendar

REPEATS = 5
LAST_DAY = date(2023, 12, 29)
SETTINGS = """
[markets.m]
benchmark = "INDEX"
[strategies.s]
market = "m"
"""


def report(shared: Path) -> None:
    print(f"Medians of {REPEATS} interleaved runs, by the wall clock.\n")
    print("| Work | Time | Beside | Time | Ratio |\n|---|---:|---|---:|---:|")
    with TemporaryDirectory() as scratch:
        if (shared / "data/sp500").is_dir():
            ours, theirs = _replay(shared, Path(scratch))
            print(
                f"| `replay subset-scaled`, S&P 500 | {ours:.2f} s | the baseline's 60 solves | "
                f"{theirs:.2f} s | {ours / theirs:.2f} |"
            )
        long, short = interleave(*(_idle_run(Path(scratch, str(n)), n) for n in (20, 2)))
        print(
            f"| `run` with nothing due, 200 assets, 20 years | {long:.2f} s | 2 years | "
            f"{short:.2f} s | {long / short:.2f} |"
        )


def _replay(shared: Path, folder: Path) -> list[float]:
    command(folder, "dataset", "sp500", "--from", shared / "data/sp500")
    programs = [Baseline(window, "subset", True) for window in real_windows(shared, "sp500")]
    return interleave(
        lambda: command(folder, "replay", "subset-scaled"),
        lambda: [program() for program in programs],
    )


def _idle_run(folder: Path, years: int) -> Callable[[], None]:
    """Store that many years of a live run, and return the command that finds nothing to do."""
    first = date(LAST_DAY.year + 1 - years, 1, 1)
    days = pd.Index(ExchangeCalendar("XNYS", first, LAST_DAY).days(first, LAST_DAY), name="Date")
    returns, benchmark, _ = simulated_window(200, len(days), seed=0)
    folder.mkdir()
    (folder / "subset-ssd.toml").write_text(SETTINGS)
    for kind, table in (("prices", returns), ("indices", benchmark.to_frame("INDEX"))):
        (100 * (1 + table).cumprod()).set_axis(days).to_csv(folder / "data.csv")
        command(folder, "import", kind, "data.csv", "--market", "m")
    command(folder, "run", "--through", LAST_DAY)
    return lambda: command(folder, "run", "--through", LAST_DAY)


def interleave(*calls: Callable[[], object]) -> list[float]:
    seconds: list[list[float]] = [[] for _ in calls]
    for _ in range(REPEATS):
        for call, times in zip(calls, seconds, strict=True):
            start = time.perf_counter()
            call()
            times.append(time.perf_counter() - start)
    return [median(times) for times in seconds]


def command(folder: Path, *arguments: object) -> None:
    """Run it with its bytecode kept, as that of an installed package is."""
    start = [sys.executable, "-m", "subset_ssd", "--db=subset-ssd.db", "--config=subset-ssd.toml"]
    settings = os.environ | {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": f"{folder}/pyc"}
    done = subprocess.run(
        [*start, *map(str, arguments)], cwd=folder, env=settings, capture_output=True, text=True
    )
    if done.returncode:
        raise RuntimeError(done.stderr)
