#!/usr/bin/env python3
"""Print the tables of docs/results.md that set strategies and a policy against a tracker."""

import argparse
import sqlite3
import subprocess
import sys
import tomllib
from collections.abc import Iterable
from contextlib import closing
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from subset_ssd.portfolio.symbols import Spellings
from subset_ssd.reporting.bootstrap import Interval, Lead, bootstrap_lead

# These were fixed before any result was seen. Everything else is a default.
STRATEGIES = {
    "tracker": 'model = "index"',
    "mandate": "max_tracking_error = 0.02\nmax_active_weight = 0.01",
    "subset-scaled": "",
    "subset-unscaled": "scaled = false",
    "standard-scaled": 'model = "standard"',
    "standard-unscaled": 'model = "standard"\nscaled = false',
}
POLICY = """max_active_weight = 0.01
min_weight = 0.001
limits.environment = { mean = "environmentScore", max_ratio = 0.7 }
limits.industries = { each = "GICS Sub-Industry", within = 0.015 }
limits.beta = { mean = "beta", min = 0.97, max = 1.03 }"""
POLICIES = {
    "tracker": 'model = "index"',
    "tracker-150": 'model = "index"\nmax_assets = 150',
    "index-policy": f'model = "index"\n{POLICY}',
    "index-policy-150": f'model = "index"\nmax_assets = 150\n{POLICY}',
    "ssd-policy": f"target_tracking_error = 0.02\n{POLICY}",
    "ssd-policy-150": f"target_tracking_error = 0.02\nmax_assets = 150\n{POLICY}",
}
TARGETS = {f"target-{percent}": f"target_tracking_error = 0.0{percent}" for percent in (1, 2, 3)}
COSTS = (0, 10)


def subset_ssd(folder: Path, *arguments: object) -> None:
    command = [sys.executable, "-m", "subset_ssd", *map(str, arguments)]
    subprocess.run(command, cwd=folder, check=True, stdout=subprocess.DEVNULL)


def configure(folder: Path, benchmark: str, closed: list[object]) -> None:
    market = f'benchmark = "{benchmark}"\nsectors = "constituents"'
    tables = [f"[markets.spx]\n{market}\nclosed = [{', '.join(map(str, closed))}]"]
    tables += [
        f'[strategies.{name}-{cost}]\nmarket = "spx"\ncost_bps = {cost}\n{settings}'
        for name, settings in (STRATEGIES | POLICIES | TARGETS).items()
        for cost in COSTS
    ]
    (folder / "subset-ssd.toml").write_text("\n\n".join(tables))


def load_fund(folder: Path, data: Path) -> None:
    """The fund's daily files, as they are."""
    ivv, market = data / "ivv", ("--market", "spx")
    closed = tomllib.loads((ivv / "strategies.toml").read_text())["markets"]["spx"]["closed"]
    configure(folder, "SP500", closed)
    holdings = sorted(ivv.glob("holdings_*"))
    subset_ssd(folder, "import", "constituents", *holdings, "--with-prices", *market)
    subset_ssd(folder, "import", "indices", ivv / "SP500.csv", *market)
    subset_ssd(folder, "import", "events", ivv / "events.csv", "--replace", *market)
    subset_ssd(folder, "import", "attributes", data / "esg" / "sp500_esg_data.csv", *market)


def load_papers_period(folder: Path, data: Path) -> None:
    """Prices with dividends, the fund's month-end weights, and an index built from the two."""
    prices = pd.read_csv(data / "sp500" / "prices_reconstructed.csv", index_col="Date").abs()
    lines = month_ends(data / "ivv", prices)
    weights = lines.pivot_table("market_value", "date", "symbol", "sum", fill_value=0)
    closes = prices[weights.columns].ffill()
    at_month_ends = closes.reindex(weights.index, method="ffill")
    shares = (weights / at_month_ends).fillna(0).reindex(closes.index, method="ffill").bfill()
    growth = (shares.shift() * closes).sum(axis=1) / (shares * closes).shift().sum(axis=1)
    files = {
        "prices": prices,
        "indices": growth.fillna(1).cumprod().to_frame("INDEX"),
        "constituents": lines.set_index("date")[["symbol", "sector", "market_value"]],
    }
    configure(folder, "INDEX", [])
    for kind, table in files.items():
        table.to_csv(folder / f"{kind}.csv")
        subset_ssd(folder, "import", kind, f"{kind}.csv", "--market", "spx")


def month_ends(ivv: Path, prices: pd.DataFrame) -> pd.DataFrame:
    """The fund's equities that have a price, under the later symbols that the prices go by."""
    files = [*ivv.glob("month_ends_*"), *ivv.glob("holdings_202[23]*")]
    lines = pd.concat(map(pd.read_csv, files)).sort_values("date", kind="stable")
    lines = lines[(lines.asset_class == "Equity") & (lines.market_value > 0)]
    lines = lines[lines.date == lines.groupby(lines.date.str[:7]).date.transform("max")]
    spelled = lines.symbol.map(Spellings(prices.columns).match)
    known = spelled.where(spelled.isin(prices.columns))
    by_isin = known.groupby(lines.ISIN.replace("-", np.nan)).last()
    lines = lines.assign(symbol=lines.ISIN.map(by_isin).fillna(known)).dropna(subset="symbol")
    priced = prices.reindex(lines.date.unique(), method="ffill").notna().stack()
    lines = lines[priced.reindex(pd.MultiIndex.from_frame(lines[["date", "symbol"]])).to_numpy()]
    totals = {"sector": "first", "market_value": "sum"}
    return lines.groupby(["date", "symbol"], as_index=False).agg(totals)


def replay(
    folder: Path, start: str, names: Iterable[str], costs: Iterable[int] = COSTS
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Each run's figures, and its daily returns."""
    runs = [f"{name}-{cost}" for name, cost in product(names, costs)]
    subset_ssd(folder, "replay", *runs, "--start", start)
    with closing(sqlite3.connect(folder / "subset-ssd.db")) as database:
        latest = f"run_id IN (SELECT run_id FROM v_runs ORDER BY run_id DESC LIMIT {len(runs)})"
        figures = pd.read_sql(f"SELECT * FROM v_performance WHERE {latest}", database, "strategy")
        nav = pd.read_sql(f"SELECT * FROM v_nav WHERE {latest}", database)
        decided = pd.read_sql(f"SELECT * FROM v_rebalances WHERE {latest}", database)
    figures["names"] = decided.groupby("strategy").assets.mean()
    excess = decided.forecast_tracking_error.astype(float) - decided.budget.astype(float)
    print(f"\nFrom {start} to {nav.date.max()}; the index ends at {nav.benchmark_nav.iloc[-1]:.3f}")
    print(
        f"Failed rebalances: {figures.failed_rebalances.sum()}; over budget: {sum(excess > 1e-9)}"
    )
    # The first purchase costs a tracker and a strategy the same, so returns start after it.
    values = nav.pivot(index="date", columns="strategy", values="nav")
    return figures, values.pct_change().iloc[1:]


def lead_of(returns: pd.DataFrame, name: str, cost: int) -> Lead:
    ours, trackers = (returns[f"{each}-{cost}"].to_numpy() for each in (name, "tracker"))
    return bootstrap_lead(ours, trackers, np.zeros(len(returns)))


def compare(folder: Path, start: str) -> None:
    figures, returns = replay(folder, start, STRATEGIES)
    for name in STRATEGIES:
        free, paid = (figures.loc[f"{name}-{cost}"] for cost in COSTS)
        leads = [lead_of(returns, name, cost) for cost in COSTS]
        ahead = [*(interval(lead.cagr, 100, 1) for lead in leads), interval(leads[-1].sharpe, 1, 2)]
        risks = paid.volatility, paid.max_drawdown, paid.tracking_error, paid.turnover
        print_row(
            name,
            *(f"{run.final_value:.3f}" for run in (free, paid)),
            *([""] * len(ahead) if name == "tracker" else ahead),
            *(f"{100 * risk:.1f}" for risk in risks),
        )


def compare_policies(folder: Path, start: str) -> None:
    figures, returns = replay(folder, start, POLICIES)
    for name in POLICIES:
        free, paid = (figures.loc[f"{name}-{cost}"] for cost in COSTS)
        print_row(
            name,
            *(f"{run.final_value:.3f}" for run in (free, paid)),
            "" if name == "tracker" else interval(lead_of(returns, name, COSTS[-1]).cagr, 100, 1),
            f"{free.tracking_error:.2%}",
            f"{free.turnover:.1%}",
            f"{free.names:.0f}",
        )


def compare_targets(folder: Path, start: str) -> None:
    figures, _ = replay(folder, start, TARGETS, [0])
    for name in TARGETS:
        run = figures.loc[f"{name}-0"]
        print_row(
            name, f"{run.tracking_error:.2%}", f"{run.turnover:.0%}", f"{run.final_value:.3f}"
        )


def print_row(*cells: str) -> None:
    print("|", " | ".join(cells), "|", flush=True)


def interval(lead: Interval | None, scale: int, digits: int) -> str:
    assert lead
    mid, low, high = (f"{scale * x:+.{digits}f}" for x in (lead.estimate, lead.low, lead.high))
    return f"{mid} ({low} to {high})"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds ivv/, esg/ and sp500/")
    data = parser.parse_args().data.resolve()
    with TemporaryDirectory() as folder:
        load_fund(Path(folder), data)
        for study in (compare_policies, compare_targets, compare):
            study(Path(folder), "2023-02-28")
        compare(Path(folder), "2023-12-29")
    with TemporaryDirectory() as folder:
        load_papers_period(Path(folder), data)
        compare(Path(folder), "2018-12-31")
