"""Time and memory of `subset-ssd import constituents --with-prices` on real and simulated funds.

PostgreSQL is included when SUBSET_SSD_TEST_POSTGRES names a server to make scratch databases on.
"""

import gzip
import os
import subprocess
import sys
import time
from collections import defaultdict
from contextlib import ExitStack
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from scripts.benchmarks.funds import HEADER, daily_holdings
from scripts.benchmarks.imports import empty_database, measure
from subset_ssd.ingest.reading import limits

SHORT, DAILY = 63, 9
"""Days in the short history, and daily files that follow each history."""
STOCKS, DAYS = 4000, 502
NARROW, BASE = 1000, 250
"""Stocks and days of the fund whose history is also imported at ten times the length."""
BARE = """
import sqlite3, sys
import pandas as pd

frame = pd.read_csv(sys.argv[1])
columns = ", ".join(f'"{name}"' for name in frame)
with sqlite3.connect(sys.argv[2]) as database:
    database.execute(f"CREATE TABLE lines ({columns}, PRIMARY KEY ({sys.argv[3]})) WITHOUT ROWID")
    rows = zip(*(frame[name].tolist() for name in frame))
    database.executemany(f"INSERT INTO lines VALUES ({', '.join('?' * frame.shape[1])})", rows)
database.close()
"""
"""No checks, and one keyed table, where an import fills two: the lists and their closes."""
KEYS = ("Ticker, Date", "Date, Ticker")
"""That of our own tables, and the one in whose order the rows come, which is the fastest."""


def report(shared: Path) -> None:
    with TemporaryDirectory() as scratch:
        _wide_fund(Path(scratch))
    with TemporaryDirectory() as scratch:
        _long_history(Path(scratch))
        _refusals(Path(scratch))
    _real_fund(shared)


def _wide_fund(folder: Path) -> None:
    (folder / "daily").mkdir()
    with (folder / "long.csv").open("w") as long:
        long.write(HEADER)
        for day, lines in daily_holdings(STOCKS, DAYS):
            long.write(lines)
            (folder / "daily" / f"{day}.csv").write_text(HEADER + lines)
    print(f"{DAYS} days of a simulated fund of {STOCKS:,} stocks, into SQLite.\n")
    over = " | ".join(f"Over bare by {key}" for key in KEYS)
    print(f"| Load | Seconds | CPU s | Peak MiB | {over} |\n|---|" + "---:|" * 5)
    bare = [measure(["-c", BARE, "long.csv", f"{n}.db", key], folder) for n, key in enumerate(KEYS)]
    for key, (wall, cpu, peak) in zip(KEYS, bare, strict=True):
        print(f"| Bare pandas, by {key} | {wall:.1f} | {cpu:.1f} | {peak:.0f} | | |", flush=True)
    for form, path in (("One long file", "long.csv"), ("A folder of daily files", "daily")):
        wall, cpu, peak = _with_prices(folder, path)
        ratios = " | ".join(f"{wall / seconds:.2f}x" for seconds, _, _ in bare)
        print(f"| {form} | {wall:.1f} | {cpu:.1f} | {peak:.0f} | {ratios} |", flush=True)


def _long_history(folder: Path) -> None:
    print(f"\n| Days of {NARROW:,} stocks | Seconds | CPU s | Peak MiB |\n|---:|---:|---:|---:|")
    for days in (BASE, 10 * BASE):
        with (folder / "long.csv").open("w") as long:
            long.write(HEADER)
            long.writelines(lines for _, lines in daily_holdings(NARROW, days))
        wall, cpu, peak = _with_prices(folder, "long.csv")
        print(f"| {days:,} | {wall:.1f} | {cpu:.1f} | {peak:.0f} |", flush=True)


def _refusals(folder: Path) -> None:
    """The file that is too large comes after a long one that is in order."""
    with (folder / "huge.csv").open("wb") as sparse:
        sparse.truncate(limits.FILE_BYTES + 1)
    [(_, lines)] = daily_holdings(2 * limits.LINES_OF_ONE_DAY, 1)
    (folder / "crowded.csv").write_text(HEADER + lines)
    command = [sys.executable, "-m", "subset_ssd", "--db=refused.db", "--config=absent.toml"]
    command += ["import", "constituents", "--market=m", "--with-prices"]
    print("\n| Past the limit on | Refused in, s |\n|---|---:|")
    for limit, files in (
        ("A file's size", ["long.csv", "huge.csv"]),
        ("The holdings of one day", ["crowded.csv"]),
    ):
        start = time.perf_counter()
        done = subprocess.run([*command, *files], cwd=folder, capture_output=True, text=True)
        if "limit" not in done.stderr:
            raise RuntimeError(f"{files[-1]} was not refused for a limit: {done.stderr}")
        print(f"| {limit} | {time.perf_counter() - start:.1f} |", flush=True)


def _with_prices(folder: Path, path: str) -> tuple[float, float, float]:
    with empty_database("SQLite") as url:
        return _import(folder, url, "constituents", path, "--with-prices")


def _real_fund(shared: Path) -> None:
    source = shared / "data" / "ivv"
    if not source.is_dir():
        print(f"{source} is missing.")
        return
    kinds = ["SQLite", *["PostgreSQL"] * ("SUBSET_SSD_TEST_POSTGRES" in os.environ)]
    files = [str(path) for path in sorted(source.glob("holdings_*"))]
    print("\nThree years of IVV.\n")
    print("| Database | All days, s | CPU s | Peak MiB |\n|---|---:|---:|---:|")
    with TemporaryDirectory() as scratch:
        folder = Path(scratch)
        for kind in kinds:
            with empty_database(kind) as url:
                wall, cpu, peak = _import(folder, url, "constituents", *files, "--with-prices")
            print(f"| {kind} | {wall:.1f} | {cpu:.1f} | {peak:.0f} |", flush=True)
        print(f"\nOne more daily file, with its reconciliation: medians of {DAILY} in one process.")
        print("\n| Database | After 3 years, s | After 3 months, s | Ratio | CPU ratio |")
        print("|---|---:|---:|---:|---:|")
        days = _write_days(files, folder)
        for kind in kinds:
            (long, long_cpu), (short, short_cpu) = _daily(folder, kind, days, source / "SP500.csv")
            ratios = f"{long / short:.2f} | {long_cpu / short_cpu:.2f}"
            print(f"| {kind} | {long:.2f} | {short:.2f} | {ratios} |", flush=True)


def _write_days(files: list[str], folder: Path) -> list[Path]:
    """Write the two histories, and return a file for each of the days after them."""
    by_day = defaultdict(list)
    for name in files:
        with gzip.open(name, "rt") as text:
            header = next(text)
            for line in text:
                by_day[line[:10]].append(line)
    days = sorted(by_day)
    groups = {"long": days[:-DAILY], "short": days[-DAILY - SHORT : -DAILY]}
    for name, group in (groups | {day: [day] for day in days[-DAILY:]}).items():
        (folder / f"{name}.csv").write_text(header + "".join("".join(by_day[d]) for d in group))
    return [folder / f"{day}.csv" for day in days[-DAILY:]]


def _daily(folder: Path, kind: str, days: list[Path], index: Path) -> list[list[float]]:
    """Seconds and CPU seconds on each history. Starting Python would hide the difference."""
    from subset_ssd.ingest.merging.importing import import_files
    from subset_ssd.ingest.reading.options import ReadOptions
    from subset_ssd.store.schema import open_database

    with ExitStack() as stack:
        costs = {}
        for history in ("long.csv", "short.csv"):
            url = stack.enter_context(empty_database(kind))
            _import(folder, url, "constituents", history, "--with-prices")
            _import(folder, url, "indices", str(index))
            stack.callback((database := open_database(url)).close)
            costs[database] = list[tuple[float, float]]()
        for day in days:
            for database, found in costs.items():
                wall, cpu = time.perf_counter(), time.process_time()
                import_files(database, "m", "constituents", [day], ReadOptions(with_prices=True))
                found.append((time.perf_counter() - wall, time.process_time() - cpu))
    return [[median(part) for part in zip(*found, strict=True)] for found in costs.values()]


def _import(folder: Path, url: str, *arguments: str) -> tuple[float, float, float]:
    options = ["--db", url, "--config", "absent.toml"]
    return measure(["-m", "subset_ssd", *options, "import", *arguments, "--market", "m"], folder)
