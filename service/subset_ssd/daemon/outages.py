"""Running a cycle and delivering its alerts and heartbeat, even while the database is down."""

import logging
from contextlib import closing
from dataclasses import dataclass
from datetime import datetime, timedelta
from threading import Event

from pydantic import SecretStr

from subset_ssd.clock import Clock
from subset_ssd.daemon.conditions import describe
from subset_ssd.daemon.cycle import Cycle, Task
from subset_ssd.daemon.status import Standing
from subset_ssd.daemon.webhook import Unheard, beat, deliver, send
from subset_ssd.store.alerts import Alert, raise_alert
from subset_ssd.store.database import Database
from subset_ssd.store.outbox import Notice, add_afterwards, count_failed
from subset_ssd.store.schema import open_database

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Outcome:
    standings: list[Standing]
    errors: list[Exception]
    heard: bool
    """False if the webhook did not take every alert."""
    stuck: bool = False
    """Whether alerts are left that had failed before, or that the receiver has put off."""


@dataclass
class Outage:
    """A time in which no cycle could finish. Only this process can remember it."""

    notice: Notice
    announced_at: datetime | None = None
    not_before: datetime | None = None
    """The end of a pause that the receiver has asked for."""


class Watch:
    def __init__(self, location: str, clock: Clock, stop: Event) -> None:
        self._location, self._clock, self._stop = location, clock, stop
        self.outage: Outage | None = None

    def cycle(self, task: Task) -> Outcome:
        """An error that stops the whole cycle is announced, then raised."""
        service = task.settings.service
        try:
            # Opened each time, so that a database that another version has upgraded is refused.
            with closing(open_database(self._location, self._stop.is_set)) as database:
                standings, errors = Cycle(database, task, self._clock, self._stop).run()
                self._end_outage(database)
                webhook = service.webhook
                failed_before = webhook and count_failed(database)
                heard = not webhook or deliver(database, webhook, self._clock, self._stop)
                stuck = not heard and bool(
                    failed_before or count_failed(database, held_after=self._clock())
                )
        except Exception as error:
            if not self._stop.is_set():  # A stop cuts waits short, which proves no outage.
                self._announce_outage(error, service.webhook)
            raise
        # When alerts do not get through, the heartbeat's silence is the last way to be heard.
        if service.heartbeat and heard:
            beat(service.heartbeat)
        return Outcome(standings, errors, heard, stuck)

    def _announce_outage(self, error: Exception, webhook: SecretStr | None) -> None:
        message = f"no run can advance: {describe(error)}"
        self.outage = self.outage or Outage(Notice("outage", message, self._clock()))
        paused = self.outage.not_before and self._clock() < self.outage.not_before
        if webhook and not self.outage.announced_at and not paused:
            try:
                send(webhook, [self.outage.notice])
            except Unheard as failure:
                log.warning("webhook: %s", failure)
                self.outage.not_before = self._clock() + (failure.pause or timedelta())
            else:
                self.outage.announced_at = self._clock()

    def _end_outage(self, database: Database) -> None:
        if not self.outage:
            return
        notice, began = self.outage.notice, self.outage.notice.raised_at
        outage = Alert(notice.kind, f"outage {began}", notice.message)
        add_afterwards(database, outage, began, self.outage.announced_at)
        message = f"recovered: the outage that began at {began:%F %R} UTC is over"
        raise_alert(database, Alert("recovered", f"recovered {began}", message), self._clock())
        log.info("%s", message)
        self.outage = None
