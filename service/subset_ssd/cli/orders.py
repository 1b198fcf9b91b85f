"""The `orders` command: its flags, and the files and account settings that it reads."""

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from subset_ssd.cli.order_list import OrderList, list_all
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
    from subset_ssd.runs.orders.model import Target
    from subset_ssd.settings import Settings
    from subset_ssd.store.database import Database

commands = typer.Typer()


@commands.command()
def orders(
    context: typer.Context,
    strategy: Annotated[str | None, typer.Argument(help="With --holdings and --cash.")] = None,
    holdings: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The account's symbols and shares.")
    ] = None,
    cash: Annotated[
        float | None, typer.Option(metavar="AMOUNT", help="Its cash, which may be negative.")
    ] = None,
    prices: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Quotes to use before the stored closes.")
    ] = None,
    fractional: Annotated[
        bool, typer.Option("--fractional", help="Trade parts of shares.")
    ] = False,
    min_trade: Annotated[
        float | None, typer.Option(metavar="AMOUNT", help="List no order that is worth less.")
    ] = None,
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
        typer.Option(
            help="Whether closes with no currency are in the unit of --cash, or hundredths."
        ),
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
        float | None, typer.Option(metavar="SHARE", help="Keep this share in cash, such as 0.02.")
    ] = None,
    flows_only: Annotated[
        bool, typer.Option("--flows-only", help="Only place or raise cash, in few orders.")
    ] = False,
    fee_per_order: Annotated[
        float | None, typer.Option(metavar="AMOUNT", help="What the broker charges for an order.")
    ] = None,
    account: Annotated[
        str | None, typer.Option(metavar="NAME", help="Start from this stored account.")
    ] = None,
    all_accounts: Annotated[
        bool, typer.Option("--all-accounts", help="List the orders of every stored account.")
    ] = False,
    carry: Annotated[
        bool, typer.Option("--carry", help="Nothing has traded since the latest statement.")
    ] = False,
) -> None:
    """List the trades that take an account to its strategy's portfolio. Nothing is sent.

    Give --account, --all-accounts, or a STRATEGY with --holdings and --cash. Flags outrank an
    account's settings. --sheet, --table, --column, --map and --where apply to the holdings file.
    """
    from subset_ssd.ingest.forms.accounts import read_account, read_quotes
    from subset_ssd.runs.orders import BrokerAccount, Instructions, MismatchError, plan_orders
    from subset_ssd.store.database import frozen

    if as_csv and as_json:
        raise InputError("give --csv or --json, not both")
    options = ReadOptions(
        date_order=date_order, decimal=decimal, encoding=encoding, timezone=timezone
    )
    selection = replace(
        options, sheet=sheet, table=table, map=tuple(roles or ()), where=tuple(where or ())
    )
    usual_lot, lots = _lot_sizes(lot_size or [], options)
    amounts = {"min_trade": min_trade, "keep_cash": keep_cash, "fee_per_order": fee_per_order}
    given: dict[str, Any] = {name: value for name, value in amounts.items() if value is not None}
    given |= {"sell_outside": sell_outside, "withdraw": withdraw, "flows_only": flows_only}
    if fractional or lot_size:
        given |= {"fractional": fractional, "lot_size": usual_lot, "lot_sizes": lots}
    Instructions(**given)  # A bad flag is one error, and not one for each account.
    place = workspace(context)
    converts = any(market.currency for market in place.settings.markets.values())
    output = OrderList(as_csv, as_json, withdraw, converts)

    if account is not None or all_accounts:
        of_a_file = {"STRATEGY": strategy, "--holdings": holdings, "--cash": cash}
        more = {"--accept": accept, "--price-unit": price_unit, "--sheet": sheet, "--table": table}
        selectors = {"--column": column, "--map": roles or None, "--where": where or None}
        for flag, value in (of_a_file | more | selectors).items():
            if value is not None:
                raise InputError(f"{flag} is for a holdings file, and not for a stored account")
        if all_accounts and (account is not None or withdraw):
            raise InputError("--account and --withdraw are for one account, not --all-accounts")
        with frozen(place.read_only) as moment:
            plan = _planner(moment, place.settings, given, prices, options, target, carry)
            if account is None:
                list_all(plan, sorted(place.settings.accounts), output)
            else:
                with output.empty_on(MismatchError):
                    output.show(plan(account))
        return

    if strategy is None or holdings is None or cash is None or carry:
        raise InputError(
            "give --account NAME or --all-accounts, perhaps with --carry, or else STRATEGY with "
            "--holdings FILE and --cash AMOUNT"
        )
    held = read_account(holdings, replace(selection, column=column))
    if prices:
        same_file = prices.resolve() == holdings.resolve()
        with nullcontext() if same_file else _another_file():
            how = selection if same_file else options
            given["quotes"] = read_quotes(prices, how)
    rules = place.settings.rules(strategy)
    details = held.prices, held.identifiers, held.exchanges, held.currencies
    with output.empty_on(MismatchError):
        planned = plan_orders(
            place.read_only,
            strategy,
            rules,
            BrokerAccount(held.shares, cash, *details),
            price_unit=price_unit or _unit_of_the_feed(place.settings, rules.market),
            accept=[symbol for listed in accept or () for symbol in listed.split(",")],
            target=target,
            **given,
        )
    output.show(planned)


def _planner(
    database: "Database",
    settings: "Settings",
    given: Mapping[str, Any],
    prices: Path | None,
    options: ReadOptions,
    target: "Target",
    carry: bool,
) -> Callable[[str], "Orders"]:
    """A function from a stored account's name to its orders. `given` outranks its settings."""
    from subset_ssd.clock import utc_now
    from subset_ssd.ingest.forms.accounts import read_lot_sizes, read_quotes
    from subset_ssd.runs.orders import Instructions
    from subset_ssd.runs.orders.accounts import AccountOrders

    accounts = AccountOrders(database, settings, utc_now(), target)
    quotes_in, lots_in = cache(read_quotes), cache(read_lot_sizes)

    def plan(name: str) -> "Orders":
        account = settings.account(name)
        own = account.model_dump(include={"min_trade", "keep_cash", "fee_per_order"})
        with _another_file():
            if prices:
                own["quotes"] = quotes_in(prices, options)
            lot = None if "lot_size" in given else account.lot_size
            if isinstance(lot, Path):
                own["lot_sizes"] = lots_in(lot, options)
            elif lot == "fractional":
                own["fractional"] = True
            elif lot != 1:
                own["lot_size"] = lot
        return accounts.plan(name, Instructions(**{**own, **given}), carry)

    return plan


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
    """What the Yahoo feed has stored with no currency is in the main unit."""
    feed = settings.markets[market].feed
    return "major" if feed and feed.vendor == "yahoo" else None
