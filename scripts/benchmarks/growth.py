"""How a replay and one daily cycle grow with the stocks and the years, as whole processes.

PostgreSQL is included when SUBSET_SSD_TEST_POSTGRES names a server to make scratch databases on.
The largest market takes about 2 GB of disk on SQLite, and 6 GB on PostgreSQL.
"""

import os
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing
from datetime import date
from itertools import product
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from sqlalchemy import func, select, text, update

from scripts.benchmarks.imports import Cost, empty_database, measure
from subset_ssd.clock import utc_now
from subset_ssd.portfolio.calendar import ExchangeCalendar
from subset_ssd.store.import_writer import ImportWriter
from subset_ssd.store.imports import PRICE, SeriesChange
from subset_ssd.store.schema import open_database
from subset_ssd.store.tables.market import imports
from subset_ssd.store.tables.results import rebalances, runs

STOCKS, YEARS, SECTORS = (500, 10_000), (2, 20), 11
LAST_DAY = date(2023, 12, 29)
DAILY_FILES = 4
"""The last days come through the inbox, one at a time. The very last has a rebalance."""
SETTINGS = """
[markets.m]
benchmark = "INDEX"
inbox = "inbox"
inbox_options = { quiet_seconds = 0 }
[strategies.s]
market = "m"
rebalance = "month-end"
[markets.m.sectors]
""" + "".join(f"S{number} = {{ target = {1 / SECTORS} }}\n" for number in range(SECTORS))


def report(shared: Path) -> None:
    print("Cells are seconds / CPU seconds / peak MiB, without the PostgreSQL server's.\n")
    print(
        "| Database | Stocks | Years | `replay` | Its solves, s | A day | A day that rebalances |"
    )
    print("|---|" + "---:|" * 6)
    kinds = ["SQLite", *["PostgreSQL"] * ("SUBSET_SSD_TEST_POSTGRES" in os.environ)]
    for kind, stocks, years in product(kinds, STOCKS, YEARS):
        with TemporaryDirectory() as scratch, empty_database(kind) as url:
            cells = _measure(Path(scratch), url, stocks, years)
        print(f"| {kind} | {stocks:,} | {years} | {' | '.join(cells)} |", flush=True)


def _measure(folder: Path, url: str, stocks: int, years: int) -> list[str]:
    def command(*arguments: object) -> Cost:
        options = ["--db", url, "--config", "subset-ssd.toml"]
        return measure(["-m", "subset_ssd", *options, *map(str, arguments)], folder)

    (folder / "subset-ssd.toml").write_text(SETTINGS)
    # A child inherits its parent's peak memory, so the prices are made in a process of their own.
    with ProcessPoolExecutor(1, get_context("spawn")) as process:
        closes, index = process.submit(_store_prices, url, stocks, years).result()
    index[:-DAILY_FILES].to_csv(folder / "indices.csv")
    sectors = [f"S{number % SECTORS}" for number in range(stocks)]
    pd.Series(sectors, closes.columns, name="sector").to_csv(folder / "sectors.csv")
    for kind in ("indices", "sectors"):
        command("import", kind, f"{kind}.csv", "--market", "m")

    replay, solving, cycles = command("replay"), _make_the_replay_live(url), []
    for day in closes.index:
        for kind, table in (("prices", closes), ("indices", index)):
            (folder / "inbox" / kind).mkdir(parents=True, exist_ok=True)
            table.loc[[day]].to_csv(folder / "inbox" / kind / f"{day}.csv")
        cycles.append(command("run", "--through", day))
    with closing(open_database(url)) as database, database.reading() as connection:
        assert connection.scalar(select(func.max(rebalances.c.as_of))) == LAST_DAY
        assert set(connection.scalars(select(rebalances.c.status))) == {"ok"}
    return [_cell(replay), f"{solving:.1f}", _cell(np.median(cycles[:-1], 0)), _cell(cycles[-1])]


def _cell(cost: Cost) -> str:
    return "{:.1f} / {:.1f} / {:.0f}".format(*cost)


def _store_prices(url: str, stocks: int, years: int) -> tuple[pd.DataFrame, pd.Series]:
    """By an import's own writer, with no file to read. Returns the last closes, and the index."""
    first = date(LAST_DAY.year + 1 - years, 1, 1)
    days = pd.Index(ExchangeCalendar("XNYS", first, LAST_DAY).days(first, LAST_DAY), name="date")
    ordinals, last, mean = [day.toordinal() for day in days], {}, np.zeros(len(days))

    def changes() -> Iterator[SeriesChange]:
        for number, returns in enumerate(_returns(stocks, len(days))):
            rows = np.full(len(days), np.array((0, 0, np.nan, np.nan), PRICE))
            rows["day"], rows["value"] = ordinals, 100 * (1 + returns).cumprod()
            symbol = f"A{number:05}"
            last[symbol] = rows["value"][-DAILY_FILES:].tolist()
            mean[:] += returns / stocks
            yield SeriesChange(symbol, rows[:-DAILY_FILES], rows[:0], 1.0, [])

    with closing(open_database(url)) as database, database.writing() as connection:
        ImportWriter(connection, "m", "prices", "simulated", utc_now()).write(changes())
        if not database.is_sqlite:  # Autovacuum would soon have done so.
            connection.execute(text("ANALYZE"))
    closes = pd.DataFrame(last, days[-DAILY_FILES:]).rename_axis(columns="symbol")
    return closes, pd.Series(1000 * (1 + mean).cumprod(), days, name="INDEX")


def _returns(stocks: int, days: int) -> Iterator[np.ndarray]:
    """A market factor, a sector's and noise, with fat tails but no jump that a run waits for."""
    random = np.random.default_rng(0)
    market, *sectors = random.standard_t(4, (1 + SECTORS, days))
    for number in range(stocks):
        common = 0.007 * random.uniform(0.5, 1.5) * market + 0.005 * sectors[number % SECTORS]
        own = random.uniform(0.006, 0.018) * random.standard_t(4, days)
        yield (0.0004 + common + own).clip(-0.15, 0.15)


def _make_the_replay_live(url: str) -> float:
    """A live run of those years would store the same rows. Returns the seconds of its solves."""
    with closing(open_database(url)) as database, database.writing() as connection:
        checked = connection.scalar(select(func.max(imports.c.id)))
        connection.execute(update(runs).values(kind="live", end_date=None, checked_import=checked))
        return float(connection.scalar(select(func.sum(rebalances.c.solve_seconds))) or 0)
