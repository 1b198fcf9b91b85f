"""`serve`: APScheduler runs a cycle, and each cycle sets the time of the next."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path
from threading import Event, Lock, Thread

from apscheduler.executors.pool import ThreadPoolExecutor
from apscheduler.schedulers.background import BackgroundScheduler

from subset_ssd.clock import Clock, utc_now
from subset_ssd.daemon.conditions import describe, log_error
from subset_ssd.daemon.cycle import Task
from subset_ssd.daemon.endpoints import listening
from subset_ssd.daemon.health import Health, database_answers, read_health
from subset_ssd.daemon.outages import Watch
from subset_ssd.daemon.schedule import next_wake
from subset_ssd.daemon.settings_file import read_settings_to_serve
from subset_ssd.errors import DatabaseError, InputError
from subset_ssd.settings import Settings
from subset_ssd.store.schema import open_database

log = logging.getLogger(__name__)

GLANCE_SECONDS = 1
"""How often the settings file and the inboxes are checked for a change."""
PING_SECONDS = 20
"""How often the database is checked between cycles."""


class Daemon:
    def __init__(self, location: str, config: Path, stop: Event, clock: Clock = utc_now) -> None:
        self._location, self._config, self._stop, self._clock = location, config, stop, clock
        self.settings = read_settings_to_serve(config)
        self._served = self.settings.live_strategies
        self._watch = Watch(location, clock, stop)
        self._working = Lock()
        self._changed_at = clock()
        self._troubled_since: datetime | None = None
        self._finished_at: datetime | None = None
        self.scheduler = BackgroundScheduler(
            timezone=UTC,
            executors={"default": ThreadPoolExecutor(1)},
            job_defaults={"misfire_grace_time": None},  # However late, a wake is never dropped.
        )

    def serve(self) -> None:
        """Work until `stop` is set. Only bad input at the start ends it sooner."""
        handled = seen = self._glance()
        with self.running():
            Thread(target=self._ping, name="ping", daemon=True).start()
            while not self._stop.wait(GLANCE_SECONDS):
                before, seen = seen, self._glance()
                if seen == before != handled:  # Changed, and no longer being written.
                    handled, self._changed_at = seen, self._clock()
                    self._wake_at(self._clock())

    @contextmanager
    def running(self) -> Iterator[None]:
        with suppress(DatabaseError):  # One that is down may come back: the first cycle says so.
            open_database(self._location, self._stop.is_set).close()
        with listening(self.settings.service, self._health):
            log.info("serving %s", ", ".join(self.settings.live_strategies) or "no live strategy")
            self.scheduler.start()
            self._wake_at(self._clock())
            try:
                yield
            finally:
                self._stop.set()
                # APScheduler cannot shut down while a job is being added or started.
                with self._working:
                    self.scheduler.remove_all_jobs()
                self.scheduler.shutdown()
                log.info("stopped")

    def _ping(self) -> None:
        """Wake when the database is lost: the cycle then announces the outage."""
        while not self._stop.wait(PING_SECONDS):
            if self._working.locked() or self._watch.outage or database_answers(self._location):
                continue
            with self._working:
                if not self._stop.is_set():
                    self._wake_at(self._clock())

    def _wake_at(self, moment: datetime) -> None:
        self.scheduler.add_job(self._cycle, "date", run_date=moment)

    def _cycle(self) -> None:
        with self._working:
            if self._stop.is_set():
                return
            self.scheduler.remove_all_jobs()
            began, standings, troubled = self._clock(), [], True
            try:
                outcome = self._watch.cycle(self._task())
                standings, troubled = outcome.standings, bool(outcome.errors) or not outcome.heard
                self._finished_at, self._served = self._clock(), self.settings.live_strategies
            except Exception as error:
                log_error(describe(error), error)
            self._troubled_since = (self._troubled_since or began) if troubled else None
            unsettled = filter(None, (self._changed_at, self._troubled_since))
            self._wake_at(next_wake(self._clock(), self.settings.service, standings, unsettled))

    def _task(self) -> Task:
        broken_edit = None
        try:
            self._take_up(read_settings_to_serve(self._config))
        except InputError as error:
            broken_edit = error
        return Task(
            self.settings,
            delay=timedelta(minutes=self.settings.service.delay_minutes),
            broken_edit=broken_edit,
            dropped=tuple(s for s in self._served if s not in self.settings.live_strategies),
            refresh_report=self._finished_at is None,
        )

    def _take_up(self, new: Settings) -> None:
        if self.settings.strategies and not new.strategies:  # An emptied file is valid TOML.
            raise InputError(f"{self._config} has no strategy left. To stop one, set live = false.")
        if new != self.settings:
            log.info("took up the changes in %s", self._config)
        for key in ("host", "port", "log_format"):
            if getattr(new.service, key) != getattr(self.settings.service, key):
                log.warning("the new `%s` takes effect when `serve` is restarted", key)
        self.settings = new

    def _glance(self) -> list[tuple[Path, int, int]]:
        paths, found = [self._config], []
        for market in self.settings.markets.values():
            with suppress(OSError):
                paths += sorted(market.inbox.iterdir()) if market.inbox else []
        # These have a folder for each list or account, and a file in that leaves them unchanged.
        for folder in [path for path in paths if path.name in ("attributes", "positions", "flows")]:
            with suppress(OSError):
                paths += sorted(folder.iterdir())
        for path in paths:
            with suppress(OSError):
                found.append((path, path.stat().st_mtime_ns, path.stat().st_size))
        return found

    def _health(self) -> Health:
        outage = self._watch.outage
        fault = outage.notice.message if outage else None
        return read_health(self._location, self.settings, self._clock(), fault, self._finished_at)
