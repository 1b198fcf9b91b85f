"""A rebalance under a whole investment policy, beside the paper's method and beside skfolio."""

import gc
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from importlib.util import find_spec
from multiprocessing import get_context
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from scripts.benchmarks.baseline import Baseline
from scripts.benchmarks.markets import IndexWindow, fund_windows, simulated_index
from scripts.benchmarks.solver import (
    COLUMNS,
    compared,
    line,
    peak_mib,
    solve_and_read_log,
    start_table,
    timed,
)
from subset_ssd import CategoryLimit, LinearLimit

BUDGET, ACTIVE, INDUSTRY, CARBON, BETA = 0.02 / 1.15, 0.01, 0.015, 0.7, (0.97, 1.03)


class Work(NamedTuple):
    label: str
    target: float
    """The least median ratio of the baseline's time to ours."""
    settings: dict[str, Any]
    is_real: bool = True


class Facts(NamedTuple):
    """By stock."""

    carbon: pd.Series
    industry: pd.Series
    issuer: pd.Series


WORK = [
    Work("The policy, S&P 500 fund", 0.5, {"min_weight": 0.001}),
    Work("The policy with 150 names, S&P 500 fund", 0.2, {"min_weight": 0.001, "max_assets": 150}),
    Work("The policy without `min_weight`, 3,000 x 250", 20, {}, is_real=False),
]


def report(shared: Path) -> None:
    have_data = (shared / "data/ivv").is_dir() and (shared / "data/esg").is_dir()
    start_table("A policy, with scaled tails", COLUMNS)
    slow = []
    for work in WORK:
        if have_data or not work.is_real:
            with ProcessPoolExecutor(1, get_context("spawn")) as process:
                ratio, cells = process.submit(_measure, work, shared).result()
            print(line(cells), flush=True)
            if ratio < work.target:
                slow.append(f"\nBelow its target of {work.target:g}x: {work.label}.")
    print(*slow, sep="")
    if have_data and find_spec("skfolio"):
        _report_skfolio(shared)


def _measure(work: Work, shared: Path) -> tuple[float, list[str]]:
    markets = _real(shared) if work.is_real else [_simulated(3000, 250)]
    calls = [_rebalance(market, facts, **work.settings) for market, facts in markets]
    calls[0]()
    our_peak = peak_mib()
    gc.freeze()
    seconds = [
        (timed(Baseline(market.eligible(), "subset", True))[0], timed(call)[0])
        for (market, _), call in zip(markets, calls, strict=True)
    ]
    ratio, cells = compared(work.label, seconds)
    return ratio, [*cells, f"{our_peak:,.0f} / {peak_mib():,.0f}"]


def _report_skfolio(shared: Path) -> None:
    columns = ("Work", "Programs", "skfolio", "`solve`", "Median ratio", "Worst ratio")
    start_table("Under the limits that skfolio can also state", columns)
    markets = _real(shared)
    _skfolio(*markets[0])()
    seconds = [(timed(_skfolio(*m))[0], timed(_rebalance(*m))[0]) for m in markets]
    _, cells = compared("The policy without `min_weight`, S&P 500 fund", seconds)
    print(line(cells))


def _real(shared: Path) -> list[tuple[IndexWindow, Facts]]:
    """A stock with no score has the index's mean."""
    scores = pd.read_csv(shared / "data/esg/sp500_esg_data.csv", index_col="Symbol")
    lines = pd.read_csv(shared / "data/ivv/holdings_2024.csv.gz").query("asset_class == 'Equity'")
    issuers = lines.groupby("symbol")["ISIN"].last().str[2:8]
    markets = []
    for market in fund_windows(shared):
        index = market.index_weights
        carbon = scores["environmentScore"].reindex(index.index)
        facts = Facts(
            carbon.fillna((carbon * index).sum() / index[carbon.notna()].sum()),
            scores["GICS Sub-Industry"].reindex(index.index),
            issuers.reindex(index.index).fillna(index.index.to_series()),
        )
        markets.append((market, facts))
    return markets


def _simulated(assets: int, scenarios: int) -> tuple[IndexWindow, Facts]:
    """165 industries within the sectors, and one stock in ten shares its issuer with another."""
    market, rng = simulated_index(assets, scenarios, 0), np.random.default_rng(0)
    symbols, number = market.index_weights.index, np.arange(assets)
    issuer = np.where(number >= 0.95 * assets, number % 165, number)
    series = (rng.lognormal(0, 1, assets), (number % 165).astype(str), issuer.astype(str))
    return market, Facts(*(pd.Series(values, symbols) for values in series))


def _betas(market: IndexWindow) -> pd.Series:
    returns, benchmark, _ = market.window
    moves = benchmark - benchmark.mean()
    return (moves @ returns / (moves @ moves)).fillna(1.0)


def _rebalance(market: IndexWindow, facts: Facts, **settings: Any) -> Callable[[], Any]:
    index = market.index_weights

    def each(name: str, labels: pd.Series, room: float) -> CategoryLimit:
        groups = index.groupby(labels)
        bounds = {label: (total - room, total + room) for label, total in groups.sum().items()}
        return CategoryLimit(
            name, {label: [*group] for label, group in groups.groups.items()}, bounds
        )

    limits = [
        LinearLimit("carbon", facts.carbon, upper=CARBON * (facts.carbon @ index)),
        LinearLimit("beta", _betas(market), *BETA),
        each("industries", facts.industry, INDUSTRY),
        each("issuers", facts.issuer, ACTIVE),
    ]
    mandate = {"index_weights": index, "max_active_weight": ACTIVE, "max_tracking_error": BUDGET}
    return partial(solve_and_read_log, market.window, limits=limits, **mandate, **settings)


def _skfolio(market: IndexWindow, facts: Facts) -> Callable[[], Any]:
    """The least CVaR under the same bounds. Its names need an integer solver that it lacks."""
    from skfolio import RiskMeasure
    from skfolio.moments import EmpiricalCovariance
    from skfolio.optimization import MeanRisk
    from skfolio.prior import EmpiricalPrior

    returns, benchmark, sectors = market.eligible()
    symbols = returns.columns
    index = market.index_weights[symbols] / market.index_weights[symbols].sum()
    rows = [(facts.carbon[symbols], 0, CARBON * (facts.carbon[symbols] @ index))]
    rows.append((_betas(market)[symbols], *BETA))
    rows += [(symbols.isin(s.assets), s.lower, s.upper) for s in sectors.values()]
    for labels, room in ((facts.industry[symbols], INDUSTRY), (facts.issuer[symbols], ACTIVE)):
        for label, count in labels.value_counts().items():
            if count > 1:  # The bounds on single stocks cover the others.
                total = index[labels == label].sum()
                rows.append((labels == label, total - room, total + room))
    matrix, lower, upper = (np.array(part, dtype=float) for part in zip(*rows, strict=True))
    model = MeanRisk(
        risk_measure=RiskMeasure.CVAR,
        max_tracking_error=BUDGET / 252**0.5,
        prior_estimator=EmpiricalPrior(covariance_estimator=EmpiricalCovariance(nearest=False)),
        min_weights=(index - ACTIVE).clip(lower=0).to_numpy(),
        max_weights=(index + ACTIVE).to_numpy(),
        left_inequality=np.vstack([matrix, -matrix]),
        right_inequality=np.append(upper, -lower),
    )
    return partial(model.fit, returns, benchmark)
