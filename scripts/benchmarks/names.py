"""How far the choice of names is from the best, which small programs let us find by trying all."""

from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd

from scripts.benchmarks.markets import simulated_index
from scripts.benchmarks.solver import line, start_table
from subset_ssd import InfeasibleError, LinearLimit, solve, track

ASSETS, NAMES, SCENARIOS, PROGRAMS, CARBON = 12, 4, 60, 30, 0.8


def report(shared: Path) -> None:
    rows = np.array([_gaps(seed) for seed in range(PROGRAMS)])
    title = f"{NAMES} of {ASSETS} stocks under a limit on carbon, on {PROGRAMS} programs"
    start_table(title, ("Measure", "At the best", "Median", "Worst"))
    labels = [
        "A tracker's distance from its goal, over the least, in percent",
        "The SSD margin that is lost, in basis points a day",
        "The part of that which is due to the names",
    ]
    for label, gaps in zip(labels, rows.T, strict=True):
        figures = (f"{figure:z.2f}" for figure in (np.median(gaps), gaps.max()))
        print(line([label, f"{(gaps < 1e-3).sum()} of {PROGRAMS}", *figures]))


def _gaps(seed: int) -> list[float]:
    (returns, benchmark, _), index = simulated_index(ASSETS, SCENARIOS, seed)
    carbon = pd.Series(np.random.default_rng(seed).lognormal(0, 1, ASSETS), index.index)
    most = CARBON * (carbon @ index)
    limits, variances = (
        [LinearLimit("carbon", carbon, upper=most)],
        (returns.var() + returns.var().median()) / 2,
    )
    goal = track(index, limits=limits).weights
    tracker = track(index, limits=limits, max_assets=NAMES, volatilities=returns.std()).weights
    ssd = solve(returns, benchmark, limits=limits, max_assets=NAMES)

    def best_margin(names: tuple[str, ...]) -> float:
        others = index.index.difference(names)
        try:
            return solve(returns, benchmark, limits=limits, exclude=others).objective
        except InfeasibleError:
            return -np.inf

    choices = list(combinations(index.index, NAMES))
    least = min(_least_distance(goal, variances, carbon, most, [*names]) for names in choices)
    best = max(map(best_margin, choices))
    return [
        100 * (np.sqrt(variances @ (tracker - goal) ** 2 / least) - 1),
        1e4 * (best - ssd.market_margin),
        1e4 * (best - best_margin(tuple(ssd.weights.index[ssd.weights > 0]))),
    ]


def _least_distance(
    goal: pd.Series, variances: pd.Series, carbon: pd.Series, most: float, names: list[str]
) -> float:
    from scipy.optimize import LinearConstraint, minimize

    scales, aim = variances[names].to_numpy() / variances.mean(), goal[names].to_numpy()
    found = minimize(
        lambda weights: scales @ (weights - aim) ** 2,
        np.full(NAMES, 1 / NAMES),
        bounds=[(0, 1)] * NAMES,
        constraints=[
            LinearConstraint(np.ones(NAMES), 1, 1),
            LinearConstraint(carbon[names], ub=most),
        ],
        tol=1e-12,
    )
    dropped = (variances * goal**2).drop(names).sum()
    return found.fun * variances.mean() + dropped if found.success else np.inf
