"""Commands that set strategies up and replay them."""

import logging
from datetime import date
from importlib.resources import files
from typing import Annotated

import typer

from subset_ssd.cli.output import progress_bar, say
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
    from subset_ssd.cli.comparison import print_comparison
    from subset_ssd.runs import replay as replays

    place = workspace(context)
    rules = {name: place.settings.rules(name) for name in strategies or place.settings.strategies}
    if not rules:
        raise InputError(f"{place.config} has no [strategies.NAME] table")
    plans = [replays.plan_replay(place.database, name, rules[name], start, end) for name in rules]
    run_ids: list[int] = []
    grace = place.settings.service.grace
    try:
        for plan in plans:
            with progress_bar(plan.strategy) as show:
                run = replays.replay(place.database, plan, lambda share: show(share, 1), grace)
                run_ids.append(run.id)
    except KeyboardInterrupt:
        names, done = list(rules), len(run_ids)
        for state, some in (("replayed", names[:done]), ("not started", names[done + 1 :])):
            if some:
                log.warning("%s: %s", state, ", ".join(some))
        raise
    print_comparison(place.database, run_ids, as_json)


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
    from subset_ssd.cli.comparison import print_comparison
    from subset_ssd.runs.sweep import plan_sweep, run_sweep

    place = workspace(context)
    plans = plan_sweep(place.database, strategy, place.settings.rules(strategy), grid, start, end)
    with progress_bar(strategy) as show:
        run_ids = run_sweep(
            place.database,
            plans,
            workers=workers,
            scheduler=scheduler,
            fresh=fresh,
            grace=place.settings.service.grace,
            progress=show,
        )
    print_comparison(place.database, run_ids, as_json)
