"""Lasting problems, such as a feed that is down: one alert when each begins, one when it ends."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from hashlib import sha256
from threading import Event

from subset_ssd.clock import Clock
from subset_ssd.errors import DatabaseSilentError, InputError, SubsetSSDError
from subset_ssd.store.alerts import Alert, end_condition, raise_alert, read_conditions
from subset_ssd.store.database import Database

log = logging.getLogger(__name__)


def describe(error: Exception) -> str:
    ours = isinstance(error, SubsetSSDError)
    return str(error) if ours else f"{type(error).__name__}: {error}"


def log_error(message: str, error: Exception) -> None:
    """Only an error that nobody foresaw needs its traceback."""
    foreseen = isinstance(error, SubsetSSDError | OSError)
    log.error("%s", message, exc_info=None if foreseen else error)


class Conditions:
    """The conditions as one cycle finds them. While nothing changes, nothing is written."""

    def __init__(self, database: Database, clock: Clock, stop: Event) -> None:
        self._database, self._clock, self._stop = database, clock, stop
        self._begun = read_conditions(database)
        self.errors: list[Exception] = []

    def __contains__(self, condition: str) -> bool:
        return condition in self._begun

    def starting_with(self, prefix: str) -> list[str]:
        return [condition for condition in self._begun if condition.startswith(prefix)]

    def begin(self, alert: Alert) -> None:
        if (first := self._begun.get(alert.condition or "")) is None:
            raise_alert(self._database, alert, self._clock())
        elif alert.kind == "input_refused" and alert.message != first:
            # Someone has mended one fault and made another, and must hear of that once.
            key = sha256(f"{first} {alert.message}".encode()).hexdigest()
            raise_alert(self._database, replace(alert, key=key, condition=None), self._clock())

    def end(self, condition: str, subject: str, recovery: str) -> None:
        if condition in self._begun:
            message = f"{subject}: recovered: {recovery}"
            end_condition(self._database, condition, message, self._clock())
            log.info("%s", message)

    def track(
        self,
        condition: str,
        kind: str,
        message: str | None,
        subject: str,
        recovery: str,
        run_id: int | None = None,
    ) -> None:
        """Begin the condition if there is a message, and end it if there is none."""
        if message is None:
            self.end(condition, subject, recovery)
        else:
            self.begin(Alert(kind, f"{condition} {self._clock()}", message, run_id, condition))
            log.warning("%s", message)

    @contextmanager
    def attempt(
        self, condition: str, subject: str, recovery: str | None, run_id: int | None = None
    ) -> Iterator[None]:
        """An error inside begins the condition and goes no further.

        Success ends it with the words of `recovery`. With none, it is the caller's to end.
        """
        try:
            yield
        except DatabaseSilentError:
            raise
        except Exception as error:
            kind = "input_refused" if isinstance(error, InputError) else "service_error"
            message = f"{subject}: {describe(error).removeprefix(f'{subject}: ')}"
            self.begin(Alert(kind, f"{condition} {self._clock()}", message, run_id, condition))
            self.errors.append(error)
            log_error(message, error)
        else:
            if recovery and not self._stop.is_set():  # What was cut short has proved nothing.
                self.end(condition, subject, recovery)
