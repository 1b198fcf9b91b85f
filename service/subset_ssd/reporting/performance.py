"""The paper's table of statistics: a row for each run, and one for each benchmark."""

from collections.abc import Callable, Hashable, Sequence
from statistics import fmean, median

from subset_ssd.reporting.decision_inputs import stored_rules
from subset_ssd.store.database import Database
from subset_ssd.store.views import Row, read_view
from subset_ssd.store.views.periods import RunPeriod

PERIOD = "first_date", "last_date", "days_per_year"
STATISTICS = (
    "final_value",
    "gross_final_value",
    "cagr",
    "sharpe",
    "sortino",
    "volatility",
    "max_drawdown",
    "mean_assets",
    "mean_weight",
)


def performance(database: Database, run_ids: Sequence[int]) -> list[Row]:
    """Each run's row of `v_runs` joined with its row of `v_performance`."""
    described = read_view(database, "v_runs", run_ids)
    measured = read_view(database, "v_performance", run_ids)
    return [run | figures for run, figures in zip(described, measured, strict=True)]


def performance_during(database: Database, period: RunPeriod) -> Row:
    """The same for a part of a run. One that ends earlier has the settings of its last decision."""
    run_ids = [period.run_id]
    [run] = read_view(database, "v_runs", run_ids)
    [figures] = read_view(database, "v_performance", run_ids, period=period)
    run |= figures | {"first_date": period.opening, "last_date": period.closing}
    rebalances = read_view(database, "v_rebalances", run_ids, "as_of", period=period)
    if rebalances and not period.ends_the_run:
        run["settings"] = rebalances[-1]["settings"]
    return run


def benchmark_key(run: Row, *period: str) -> Hashable:
    """The same for runs that have one benchmark in one currency, and agree in these columns."""
    rules, names = stored_rules(run["settings"]), ("market", "benchmark", *period)
    return *(run[name] for name in names), rules.currency, rules.benchmark_currency


def benchmarks(runs: Sequence[Row]) -> list[Row]:
    """A row in the same form for each benchmark and period that the runs have."""
    rows = {}
    for run in runs:
        shared = {key: run[key] for key in ("market", *PERIOD)}
        figures = {
            key.removeprefix("benchmark_"): value
            for key, value in run.items()
            if key.startswith("benchmark_")
        }
        named = {"strategy": run["benchmark"], "variant": run["benchmark"], "kind": "benchmark"}
        rows[benchmark_key(run, *PERIOD)] = dict.fromkeys(run) | named | shared | figures
    return list(rows.values())


def summaries(runs: Sequence[Row]) -> list[Row]:
    """The mean, median, minimum and maximum of each statistic over the complete runs."""
    complete = [run for run in runs if run["status"] == "complete"]
    values = {key: [run[key] for run in complete if run[key] is not None] for key in STATISTICS}
    summarise: dict[str, Callable[[list[float]], float]] = {
        "mean": fmean,
        "median": median,
        "minimum": min,
        "maximum": max,
    }
    return [
        dict.fromkeys(runs[0])
        | {"strategy": runs[0]["strategy"], "variant": name, "kind": "summary"}
        | {key: summary(found) for key, found in values.items() if found}
        for name, summary in summarise.items()
    ]
