"""Time and memory of `subset-ssd import prices` on ten years of simulated prices.

PostgreSQL is included when SUBSET_SSD_TEST_POSTGRES names a server to make scratch databases on.
"""

import os
import subprocess
import sys
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory, TemporaryFile

import numpy as np

Cost = tuple[float, float, float]
"""Seconds, CPU seconds and peak MiB of a whole process."""

DAYS = 2520
SIZES = (500, 5000)
REPEATS = 3
BARE = """
import sqlite3, sys
import pandas as pd

frame = pd.read_csv(sys.argv[1])
if "symbol" not in frame:
    frame = frame.melt("date", var_name="symbol", value_name="close")
rows = zip(*(frame[name].tolist() for name in ("symbol", "date", "close")))
with sqlite3.connect(sys.argv[2]) as database:
    database.execute(
        "CREATE TABLE prices (symbol, date, close, PRIMARY KEY (symbol, date)) WITHOUT ROWID"
    )
    database.executemany("INSERT INTO prices VALUES (?, ?, ?)", rows)
database.close()
"""
"""The least that any import does: no checks, and one keyed table in SQLite."""


def report(shared: Path) -> None:
    print(f"Medians of {REPEATS} interleaved runs.\n")
    print(
        "| Database | Form | Assets | File, MB | Seconds | CPU seconds | Peak MiB | Growth "
        "| Over bare pandas |"
    )
    print("| --- | --- |" + " ---: |" * 7)
    kinds = ["SQLite", *["PostgreSQL"] * ("SUBSET_SSD_TEST_POSTGRES" in os.environ)]
    for form in ("wide", "long"):
        with TemporaryDirectory() as scratch:
            files = [Path(scratch, f"{assets}.csv") for assets in SIZES]
            for assets, file in zip(SIZES, files, strict=True):
                _write_prices(file, form, assets)
            rounds = [
                [[_bare(file), *(_import(file, kind) for kind in kinds)] for file in files]
                for _ in range(REPEATS)
            ]
            bare, *ours = np.median(rounds, axis=0).swapaxes(0, 1)
            for kind, medians in zip([*kinds, "Bare pandas"], [*ours, bare], strict=True):
                for size, (wall, cpu, peak) in enumerate(medians):
                    ratio = f"{wall / bare[size, 0]:.2f}x" if kind == "SQLite" else ""
                    print(
                        f"| {kind} | {form} | {SIZES[size]:,} "
                        f"| {files[size].stat().st_size / 1e6:.0f} | {wall:.1f} | {cpu:.1f} "
                        f"| {peak:.0f} | {wall / medians[0, 0]:.1f}x | {ratio} |",
                        flush=True,
                    )


def _write_prices(file: Path, form: str, assets: int) -> None:
    random = np.random.default_rng(assets)
    symbols = [f"S{number}" for number in range(assets)]
    prices = random.uniform(20, 500, assets)
    with file.open("w") as text:
        print("date", *(symbols if form == "wide" else ["symbol", "close"]), sep=",", file=text)
        for day in map(str, np.busday_offset("2014-01-02", np.arange(DAYS))):
            prices *= np.exp(random.normal(0, 0.015, assets))
            cells = [f"{price:.4f}" for price in prices.tolist()]
            if form == "wide":
                text.write(f"{day},{','.join(cells)}\n")
            else:
                text.writelines(f"{day},{s},{c}\n" for s, c in zip(symbols, cells, strict=True))


@contextmanager
def empty_database(kind: str) -> Iterator[str]:
    if kind == "SQLite":
        with TemporaryDirectory() as folder:
            yield str(Path(folder, "benchmark.db"))
        return
    import psycopg
    from sqlalchemy import make_url

    server, name = os.environ["SUBSET_SSD_TEST_POSTGRES"], f"subset_ssd_bench_{uuid.uuid4().hex}"
    with psycopg.connect(server, autocommit=True) as admin:
        admin.execute(f"CREATE DATABASE {name}")
        try:
            yield make_url(server).set(database=name).render_as_string(hide_password=False)
        finally:
            admin.execute(f"DROP DATABASE {name} WITH (FORCE)")


def _import(file: Path, kind: str) -> Cost:
    with empty_database(kind) as url:
        options = ["--db", url, "--config", "absent.toml"]
        command = ["import", "prices", file.name, "--market", "benchmark"]
        return measure(["-m", "subset_ssd", *options, *command], file.parent)


def _bare(file: Path) -> Cost:
    with empty_database("SQLite") as path:
        return measure(["-c", BARE, file.name, path], file.parent)


def measure(arguments: list[str], folder: Path) -> Cost:
    command, started = [sys.executable, *arguments], time.perf_counter()
    with TemporaryFile("w+") as said:
        with subprocess.Popen(command, cwd=folder, stdout=said, stderr=said) as process:
            _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - started
        if status:
            said.seek(0)
            raise RuntimeError(f"an import in {folder} failed: {said.read()}")
    unit = 2**20 if sys.platform == "darwin" else 2**10
    return seconds, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / unit
