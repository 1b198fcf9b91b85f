"""A replay of one simulated market in one currency, and in thirty."""

from datetime import date
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from scripts.benchmarks.markets import simulated_window
from scripts.benchmarks.processes import REPEATS, SETTINGS, command, interleave
from subset_ssd.portfolio.calendar import ExchangeCalendar
from subset_ssd.settings.currencies import MAIN_CURRENCIES

ASSETS, CURRENCIES = 500, 30
SPAN = date(2019, 1, 1), date(2023, 12, 29)


def report(shared: Path) -> None:
    print(f"Medians of {REPEATS} interleaved `replay` processes, by the wall clock.\n")
    print(f"| {ASSETS} stocks, 5 years | Time | Ratio |\n|---|---:|---:|")
    days = pd.Index(ExchangeCalendar("XNYS", *SPAN).days(*SPAN), name="date")
    returns, benchmark, _ = simulated_window(ASSETS, len(days), seed=0)
    prices = (100 * (1 + returns).cumprod()).set_axis(days).rename_axis(columns="symbol")
    levels = (100 * (1 + benchmark).cumprod()).set_axis(days).to_frame("INDEX")
    codes = sorted(MAIN_CURRENCIES - {"USD"})[:CURRENCIES]
    moves = np.random.default_rng(0).normal(0, 0.005, (len(days), CURRENCIES))
    rates = pd.DataFrame(np.exp(moves.cumsum(axis=0)), days, codes)
    own = pd.Series(np.resize(codes, ASSETS), prices.columns, name="currency")
    local = (prices * rates[own].to_numpy()).stack().to_frame("close").join(own)
    abroad = {"prices": local, "indices": levels, "fx": rates}
    markets = {
        "One currency": ("", {"prices": prices, "indices": levels}),
        f"{CURRENCIES} currencies": ('currency = "USD"', abroad),
        f"{CURRENCIES} currencies, `carry_days = 4`": ('currency = "USD"\ncarry_days = 4', abroad),
    }
    with TemporaryDirectory() as scratch:
        folders = [Path(scratch, str(number)) for number in range(len(markets))]
        for folder, market in zip(folders, markets.values(), strict=True):
            _load(folder, *market)
        times = interleave(*(partial(command, folder, "replay") for folder in folders))
    for label, seconds in zip(markets, times, strict=True):
        print(f"| {label} | {seconds:.2f} s | {seconds / times[0]:.2f} |")


def _load(folder: Path, settings: str, tables: dict[str, pd.DataFrame]) -> None:
    folder.mkdir()
    text = SETTINGS.replace("[strategies", f"{settings}\n[strategies")
    (folder / "subset-ssd.toml").write_text(text)
    for kind, table in tables.items():
        table.to_csv(folder / "data.csv")
        command(
            folder, "import", kind, "data.csv", "--market", "m", *["--base=USD"] * (kind == "fx")
        )
