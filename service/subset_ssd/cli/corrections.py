"""Commands that settle a doubtful price, and that put stored figures right."""

import logging
from dataclasses import asdict
from datetime import date
from typing import Annotated

import typer

from subset_ssd.cli.output import print_json, say
from subset_ssd.cli.workspace import AsJson, date_option, workspace

log = logging.getLogger(__name__)
commands = typer.Typer()


@commands.command()
def confirm(
    context: typer.Context,
    symbols: Annotated[list[str], typer.Argument(metavar="SYMBOL...")],
    day: Annotated[date, date_option("The day of the price or the finding.", "--date")],
    market: Annotated[str, typer.Option(metavar="NAME", help="The market that has the price.")],
) -> None:
    """Say that a doubted price, event or list is right, or that a late price will not come."""
    from subset_ssd.runs import confirmation

    given = confirmation.vouch(workspace(context).existing, market, symbols, day)
    for each, close in given:
        what = f"closed at {close:.6g}" if close else "has no close"
        say(
            f"Confirmed: {each.symbol} {what} on {day}."
            if close or not each.terms
            else f"Confirmed: {each.symbol} on {day}."
        )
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
    done = restatement.restate(workspace(context).existing, strategy, first, rules)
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
