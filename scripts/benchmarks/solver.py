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
from scripts.benchmarks.markets import (
    IndexWindow,
    Window,
    drifted,
    fund_windows,
    overlapping_window,
    real_windows,
    simulated_index,
)
from subset_ssd import Solution, solve


class Work(NamedTuple):
    label: str
    target: float
    """A median ratio below this, with scaled tails, is pointed out under the table."""
    simulated: tuple[int, int, int] | None = None
    """Assets, scenarios and the number of programs. None means real S&P 500 windows."""
    model: str = "subset"
    method: str = "auto"
    limited: bool = False
    mandate: dict[str, float] | None = None
    """Limits around the index weights. The real windows are then those of the fund."""


WORK = [
    Work("Subset, S&P 500", 10),
    Work("Subset, 500 x 60", 4, (500, 60, 20)),
    Work("Subset, 5,000 x 60", 25, (5000, 60, 3)),
    Work("Subset, 3,000 x 250", 50, (3000, 250, 1)),
    Work("Standard, S&P 500", 2, model="standard"),
    Work("Subset, direct, S&P 500", 1, method="direct"),
    Work("Subset, 5% cap and 30% turnover, S&P 500", 0.2, limited=True),
]
BUDGET = {"max_tracking_error": 0.02}
BOUNDED = BUDGET | {"max_active_weight": 0.01}
MANDATES = [
    Work("2% budget, S&P 500 fund", 4, mandate=BUDGET),
    Work("2% budget, active weights within 1%, S&P 500 fund", 1, mandate=BOUNDED),
    Work("2% budget, active weights within 1%, 3,000 x 250", 5, (3000, 250, 1), mandate=BOUNDED),
]
COLUMNS = ("Work", "Programs", "Baseline", "`solve`", "Median ratio", "Worst ratio", "Peak MiB")


def report(shared: Path) -> None:
    have_prices = (shared / "data/sp500").is_dir()
    print("S&P 500 prices are reconstructed." if have_prices else f"No S&P 500 data in {shared}.")
    print("Times are medians of CPU time. Peak memory is before / after the baseline has run.")
    for title, works, scaled in [
        ("Scaled tails", WORK, True),
        ("Mandates, with scaled tails", MANDATES, True),
        ("Unscaled tails", WORK, False),
    ]:
        start_table(title, COLUMNS)
        slow = []
        for work in works:
            if work.simulated or (shared / "data" / ("ivv" if work.mandate else "sp500")).is_dir():
                # A new process for each row, so that its peak memory is its own.
                with ProcessPoolExecutor(1, get_context("spawn")) as process:
                    ratio, cells = process.submit(_measure, work, scaled, shared).result()
                print(line(cells), flush=True)
                if scaled and ratio < work.target:
                    slow.append(f"\nBelow its target of {work.target:g}x: {work.label}.")
        print(*slow, sep="", flush=True)
    if (shared / "data/raw_2003_2007").is_dir():
        _report_tie_breaks(shared)


def _measure(work: Work, scaled: bool, shared: Path) -> tuple[float, list[str]]:
    """The median ratio, and the row of the table."""
    windows, calls = _rehearse(work, scaled, shared)
    our_peak = peak_mib()
    gc.freeze()  # Or a full collection of the imported modules lands on one unlucky program.

    seconds = []
    for window, call in zip(windows, calls, strict=True):
        theirs, (objective, margins) = timed(Baseline(window, work.model, scaled))
        ours, solution = timed(call)
        seconds.append((theirs, ours))
        if work.mandate:
            assert solution.forecast_tracking_error <= BUDGET["max_tracking_error"] + 1e-12
        elif work.limited:
            assert solution.objective <= objective + 1e-8, "a limit raised the objective"
        else:
            found = [solution.objective, *solution.sector_margins.iloc[: len(margins)]]
            np.testing.assert_allclose(found, [objective, *margins], rtol=0, atol=1e-8)

    ratio, cells = compared(work.label, seconds)
    return ratio, [*cells, f"{our_peak:,.0f} / {peak_mib():,.0f}"]


def compared(label: str, seconds: list[tuple[float, float]]) -> tuple[float, list[str]]:
    """The median ratio and a row's cells, from their time and ours on each program."""
    ratios = np.divide(*np.transpose(seconds))
    return float(np.median(ratios)), [
        label,
        str(len(seconds)),
        *(f"{1000 * median:,.1f} ms" for median in np.median(seconds, axis=0)),
        f"{np.median(ratios):.1f}x",
        f"{ratios.min():.1f}x",
    ]


def _rehearse(
    work: Work, scaled: bool, shared: Path
) -> tuple[list[Window], list[Callable[[], Solution]]]:
    """The baseline's windows and our calls. Each is made once, to learn the next one's holdings."""
    options: dict[str, Any] = {"model": work.model, "method": work.method, "scaled": scaled}
    if work.limited:
        options |= {"max_weight": 0.05, "max_turnover": 0.3}
    if work.simulated:
        assets, scenarios, count = work.simulated
        markets = [simulated_index(assets, scenarios, seed) for seed in range(count)]
    elif work.mandate:
        markets = fund_windows(shared)
    else:
        markets = [IndexWindow(window, None) for window in real_windows(shared, "sp500")]
    calls, weights = [], None
    for window, index_weights in markets:
        if work.mandate:
            options |= work.mandate | {"index_weights": index_weights}
        if work.limited and weights is not None:
            options["holdings"] = drifted(weights, window)
        calls.append(partial(solve_and_read_log, window, **options))
        weights = calls[-1]().weights
    return [market.eligible() if work.mandate else market.window for market in markets], calls


def _report_tie_breaks(shared: Path) -> None:
    columns = ("Scenarios", "`solve`", "Rounds", "In the tie-break", "Tie-break over the rest")
    start_table("Overlapping sectors, with unscaled tails", columns)
    for scenarios, end in [(250, 1000), (500, 1257)]:
        window = overlapping_window(shared, scenarios, end)
        seconds, solution = timed(partial(solve, *window, scaled=False))
        ties = [round_.seconds for round_ in solution.rounds if round_.step == "tie-break"]
        ratio = sum(ties) / (solution.solve_seconds - sum(ties))
        cells = scenarios, f"{seconds:.1f} s", len(solution.rounds), len(ties), f"{ratio:.2f}"
        print(line(map(str, cells)), flush=True)


def start_table(title: str, columns: tuple[str, ...]) -> None:
    print(f"\n{title}:\n")
    print(line(columns), line(["---", *["---:"] * (len(columns) - 1)]), sep="\n")


def solve_and_read_log(window: Window, **options: Any) -> Solution:
    solution = solve(*window, **options)
    list(solution.cuts)
    return solution


def timed(call: Callable[[], Any]) -> tuple[float, Any]:
    start = time.process_time()
    result = call()
    return time.process_time() - start, result


def peak_mib() -> float:
    unit = 2**20 if sys.platform == "darwin" else 2**10
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit


def line(cells: Iterable[str]) -> str:
    return f"| {' | '.join(cells)} |"
