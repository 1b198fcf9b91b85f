"""One import: read and check everything, work out what changes, then store all of it or none."""

import dataclasses
from collections.abc import Callable, Iterator, Sequence
from copy import deepcopy
from functools import cache
from pathlib import Path
from tempfile import TemporaryFile
from typing import Protocol

from subset_ssd.clock import Clock, utc_now
from subset_ssd.errors import InputError
from subset_ssd.ingest.merging.checks import JUMPS, RETURNED, last_possible_day
from subset_ssd.ingest.merging.constituents import ConstituentImport
from subset_ssd.ingest.merging.dated import OMITTED, OVERRIDDEN, FactImport
from subset_ssd.ingest.merging.events import EventImport
from subset_ssd.ingest.merging.list_checks import SHORT
from subset_ssd.ingest.merging.prices import PriceImport
from subset_ssd.ingest.merging.spool import ChangeSpool, ObservationSpool
from subset_ssd.ingest.reading.options import NO_OPTIONS, Kind, ReadOptions
from subset_ssd.ingest.reading.summary import Summary
from subset_ssd.ingest.reading.table import open_table
from subset_ssd.runs.reconciliation import update_reconciliation
from subset_ssd.settings import Market
from subset_ssd.store.alerts import Alert, add_alerts
from subset_ssd.store.database import Database, lock
from subset_ssd.store.import_writer import ImportWriter
from subset_ssd.store.imports import SERIES_KINDS, Change, StoredMarket
from subset_ssd.store.stored_events import read_endings

Progress = Callable[[float], None]
"""Told the share of the work that is done."""


class Pending(Protocol):
    """What has been read, and waits to be compared with what is stored."""

    kind: str

    def changes(
        self, stored: StoredMarket, replace: bool, summary: Summary
    ) -> Iterator[Change]: ...


GAPS = "the members and the index differ (see v_reconciliation)"
_ALERTS = {JUMPS: "price_jump", RETURNED: "price_jump", SHORT: "list_short"}
_APPLIES_TO = {
    "symbol": ("prices", "indices", "rates"),
    "negative_means_non_member": ("prices",),
    "no_splice": ("prices", "indices"),
    "unit": ("rates", "targets", "prices", "indices"),
    "returns": ("prices", "indices"),
    "end_date": ("members", "sectors"),
    "effective": ("members", "sectors", "targets", "constituents"),
    "with_prices": ("constituents",),
    "complete": ("constituents",),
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
) -> Summary:
    """Import files of one kind into the market called `name`, whose settings are optional.

    `once_read` may raise to call the import off before anything is stored.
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
    if not name.strip():
        raise InputError("the market needs a name")
    summary = Summary()
    with TemporaryFile() as scratch:
        pending: PriceImport | FactImport | EventImport | ConstituentImport
        pending = FactImport(kind, clock().date())
        if kind == "events":
            pending = EventImport(market.closes if market else None)
        if kind == "constituents":
            last_day = last_possible_day(market, clock())
            pending = ConstituentImport(market, last_day, options.with_prices, options.complete)
        if kind in SERIES_KINDS:
            pending = PriceImport(
                kind,
                ObservationSpool(scratch),
                market,
                last_possible_day(market, clock()),
                options.negative_means_non_member,
                splice=not options.no_splice,
                on_progress=_part(progress, 0.4, 0.1),
                endings=cache(lambda: read_endings(database, name)),
            )
        for number, path in enumerate(paths):
            with open_table(path, options, summary) as table:
                table.on_progress = _part(progress, 0.4 * number / len(paths), 0.4 / len(paths))
                pending.read(table)
        once_read()
        names = [str(path) for path in paths[:5]] + [f"and {len(paths) - 5} more"] * (
            len(paths) > 5
        )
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
    if not (dry_run or unattended):  # A cycle does this once all of the day's data is in.
        for day in update_reconciliation(database, name, market):
            if day.suspects:
                summary.warnings.add(GAPS, str(day))
    return summary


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

    Nobody reads the warnings of an `unattended` import, so the worst also raise alerts, and an
    undated file that would not reach the present is refused.
    """
    with TemporaryFile() as scratch:
        changes = ChangeSpool(scratch)

        def compare(stored: StoredMarket) -> Summary:
            summary = deepcopy(as_read)
            changes.fill(pending.changes(stored, replace, summary))
            return summary

        with database.reading() as connection:
            stored = StoredMarket(connection, name)
            compared_with, summary = stored.last_import(), compare(stored)
        if unattended and OVERRIDDEN in summary.warnings:
            raise InputError(f"{source}: {summary.warnings.line(OVERRIDDEN)}. Add a date column.")
        if unattended and OMITTED in summary.warnings:
            raise InputError(f"{source}: {summary.warnings.line(OMITTED)}")
        if dry_run or not changes.count:
            return summary
        with database.writing() as connection:
            lock(connection, f"market {name}")
            stored = StoredMarket(connection, name)
            if stored.last_import() != compared_with:
                summary = compare(stored)
            if changes.count:
                ImportWriter(
                    connection,
                    name,
                    pending.kind,
                    source,
                    clock(),
                    unattended=unattended,
                    closes=getattr(pending, "closes", None),
                    compounded=getattr(pending, "compounded", False),
                    first_date=summary.first,
                ).write(_tracked(changes, progress))
                for topic, kind in _ALERTS.items():
                    if unattended and topic in summary.warnings:
                        message = f"{name}: stored, but check the {summary.warnings.line(topic)}"
                        add_alerts(connection, [Alert(kind, message, message)], clock())
        return summary


def _tracked(changes: ChangeSpool, progress: Progress) -> Iterator[Change]:
    for done, change in enumerate(changes, 1):
        yield change
        progress(done / changes.count)


def _part(progress: Progress, start: float, length: float) -> Progress:
    return lambda share: progress(start + length * share)
