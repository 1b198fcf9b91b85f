"""Five years of the S&P 500, start to finish: beside its own solves, and beside skfolio."""

import logging
import time
import tomllib
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd

from scripts.benchmarks.processes import command
from subset_ssd import Result, backtest, connect

REPEATS = 5
BUDGET, BAND, WINDOW, STEP = 0.02, 0.05, 60, 21


def report(shared: Path) -> None:
    if not (shared / "data/sp500").is_dir():
        print("This section needs data/sp500.")
        return
    logging.disable(logging.WARNING)
    paper = _the_papers_run(shared / "data/sp500")
    print(f"Medians of {REPEATS} interleaved runs, by the wall clock.\n")
    print("| Work | Time | Beside | Time | Ratio |\n|---|---:|---|---:|---:|")
    with TemporaryDirectory() as scratch:
        folder = Path(scratch)
        command(folder, "dataset", "sp500", "--from", shared / "data/sp500")

        def replay() -> tuple[float, float]:
            seconds, _ = _timed(lambda: command(folder, "replay", "subset-scaled"))
            return seconds, _solving(connect(folder / "subset-ssd.db").run("subset-scaled"))

        def from_frames() -> tuple[float, float]:
            seconds, result = _timed(lambda: _looked_at(backtest(**paper)))
            return seconds, _solving(result)

        _print_row("The `replay` process", "its solves", replay)
    _print_row("`backtest`, from frames to figures", "its solves", from_frames)
    if find_spec("skfolio") and (shared / "data/ivv").is_dir():
        weights = _index_weights(shared / "data/ivv", paper["prices"].columns)
        budgeted = paper | {"members": None, "index_weights": weights, "max_tracking_error": BUDGET}
        _print_row(
            "skfolio, with a tracking error of up to 2%",
            "`backtest` with a 2% budget",
            lambda: (
                _timed(lambda: _skfolio(budgeted))[0],
                _timed(lambda: _looked_at(backtest(**budgeted)))[0],
            ),
        )


def _print_row(work: str, beside: str, measure: Callable[[], tuple[float, float]]) -> None:
    measure()  # Imports, and compiled bytecode, are there from the second time on.
    pairs = [measure() for _ in range(REPEATS)]
    first, second = map(median, zip(*pairs, strict=True))
    ratio = median(a / b for a, b in pairs)
    print(f"| {work} | {first:.2f} s | {beside} | {second:.2f} s | {ratio:.1f}x |", flush=True)


def _timed(call: Callable[[], Any]) -> tuple[float, Any]:
    start = time.perf_counter()
    value = call()
    return time.perf_counter() - start, value


def _looked_at(result: Result) -> Result:
    assert len(result.weights) == result.performance["rebalances"] == 60
    assert len(result.nav) == 1259
    return result


def _solving(result: Result) -> float:
    return float(result.rebalances["solve_seconds"].sum())


def _the_papers_run(folder: Path) -> dict[str, Any]:
    """The arguments of `backtest` that match `replay subset-scaled`."""
    signed, levels, tags = (
        pd.read_csv(folder / f"{name}.csv", index_col=0, keep_default_na=False, na_values=[""])
        for name in ("prices_reconstructed", "marketDataUS_benchmarks", "marketDataUS_tags")
    )
    signed.index, levels.index = pd.to_datetime(signed.index), pd.to_datetime(levels.index)
    sectors = tomllib.loads((folder / "strategies.toml").read_text())["markets"]["sp500"]["sectors"]
    return {
        "prices": signed.abs(),
        "benchmark": levels["SP500"],
        "members": signed > 0,
        "sectors": tags["TAGS1"],
        "targets": {name: sector["target"] for name, sector in sectors.items()},
        "sector_indices": {name: levels[sector["index"]] for name, sector in sectors.items()},
        "window": WINDOW,
        "rebalance": STEP,
        "sector_band": BAND,
    }


def _index_weights(folder: Path, symbols: pd.Index) -> pd.DataFrame:
    """A fund's weights at each month's end, in the stocks that we have under the same symbol."""
    lines = pd.read_csv(folder / "month_ends_2018_2022.csv.gz", parse_dates=["date"])
    held = lines[(lines["asset_class"] == "Equity") & lines["symbol"].isin(symbols)]
    values = held.pivot_table("market_value", "date", "symbol", aggfunc="sum").clip(lower=0)
    return values.div(values.sum(axis=1), axis=0)


def _skfolio(given: dict[str, Any]) -> float:
    """The least CVaR on the same windows, members and sector bands, and the return that follows.

    The members change, so each window is fitted by itself. The covariance, which CVaR does not use,
    is not repaired: that default would only add to skfolio's time.
    """
    from skfolio import MultiPeriodPortfolio, RiskMeasure
    from skfolio.moments import EmpiricalCovariance
    from skfolio.optimization import MeanRisk
    from skfolio.prior import EmpiricalPrior

    returns, benchmark = given["prices"].pct_change(), given["benchmark"].pct_change()
    groups = {name: f"sector{number}" for number, name in enumerate(given["targets"])}
    bands = [
        f"{groups[name]} {side} {target * factor}"
        for name, target in given["targets"].items()
        for side, factor in ((">=", 1 - BAND), ("<=", 1 + BAND))
    ]
    periods = []
    for day in range(WINDOW, len(returns) - 1, STEP):
        rows = slice(day - WINDOW + 1, day + 1)
        members = given["index_weights"].loc[: returns.index[day]].iloc[-1].dropna().index
        window = returns.iloc[rows][members].dropna(axis=1)
        model = MeanRisk(
            risk_measure=RiskMeasure.CVAR,
            max_tracking_error=BUDGET / 252**0.5,
            prior_estimator=EmpiricalPrior(covariance_estimator=EmpiricalCovariance(nearest=False)),
            groups=[given["sectors"][window.columns].map(groups).tolist()],
            linear_constraints=bands,
        ).fit(window, benchmark.iloc[rows])
        periods.append(
            model.predict(returns.iloc[day + 1 : day + 1 + STEP][window.columns].fillna(0))
        )
    return float(MultiPeriodPortfolio(periods).annualized_mean)
