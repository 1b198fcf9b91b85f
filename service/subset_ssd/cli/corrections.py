"""Commands that settle a doubtful price, and that put stored figures right."""

import logging
from dataclasses import asdict
from datetime import date
from typing import TYPE_CHECKING, Annotated

import typer

from subset_ssd.cli.output import print_json, say
from subset_ssd.cli.workspace import AsJson, date_option, workspace

if TYPE_CHECKING:
    from subset_ssd.store.database import Database

log = logging.getLogger(__name__)
commands = typer.Typer()


@commands.command()
def confirm(
    context: typer.Context,
    symbols: Annotated[list[str], typer.Argument(metavar="SYMBOL...")],
    day: Annotated[date, date_option("The day of the price.", "--date")],
    market: Annotated[str, typer.Option(metavar="NAME", help="The market that has the price.")],
) -> None:
    """Say that a suspect price is right, or that a late one will not come, so that runs go on."""
    from subset_ssd.runs import confirmation

    closes = confirmation.confirm(_existing(context), market, symbols, day)
    for symbol, close in closes.items():
        what = f"closed at {close:.6g}" if close else "has no close"
        say(f"Confirmed: {symbol} {what} on {day}.")
    say("Runs that waited for this go on at the next `run`, or the next cycle of `serve`.")
    if None in closes.values():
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
    done = restatement.restate(_existing(context), strategy, first, rules)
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
        log.warning("earlier days also differ from the data. To correct them, run `%s`", command)


def _existing(context: typer.Context) -> "Database":
    """Open for writing. A mistyped --db is refused, and not created."""
    place = workspace(context)
    _ = place.read_only
    return place.database
