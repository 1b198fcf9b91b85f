"""The command that turns weights into orders."""

import logging
import sys
from dataclasses import asdict, replace
from pathlib import Path
from typing import Annotated

import typer

from subset_ssd.cli.output import Column, print_csv, print_table, say
from subset_ssd.cli.reading import (
    ColumnOption,
    DateOrderOption,
    DecimalOption,
    EncodingOption,
    SheetOption,
    TimezoneOption,
)
from subset_ssd.cli.workspace import AsJson, workspace
from subset_ssd.errors import InputError
from subset_ssd.ingest.options import ReadOptions

log = logging.getLogger(__name__)
commands = typer.Typer()

COLUMNS = [
    Column("symbol", "Symbol"),
    Column("side", "Side"),
    Column("shares", "Shares", ",.15g"),
    Column("price", "Price", ",.4f"),
    Column("price_date", "Priced on"),
    Column("value", "Value", ",.2f"),
    Column("cost", "Cost", ",.2f"),
    Column("weight", "Weight", ".2%"),
    Column("target_weight", "Target", ".2%"),
]


@commands.command()
def orders(
    context: typer.Context,
    strategy: str,
    holdings: Annotated[
        Path, typer.Option(metavar="FILE", help="The account's symbols and shares.")
    ],
    cash: Annotated[float, typer.Option(metavar="AMOUNT", help="The cash that may be spent.")],
    prices: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Quotes to use before the stored closes.")
    ] = None,
    fractional: Annotated[
        bool, typer.Option("--fractional", help="Trade parts of shares.")
    ] = False,
    min_trade: Annotated[
        float, typer.Option(metavar="AMOUNT", help="Leave out orders worth less.")
    ] = 0.01,
    sell_outside: Annotated[
        bool, typer.Option("--sell-outside", help="Sell holdings that the market does not have.")
    ] = False,
    date_order: DateOrderOption = None,
    decimal: DecimalOption = None,
    encoding: EncodingOption = None,
    timezone: TimezoneOption = None,
    sheet: SheetOption = None,
    column: ColumnOption = None,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print CSV in place of the table.")] = False,
    as_json: AsJson = False,
) -> None:
    """List the trades from an account's positions to the latest weights. Nothing is sent.

    --sheet and --column apply to the holdings file.
    """
    from subset_ssd.ingest.accounts import read_holdings, read_quotes
    from subset_ssd.runs.orders import Account, plan_orders

    if as_csv and as_json:
        raise InputError("give --csv or --json, not both")
    options = ReadOptions(
        date_order=date_order, decimal=decimal, encoding=encoding, timezone=timezone
    )
    shares = read_holdings(holdings, replace(options, sheet=sheet, column=column))
    place = workspace(context)
    planned = plan_orders(
        place.database,
        strategy,
        place.settings.rules(strategy),
        Account(shares, cash),
        quotes=read_quotes(prices, options) if prices else None,
        fractional=fractional,
        min_trade=min_trade,
        sell_outside=sell_outside,
    )
    rows = [asdict(ticket) for ticket in planned.tickets]
    if as_csv:
        print_csv(rows, COLUMNS)
    elif rows or as_json:
        print_table(rows, COLUMNS, as_json)
    for warning in planned.warnings:
        log.warning("%s", warning)
    summary = f"{len(rows) or 'No'} orders to reach the weights of {planned.as_of}."
    say(f"{summary} Cash left: {planned.cash_left:,.2f}", sys.stderr if as_csv or as_json else None)
