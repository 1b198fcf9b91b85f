"""Time and memory of `subset-ssd import constituents --with-prices` on a fund's real files.

PostgreSQL is included when SUBSET_SSD_TEST_POSTGRES names a server to make scratch databases on.
"""

import gzip
import os
import time
from collections import defaultdict
from contextlib import ExitStack
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from scripts.benchmarks.imports import empty_database, measure

SHORT, DAILY = 63, 9
"""Days in the short history, and daily files that follow each history."""


def report(shared: Path) -> None:
    source = shared / "data" / "ivv"
    if not source.is_dir():
        print(f"{source} is missing.")
        return
    kinds = ["SQLite", *["PostgreSQL"] * ("SUBSET_SSD_TEST_POSTGRES" in os.environ)]
    files = [str(path) for path in sorted(source.glob("holdings_*"))]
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
