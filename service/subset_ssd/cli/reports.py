"""Commands that show what the runs did."""

import json
from dataclasses import asdict
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from subset_ssd.cli.output import print_json, progress_bar, say
from subset_ssd.cli.workspace import AsJson, date_option, workspace
from subset_ssd.errors import InputError

if TYPE_CHECKING:
    from subset_ssd.reporting.explanation import Explanation, Verification

commands = typer.Typer()


@commands.command()
def report(
    context: typer.Context,
    strategies: Annotated[
        list[str] | None,
        typer.Argument(help="Each one's live run, or else its latest whole replay. Default: all."),
    ] = None,
    run_ids: Annotated[
        list[int] | None, typer.Option("--run", metavar="ID", help="This run. Repeatable.")
    ] = None,
    sweep: Annotated[int | None, typer.Option(metavar="ID", help="This sweep's runs.")] = None,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE", help="The page to write.")
    ] = Path("report.html"),
    first: Annotated[
        date | None, date_option("The period's first day. Default: the earliest.", "--from")
    ] = None,
    last: Annotated[
        date | None, date_option("The period's last day. Default: the latest.", "--to")
    ] = None,
    account: Annotated[
        str | None, typer.Option(metavar="NAME", help="Write this account's page for its client.")
    ] = None,
) -> None:
    """Write an HTML report that opens offline."""
    from subset_ssd.reporting.client.page import write_client_page
    from subset_ssd.reporting.report import write_report
    from subset_ssd.reporting.run_selection import choose_runs

    place = workspace(context)
    if account is None:
        chosen = choose_runs(place.read_only, strategies or (), run_ids or (), sweep)
        with progress_bar("Writing the report"):
            write_report(place.read_only, chosen, output, first, last)
    elif strategies or run_ids or sweep is not None:
        raise InputError("--account writes one client's page: give no strategy, --run or --sweep")
    else:
        write_client_page(place.read_only, place.settings, account, output, first, last)
    say(output.expanduser().absolute())


@commands.command()
def explain(
    context: typer.Context,
    strategy: str,
    day: Annotated[date, date_option("The day of the decision.", "--date")],
    run_id: Annotated[
        int | None,
        typer.Option(
            "--run", metavar="ID", help="Default: the live run, or the latest whole replay."
        ),
    ] = None,
    verify: Annotated[
        bool, typer.Option("--verify", help="Solve again, and exit 1 unless it is reproduced.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Say why one rebalance came out as it did."""
    from subset_ssd.reporting.explanation import explain_rebalance
    from subset_ssd.reporting.explanation import verify as solve_again
    from subset_ssd.reporting.run_selection import choose_run

    database = workspace(context).read_only
    explanation = explain_rebalance(database, choose_run(database, strategy, run_id), day)
    check = solve_again(database, explanation) if verify else None
    print_explanation(explanation, check, as_json)
    if check and check.outcome != "reproduced":
        raise typer.Exit(1)


def print_explanation(
    explanation: "Explanation", check: "Verification | None", as_json: bool
) -> None:
    from subset_ssd.reporting.explanation_text import explanation_text

    if as_json:
        details = asdict(explanation)
        summary = details.pop("rebalance")
        summary["settings"] = json.loads(summary["settings"])
        print_json(summary | details | {"verification": check and asdict(check)})
    else:
        say(explanation_text(explanation, check))
