"""The report's charts, each as the data and layout that plotly.js draws in the page."""

import html
from collections.abc import Callable, Mapping, Sequence
from datetime import date

import numpy as np

from subset_ssd.reporting import chart_style
from subset_ssd.reporting.attribution import running_totals
from subset_ssd.reporting.chart_style import (
    PENS,
    Figure,
    Pen,
    Trace,
    band,
    bars,
    chart,
    date_axis,
    line,
)
from subset_ssd.reporting.decision_inputs import stored_rules
from subset_ssd.reporting.dominance import SHARES, Tails
from subset_ssd.reporting.limits import LimitHistory, distance_from_index, tightest
from subset_ssd.reporting.mandate import rolling_tracking_error
from subset_ssd.reporting.performance import benchmark_key
from subset_ssd.reporting.run_results import Record, column, grouped
from subset_ssd.store.views import Row

PERCENT = {"tickformat": ".2~%", "hoverformat": ".2%"}
SMALLEST_VIOLATION = 1e-12
FROM_ZERO = PERCENT | {"rangemode": "tozero", "autorangeoptions": {"include": [0, 0.001]}}
TRACKING_PENS = {
    "realised": PENS[0],
    "forecast": PENS[1],
    "budget": chart_style.BENCHMARK,
    "target": PENS[2],
}
LIMIT_PENS = {
    "index": chart_style.BENCHMARK,
    "portfolio": PENS[0],
    "lower": PENS[1],
    "upper": PENS[1],
}
ATTRIBUTION_PENS = {
    "allocation": PENS[1],
    "selection": PENS[0],
    "costs": PENS[2],
    "excess_return": chart_style.BENCHMARK_IN_A_CROWD,
}


def pens(records: Sequence[Record]) -> tuple[dict[Record, Pen], Pen]:
    """Each run's, and the benchmarks'. Too many runs to tell apart are drawn as one crowd."""
    if len(records) > len(PENS):
        return dict.fromkeys(records, chart_style.CROWD), chart_style.BENCHMARK_IN_A_CROWD
    return dict(zip(records, PENS, strict=False)), chart_style.BENCHMARK


def value(records: Sequence[Record]) -> Figure:
    traces = _daily(records, lambda day: day["nav"], lambda day: day["benchmark_nav"])
    levels = [level for trace in traces for level in trace["y"]]
    axis = {"hoverformat": ".3f", "nticks": 9}
    if max(levels) > 5 * min(levels):
        steps = [step * 10.0**power for power in range(-3, 6) for step in (1, 2, 5)]
        return _over_time(traces, axis | {"type": "log", "tickvals": steps, "tickformat": "~g"})
    return _over_time(traces, axis)


def drawdown(records: Sequence[Record]) -> Figure:
    traces = _daily(records, lambda day: -day["drawdown"], lambda day: -day["benchmark_drawdown"])
    return _over_time(traces, PERCENT)


def relative_return(records: Sequence[Record]) -> Figure:
    return _over_time(_daily(records, lambda day: day["nav"] / day["benchmark_nav"] - 1), PERCENT)


def tails(inside: Tails, outside: Tails) -> Figure:
    """The median over the periods, in basis points, and the middle 80% of those out of sample."""
    shares, traces = SHARES.tolist(), []
    if outside.curves:
        low, middle, high = 1e4 * np.quantile(outside.curves, [0.1, 0.5, 0.9], axis=0)
        traces += band(shares, low, high, chart_style.BLUE_WASH)
        traces.append(line("out of sample", shares, middle, PENS[0]))
    if inside.curves:
        middle = 1e4 * np.median(inside.curves, axis=0)
        traces.append(line("in sample", shares, middle.tolist(), chart_style.IN_SAMPLE))
    # A sector that copies its index would otherwise show rounding errors as if they were a curve.
    axis = {"hoverformat": ".1f", "autorangeoptions": {"include": [-1, 1]}, "ticksuffix": " bp"}
    x = {"tickformat": ".0%", "tickvals": [0.05, 0.25, 0.5, 0.75, 1], "ticklabeloverflow": "allow"}
    return chart(traces, axis, x)


def sector_weight(rows: Sequence[Row], last_date: date, decided: Sequence[date] = ()) -> Figure:
    """It has no weight at any of the `decided` days that its rows lack."""
    absent = dict.fromkeys(("weight", "lower_bound", "upper_bound"), 0.0) | {"target": None}
    is_bounded = any(row["lower_bound"] > 0 or row["upper_bound"] < 1 for row in rows)
    given = {row["as_of"]: row for row in rows}
    rows = [given.get(day, absent | {"as_of": day}) for day in decided] or rows
    rows = _until(rows, last_date)
    dates, traces = column(rows, "as_of"), []
    low, high = column(rows, "lower_bound"), column(rows, "upper_bound")
    if is_bounded:
        traces += band(dates, low, high, chart_style.GREY_WASH, "hv")
    if any(targets := column(rows, "target")):
        traces.append(line("target", dates, targets, chart_style.BENCHMARK, "hv"))
    traces.append(line("weight", dates, column(rows, "weight"), PENS[0], "hv"))
    axis = FROM_ZERO if max(column(rows, "weight")) < 0.001 else PERCENT
    return chart(traces, axis | {"nticks": 5}, date_axis(traces) | {"nticks": 4})


def tracking_error(record: Record) -> Figure:
    rows = _until(record.against_index, record.run["last_date"])
    dates, realised = column(rows, "as_of"), rolling_tracking_error(record)
    rules = [stored_rules(row["settings"]) for row in rows]
    # The index model makes no forecast, and so stores no budget.
    budgets = [row["budget"] or r.max_tracking_error for row, r in zip(rows, rules, strict=True)]
    series = {
        "realised": ([*realised], [*realised.values()], "linear"),
        "forecast": (dates, column(rows, "forecast_tracking_error"), "hv"),
        "budget": (dates, budgets, "hv"),
        "target": (dates, [r.target_tracking_error for r in rules], "hv"),
    }
    traces = [
        line(name, x, y, TRACKING_PENS[name], shape)
        for name, (x, y, shape) in series.items()
        if any(value is not None for value in y)
    ]
    if not traces:
        return {"data": []}
    # Spaced evenly, a few days of realised figures would look as long as the months before them.
    return chart(traces, FROM_ZERO, chart_style.DATES if realised else None)


def limit(history: LimitHistory, decided: Sequence[date], last_date: date) -> Figure:
    """The lines break off at the `decided` days on which the limit did not apply."""
    shown = distance_from_index if history.latest.is_band else tightest
    rows: list[Row] = []
    for day in decided:
        if day in history.readings:
            rows.append(shown(history.readings[day])._asdict() | {"as_of": day})
        elif rows and rows[-1]["value"] is not None:
            rows += [rows[-1] | {"as_of": day}, dict.fromkeys(rows[-1]) | {"as_of": day}]
    rows = [*_until(rows, last_date)]
    keys = "index_value", "value", "lower_bound", "upper_bound"
    traces = {
        name: line(name, column(rows, "as_of"), column(rows, key), pen, "hv")
        for (name, pen), key in zip(LIMIT_PENS.items(), keys, strict=True)
        if any(value is not None for value in column(rows, key))
    }
    traces["portfolio"]["text"] = [html.escape(row["category"] or "", quote=False) for row in rows]
    if history.name in ("max_assets", "min_weight"):
        traces.pop("index", None)  # It is no measure for these, and would flatten the other lines.
    drawn = [*traces.values()]
    axis = FROM_ZERO if history.latest.unit == "weight" else {"hoverformat": ",.5~g"}
    return chart(drawn, axis | {"nticks": 5}, date_axis(drawn) | {"nticks": 5})


def active_share(record: Record) -> Figure:
    rows = _until(record.against_index, record.run["last_date"])
    trace = line("active share", column(rows, "as_of"), column(rows, "active_share"), PENS[0], "hv")
    return chart([trace], FROM_ZERO)


def attribution(months: Sequence[Row]) -> Figure:
    totals = list(running_totals(months))
    traces = [
        line(key.replace("_", " "), column(totals, "last_date"), column(totals, key), pen)
        for key, pen in ATTRIBUTION_PENS.items()
    ]
    return chart(traces, PERCENT | {"autorangeoptions": {"include": [-1e-4, 1e-4]}})


def assets(solved: Sequence[Row]) -> Figure:
    trace = bars("assets", column(solved, "as_of"), column(solved, "assets"))
    return chart([trace], {"tickformat": "~g"})


def turnover(solved: Sequence[Row]) -> Figure:
    later = solved[1:]
    return chart([bars("turnover", column(later, "as_of"), column(later, "turnover"))], PERCENT)


def solve_times(solved: Sequence[Row]) -> Figure:
    trace = bars("seconds", column(solved, "as_of"), column(solved, "solve_seconds"))
    return chart([trace], {"ticksuffix": " s", "hoverformat": ".3f"})


def convergence(rounds: Sequence[Row]) -> Figure:
    """A line for each program of one rebalance."""
    traces = []
    for stage, of_stage in grouped(rounds, "stage").items():
        for subset, rows in grouped(of_stage, "subset").items():
            violations = [_on_a_log_scale(row["violation"]) for row in rows]
            name = f"{subset}, stage {stage}"
            trace = line(name, column(rows, "round"), violations, chart_style.CROWD)
            traces.append(trace | {"mode": "lines+markers"})
    longest = max(column(rounds, "round"))
    x = {"tick0": 0, "dtick": 1 + longest // 12, "tickprefix": "round ", "showtickprefix": "first"}
    y = {"type": "log", "dtick": 3, "exponentformat": "power", "hoverformat": ".1e"}
    y["autorangeoptions"] = {"include": [SMALLEST_VIOLATION / 2, 1e-3]}
    return chart(traces, y, x, hovermode="closest")


def _until(rows: Sequence[Row], last_date: date) -> Sequence[Row]:
    """The last step of a stepped line needs a length to be seen."""
    return [*rows, rows[-1] | {"as_of": last_date}] if rows[-1]["as_of"] < last_date else rows


def _on_a_log_scale(violation: float | None) -> float | None:
    if violation is None or not np.isfinite(violation):
        return None
    return max(violation, SMALLEST_VIOLATION)


def _daily(
    records: Sequence[Record],
    of_run: Callable[[Row], float],
    of_benchmark: Callable[[Row], float] | None = None,
) -> list[Trace]:
    """A line for each run that has begun, and one for each benchmark and first day."""
    run_pens, benchmark_pen = pens(records)
    begun = sorted((r for r in records if r.days), key=lambda record: record.run["last_date"])

    def draw(name: str, record: Record, measure: Callable[[Row], float], pen: Pen) -> Trace:
        return line(name, column(record.days, "date"), [*map(measure, record.days)], pen)

    traces = [draw(record.label, record, of_run, run_pens[record]) for record in begun]
    if of_benchmark:
        longest = {benchmark_key(r.run, "first_date"): r for r in begun}.values()
        traces += [draw(r.run["benchmark"], r, of_benchmark, benchmark_pen) for r in longest]
    return traces


def _over_time(traces: Sequence[Trace], axis: Mapping[str, object]) -> Figure:
    crowded = len(traces) > len(PENS) + 1
    return chart(traces, dict(axis), hovermode="closest" if crowded else "x unified")
