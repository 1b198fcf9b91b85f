"""The programs that the benchmark times: real windows, and seeded simulated ones."""

import tomllib
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from subset_ssd import Sector

_FILES = {
    "ff49": ("marketDataFF.csv", "marketDataFF_EW_benchmarks.csv", "marketDataFF_tags.csv"),
    "sp500": ("prices_reconstructed.csv", "marketDataUS_benchmarks.csv", "marketDataUS_tags.csv"),
}


class Window(NamedTuple):
    """The first three arguments of `solve`."""

    returns: pd.DataFrame
    benchmark: pd.Series
    sectors: dict[str, Sector]


class IndexWindow(NamedTuple):
    window: Window
    """Every member of the index. One that joined during the window has gaps in its returns."""
    index_weights: pd.Series | None

    def eligible(self) -> Window:
        """Without the members that have gaps."""
        returns, benchmark, sectors = self.window
        returns = returns.dropna(axis=1)
        sectors = {
            name: replace(sector, assets=[a for a in sector.assets if a in returns.columns])
            for name, sector in sectors.items()
        }
        return Window(returns, benchmark, sectors)


def real_windows(shared: Path, market: str, band: float | None = 0.05) -> list[Window]:
    """The paper's 60 rebalances: 60 daily returns each, 21 trading days apart."""
    folder = shared / "data" / market
    settings = tomllib.loads((folder / "strategies.toml").read_text())["markets"][market]
    prices, levels, tags = (
        pd.read_csv(folder / name, index_col=0, keep_default_na=False, na_values=[""])
        for name in _FILES[market]
    )
    # A negative price marks a day on which the asset is not a member.
    prices = prices.copy()  # One block, as slicing a block for each column is slow.
    returns, indices = prices.abs().pct_change(), levels.pct_change()
    windows = []
    for day in range(60, len(prices) - 1, 21):
        rows = slice(day - 59, day + 1)
        window = returns.iloc[rows].loc[:, prices.iloc[day] > 0].dropna(axis=1).copy()
        tag = tags["TAGS1"][window.columns]
        sectors = {
            name: _sector(
                tag.index[tag == name], indices[of["index"]].iloc[rows], of["target"], band
            )
            for name, of in settings["sectors"].items()
        }
        windows.append(Window(window, indices[settings["benchmark"]].iloc[rows], sectors))
    return windows


def fund_windows(shared: Path) -> list[IndexWindow]:
    """The S&P 500 as a fund held it, at each month end from February 2023: 60 daily returns."""
    folder = shared / "data/ivv"
    files = sorted(folder.glob("holdings_*.csv.gz"))
    lines = pd.concat(pd.read_csv(file, keep_default_na=False, na_values=[""]) for file in files)
    lines = lines.query("asset_class == 'Equity' and price > 0 and market_value > 0")
    lines = lines.query("sector != 'Other'").drop_duplicates(["date", "symbol"])
    prices, values, tags = (
        lines.pivot(index="date", columns="symbol", values=column)
        for column in ("price", "market_value", "sector")
    )
    growth = prices / prices.shift()
    for split in pd.read_csv(folder / "events.csv").query("event == 'split'").itertuples():
        growth.loc[split.date, split.symbol] *= split.ratio
    returns, before = growth - 1, values.shift().where(growth.notna())
    levels = pd.read_csv(folder / "SP500.csv", index_col=0).iloc[:, 0]
    benchmark = levels[prices.index].pct_change()

    windows = []
    for day in np.flatnonzero(~prices.index.str[:7].duplicated(keep="last")):
        if day >= 60:
            rows, weights = slice(day - 59, day + 1), values.iloc[day].dropna()
            weights /= weights.sum()
            window, sectors = returns.iloc[rows][weights.index].copy(), {}
            for name, members in weights.groupby(tags.iloc[day]):
                held = before.iloc[rows][members.index]
                index = (window[members.index] * held).sum(axis=1) / held.sum(axis=1)
                sectors[name] = _sector(members.index, index, members.sum(), 0.05)
            windows.append(IndexWindow(Window(window, benchmark.iloc[rows], sectors), weights))
    return windows


def overlapping_window(shared: Path, scenarios: int, end: int) -> Window:
    """452 stocks with their splits left in. The calmer half overlaps the ten sectors."""
    folder = shared / "data/raw_2003_2007"
    prices = pd.read_csv(folder / "prices.csv.gz", index_col=0)
    returns = prices.pct_change().iloc[1 + end - scenarios : 1 + end]
    benchmark = pd.read_csv(folder / "SP500.csv", index_col=0).iloc[:, 0].pct_change()
    sectors = {
        name: _sector(pd.Index(symbols), None, len(symbols) / prices.shape[1], 0.05)
        for name, symbols in pd.read_csv(folder / "sectors.csv").groupby("sector")["symbol"]
    }
    calm = returns.columns[returns.std() <= returns.std().median()]
    sectors["Low volatility"] = _sector(calm, None, 0.5, 0.1)
    return Window(returns, benchmark[returns.index], sectors)


def simulated_window(assets: int, scenarios: int, seed: int) -> Window:
    return simulated_index(assets, scenarios, seed).window


def simulated_index(assets: int, scenarios: int, seed: int) -> IndexWindow:
    """A market factor, 11 sector factors and noise, all Student's t with 4 degrees of freedom.

    Indices are weighted by log-normal capitalisations, and each sector may stray 5% from its own.
    """
    rng = np.random.default_rng([assets, scenarios, seed])
    sector = np.arange(assets) % 11
    values = (
        0.0004
        + 0.007 * rng.standard_t(4, (scenarios, 1)) * rng.uniform(0.5, 1.5, assets)
        + 0.005 * rng.standard_t(4, (scenarios, 11))[:, sector]
        + rng.standard_t(4, (scenarios, assets)) * rng.uniform(0.006, 0.018, assets)
    )
    returns = pd.DataFrame(values.clip(-0.9), columns=[f"A{i:05}" for i in range(assets)])
    size = rng.lognormal(0, 1, assets)
    size /= size.sum()
    sectors = {}
    for k in range(11):
        members, share = returns.loc[:, sector == k], size[sector == k]
        index = members @ (share / share.sum())
        sectors[f"S{k:02}"] = _sector(members.columns, index, share.sum(), 0.05)
    return IndexWindow(Window(returns, returns @ size, sectors), pd.Series(size, returns.columns))


def drifted(weights: pd.Series, window: Window) -> pd.Series:
    """What the last rebalance's weights have become after the final 21 days of `window`."""
    growth = (1 + window.returns.iloc[-21:]).prod()
    values = weights * growth.reindex(weights.index, fill_value=1.0)
    return values[values > 0] / values.sum()


def _sector(assets: pd.Index, index: pd.Series | None, target: float, band: float | None) -> Sector:
    lower, upper = (0.0, 1.0) if band is None else (target * (1 - band), target * (1 + band))
    return Sector(assets.tolist(), index, lower, upper, target)
