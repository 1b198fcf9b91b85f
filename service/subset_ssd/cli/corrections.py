"""Commands that settle a doubtful price, and that put stored figures right."""

import logging
from dataclasses import asdict
from datetime import date
from typing import Annotated, Literal

import typer

from subset_ssd.cli.output import print_json, say
from subset_ssd.cli.workspace import AsJson, Workspace, date_option, workspace
from subset_ssd.errors import InputError

log = logging.getLogger(__name__)
commands = typer.Typer()


@commands.command()
def confirm(
    context: typer.Context,
    day: Annotated[date, date_option("The day of the price or the finding.", "--date")],
    symbols: Annotated[list[str] | None, typer.Argument(metavar="SYMBOL...")] = None,
    market: Annotated[
        str | None, typer.Option(metavar="NAME", help="The market that has the price.")
    ] = None,
    account: Annotated[
        str | None, typer.Option(metavar="NAME", help="The account that has the break.")
    ] = None,
    verdict: Annotated[
        Literal["flow", "return"] | None,
        typer.Option("--as", help="Whether a break is the client's own money, or a gain or loss."),
    ] = None,
) -> None:
    """Vouch for a doubted price, event or list, or a missing price, or say what a break was."""
    if account and verdict and not (symbols or market):
        _confirm_break(workspace(context), account, day, verdict)
    elif symbols and market and not (account or verdict):
        _confirm_data(workspace(context), market, symbols, day)
    else:
        raise InputError("give SYMBOL... and --market NAME, or --account NAME and --as flow|return")


def _confirm_break(
    here: Workspace, account: str, day: date, verdict: Literal["flow", "return"]
) -> None:
    from subset_ssd.runs.accounts import confirm_account

    amount = confirm_account(here.existing, here.settings, account, day, verdict)
    counts = f"{amount:,.2f} counts as {verdict}" if amount else "its findings are closed"
    say(f"Confirmed: for {account} on {day}, {counts}.")


def _confirm_data(here: Workspace, market: str, symbols: list[str], day: date) -> None:
    from subset_ssd.runs import confirmation

    given = confirmation.vouch(here.existing, market, symbols, day)
    for each, close in given:
        if close:
            say(f"Confirmed: {each.symbol} closed at {close:.6g} on {day}.")
        elif each.terms:
            say(f"Confirmed: {each.symbol} on {day}.")
        else:
            say(f"Confirmed: {each.symbol} has no close on {day}.")
        if each.terms:
            say(f"  That settles: {', '.join(each.terms)}")
    say("Runs that waited for this go on at the next `run`, or the next cycle of `serve`.")
    if any(not close and not each.terms for each, close in given):
        say("The day still needs prices for the market's `ready_share` of its members.")


@commands.command()
def restate(
    context: typer.Context,
    strategy: str,
    first: Annotated[date, date_option("The first day to value again.", "--from")],
    as_json: AsJson = False,
) -> None:
    """Value a live run again from corrected data. Its decisions stand."""
    from subset_ssd.runs import restatement

    place = workspace(context)
    known = place.config.exists() and strategy in place.settings.strategies
    rules = place.settings.rules(strategy) if known else None
    done = restatement.restate(place.existing, strategy, first, rules)
    if as_json:
        print_json(asdict(done))
    elif done.figures:
        say(
            f"Restated {strategy} from {done.first_date}. NAV on {done.last_date} was "
            f"{done.old_nav:.6f} and is {done.new_nav:.6f}. v_restatements keeps the "
            f"{done.figures:,} figures that changed."
        )
    else:
        say(f"Nothing to restate: from {done.first_date}, {strategy} agrees with the data.")
    if done.differs_from:
        command = restatement.restate_command(strategy, done.differs_from)
        log.warning("earlier days also differ from the data. To correct them, run %s", command)
