"""The analyst's report on one run or many: one HTML page that needs no other file."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date, datetime
from importlib.resources import files
from pathlib import Path
from typing import NamedTuple

from subset_ssd.clock import utc_now
from subset_ssd.errors import InputError
from subset_ssd.portfolio.policy import bound_passed
from subset_ssd.reporting import attribution, bootstrap, chart_style, charts, formatting
from subset_ssd.reporting.attribution import Contributors, contributors
from subset_ssd.reporting.caveats import find_caveats
from subset_ssd.reporting.caveats.market_data import price_caveat
from subset_ssd.reporting.decision_inputs import Archive
from subset_ssd.reporting.dominance import Dominance, measure_dominance
from subset_ssd.reporting.events import events_of_run
from subset_ssd.reporting.formatting import phrases, shared_phrases
from subset_ssd.reporting.geography import geographies
from subset_ssd.reporting.html_pages import fill, write_page
from subset_ssd.reporting.limits import PolicyStatus, policy_status, tightest
from subset_ssd.reporting.mandate import ActivePositions, active_positions
from subset_ssd.reporting.performance import PERIOD, benchmark_key, benchmarks, summaries
from subset_ssd.reporting.run_results import (
    ClosingHoldings,
    Record,
    closing_holdings,
    grouped,
    read_records,
)
from subset_ssd.reporting.run_selection import choose_periods, choose_runs
from subset_ssd.reporting.verdict import position, verdict
from subset_ssd.store.database import Database
from subset_ssd.store.provenance import read_provenance
from subset_ssd.store.views import Row, read_view
from subset_ssd.version import VERSION

MOST_DRAWN = 24
"""Every run is in the tables. At most this many are drawn, and have a chapter."""
_FOR_TEMPLATES = {
    "attribution": attribution,
    "bootstrap": bootstrap,
    "bound_passed": bound_passed,
    "charts": charts,
    "chart_style": chart_style,
    "phrases": phrases,
    "position": position,
    "tightest": tightest,
    "version": VERSION,
}


class Chapter(NamedTuple):
    """What the report shows of one run beyond its views. It needs the market's data."""

    dominance: Dominance
    active: ActivePositions | None
    events: list[Row]
    contributors: Contributors | None
    holdings: ClosingHoldings
    policy: PolicyStatus | None


def write_report(
    database: Database,
    run_ids: Sequence[int],
    path: Path,
    first: date | None = None,
    last: date | None = None,
) -> None:
    """Write a page on the runs as they stand at one moment. Any thread may call it.

    `first` and `last` keep it to the returns of those days and the ones between.
    A reader of `path` sees the old page or the new one, never a part.
    """
    if not run_ids:
        raise InputError("a report needs at least one run")

    def render(moment: Database) -> str:
        return render_page(moment, choose_runs(moment, run_ids=run_ids), utc_now(), first, last)

    write_page(database, path, render)


def render_page(
    database: Database,
    run_ids: Sequence[int],
    now: datetime,
    first: date | None = None,
    last: date | None = None,
) -> str:
    periods = choose_periods(database, run_ids, first, last) if first or last else {}
    left_out = [run_id for run_id in run_ids if periods and run_id not in periods]
    records = read_records(database, [*periods] or run_ids, periods)
    runs = [record.run for record in records]
    origins = {market: read_provenance(database, market) for market in grouped(runs, "market")}
    drawn, archive = _evenly_spaced(records), Archive(database)
    chapters = {record: _chapter(record, archive) for record in drawn}
    revised = {record: each.dominance.revised for record, each in chapters.items()}
    limits = {record: each.policy.limits for record, each in chapters.items() if each.policy}
    geography = geographies(records)
    is_a_sweep = len(runs) > 2 and runs[0]["sweep_id"] and len(grouped(runs, "sweep_id")) == 1
    pens, benchmark_pen = charts.pens(drawn)
    return fill(
        "report.html",
        **_FOR_TEMPLATES,
        records=records,
        runs=runs,
        span=formatting.span(first, last),
        left_out=read_view(database, "v_runs", left_out),
        drawn=drawn,
        groups=_with_benchmarks(records),
        is_a_sweep=is_a_sweep,
        shared=shared_phrases([record.rules for record in records]),
        summaries=summaries(runs) if is_a_sweep else [],
        verdict=verdict(records),
        caveats=find_caveats(records, origins, revised, geography, limits),
        origins=origins,
        price_caveats={m: c for m, origin in origins.items() if (c := price_caveat(origin))},
        geography=geography,
        chapters=chapters,
        pens=pens,
        benchmark_pen=benchmark_pen,
        now=now,
        plotly=files("plotly").joinpath("package_data/plotly.min.js").read_text("utf-8"),
    )


def _chapter(record: Record, archive: Archive) -> Chapter:
    holdings = closing_holdings(record)
    return Chapter(
        measure_dominance(record, archive),
        active_positions(record, archive),
        events_of_run(record, archive),
        contributors(record, archive),
        holdings,
        policy_status(record, archive, holdings),
    )


def _evenly_spaced(records: list[Record]) -> list[Record]:
    """From the worst to the best in even steps, so that the choice flatters nothing."""
    if len(records) <= MOST_DRAWN:
        return records
    ranked = sorted(records, key=lambda record: record.run["final_value"] or 0)
    chosen = {ranked[step * (len(ranked) - 1) // (MOST_DRAWN - 1)] for step in range(MOST_DRAWN)}
    return [record for record in records if record in chosen]


def _with_benchmarks(records: Sequence[Record]) -> list[tuple[list[Record], Row]]:
    """The runs that share a benchmark and a period, each group with its benchmark's row."""
    groups = defaultdict(list)
    for record in records:
        groups[benchmark_key(record.run, *PERIOD)].append(record)
    return [(group, benchmarks([group[0].run])[0]) for group in groups.values()]
