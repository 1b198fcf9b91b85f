"""Running an import or a removal: read, check, work out what changes, then store all or none."""

import dataclasses
from collections.abc import Callable, Iterable, Iterator, Sequence
from copy import deepcopy
from dataclasses import dataclass
from datetime import date
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory, TemporaryFile
from typing import Any

from subset_ssd.clock import Clock, utc_now
from subset_ssd.errors import InputError
from subset_ssd.findings import Finding, Place, Remedy
from subset_ssd.ingest.forms.fund_lines import LineSpool
from subset_ssd.ingest.merging.attributes import AttributeImport
from subset_ssd.ingest.merging.checks import JUMPS, last_possible_day
from subset_ssd.ingest.merging.constituents import ConstituentImport
from subset_ssd.ingest.merging.dated import OMITTED, OVERRIDDEN, FactImport
from subset_ssd.ingest.merging.events import EventImport
from subset_ssd.ingest.merging.fund_events import FundEvents
from subset_ssd.ingest.merging.pending import Pending
from subset_ssd.ingest.merging.prices import PriceImport
from subset_ssd.ingest.merging.spool import ChangeSpool, ObservationSpool
from subset_ssd.ingest.reading.options import NO_OPTIONS, Kind, ReadOptions
from subset_ssd.ingest.reading.summary import Summary
from subset_ssd.ingest.reading.table import EMPTY, open_table
from subset_ssd.ingest.reading.typed import Typed
from subset_ssd.ingest.reading.unpack import files_in
from subset_ssd.runs.finding_alerts import condensed, show_findings
from subset_ssd.settings import Market
from subset_ssd.settings.currencies import known_currency
from subset_ssd.store.alerts import Alert, add_alerts
from subset_ssd.store.constituents import constituent_days
from subset_ssd.store.database import Database, lock
from subset_ssd.store.findings import untold_findings
from subset_ssd.store.history import market_id
from subset_ssd.store.import_writer import ImportWriter
from subset_ssd.store.imports import SERIES_KINDS, Change, StoredMarket
from subset_ssd.store.money import market_listings
from subset_ssd.store.stored_events import read_endings

Progress = Callable[[float], None]
"""Told the share of the work that is done."""


_CAN_CHANGE_A_NUMBER = (
    "attribute_late",
    "currency_assumed",
    "currency_switched",
    "dividend_unfit",
    "dividends_restated",
    "event_differs",
    "list_short",
    "list_unmatched",
    "members_leave",
    "rename_contradicted",
    "rescaled_left",
    "returns_missing",
    "several_currencies",
    "split_moved",
    "total_loss",
    "unused_currency",
    "weights_kept",
    "line_differs",
    "member_unlisted",
)
"""The warnings of an import that raise an alert if nobody is there to read them."""
_NAME_STOCKS = ("prices", "members", "sectors", "attributes")
_APPLIES_TO = {
    "symbol": ("prices", "indices", "rates", "fx", "events"),
    "negative_means_non_member": ("prices",),
    "no_splice": ("prices", "indices"),
    "unit": ("rates", "targets", "prices", "indices"),
    "returns": ("prices", "indices"),
    "end_date": ("members", "sectors"),
    "effective": ("members", "sectors", "targets", "constituents", "attributes"),
    "list": ("attributes",),
    "with_prices": ("constituents",),
    "complete": ("constituents",),
    "redate": ("constituents",),
    "confirm": ("events",),
    "event": ("events",),
    "currency": ("prices", "indices", "constituents", "events"),
    "base": ("fx",),
}


def import_files(
    database: Database,
    name: str,
    kind: Kind,
    paths: Sequence[Path],
    options: ReadOptions = NO_OPTIONS,
    *,
    market: Market | None = None,
    replace: bool = False,
    dry_run: bool = False,
    unattended: bool = False,
    clock: Clock = utc_now,
    source: str | None = None,
    progress: Progress = lambda share: None,
    once_read: Callable[[], None] = lambda: None,
    kept_at: Path | None = None,
    tell: bool = True,
    frame: Typed | None = None,
) -> Summary:
    """Import files of one kind into the market called `name`, whose settings are optional.

    `once_read` may raise to call the import off before anything is stored. `kept_at` is where the
    file is about to be moved. Without `tell`, the market's findings are left for later. A `frame`
    is read in place of the one path, which only names it.
    """
    for option, kinds in _APPLIES_TO.items():
        if getattr(options, option) and kind not in kinds:
            raise InputError(f"--{option.replace('_', '-')} applies to {', '.join(kinds)} only")
    if (
        options.unit
        and kind in SERIES_KINDS
        and not (options.returns or options.map or options.shared)
    ):
        raise InputError("--unit applies to rates, targets and --returns only")
    options = _with_codes(options)
    if not name.strip():
        raise InputError("the market needs a name")
    summary = Summary()
    with TemporaryFile() as scratch, TemporaryDirectory(prefix="subset-ssd-") as unzipped:
        pending: PriceImport | FactImport | EventImport | ConstituentImport | AttributeImport
        pending = FactImport(kind, clock().date())
        if kind == "events":
            pending = EventImport(clock().date(), market, options.confirm)
        if kind == "attributes":
            pending = AttributeImport(options)
        if kind == "constituents":
            last_day = last_possible_day(market, clock())
            pending = ConstituentImport(
                LineSpool(scratch),
                market,
                last_day,
                options.with_prices,
                options.complete,
                options.redate,
                kept_at,
            )
        if kind in SERIES_KINDS:
            pending = PriceImport(
                kind,
                ObservationSpool(scratch),
                market,
                last_possible_day(None if kind == "fx" else market, clock()),
                options.negative_means_non_member,
                splice=not options.no_splice and kind != "fx",
                on_progress=_part(progress, 0.4, 0.1),
                endings=cache(lambda: read_endings(database, name)),
            )
        listings = market_listings(database, name) if kind in _NAME_STOCKS else None
        files: list[tuple[Path, Path | Typed]] = []
        for path in paths:
            files += [(path, frame)] if frame else files_in(path, Path(unzipped))
        for number, (path, content) in enumerate(files):
            try:
                with open_table(path, options, summary, content) as table:
                    table.on_progress = _part(progress, 0.4 * number / len(files), 0.4 / len(files))
                    table.listings = listings or table.listings
                    pending.read(table)
            except InputError as error:
                is_empty_list = options.list and error.finding.code == EMPTY
                if not (is_empty_list and isinstance(pending, AttributeImport)):
                    raise
                pending.read_empty_list(path)
        once_read()
        names = [str(path) for path in paths[:5]]
        if len(paths) > 5:
            names.append(f"and {len(paths) - 5} more")
        # A file's name need not be valid text, but the database's must.
        source = (source or ", ".join(names)).encode(errors="replace").decode()
        summary = store(
            database,
            name,
            pending,
            summary,
            source,
            clock,
            replace=replace,
            dry_run=dry_run,
            unattended=unattended,
            progress=_part(progress, 0.5, 0.5),
        )
    if tell and not (dry_run or unattended):  # A cycle does this once all of the day's data is in.
        add_findings(summary, show_findings(database, name, market))
    return summary


def _with_codes(options: ReadOptions) -> ReadOptions:
    try:
        currency, base = (
            code and known_currency(code) for code in (options.currency, options.base)
        )
    except ValueError as error:
        raise InputError(str(error)) from None
    return dataclasses.replace(options, currency=currency, base=base)


def add_findings(summary: Summary, findings: Iterable[Finding]) -> None:
    """Jumps are many in a first load, so they make one line."""
    for finding in findings:
        if finding.code == JUMPS.code and finding.symbols:
            jump = f"{finding.symbols[0]} {finding.figures['move']:+.0%} on {finding.day}"
            summary.warnings.add(JUMPS, jump)
        else:
            summary.warnings.add(finding)


def applicable(options: ReadOptions, kind: Kind) -> ReadOptions:
    """The options less those that mean nothing for this kind of file."""
    unset = {
        name: getattr(NO_OPTIONS, name) for name, kinds in _APPLIES_TO.items() if kind not in kinds
    }
    return dataclasses.replace(options, **unset, shared=True)


def store(
    database: Database,
    name: str,
    pending: Pending,
    as_read: Summary,
    source: str,
    clock: Clock,
    *,
    replace: bool,
    dry_run: bool = False,
    unattended: bool = False,
    progress: Progress = lambda share: None,
) -> Summary:
    """Compare without a lock, and again under it only if another import came between.

    A dry run writes and then rolls back, so that it sees what the stored data would prove.
    Nobody reads the warnings of an `unattended` import, so the worst also raise alerts, and an
    undated file that would not reach the present is refused.
    """
    with TemporaryFile() as scratch:
        changes = ChangeSpool(scratch)

        def compare(stored: StoredMarket) -> Summary:
            summary = deepcopy(as_read)
            changes.fill(pending.changes(stored, replace, summary))
            for topic in (OVERRIDDEN, OMITTED):
                if unattended and topic in summary.warnings:
                    refusal = dataclasses.replace(
                        summary.warnings.finding(topic), place=Place(source)
                    )
                    raise InputError(refusal)
            return summary

        with database.reading() as connection:
            stored = StoredMarket(connection, name)
            compared_with, outdated = stored.last_import(), pending.outdated_lists(stored)
            summary = as_read if outdated else compare(stored)
        # Lists that are stored already may prove more now, beside newer prices.
        if not changes.count and pending.kind != "constituents":
            return summary
        with database.writing() as connection:
            lock(connection, f"market {name}")
            stored = StoredMarket(connection, name)
            if overtaken := stored.last_import() != compared_with:
                outdated = pending.outdated_lists(stored)
            writer = ImportWriter(
                connection,
                name,
                pending.kind,
                source,
                clock(),
                unattended=unattended,
                closes=getattr(pending, "closes", None),
                compounded=getattr(pending, "compounded", False),
                publisher=getattr(pending, "publisher", None),
            )
            for day in outdated:
                writer.remove_list(day)
            if overtaken or outdated:
                summary = compare(StoredMarket(connection, name))
            count = len(outdated) + writer.write(_tracked(changes, progress))
            count += writer.write([*pending.consequences(StoredMarket(connection, name), summary)])
            writer.begins_on(min(filter(None, [summary.first, *outdated]), default=None))
            if dry_run:
                add_findings(summary, condensed(untold_findings(connection, name), [JUMPS.code]))
            elif unattended:
                _alert(connection, name, summary, clock)
            if dry_run or not count:
                connection.rollback()
        return summary


def _alert(connection: Any, name: str, summary: Summary, clock: Clock) -> None:
    for finding in summary.warnings.findings():
        if finding.code in _CAN_CHANGE_A_NUMBER:
            message = f"{name}: stored, but check this: {finding}"
            add_alerts(connection, [Alert(finding.code, message, message)], clock())


def _tracked(changes: ChangeSpool, progress: Progress) -> Iterator[Change]:
    for done, change in enumerate(changes, 1):
        yield change
        progress(done / changes.count)


def _part(progress: Progress, start: float, length: float) -> Progress:
    return lambda share: progress(start + length * share)


def remove_lists(
    database: Database,
    name: str,
    days: Sequence[date],
    market: Market | None = None,
    clock: Clock = utc_now,
) -> Summary:
    pending = _Removal(sorted(set(days)))
    summary = store(database, name, pending, Summary(), "remove", clock, replace=True)
    add_findings(summary, show_findings(database, name, market))
    return summary


@dataclass
class _Removal(Pending):
    days: list[date]
    kind: str = "constituents"

    def outdated_lists(self, stored: StoredMarket) -> list[date]:
        market_id(stored.connection, stored.name)
        known = constituent_days(stored)
        for day in self.days:
            if day.toordinal() not in known:
                remedy = Remedy("`v_lists` shows the dates that it has.")
                raise InputError(f"{stored.name} has no list of {day}", remedy, day=day)
        return self.days

    def changes(self, stored: StoredMarket, replace: bool, summary: Summary) -> Iterator[Change]:
        return iter(())

    def consequences(self, stored: StoredMarket, summary: Summary) -> Iterator[Change]:
        return FundEvents(stored, False, summary).changes([day.toordinal() for day in self.days])
