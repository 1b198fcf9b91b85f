"""The programs that the benchmark times: real windows, and seeded simulated ones."""

import tomllib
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


def real_windows(shared: Path, market: str, band: float | None = 0.05) -> list[Window]:
    """The paper's 60 rebalances: 60 daily returns each, 21 trading days apart."""
    folder = shared / "data" / market
    settings = tomllib.loads((folder / "strategies.toml").read_text())["markets"][market]
    prices, levels, tags = (
        pd.read_csv(folder / name, index_col=0, keep_default_na=False, na_values=[""])
        for name in _FILES[market]
    )
    # A negative price marks a day on which the asset is not a member.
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


def simulated_window(assets: int, scenarios: int, seed: int) -> Window:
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
    return Window(returns, returns @ size, sectors)


def drifted(weights: pd.Series, window: Window) -> pd.Series:
    """What the last rebalance's weights have become after the final 21 days of `window`."""
    growth = (1 + window.returns.iloc[-21:]).prod()
    values = weights * growth.reindex(weights.index, fill_value=1.0)
    return values[values > 0] / values.sum()


def _sector(assets: pd.Index, index: pd.Series, target: float, band: float | None) -> Sector:
    lower, upper = (0.0, 1.0) if band is None else (target * (1 - band), target * (1 + band))
    return Sector(assets.tolist(), index, lower, upper, target)
