"""Commands that set strategies up and replay them."""

import logging
from collections.abc import Mapping, Sequence
from datetime import date
from importlib.resources import files
from typing import Annotated, Any

import typer

from subset_ssd.cli.output import Column, print_table, progress_bar, say
from subset_ssd.cli.workspace import AsJson, date_option, workspace
from subset_ssd.errors import InputError

log = logging.getLogger(__name__)
commands = typer.Typer()

Start = Annotated[date | None, date_option("The first rebalance. Default: the strategy's start.")]
End = Annotated[date | None, date_option("The last day. Default: the benchmark's last date.")]


@commands.command()
def init(context: typer.Context) -> None:
    """Write a commented settings file."""
    path = workspace(context).config
    template = files("subset_ssd.settings").joinpath("template.toml").read_bytes()
    if path.is_file() and path.read_bytes() != template:
        raise InputError(f"{path} exists, and was left as it is. Name another file with --config.")
    try:
        path.write_bytes(template)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    say(f"Wrote {path}. Edit it, then load data with `subset-ssd import`.")


@commands.command()
def replay(
    context: typer.Context,
    strategies: Annotated[list[str] | None, typer.Argument(help="Default: all.")] = None,
    start: Start = None,
    end: End = None,
    as_json: AsJson = False,
) -> None:
    """Simulate strategies over stored history, each as a new run, and compare them."""
    from subset_ssd.reporting.comparison import benchmarks, performance
    from subset_ssd.runs import replay as replays

    place = workspace(context)
    rules = {name: place.settings.rules(name) for name in strategies or place.settings.strategies}
    if not rules:
        raise InputError(f"{place.config} has no [strategies.NAME] table")
    plans = [replays.plan_replay(place.database, name, rules[name], start, end) for name in rules]
    run_ids = []
    for plan in plans:
        with progress_bar(plan.strategy) as show:
            run_ids.append(replays.replay(place.database, plan, lambda share: show(share, 1)).id)
    runs = performance(place.database, run_ids)
    _print_comparison(runs, benchmarks(runs), "strategy", as_json)


@commands.command()
def sweep(
    context: typer.Context,
    strategy: str,
    grid: Annotated[
        list[str],
        typer.Option(
            "--set", metavar="KEY=V1,V2,...", help="A setting and its values. Repeatable."
        ),
    ],
    start: Start = None,
    end: End = None,
    workers: Annotated[
        int | None, typer.Option(min=1, help="Local processes. Default: one for each core.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Use this Dask cluster instead.")
    ] = None,
    fresh: Annotated[
        bool, typer.Option("--fresh", help="Start anew, even if this sweep is stored.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Replay every combination of some settings. The same command resumes an interrupted sweep."""
    from subset_ssd.reporting.comparison import benchmarks, performance, summaries
    from subset_ssd.runs.sweep import plan_sweep, run_sweep

    place = workspace(context)
    plans = plan_sweep(place.database, strategy, place.settings.rules(strategy), grid, start, end)
    with progress_bar(strategy) as show:
        run_ids = run_sweep(
            place.database, plans, workers=workers, scheduler=scheduler, fresh=fresh, progress=show
        )
    runs = performance(place.database, run_ids)
    _print_comparison(runs, [*summaries(runs), *benchmarks(runs)], "variant", as_json)


def _print_comparison(
    runs: Sequence[Mapping[str, Any]], others: Sequence[Mapping[str, Any]], name: str, as_json: bool
) -> None:
    """Print the table, say what went wrong, and exit 1 unless every run is complete."""
    rows = [*runs, *others]
    periods = {(run["first_date"], run["last_date"]) for run in runs}
    columns = [Column(name, name.title()), Column("run_id", "Run", "d")]
    if len(periods) > 1:
        columns += [Column("first_date", "From"), Column("last_date", "To")]
    elif not as_json and runs[0]["last_date"]:
        say("Out of sample from {} to {}\n".format(*periods.pop()))
    columns.append(Column("final_value", "Value", ".3f"))
    if any(run["costs"] for run in runs):
        columns.append(Column("gross_final_value", "Gross", ".3f"))
    columns += [
        Column("cagr", "CAGR", ".2%"),
        Column("sharpe", "Sharpe", ".2f"),
        Column("sortino", "Sortino", ".2f"),
        Column("volatility", "Vol", ".2%"),
        Column("max_drawdown", "MDD", ".2%"),
        Column("mean_assets", "Assets", ".2f"),
    ]
    print_table(rows, columns, as_json)
    for run in runs:
        if run["failed_rebalances"]:
            count = run["failed_rebalances"]
            log.warning("%s: %d attempts to rebalance failed; see v_rebalances", run[name], count)
        if run["status"] != "complete":
            log.error("%s is %s: %s", run[name], run["status"], run["reason"] or "run it again")
    if any(run["status"] != "complete" for run in runs):
        raise typer.Exit(1)
