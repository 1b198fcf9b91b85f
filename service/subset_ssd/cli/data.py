"""Commands that bring data in."""

import dataclasses
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from subset_ssd.cli import reading
from subset_ssd.cli.output import Column, print_json, print_table, progress_bar, say
from subset_ssd.cli.workspace import AsJson, Workspace, date_option, workspace
from subset_ssd.errors import InputError
from subset_ssd.findings import Place
from subset_ssd.ingest.reading.options import AccountKind, EndDate, Kind, ReadOptions, Unit, by_hand
from subset_ssd.ingest.reading.summary import Summary

if TYPE_CHECKING:
    from subset_ssd.settings import Market

commands = typer.Typer()
log = logging.getLogger(__name__)

Replace = Annotated[
    bool, typer.Option("--replace", help="Accept corrections. Old values stay in v_revisions.")
]


@commands.command("import")
def import_(
    context: typer.Context,
    kind: Annotated[
        Literal[Kind, AccountKind],
        typer.Argument(
            metavar="KIND",
            help="prices, indices, constituents, events, sectors, members, "
            "targets, rates, fx or attributes; for an account, positions or flows.",
        ),
    ],
    market: Annotated[
        str | None, typer.Option(metavar="NAME", help="The market that the data is of.")
    ] = None,
    files: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="FILE...", help="CSV, TSV, Excel or Parquet, or a folder or zip of them."
        ),
    ] = None,
    symbol: Annotated[
        str | None, typer.Option(metavar="NAME", help="Names a file's one series.")
    ] = None,
    negative_means_non_member: Annotated[
        bool,
        typer.Option(
            "--negative-means-non-member", help="A negative price marks a day outside the index."
        ),
    ] = False,
    effective: Annotated[date | None, date_option("The day from which undated rows hold.")] = None,
    unit: Annotated[
        Unit | None, typer.Option(help="What bare rates, targets or returns are.")
    ] = None,
    replace: Replace = False,
    no_splice: Annotated[
        bool,
        typer.Option(
            "--no-splice", help="Take every difference for a correction, not a rescaling."
        ),
    ] = False,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Show what would change, and store nothing.")
    ] = False,
    date_order: reading.DateOrderOption = None,
    decimal: reading.DecimalOption = None,
    encoding: reading.EncodingOption = None,
    sheet: reading.SheetOption = None,
    column: reading.ColumnOption = None,
    timezone: reading.TimezoneOption = None,
    as_json: AsJson = False,
    with_prices: Annotated[
        bool,
        typer.Option("--with-prices", help="Also store the constituents' closes and their events."),
    ] = False,
    complete: Annotated[
        bool, typer.Option("--complete", help="Accept constituents that look cut short.")
    ] = False,
    map_: reading.MapOption = None,
    where: reading.WhereOption = None,
    table: reading.TableOption = None,
    returns: Annotated[
        bool, typer.Option("--returns", help="The values are returns, to be compounded.")
    ] = False,
    end_date: Annotated[
        EndDate | None, typer.Option(help="Whether a period's end is its last day in.")
    ] = None,
    redate: Annotated[
        bool, typer.Option("--redate", help="Store each list under the day whose close it holds.")
    ] = False,
    confirm: Annotated[
        bool, typer.Option("--confirm", help="Vouch for the events that would be doubted.")
    ] = False,
    row: Annotated[
        list[str] | None,
        typer.Option(metavar="LINE", help="A line of an events file, in place of one. Repeatable."),
    ] = None,
    shared: Annotated[
        bool, typer.Option("--shared", help="Pass over flags that do not fit, as an inbox does.")
    ] = False,
    list_: Annotated[
        str | None,
        typer.Option("--list", metavar="NAME", help="The symbols are the full list of this name."),
    ] = None,
    account: Annotated[
        str | None, typer.Option(metavar="NAME", help="The account of the positions or flows.")
    ] = None,
    cash: Annotated[
        float | None, typer.Option(metavar="AMOUNT", help="A statement's cash, if it lacks that.")
    ] = None,
    currency: Annotated[
        str | None, typer.Option(metavar="CODE", help="The currency, where a file does not say.")
    ] = None,
    base: Annotated[
        str | None, typer.Option(metavar="CODE", help="One of this buys each column's rate.")
    ] = None,
    event: Annotated[
        str | None, typer.Option(metavar="KIND", help="The kind of event, if a file has none.")
    ] = None,
) -> None:
    """Load a market's data, or an account's, from files: all of it, or none."""
    from subset_ssd.ingest.merging.account_files import import_account_files
    from subset_ssd.ingest.merging.importing import import_files
    from subset_ssd.runs.accounts import update_quietly

    if row and kind != "events":
        raise InputError("--row applies to events only")
    if not (files := files or []) and not row:
        raise InputError(f"name the files of {kind} to import")
    here = workspace(context)
    options = ReadOptions(
        date_order=date_order,
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
        timezone=timezone,
        column=column,
        symbol=symbol,
        unit=unit,
        effective=effective,
        no_splice=no_splice,
        negative_means_non_member=negative_means_non_member,
        with_prices=with_prices,
        complete=complete,
        map=tuple(map_ or ()),
        where=tuple(where or ()),
        table=table,
        returns=returns,
        end_date=end_date,
        shared=shared,
        redate=redate,
        confirm=confirm,
        list=list_,
        currency=currency,
        base=base,
        event=event,
    )
    try:
        if kind == "positions" or kind == "flows":
            owner = _account_of(here, kind, account, market)
            summary = import_account_files(
                here.database,
                here.settings,
                owner,
                kind,
                files,
                options,
                cash=cash,
                replace=replace,
                dry_run=dry_run,
            )
        else:
            if account or cash is not None:
                raise InputError("--account and --cash apply to positions and flows only")
            owner, settings = _market_of(here, kind, market)
            with progress_bar(f"Importing {kind}") as advance, _as_a_file(row) as typed:
                summary = import_files(
                    here.database,
                    owner,
                    kind,
                    [*files, *typed],
                    options,
                    market=settings,
                    replace=replace,
                    dry_run=dry_run,
                    progress=lambda share: advance(share, 1),
                    source="--row" if row and not files else None,
                )
    except InputError as error:
        on = {"replace": replace, "dry_run": dry_run, "json": as_json, "row": tuple(row or ())}
        on |= {"account": account, "cash": None if cash is None else str(cash)}
        for command in by_hand(error.finding.remedy, kind, files, market, options, **on):
            error.add_note(f"  {command}")
        raise
    if as_json:
        remarks = {"notes": summary.notes.lines(), "warnings": summary.warnings.lines()}
        subject = {"account" if account else "market": owner, "kind": kind, "dry_run": dry_run}
        print_json(subject | vars(summary) | remarks)
    else:
        _print_summary(owner, kind, summary)
    if dry_run and not as_json:
        say("This was a dry run: nothing was stored.")
    elif account and not dry_run:
        update_quietly(here.database, here.settings, [account])
    elif not dry_run:
        _follow_up(here, owner)


def _account_of(here: Workspace, kind: str, account: str | None, market: str | None) -> str:
    if not account or market:
        raise InputError(f"{kind} are an account's: give --account NAME, and no --market")
    here.settings.account(account)
    return account


def _market_of(here: Workspace, kind: str, market: str | None) -> tuple[str, "Market | None"]:
    from subset_ssd.settings import did_you_mean

    if market is None:
        raise InputError(f"give --market NAME, the market that the {kind} are of")
    markets = here.settings.markets if here.config.exists() else {}
    if markets and market not in markets:
        for name in markets:
            if name.casefold() == market.casefold():
                raise InputError(f"{here.config} spells this market '{name}', not '{market}'")
        log.warning("%s has no market '%s'%s", here.config, market, did_you_mean(market, markets))
    return market, markets.get(market)


def _follow_up(here: Workspace, market: str) -> None:
    """What has been valued already may rest on data that has just changed."""
    from subset_ssd.runs.restatement import check_market

    check_market(here.database, market)
    if here.config.exists() and (names := here.settings.accounts_in(market)):
        from subset_ssd.runs.accounts import update_quietly

        update_quietly(here.database, here.settings, names)


@contextmanager
def _as_a_file(rows: list[str] | None) -> Iterator[list[Path]]:
    from subset_ssd.ingest.forms.events import HEADER

    with TemporaryDirectory(prefix="subset-ssd-") as scratch:
        path = Path(scratch, "rows.csv")
        path.write_text("\n".join([HEADER, *(rows or ()), ""]), "utf-8")
        try:
            yield [path] if rows else []
        except InputError as error:
            if error.finding.place.file != str(path):
                raise
            raise InputError(dataclasses.replace(error.finding, place=Place("--row"))) from None


@commands.command()
def remove(
    context: typer.Context,
    kind: Annotated[
        Literal["constituents", "positions", "fx"],
        typer.Argument(metavar="KIND", help="constituents, positions or fx."),
    ],
    days: Annotated[
        list[date] | None, date_option("The date of one. Repeatable.", "--date")
    ] = None,
    market: Annotated[
        str | None, typer.Option(metavar="NAME", help="The market that has the list.")
    ] = None,
    account: Annotated[
        str | None, typer.Option(metavar="NAME", help="The account that has the statement.")
    ] = None,
    pair: Annotated[
        list[str] | None, typer.Option(metavar="EUR/USD", help="Whose rates to remove. Repeatable.")
    ] = None,
) -> None:
    """Withdraw a statement, exchange rates, or a fund's list with all that it alone gave."""
    from subset_ssd.clock import utc_now
    from subset_ssd.ingest.merging.account_files import remove_statements
    from subset_ssd.ingest.merging.importing import remove_lists
    from subset_ssd.runs.accounts import update_quietly
    from subset_ssd.store.fx_removal import remove_rates

    if pair and kind != "fx":
        raise InputError("--pair applies to fx only")
    if not (days := days or []) and not pair:
        raise InputError("give --date DATE, or --pair" if kind == "fx" else "give --date DATE")
    here = workspace(context)
    done = (
        f"Removed the {kind} of {', '.join(map(str, sorted(set(days))))}. v_revisions keeps them."
    )
    if kind == "positions":
        name = _account_of(here, kind, account, market)
        remove_statements(here.existing, name, days)
        say(done)
        update_quietly(here.database, here.settings, [name])
    elif kind == "fx":
        name, _ = _market_of(here, kind, market)
        count = remove_rates(here.existing, name, pair or [], days, utc_now())
        say(f"Removed {count:,} of the rates. v_revisions keeps them.")
        _follow_up(here, name)
    else:
        name, settings = _market_of(here, kind, market)
        summary = remove_lists(here.existing, name, days, settings)
        say(done)
        _print_remarks(summary)
        _follow_up(here, name)


@commands.command()
def dataset(
    context: typer.Context,
    name: Annotated[
        Literal["sample", "ff49", "sp500"],
        typer.Argument(metavar="NAME", help="sample, ff49 or sp500."),
    ],
    folder: Annotated[
        Path | None, typer.Option("--from", metavar="DIR", help="The folder of the authors' files.")
    ] = None,
    download: Annotated[
        bool, typer.Option("--download", help="Fetch the authors' files from GitHub.")
    ] = False,
    prices: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Other prices in the authors' format.")
    ] = None,
) -> None:
    """Load a known data set, and write its settings."""
    from subset_ssd.ingest.sources.datasets import load_dataset

    if name == "sample" and (folder or download or prices):
        raise InputError("the sample comes with the skfolio package, and takes no files")
    here = workspace(context)
    with progress_bar(f"Loading {name}"):
        loaded = load_dataset(
            here.database, name, here.config, folder=folder, download=download, prices=prices
        )
    for kind, summary in loaded.summaries.items():
        _print_summary(name, kind, summary, notes=False)
    say(f"The settings are in {here.config}, with the strategies {', '.join(loaded.strategies)}.")
    if loaded.caveat:
        say(loaded.caveat)


def _print_summary(market: str, kind: str, summary: Summary, notes: bool = True) -> None:
    noun = {"targets": "sector", "rates": "rate", "flows": "flow", "fx": "pair"}.get(kind, "symbol")
    subjects = f"1 {noun}" if summary.subjects == 1 else f"{summary.subjects:,} {noun}s"
    span = f", {summary.first} to {summary.last}" if summary.first else ""
    say(f"{market} {kind}: {subjects}{span}: {summary}")
    _print_remarks(summary, notes)


def _print_remarks(summary: Summary, notes: bool = True) -> None:
    if notes:
        for note in summary.notes.lines():
            say(f"  {note}")
    for warning in summary.warnings.lines():
        log.warning("%s", warning)


@commands.command()
def fetch(
    context: typer.Context,
    market: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="By default, each market with a feed.")
    ] = None,
    through: Annotated[date | None, date_option("The last day to fetch.")] = None,
    replace: Replace = False,
    as_json: AsJson = False,
) -> None:
    """Ask the markets' feeds for the prices that are missing."""
    from subset_ssd.clock import utc_now
    from subset_ssd.ingest.sources import feeds
    from subset_ssd.settings import did_you_mean

    here = workspace(context)
    fed = {name: settings for name, settings in here.settings.markets.items() if settings.feed}
    if not fed:
        raise InputError(f"no market in {here.config} has a feed. Add [markets.NAME.feed].")
    for name in market or ():
        if name not in fed:
            raise InputError(f"no market '{name}' has a feed{did_you_mean(name, fed)}")
    rows = []
    for name in market or fed:
        settings = fed[name]
        if replace and settings.feed:
            feed = settings.feed.model_copy(update={"replace": True})
            settings = settings.model_copy(update={"feed": feed})
        with progress_bar(f"Fetching {name}") as advance:
            fetched = feeds.fetch(
                here.database,
                name,
                settings,
                through or date.max,
                utc_now,
                again=True,
                progress=advance,
            )
        rows.append({"market": name} | vars(fetched))
    counts = [Column(key, key.title(), ",") for key in ("added", "replaced", "spliced")]
    print_table(rows, [Column("market", "Market"), Column("through", "Through"), *counts], as_json)
    if any(row["refused"] or row["postponed"] for row in rows):
        raise typer.Exit(1)
