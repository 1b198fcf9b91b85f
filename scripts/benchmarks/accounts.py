"""One more day for many accounts, and the memory of `orders` for many stocks.

PostgreSQL is included when SUBSET_SSD_TEST_POSTGRES names a server to make scratch databases on.
"""

import os
import time
from contextlib import ExitStack, closing, redirect_stderr, redirect_stdout
from io import StringIO
from multiprocessing import get_context
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from sqlalchemy import insert, select, text

from scripts.benchmarks.imports import empty_database, measure
from scripts.benchmarks.markets import simulated_index
from subset_ssd.cli.main import main
from subset_ssd.store.database import Database
from subset_ssd.store.tables.accounts import (
    account_days,
    account_holdings,
    accounts,
    positions,
    statements,
)

FEW, MANY = 50, 500
SHORT, LONG, DAILY = 63, 756, 5
"""Days in three months and in three years, and those that are timed after each."""
STOCKS, STOCKS_IN_ORDERS, WINDOW = 20, 4000, 20
SETTINGS = f"""
[markets.m]
benchmark = "INDEX"
calendar = "data"
inbox = "inbox"
inbox_options = {{ quiet_seconds = 0 }}

[strategies.s]
market = "m"
window = {WINDOW}
max_active_weight = 0.01
"""


class Firm:
    """A live run, and accounts that opened on its first day with 25 million in the index."""

    def __init__(self, folder: Path, url: str, stocks: int, size: int, history: int) -> None:
        self.folder, self.url = folder, url
        self.names = [f"a{number}" for number in range(size)]
        tables = [f'[accounts.{name}]\nstrategy = "s"' for name in self.names]
        (folder / "subset-ssd.toml").write_text("\n".join([SETTINGS, *tables]))

        window, weights = simulated_index(stocks, WINDOW + history + DAILY, seed=0)
        dates = pd.bdate_range(end="2023-12-29", periods=len(window.returns))
        days = pd.Index(dates.strftime("%Y-%m-%d"), name="date")
        self.closes = (100 * (1 + window.returns).cumprod()).round(4).set_axis(days)
        self.shares = (25e6 * weights / self.closes.iloc[WINDOW]).round().rename_axis("symbol")
        self.levels = (self.closes @ self.shares / 25e3).to_frame("INDEX")
        self.history, self.coming = list(days[WINDOW:-DAILY]), list(days[-DAILY:])

        values = (self.shares * self.closes.iloc[0]).to_frame("market_value")
        self._drop("constituents", days[0], values.assign(date=days[0]).to_csv())
        self.drop_closes(list(days[:-DAILY]))

    def drop_closes(self, days: list[str]) -> None:
        self._drop("prices", days[-1], self.closes.loc[days].to_csv())
        self._drop("indices", days[-1], self.levels.loc[days].to_csv())

    def drop_statements(self, days: list[str], names: list[str]) -> None:
        lines = self.closes.loc[days].rename_axis(columns="symbol").stack().to_frame("price")
        held = lines.join(self.shares.rename("shares")).to_csv()
        cash = "".join(f"{day},$CASH,1,250000\n" for day in days)
        for name in names:
            self._drop(f"positions/{name}", days[-1], held + cash)

    def _drop(self, kind: str, day: str, lines: str) -> None:
        path = self.folder / "inbox" / kind / f"{day}.csv"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(lines)

    def run(self, day: str) -> tuple[float, float]:
        """Seconds and CPU seconds, in this process: starting Python would hide a difference."""
        place = ["--db", self.url, "--config", str(self.folder / "subset-ssd.toml")]
        wall, cpu = time.perf_counter(), time.process_time()
        with redirect_stdout(said := StringIO()), redirect_stderr(said):
            try:
                main([*place, "run", "--through", day])
            except SystemExit as end:
                if end.code:
                    raise RuntimeError(said.getvalue()) from None
        return time.perf_counter() - wall, time.process_time() - cpu

    def live_through(self, stated: list[str]) -> None:
        """The history, with statements on those days. The first account's is copied to the rest."""
        self.drop_statements(stated, self.names[:1])
        self.run(self.history[-1])
        with closing(Database(self.url)) as database, database.writing() as connection:
            first = connection.execute(select(accounts)).mappings().first()
            for name in self.names[1:]:
                row = {key: value for key, value in first.items() if key != "id"}
                connection.execute(insert(accounts), row | {"name": name})
            for table in (statements, positions, account_days, account_holdings):
                rest = [column for column in table.c if column.name != "account_id"]
                others = table.join(accounts, table.c.account_id != accounts.c.id)
                rows = select(accounts.c.id, *rest).select_from(others).order_by(accounts.c.id)
                connection.execute(insert(table).from_select([table.c.account_id, *rest], rows))
            if not database.is_sqlite:  # As the server would have done by itself, over the years.
                connection.execute(text("ANALYZE"))

    def require_valued(self, day: str, statement_day: str) -> None:
        query = (
            f"SELECT COUNT(*) FROM v_accounts WHERE last_date = '{day}' "
            f"AND statement_date = '{statement_day}' AND open_findings = 0"
        )
        with closing(Database(self.url)) as database, database.reading() as connection:
            if connection.scalar(text(query)) != len(self.names):
                raise RuntimeError(f"not every account was valued on {day}")


def report(shared: Path) -> None:
    kinds = ["SQLite", *["PostgreSQL"] * ("SUBSET_SSD_TEST_POSTGRES" in os.environ)]
    # First, as a child inherits its parent's peak memory.
    print(f"| `orders` for {STOCKS_IN_ORDERS:,} stocks | CPU s | Peak MiB |\n|---|---:|---:|")
    for kind in kinds:
        _orders(kind)
    print(f"\nOne more day: medians of {DAILY} interleaved days, as CPU seconds / seconds.\n")
    print(
        f"| Database | Statements | No accounts | {FEW} accounts | {MANY} accounts | Ratio "
        f"| {MANY} after 3 years | Ratio |"
    )
    print("|---|---|" + "---:|" * 6)
    for kind in kinds:
        for sent in ("daily", "the first only"):
            none, few, many, old = _one_more_day(kind, sent == "daily")
            figures = none, few, many, many / few, old, old / many
            cells = (f"{cpu:.2f} / {wall:.2f}" for wall, cpu in figures)
            print(f"| {kind} | {sent} | {' | '.join(cells)} |", flush=True)


def _one_more_day(kind: str, is_daily: bool) -> list[np.ndarray]:
    with ExitStack() as stack:
        costs: dict[Firm, list[tuple[float, float]]] = {}
        for size, history in ((0, SHORT), (FEW, SHORT), (MANY, SHORT), (MANY, LONG)):
            folder = Path(stack.enter_context(TemporaryDirectory()))
            firm = Firm(folder, stack.enter_context(empty_database(kind)), STOCKS, size, history)
            firm.live_through(firm.history if is_daily else firm.history[:1])
            costs[firm] = []
        for day in firm.coming:
            for firm, found in costs.items():
                firm.drop_closes([day])
                if is_daily:
                    firm.drop_statements([day], firm.names)
                found.append(firm.run(day))
                firm.require_valued(day, day if is_daily else firm.history[0])
    return [np.array([median(p) for p in zip(*found, strict=True)]) for found in costs.values()]


def _orders(kind: str) -> None:
    with TemporaryDirectory() as scratch, empty_database(kind) as url:
        builder = get_context("spawn").Process(target=_open_an_account, args=(Path(scratch), url))
        builder.start()
        builder.join()
        command = ["-m", "subset_ssd", "--db", url, "--config", "subset-ssd.toml", "orders"]
        for flags in ([], ["--flows-only"], ["--withdraw", "2000000"]):
            _, cpu, peak = measure([*command, "--account", "a0", *flags], Path(scratch))
            print(f"| {', '.join([kind, *flags[:1]])} | {cpu:.1f} | {peak:.0f} |", flush=True)


def _open_an_account(folder: Path, url: str) -> None:
    firm = Firm(folder, url, STOCKS_IN_ORDERS, 1, SHORT)
    firm.live_through(firm.history[-1:])
