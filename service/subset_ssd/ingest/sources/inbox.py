"""A market's inbox: each finished file is imported, then moved to `done` or `rejected`.

A file moves only after its import or its alert is stored, and both can be repeated without effect.
So a kill at any moment loses nothing.
"""

import logging
import re
import sys
from contextlib import suppress
from dataclasses import dataclass, fields, replace
from datetime import date, datetime
from itertools import count
from pathlib import Path
from threading import Event
from typing import IO, get_args

from subset_ssd.clock import Clock
from subset_ssd.errors import DatabaseError, InputError, SubsetSSDError
from subset_ssd.ingest.forms.constituents import read_holdings
from subset_ssd.ingest.forms.observations import DatedValues, Symbols
from subset_ssd.ingest.merging.account_files import import_account_files
from subset_ssd.ingest.merging.checks import last_possible_day
from subset_ssd.ingest.merging.importing import applicable, import_files
from subset_ssd.ingest.merging.redating import LEVEL_MISSING
from subset_ssd.ingest.reading.options import NO_OPTIONS, AccountKind, Kind, ReadOptions, by_hand
from subset_ssd.ingest.reading.summary import Summary
from subset_ssd.ingest.reading.table import open_table
from subset_ssd.ingest.sources.arrivals import Arrival, StillWritten, finished_files
from subset_ssd.runs.finding_alerts import alert_on_findings
from subset_ssd.settings import Market, Settings, did_you_mean
from subset_ssd.settings.base import table_header
from subset_ssd.settings.intake import InboxOptions
from subset_ssd.store.alerts import Alert, raise_alert
from subset_ssd.store.database import Database
from subset_ssd.store.imports import StoredMarket

log = logging.getLogger(__name__)

KINDS: tuple[Kind, ...] = get_args(Kind)
ACCOUNT_KINDS: tuple[AccountKind, ...] = get_args(AccountKind)
_TURN: dict[Kind | None, int] = {"constituents": -1, "events": 1, "attributes": 2}
"""Constituents bring the symbols that other files name, and events name only known symbols."""
_DAY_IN_A_NAME = re.compile(r"(?<!\d)((?:19|20)\d\d)[-_.]?(\d\d)[-_.]?(\d\d)(?:\d{6})?(?!\d)")


def import_inbox(
    database: Database,
    name: str,
    market: Market,
    clock: Clock,
    stop: Event | None = None,
    settings: Settings | None = None,
) -> None:
    """Import what has landed in the market's inbox, oldest first within each turn.

    `settings` has the accounts. They are not valued here.
    """
    if market.inbox is None:
        return
    last_possible_day(market, clock())  # A wrong calendar is no file's fault.
    folders = [market.inbox, *(market.inbox / kind for kind in KINDS)]
    settings = settings or Settings()
    own = [market.inbox / kind for kind in ACCOUNT_KINDS]
    try:
        accounts = [folder / each for folder in own for each in settings.accounts_in(name)]
        for folder in (*folders, *accounts):
            folder.mkdir(parents=True, exist_ok=True)
        folders += filter(Path.is_dir, own)
        for parent in (market.inbox / "attributes", *own):
            folders += filter(Path.is_dir, parent.glob("[!.]*/"))
        known = {*folders, market.inbox / "done", market.inbox / "rejected"}
        for stray in (path for folder in folders for path in folder.glob("[!.]*/")):
            if stray.is_dir() and stray not in known:
                log.warning("%s is not read%s", stray, did_you_mean(stray.name, KINDS))
        inbox = _Inbox(database, name, market, market.inbox, clock, settings)
        stop = stop or Event()
        with (market.inbox / ".lock").open("a") as lock:
            while not _try_to_lock(lock):
                if stop.wait(0.1):
                    return
            quiet = market.inbox_options.quiet_seconds
            put_off: list[Arrival] = []
            for arrival in finished_files(folders, quiet, stop, inbox.turn):
                with suppress(StillWritten):
                    inbox.take(arrival, put_off)
            if not stop.is_set():
                for arrival in put_off:
                    with suppress(StillWritten):
                        inbox.take(arrival)
    except OSError as error:
        raise SubsetSSDError(f"inbox {market.inbox}: {error}") from None
    if not market.feed and not stop.is_set():  # Otherwise the day's data is not all in.
        alert_on_findings(database, name, market, clock)


@dataclass(frozen=True)
class _Inbox:
    database: Database
    name: str
    market: Market
    folder: Path
    clock: Clock
    settings: Settings

    def take(self, arrival: Arrival, put_off: list[Arrival] | None = None) -> None:
        """A refused file is put off, if it may be, since the others may bring what it lacks."""
        path, options = arrival.path, self._options
        done = self._kept_as("done", path)
        kinds: list[Kind] = ["prices", "indices"]
        kind: str
        of_an_account = self._account_kind(path)
        try:
            if of_an_account:
                kind, summary = of_an_account, self._import_for_account(arrival, of_an_account)
            else:
                kinds = [named := self._kind(path, applicable(options, "prices"))]
                if named == "attributes":
                    options = replace(options, list=self._list_of(path), effective=_day_in(path))
                kind, summary = named, self._import(arrival, named, options, done)
        except (DatabaseError, OSError, MemoryError, StillWritten):
            raise
        except InputError as error:
            if put_off is not None:
                put_off.append(arrival)
            elif error.finding.code == LEVEL_MISSING:
                log.info("%s waits: %s", path.name, error.finding.text)
            else:
                target = self._kept_as("rejected", path)
                if of_an_account:
                    reason = _by_hand_for_account(error, path, target, of_an_account)
                else:
                    reason = self._reason(error, target, kinds, options)
                self._reject(arrival, reason, target)
        except Exception as error:  # Our own fault, but one file must not block those behind it.
            log.exception("could not import %s", path)
            target = self._kept_as("rejected", path)
            self._reject(arrival, f"{path}: could not be read ({error!r})", target)
        else:
            log.info("%s %s from %s: %s", self.name, kind, done.name, summary)
            for warning in summary.warnings.lines():
                log.warning("%s: %s", path.name, warning)
            arrival.require_unchanged()
            path.rename(done)

    def _import(self, arrival: Arrival, kind: Kind, options: ReadOptions, done: Path) -> Summary:
        return import_files(
            self.database,
            self.name,
            kind,
            [arrival.path],
            applicable(options, kind),
            market=self.market,
            replace=self.market.inbox_options.replace,
            unattended=True,
            clock=self.clock,
            once_read=arrival.require_unchanged,
            kept_at=done,
        )

    def _kept_as(self, folder: str, path: Path) -> Path:
        """An account's file is named with its folders, as custodians give all the same name."""
        name = path.name
        if self._account_kind(path):
            name = "-".join(path.relative_to(self.folder).parts)[-150:]
        return _free_name(self.folder / folder, Path(name), self.clock())

    def _account_kind(self, path: Path) -> AccountKind | None:
        return next((kind for kind in ACCOUNT_KINDS if self.folder / kind in path.parents), None)

    def _import_for_account(self, arrival: Arrival, kind: AccountKind) -> Summary:
        """The inbox's choices of rows and columns are for the market's files, and not for these."""
        path, given, account = arrival.path, self._options, arrival.path.parent.name
        if path.parent.parent == self.folder or account not in self.settings.accounts_in(self.name):
            hint = did_you_mean(account, self.settings.accounts_in(self.name))
            raise InputError(f"put it in {kind}/NAME, for an account of {self.name}{hint}")
        options = ReadOptions(given.date_order, given.decimal, given.encoding, None, given.timezone)
        undated = None
        with suppress(InputError):  # Its name matters only if it has no date of its own.
            undated = _day_in(path)
        return import_account_files(
            self.database,
            self.settings,
            account,
            kind,
            [path],
            options,
            undated=undated,
            unattended=True,
            replace=self.market.inbox_options.replace,
            clock=self.clock,
            once_read=arrival.require_unchanged,
        )

    def _reason(self, error: InputError, file: Path, kinds: list[Kind], given: ReadOptions) -> str:
        """With what to set in place of a flag, and the commands that import the file by hand."""
        remedy = error.finding.remedy
        reason = " ".join([str(error), *getattr(error, "__notes__", ())])
        if remedy.option == "symbol":
            reason += " In an inbox, name the file like AAPL.csv, or add a column 'symbol'."
        elif remedy.option in InboxOptions.model_fields:
            section = table_header("markets", self.name, "inbox_options")
            reason += f" For an inbox, set `{remedy.option}` under {section}."
        on = {"replace": self.market.inbox_options.replace}
        on["shared"] = any((given.map, given.where, given.table, given.returns, given.unit))
        for kind in kinds:
            for command in by_hand(remedy, kind, [file], self.name, applicable(given, kind), **on):
                reason += f"\nBy hand: {command}"
        return reason

    def _reject(self, arrival: Arrival, reason: str, target: Path) -> None:
        arrival.require_unchanged()
        reason = reason.encode(errors="replace").decode()
        key = f"file_rejected {self.name} {arrival.path.name!r} {arrival.state}"
        raise_alert(self.database, Alert("file_rejected", key, f"Rejected {reason}"), self.clock())
        log.warning("rejected %s", reason)
        target.with_name(f"{target.name[:100]}.reason.txt").write_text(reason + "\n", "utf-8")
        arrival.path.rename(target)

    @property
    def _options(self) -> ReadOptions:
        given = self.market.inbox_options.model_dump()
        return ReadOptions(
            **{f.name: given[f.name] for f in fields(ReadOptions) if f.name in given}
        )

    def turn(self, path: Path) -> tuple[int, int]:
        """A list is redated by the one before it, so those go in the order of their own dates."""
        kind, day = self._named_kind(path), 0
        if kind == "constituents" and self._options.redate:
            options = applicable(self._options, kind)
            with suppress(Exception), open_table(path, options, Summary()) as table:
                day = min(holdings.day for holdings in read_holdings(table))
        return _TURN.get(kind, 0), day

    def _list_of(self, path: Path) -> str | None:
        """Each folder within `attributes` is for the full lists of its name."""
        return path.parent.name if path.parent.parent == self.folder / "attributes" else None

    def _named_kind(self, path: Path) -> Kind | None:
        """By its folder, or else by a word in its name."""
        if self._account_kind(path):
            return None
        if self._list_of(path):
            return "attributes"
        name = path.name.lower() if path.parent == self.folder else path.parent.name
        words = re.findall("[a-z]+", name.replace("holdings", "constituents"))
        named = [kind for kind in KINDS if kind in words]
        # In a name such as constituents_prices.csv, the other word tells the kind.
        named = [kind for kind in named if kind not in _TURN] or named
        return named[0] if len(named) == 1 else None

    def _kind(self, path: Path, options: ReadOptions) -> Kind:
        """By where it is or what it is called, or else by the symbols that it holds."""
        if named := self._named_kind(path):
            return named
        advice = f"Put it in the folder of its kind: {', '.join(KINDS)}."
        symbols = Symbols()
        try:
            with open_table(path, options, Summary()) as table:
                next(iter(DatedValues(table, symbols)), None)
        except InputError as error:
            error.add_note(f"(It was taken for prices. {advice})")
            raise
        with self.database.reading() as connection:
            known = StoredMarket(connection, self.name).series
        found = {kind for kind, symbol in known if symbol in symbols.names}
        if len(found) != 1:
            raise InputError(
                f"{path}: its symbols do not show if these are prices or indices. {advice}"
            )
        return "prices" if found == {"asset"} else "indices"


def _by_hand_for_account(error: InputError, path: Path, kept: Path, kind: AccountKind) -> str:
    finding = error.finding
    reason = str(replace(finding, place=finding.place._replace(file=str(path))))
    commands = by_hand(finding.remedy, kind, [kept], None, NO_OPTIONS, account=path.parent.name)
    return "\nBy hand: ".join([reason, *map(str, commands)])


def _day_in(path: Path) -> date | None:
    """The date in a file's name, year first, which stands for --effective."""
    found = set(_DAY_IN_A_NAME.findall(path.name))
    # Rows that were meant to have a date must not hold from the start.
    if not found and not re.search(r"\d{6}|\d[-_.]\d", path.name):
        return None
    with suppress(ValueError):
        ((year, month, day),) = found
        return date(int(year), int(month), int(day))
    raise InputError(f"{path}: its name has no clear date. Write one, like 2024-05-31, or none.")


def _free_name(folder: Path, path: Path, now: datetime) -> Path:
    """The file's own name, unless an earlier file has it."""
    folder.mkdir(exist_ok=True)
    names = (f"{now:%Y%m%dT%H%M%S}-{n}-{path.name[-100:]}" if n else path.name for n in count())
    return next(folder / name for name in names if not (folder / name).exists())


def _try_to_lock(file: IO[str]) -> bool:
    """The lock ends when the file is closed, or its holder dies."""
    if sys.platform != "win32":
        import fcntl

        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return False
    return True
