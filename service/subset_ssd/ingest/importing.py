"""One import: read and check everything, work out what changes, then store all of it or none."""

import dataclasses
from collections.abc import Callable, Iterator, Sequence
from copy import deepcopy
from pathlib import Path
from tempfile import TemporaryFile

from subset_ssd.clock import Clock, utc_now
from subset_ssd.errors import InputError
from subset_ssd.ingest.checks import JUMPS, last_possible_day
from subset_ssd.ingest.facts import OVERRIDDEN, FactImport
from subset_ssd.ingest.options import NO_OPTIONS, Kind, ReadOptions
from subset_ssd.ingest.prices import PriceImport
from subset_ssd.ingest.reading.table import open_table
from subset_ssd.ingest.spool import ChangeSpool, ObservationSpool
from subset_ssd.ingest.summary import Summary
from subset_ssd.settings import Market
from subset_ssd.store.alerts import Alert, add_alerts
from subset_ssd.store.database import Database, lock
from subset_ssd.store.import_writer import ImportWriter
from subset_ssd.store.imports import SERIES_KINDS, Change, StoredMarket

Progress = Callable[[float], None]
"""Told the share of the work that is done."""

_APPLIES_TO = {
    "symbol": ("prices", "indices", "rates"),
    "negative_means_non_member": ("prices",),
    "no_splice": ("prices", "indices"),
    "unit": ("rates", "targets"),
    "effective": ("members", "sectors", "targets"),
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
    if not name.strip():
        raise InputError("the market needs a name")
    summary = Summary()
    with TemporaryFile() as scratch:
        pending: PriceImport | FactImport = FactImport(kind, clock().date())
        if kind in SERIES_KINDS:
            pending = PriceImport(
                kind,
                ObservationSpool(scratch),
                market,
                last_possible_day(market, clock()),
                options.negative_means_non_member,
                splice=not options.no_splice,
                on_progress=_part(progress, 0.4, 0.1),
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
        return store(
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


def applicable(options: ReadOptions, kind: Kind) -> ReadOptions:
    """The options less those that mean nothing for this kind of file."""
    unset = {
        name: getattr(NO_OPTIONS, name) for name, kinds in _APPLIES_TO.items() if kind not in kinds
    }
    return dataclasses.replace(options, **unset)


def store(
    database: Database,
    name: str,
    pending: PriceImport | FactImport,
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

    Nobody reads the warnings of an `unattended` import, so a jump also raises an alert, and an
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
        if dry_run or not changes.count:
            return summary
        with database.writing() as connection:
            lock(connection, f"market {name}")
            stored = StoredMarket(connection, name)
            if stored.last_import() != compared_with:
                summary = compare(stored)
            if changes.count:
                ImportWriter(connection, name, pending.kind, source, clock()).write(
                    _tracked(changes, progress)
                )
                if unattended and JUMPS in summary.warnings:
                    message = f"{name}: stored, but check the {summary.warnings.line(JUMPS)}"
                    add_alerts(connection, [Alert("price_jump", message, message)], clock())
        return summary


def _tracked(changes: ChangeSpool, progress: Progress) -> Iterator[Change]:
    for done, change in enumerate(changes, 1):
        yield change
        progress(done / changes.count)


def _part(progress: Progress, start: float, length: float) -> Progress:
    return lambda share: progress(start + length * share)
