"""Commands that keep live runs going."""

import logging
import sys
from collections.abc import Sequence
from datetime import date
from typing import TYPE_CHECKING, Annotated, Any

import typer

from subset_ssd.cli import db
from subset_ssd.cli.output import Column, print_table, say
from subset_ssd.cli.process import keep_a_log, stop_on_signal
from subset_ssd.cli.workspace import AsJson, date_option, workspace
from subset_ssd.clock import utc_now
from subset_ssd.errors import InputError

if TYPE_CHECKING:
    from subset_ssd.daemon.status import Standing

log = logging.getLogger(__name__)
commands = typer.Typer()
commands.add_typer(db.commands, name="db")

COLUMNS = (
    Column("strategy", "Strategy"),
    Column("run_id", "Run", "d"),
    Column("status", "Status"),
    Column("valued_through", "Valued through"),
    Column("next_rebalance", "Next rebalance"),
    Column("reason", "Reason"),
)
ACCOUNT_COLUMNS = (
    Column("account", "Account"),
    Column("strategy", "Strategy"),
    Column("status", "Status"),
    Column("valued_through", "Valued through"),
    Column("statement_date", "Last statement"),
    Column("value", "Value", ",.2f"),
    Column("cash", "Cash", ",.2f"),
    Column("nav", "NAV", ".4f"),
)


@commands.command()
def run(
    context: typer.Context,
    through: Annotated[
        date | None, date_option("The last day to value. Default: the latest that has closed.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Take in new data, advance every live run and send its alerts, once."""
    with stop_on_signal() as stop:
        from subset_ssd.daemon.cycle import Task
        from subset_ssd.daemon.outages import Watch
        from subset_ssd.daemon.settings_file import announcing_refusal, read_settings_to_serve

        place = workspace(context)
        with announcing_refusal(place.config, utc_now):
            task = Task(read_settings_to_serve(place.config), through or date.max)
        keep_a_log(task.settings.service.log_format, with_times=False)
        outcome = Watch(place.location, utc_now, stop).cycle(task)
    standings = [standing.up_to(task.through) for standing in outcome.standings]
    _print(standings, as_json)
    if any(isinstance(error, InputError) for error in outcome.errors):
        raise typer.Exit(2)
    if outcome.stuck or not all(standing.healthy for standing in standings):
        raise typer.Exit(1)


@commands.command()
def serve(context: typer.Context) -> None:
    """Do what `run` does after each close, unattended, until SIGTERM or Ctrl-C."""
    with stop_on_signal() as stop:
        from subset_ssd.daemon.service import Daemon
        from subset_ssd.daemon.settings_file import announcing_refusal

        place = workspace(context)
        with announcing_refusal(place.config, utc_now):
            daemon = Daemon(place.location, place.config, stop)
        keep_a_log(daemon.settings.service.log_format, with_times=True)
        daemon.serve()


@commands.command()
def status(context: typer.Context, as_json: AsJson = False) -> None:
    """Show the live runs, accounts and open findings.

    Exits 1 if a run is overdue, failing or blocked.
    """
    from subset_ssd.daemon.accounts import read_account_standings
    from subset_ssd.daemon.policy import policy_notes
    from subset_ssd.daemon.settings_file import read_settings
    from subset_ssd.daemon.status import feed_warnings, read_standings
    from subset_ssd.runs.finding_alerts import condensed
    from subset_ssd.store.accounts import open_account_findings
    from subset_ssd.store.findings import open_findings
    from subset_ssd.store.outbox import count_waiting
    from subset_ssd.store.runs import find_run
    from subset_ssd.store.schema import existing_database

    place = workspace(context)
    settings = read_settings(place.config)
    with existing_database(place.location) as database:
        standings = read_standings(database, settings, utc_now())
        for warning in feed_warnings(database, settings, utc_now()).values():
            log.warning("%s", warning)
        if settings.service.webhook and (waiting := count_waiting(database)):
            log.warning("alerts not yet delivered: %d; see v_alerts", waiting)
        with database.reading() as connection:
            found = {name: open_findings(connection, name) for name in settings.markets}
            of_accounts = open_account_findings(connection, settings.accounts)
        found["the accounts"] = [each.finding for each in of_accounts]
        accounts = [account.row() for account in read_account_standings(database, settings)]
        runs = filter(None, (find_run(database, s.strategy, "live") for s in standings))
        outside = [(run, [*policy_notes(database, run)]) for run in runs]
    _print(standings, as_json, accounts)
    stream = sys.stderr if as_json else None
    for live, notes in outside:
        if notes:
            title = f"\nOutside the policy of {live.strategy} on {live.last_date}:"
            say("\n  ".join([title, *notes]), stream)
    for market, findings in found.items():
        if findings:
            say(f"\nOpen findings in {market}:", stream)
        for finding in condensed(findings):
            say(f"  {finding.code}: {finding}", stream)
    if not all(standing.healthy for standing in standings):
        raise typer.Exit(1)


def _print(
    standings: Sequence["Standing"], as_json: bool, accounts: Sequence[dict[str, Any]] = ()
) -> None:
    """In JSON, each run's row has its strategy's accounts."""
    if not standings:
        log.warning("the settings have no live strategy")
    rows = [standing.row() for standing in standings]
    if accounts:
        for row in rows:
            row["accounts"] = [each for each in accounts if each["strategy"] == row["strategy"]]
    if rows or as_json:
        print_table(rows, COLUMNS, as_json)
    if accounts and not as_json:
        say("")
        print_table(accounts, ACCOUNT_COLUMNS)
