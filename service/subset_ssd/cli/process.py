"""Logging and stop signals for the commands that run unattended."""

import json
import logging
import signal
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from threading import Event, Thread

from subset_ssd.cli.output import plain


class _TextFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return plain(f"{_time(record)} {record.levelname.lower()}: {super().format(record)}")


class _JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {"time": _time(record), "level": record.levelname.lower(), "logger": record.name}
        return json.dumps(line | {"message": super().format(record)})


def _time(record: logging.LogRecord) -> str:
    return f"{datetime.fromtimestamp(record.created, UTC):%FT%TZ}"


def keep_a_log(log_format: str, *, with_times: bool) -> None:
    """Log our progress too. Libraries may only warn: httpx's progress shows secret addresses."""
    root = logging.getLogger()
    root.setLevel(logging.INFO)
    logging.captureWarnings(True)
    for handler in root.handlers:
        handler.addFilter(lambda r: r.levelno >= logging.WARNING or r.name.startswith("subset_ssd"))
        if log_format == "json":
            handler.setFormatter(_JsonFormatter())
        elif with_times:
            handler.setFormatter(_TextFormatter())


@contextmanager
def stop_on_signal() -> Iterator[Event]:
    """An event that SIGTERM or Ctrl-C sets. A second Ctrl-C ends the process at once."""
    stop = Event()

    def request_stop(*_: object) -> None:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        # The interrupted code may be holding the event's lock.
        Thread(target=stop.set).start()

    previous = {each: signal.signal(each, request_stop) for each in (signal.SIGTERM, signal.SIGINT)}
    try:
        yield stop
    finally:
        for each, handler in previous.items():
            # Once asked to stop, the process is on its way out, and asking again changes nothing.
            signal.signal(each, signal.SIG_IGN if stop.is_set() else handler)
