"""The command that turns weights into orders."""

import logging
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from subset_ssd.cli.output import Column, print_csv, print_table, say
from subset_ssd.cli.reading import (
    ColumnOption,
    DateOrderOption,
    DecimalOption,
    EncodingOption,
    MapOption,
    SheetOption,
    TableOption,
    TimezoneOption,
    WhereOption,
)
from subset_ssd.cli.workspace import AsJson, workspace
from subset_ssd.errors import InputError
from subset_ssd.ingest.reading.options import ReadOptions

if TYPE_CHECKING:
    from subset_ssd.runs.orders import Orders
    from subset_ssd.settings import Settings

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
FEE = Column("fee", "Fee", ",.2f")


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
    lot_size: Annotated[
        list[str] | None,
        typer.Option(
            metavar="N|FILE",
            help="Trade in lots of N shares, or in those of a file of symbols and lot sizes. "
            "Given both ways, N is for the symbols that the file lacks.",
        ),
    ] = None,
    price_unit: Annotated[
        Literal["major", "minor"] | None,
        typer.Option(help="Whether closes are in the unit of --cash, or in pence or cents."),
    ] = None,
    accept: Annotated[
        list[str] | None,
        typer.Option(
            metavar="SYMBOL,...", help="Go on, though these stocks look as if they had split."
        ),
    ] = None,
    date_order: DateOrderOption = None,
    decimal: DecimalOption = None,
    encoding: EncodingOption = None,
    timezone: TimezoneOption = None,
    sheet: SheetOption = None,
    column: ColumnOption = None,
    roles: MapOption = None,
    where: WhereOption = None,
    table: TableOption = None,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print CSV in place of the table.")] = False,
    as_json: AsJson = False,
    target: Annotated[
        Literal["present", "decided"],
        typer.Option(help="The run as it stands, or its latest weights as they were decided."),
    ] = "present",
    withdraw: Annotated[
        float, typer.Option(metavar="AMOUNT", help="Leave this much cash to be paid out.")
    ] = 0.0,
    keep_cash: Annotated[
        float, typer.Option(metavar="SHARE", help="Keep this share in cash, such as 0.02.")
    ] = 0.0,
    flows_only: Annotated[
        bool, typer.Option("--flows-only", help="Only place or raise cash, in few orders.")
    ] = False,
    fee_per_order: Annotated[
        float, typer.Option(metavar="AMOUNT", help="What the broker charges for each order.")
    ] = 0.0,
) -> None:
    """List the trades from an account's positions to the latest weights. Nothing is sent.

    --sheet, --table, --column, --map and --where apply to the holdings file.
    """
    from subset_ssd.ingest.forms.accounts import read_account, read_quotes
    from subset_ssd.runs.orders import Account, MismatchError, plan_orders

    if as_csv and as_json:
        raise InputError("give --csv or --json, not both")
    options = ReadOptions(
        date_order=date_order, decimal=decimal, encoding=encoding, timezone=timezone
    )
    selection = replace(
        options, sheet=sheet, table=table, map=tuple(roles or ()), where=tuple(where or ())
    )
    held = read_account(holdings, replace(selection, column=column))
    usual_lot, lots = _lot_sizes(lot_size or [], options)
    quotes = None
    if prices:
        same_file = prices.resolve() == holdings.resolve()
        with nullcontext() if same_file else _another_file():
            quotes = read_quotes(prices, selection if same_file else options, price_unit == "minor")
    place = workspace(context)
    rules = place.settings.rules(strategy)
    try:
        planned = plan_orders(
            place.read_only,
            strategy,
            rules,
            Account(
                held.shares, cash, held.prices, held.identifiers, held.exchanges, held.currencies
            ),
            quotes=quotes,
            fractional=fractional,
            min_trade=min_trade,
            sell_outside=sell_outside,
            lot_size=usual_lot,
            lot_sizes=lots,
            price_unit=price_unit or _unit_of_the_feed(place.settings, rules.market),
            accept=[symbol for listed in accept or () for symbol in listed.split(",")],
            target=target,
            withdraw=withdraw,
            keep_cash=keep_cash,
            flows_only=flows_only,
            fee_per_order=fee_per_order,
        )
    except MismatchError:
        if as_csv:  # Whatever reads the output finds a list of no orders.
            print_csv([], [*COLUMNS, FEE])
        raise
    rows = [asdict(ticket) for ticket in planned.tickets]
    if as_csv:
        print_csv(rows, [*COLUMNS, FEE])
    elif rows or as_json:
        print_table(rows, [*COLUMNS, FEE] if fee_per_order else COLUMNS, as_json)
    for warning in planned.warnings:
        log.warning("%s", warning)
    say(_summary(planned, withdraw), sys.stderr if as_csv or as_json else None)


def _summary(planned: "Orders", withdraw: float) -> str:
    tickets = planned.tickets
    count = "1 order" if len(tickets) == 1 else f"{len(tickets) or 'No'} orders"
    drift = ", as the run holds them now" if planned.source == "holdings" else ""
    cash = f"Cash left: {planned.cash_left:,.2f}"
    if withdraw:
        cash += f", of which {withdraw:,.2f} is to be withdrawn"
    after = [f"Distance from the model: {planned.distance:.2%}"]
    if fees := sum(ticket.fee for ticket in tickets):
        after.append(f"Fees: {fees:,.2f}")
    if broken := sorted({reading.name for reading in planned.breaches}):
        after.append(f"Limits broken: {', '.join(broken)}")
    return f"{count} to reach the weights of {planned.as_of}{drift}. {cash}\n{'. '.join(after)}"


def _lot_sizes(given: list[str], options: ReadOptions) -> tuple[int | None, dict[str, int] | None]:
    """The lot of all symbols, and those of the file."""
    from subset_ssd.ingest.forms.accounts import read_lot_sizes

    numbers = [text for text in given if re.fullmatch(r"[-+\d.,]*", text)]
    files = [Path(text) for text in given if text not in numbers]
    if len(numbers) > 1 or len(files) > 1:
        raise InputError("give --lot-size at most once with a number, and once with a file")
    if numbers and not re.fullmatch(r"[1-9]\d{0,8}", numbers[0]):
        raise InputError(f"--lot-size takes a whole number such as 100, not '{numbers[0]}'")
    with _another_file():
        lots = read_lot_sizes(files[0], options) if files else None
    return int(numbers[0]) if numbers else None, lots


@contextmanager
def _another_file() -> Iterator[None]:
    """A refusal may name a flag that `orders` has only for the holdings."""
    try:
        yield
    except InputError as error:
        option = error.finding.remedy.option
        if option in ("sheet", "table", "column", "map", "where", "symbol"):
            error.add_note(
                f"`orders` has no --{option} for this file. Save it with two columns instead: "
                "'symbol', and 'price' or 'lot size'."
            )
        raise


def _unit_of_the_feed(settings: "Settings", market: str) -> Literal["major"] | None:
    """The Yahoo feed converts pence and cents before it stores them."""
    feed = settings.markets[market].feed
    return "major" if feed and feed.vendor == "yahoo" else None
