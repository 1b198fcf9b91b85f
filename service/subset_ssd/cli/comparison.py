"""The table that `replay` and `sweep` end with."""

import logging
import sys
from collections.abc import Sequence

import typer

from subset_ssd.cli.output import Column, print_table, say
from subset_ssd.reporting.caveats.assumptions import HindsightCheck
from subset_ssd.reporting.caveats.mandate import missed_budget_of
from subset_ssd.reporting.caveats.market_data import Caveat, price_caveat
from subset_ssd.reporting.performance import benchmarks, performance, summaries
from subset_ssd.store.database import Database
from subset_ssd.store.provenance import read_provenance
from subset_ssd.store.views import read_view

log = logging.getLogger(__name__)

FIGURES = [
    Column("final_value", "Value", ".3f"),
    Column("gross_final_value", "Gross", ".3f"),
    Column("cagr", "CAGR", ".2%"),
    Column("sharpe", "Sharpe", ".2f"),
    Column("sortino", "Sortino", ".2f"),
    Column("volatility", "Vol", ".2%"),
    Column("max_drawdown", "MDD", ".2%"),
    Column("mean_assets", "Assets", ".2f"),
]


def print_comparison(database: Database, run_ids: Sequence[int], as_json: bool) -> None:
    """Print the table, say what went wrong, and exit 1 unless every run is complete."""
    runs = performance(database, run_ids)
    sweep = runs[0]["sweep_id"]
    name = "variant" if sweep else "strategy"
    title = f"Sweep {sweep}, out of sample" if sweep else "Out of sample"
    columns = [Column(name, name.title()), Column("run_id", "Run", "d")]
    periods = {(run["first_date"], run["last_date"]) for run in runs}
    if len(periods) > 1:
        columns += [Column("first_date", "From"), Column("last_date", "To")]
    elif runs[0]["last_date"]:
        title += " from {} to {}".format(*periods.pop())
    has_costs = any(run["costs"] for run in runs)
    columns += [column for column in FIGURES if has_costs or column.title != "Gross"]
    if not as_json:
        say(f"{title}\n")
    print_table([*runs, *(summaries(runs) if sweep else ()), *benchmarks(runs)], columns, as_json)

    for market in sorted({run["market"] for run in runs}):
        if caveat := price_caveat(read_provenance(database, market)):
            say(f"\n{caveat.title}. {caveat.text}", sys.stderr if as_json else None)
    hindsight, said = HindsightCheck(database), set[Caveat]()
    for run in runs:
        rebalances = read_view(database, "v_rebalances", [run["run_id"]])
        for caveat in {*hindsight.caveats_of(run["market"], rebalances)} - said:
            say(f"\n{caveat.title}. {caveat.text}", sys.stderr if as_json else None)
            said.add(caveat)
        if run["failed_rebalances"]:
            count = run["failed_rebalances"]
            log.warning("%s: %d attempts to rebalance failed; see v_rebalances", run[name], count)
        for caveat in missed_budget_of(rebalances):
            log.warning("%s: %s", run[name], caveat.text)
        if run["status"] != "complete":
            log.error("%s is %s: %s", run[name], run["status"], run["reason"] or "run it again")
    if any(run["status"] != "complete" for run in runs):
        raise typer.Exit(1)
