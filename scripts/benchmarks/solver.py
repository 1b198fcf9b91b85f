"""The whole `solve` call, with its cut log read out, beside the paper's method."""

import gc
import resource
import sys
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from scripts.benchmarks.baseline import Baseline
from scripts.benchmarks.markets import Window, drifted, real_windows, simulated_window
from subset_ssd import Solution, solve


class Work(NamedTuple):
    label: str
    target: float
    """The least median ratio that scaled tails must reach."""
    simulated: tuple[int, int, int] | None = None
    """Assets, scenarios and the number of programs. None means the 60 S&P 500 windows."""
    model: str = "subset"
    method: str = "auto"
    limited: bool = False


WORK = [
    Work("Subset, S&P 500", 4),
    Work("Subset, 500 x 60", 4, (500, 60, 20)),
    Work("Subset, 5,000 x 60", 25, (5000, 60, 3)),
    Work("Subset, 3,000 x 250", 50, (3000, 250, 1)),
    Work("Standard, S&P 500", 2, model="standard"),
    Work("Subset, direct, S&P 500", 1, method="direct"),
    Work("Subset, 5% cap and 30% turnover, S&P 500", 0.2, limited=True),
]
COLUMNS = (
    "Work",
    "Programs",
    "Baseline",
    "`solve`",
    "Median ratio",
    "Worst ratio",
    "Target",
    "Peak MiB",
)


def report(shared: Path) -> None:
    have_prices = (shared / "data/sp500").is_dir()
    print("S&P 500 prices are reconstructed." if have_prices else f"No S&P 500 data in {shared}.")
    print("Times are medians of CPU time. Peak memory is before / after the baseline has run.")
    for scaled in (True, False):
        print(f"\n{'Scaled' if scaled else 'Unscaled'} tails:\n")
        print(_line(COLUMNS), _line(["---", *["---:"] * (len(COLUMNS) - 1)]), sep="\n")
        for work in WORK:
            if work.simulated or have_prices:
                # A new process for each row, so that its peak memory is its own.
                with ProcessPoolExecutor(1, get_context("spawn")) as process:
                    print(
                        _line(process.submit(_measure, work, scaled, shared).result()), flush=True
                    )


def _measure(work: Work, scaled: bool, shared: Path) -> list[str]:
    if work.simulated:
        assets, scenarios, count = work.simulated
        windows = [simulated_window(assets, scenarios, seed) for seed in range(count)]
    else:
        windows = real_windows(shared, "sp500")
    calls = _rehearse(windows, work, scaled)
    our_peak = _peak_mib()
    gc.freeze()  # Or a full collection of the imported modules lands on one unlucky program.

    seconds = []
    for window, call in zip(windows, calls, strict=True):
        theirs, (objective, margins) = _timed(Baseline(window, work.model, scaled))
        ours, solution = _timed(call)
        seconds.append((theirs, ours))
        if work.limited:
            assert solution.objective <= objective + 1e-8, "a limit raised the objective"
        else:
            found = [solution.objective, *solution.sector_margins.iloc[: len(margins)]]
            np.testing.assert_allclose(found, [objective, *margins], rtol=0, atol=1e-8)

    ratios = np.divide(*np.transpose(seconds))
    missed = " (missed)" if np.median(ratios) < work.target else ""
    return [
        work.label,
        str(len(windows)),
        *(f"{1000 * median:,.1f} ms" for median in np.median(seconds, axis=0)),
        f"{np.median(ratios):.1f}x",
        f"{ratios.min():.1f}x",
        f"{work.target:g}x{missed}" if scaled else "none",
        f"{our_peak:,.0f} / {_peak_mib():,.0f}",
    ]


def _rehearse(windows: list[Window], work: Work, scaled: bool) -> list[Callable[[], Solution]]:
    """Solve each window once, to learn the holdings that the next one starts from."""
    options: dict[str, Any] = {"model": work.model, "method": work.method, "scaled": scaled}
    if work.limited:
        options |= {"max_weight": 0.05, "max_turnover": 0.3}
    calls, weights = [], None
    for window in windows:
        if work.limited and weights is not None:
            options["holdings"] = drifted(weights, window)
        calls.append(partial(_solve_and_read_log, window, **options))
        weights = calls[-1]().weights
    return calls


def _solve_and_read_log(window: Window, **options: Any) -> Solution:
    solution = solve(*window, **options)
    list(solution.cuts)
    return solution


def _timed(call: Callable[[], Any]) -> tuple[float, Any]:
    start = time.process_time()
    result = call()
    return time.process_time() - start, result


def _peak_mib() -> float:
    unit = 2**20 if sys.platform == "darwin" else 2**10
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit


def _line(cells: Iterable[str]) -> str:
    return f"| {' | '.join(cells)} |"
