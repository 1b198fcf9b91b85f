"""The report as one HTML page that needs no other file."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime
from importlib.resources import files

from jinja2 import Environment, PackageLoader, StrictUndefined

from subset_ssd.reporting import bootstrap, charts, drawing, wording
from subset_ssd.reporting.archive import Archive
from subset_ssd.reporting.caveats import find_caveats
from subset_ssd.reporting.comparison import benchmarks, summaries
from subset_ssd.reporting.dominance import measure_dominance
from subset_ssd.reporting.known_prices import price_caveat
from subset_ssd.reporting.phrases import phrases, shared_phrases
from subset_ssd.reporting.record import Record, grouped, read_records
from subset_ssd.reporting.verdict import position, verdict
from subset_ssd.store.database import Database
from subset_ssd.store.provenance import read_provenance
from subset_ssd.store.views import Row
from subset_ssd.version import VERSION

MOST_DRAWN = 24
"""Every run is in the tables. At most this many are drawn, and have a chapter."""


def render_page(database: Database, run_ids: Sequence[int], now: datetime) -> str:
    records = read_records(database, run_ids)
    runs = [record.run for record in records]
    origins = {market: read_provenance(database, market) for market in grouped(runs, "market")}
    drawn, archive = _spread(records), Archive(database)
    dominance = {record: measure_dominance(record, archive) for record in drawn}
    revised = {record: found.revised for record, found in dominance.items()}
    is_a_sweep = len(runs) > 2 and runs[0]["sweep_id"] and len(grouped(runs, "sweep_id")) == 1
    pens, benchmark_pen = charts.pens(drawn)
    return (
        _environment()
        .get_template("report.html")
        .render(
            records=records,
            runs=runs,
            drawn=drawn,
            groups=_with_benchmarks(records),
            is_a_sweep=is_a_sweep,
            shared=shared_phrases([record.rules for record in records]),
            summaries=summaries(runs) if is_a_sweep else [],
            verdict=verdict(records),
            findings=find_caveats(records, origins, revised),
            origins=origins,
            price_caveats={m: c for m, origin in origins.items() if (c := price_caveat(origin))},
            dominance=dominance,
            pens=pens,
            benchmark_pen=benchmark_pen,
            now=now,
            plotly=files("plotly").joinpath("package_data/plotly.min.js").read_text("utf-8"),
        )
    )


def _spread(records: list[Record]) -> list[Record]:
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
        key = tuple(record.run[name] for name in ("market", "benchmark", "first_date", "last_date"))
        groups[key].append(record)
    return [(group, benchmarks([group[0].run])[0]) for group in groups.values()]


def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("subset_ssd.reporting"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    environment.filters |= {
        "figure": wording.figure,
        "counted": wording.counted,
        "listed": wording.listed,
        "grouped": grouped,
        "position": position,
    }
    environment.globals |= {
        "bootstrap": bootstrap,
        "charts": charts,
        "drawing": drawing,
        "phrases": phrases,
        "version": VERSION,
    }
    return environment
