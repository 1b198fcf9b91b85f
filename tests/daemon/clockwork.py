"""The real scheduler, on a clock that the test moves."""

from contextlib import contextmanager
from datetime import datetime
from queue import Queue
from threading import Event
from unittest.mock import patch
from zoneinfo import ZoneInfo

from apscheduler.events import EVENT_JOB_ERROR, EVENT_JOB_EXECUTED

from subset_ssd.daemon.service import Daemon


def new_york(text):
    return datetime.fromisoformat(text).replace(tzinfo=ZoneInfo("America/New_York"))


class Clockwork:
    def __init__(self, project, now):
        self.now = new_york(now)
        self.daemon = Daemon(project.url, project.config, Event(), lambda: self.now)
        self._ended = Queue()
        self.daemon.scheduler.add_listener(self._ended.put, EVENT_JOB_EXECUTED | EVENT_JOB_ERROR)

    @property
    def next_wake(self):
        [job] = self.daemon.scheduler.get_jobs()
        return job.next_run_time

    def until(self, text):
        """Let time pass, stopping at each moment for which the service has set its alarm."""
        while self.next_wake <= new_york(text):
            self.now = self.next_wake
            self.daemon.scheduler.wakeup()
            self.await_cycle()
        self.now = new_york(text)

    def await_cycle(self):
        assert self._ended.get(timeout=300).exception is None


@contextmanager
def serving(project, now):
    """The service, started at `now` in New York, once its first cycle is over."""
    clockwork = Clockwork(project, now)

    class ControlledTime(datetime):
        @classmethod
        def now(cls, tz=None):
            return clockwork.now.astimezone(tz)

    with patch("apscheduler.schedulers.base.datetime", ControlledTime), clockwork.daemon.running():
        clockwork.await_cycle()
        yield clockwork
