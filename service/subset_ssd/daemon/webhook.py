"""Requests to the outside: alerts and the heartbeat. Their addresses are never shown."""

import html
import logging
from collections.abc import Sequence
from datetime import timedelta
from functools import partial
from threading import Event
from typing import Any

from pydantic import SecretStr

from subset_ssd.clock import Clock
from subset_ssd.daemon import channels
from subset_ssd.errors import InputError
from subset_ssd.store import outbox
from subset_ssd.store.database import Database
from subset_ssd.store.outbox import Notice

log = logging.getLogger(__name__)

TIMEOUT_SECONDS = 10
LONGEST_LINE = 700
"""A full batch then stays under the 40,000 characters at which Slack cuts a message."""
ABOUT_THE_MESSAGE = (400, 413, 422)
"""Any other failure is the receiver's, and would meet the next message too."""
LONGEST_PAUSE = 60
"""The longest `Retry-After`, in seconds, that is waited out. Longer ones end the delivery."""
PAUSES_IN_ALL = 120
LONGEST_HOLD = 6 * 3600


class Unheard(Exception):
    """A request got no answer, or one that is not a success."""

    def __init__(self, reason: str, refused: bool = False, pause: float | None = None) -> None:
        super().__init__(reason)
        self.refused = refused
        self.pause = None if pause is None else timedelta(seconds=min(pause, LONGEST_HOLD))
        """How long the receiver asked to be left alone."""


def deliver(database: Database, webhook: SecretStr, clock: Clock, stop: Event) -> bool:
    """Send the waiting alerts in order. False if the receiver did not take them all.

    An alert is marked after it is sent. A crash between the two repeats it, with the same id.
    """
    batch: list[Notice] = []
    paused, tries = 0.0, 0
    fitting = partial(_fitting, webhook)
    while outbox.count_waiting(database) and not stop.is_set():
        if not tries and not (batch := outbox.claim(database, clock(), fitting)):
            return not outbox.count_failed(database)
        try:
            send(webhook, batch)
        except Unheard as failure:
            pause, tries = failure.pause, tries + 1
            patience = min(LONGEST_PAUSE, PAUSES_IN_ALL - paused)
            if pause is not None and pause.total_seconds() <= patience and tries <= 3:
                outbox.extend_claim(database, batch, clock() + pause)
                paused += pause.total_seconds()
                if not stop.wait(pause.total_seconds()):
                    continue
            until = None if pause is None else clock() + pause
            outbox.mark_failed(database, batch, str(failure), failure.refused, until)
            if batch[0].refusals or not failure.refused:
                log.warning("webhook: %s. The alerts are kept, and will be sent again", failure)
                return False
        else:
            outbox.mark_delivered(database, batch, clock())
        tries = 0
    return True


def _fitting(webhook: SecretStr, batch: list[Notice]) -> list[Notice]:
    """A batch that outlasted the timeout would be sent again from its start, without end."""
    if batch[1:] and channels.is_channel(webhook):
        return batch[: channels.lines_that_fit(webhook, _lines(batch))]
    return batch


def _lines(batch: Sequence[Notice]) -> list[str]:
    return [notice.message[:LONGEST_LINE] for notice in batch]


def send(webhook: SecretStr, batch: Sequence[Notice]) -> None:
    lines = _lines(batch)
    if len(batch) > 1:
        lines.insert(0, f"{len(batch)} alerts, raised from {batch[0].raised_at:%F %R} UTC on:")
    if channels.is_channel(webhook):
        subject = batch[0].kind.replace("_", " ") if len(batch) == 1 else f"{len(batch)} alerts"
        taken, status = channels.notify(webhook, f"subset-ssd: {subject}", "\n".join(lines))
        if not taken:
            reason = f"answered {status}" if status else "no answer, or the login was refused"
            raise Unheard(reason, refused=status in ABOUT_THE_MESSAGE)
        return
    body = {
        # Slack reads <, > and & as controls even with its markup off.
        "text": html.escape("\n".join(lines), quote=False),
        "mrkdwn": False,
        "alerts": [
            {
                "id": notice.id,
                "kind": notice.kind,
                "strategy": notice.strategy,
                "run_id": notice.run_id,
                "message": notice.message,
                "raised_at": notice.raised_at.isoformat(),
            }
            for notice in batch
        ],
    }
    _request("POST", webhook, body)


def beat(heartbeat: SecretStr) -> None:
    try:
        _request("GET", heartbeat)
    except Unheard as failure:
        log.warning("heartbeat: %s", failure)


def _request(method: str, address: SecretStr, body: Any = None) -> None:
    from subset_ssd.web import client_for, retry_after  # Most cycles have nothing to send.

    try:
        url = address.get_secret_value()
        # Streamed and left unread, so that no answer can be slow or large enough to hold us up.
        with client_for(url, TIMEOUT_SECONDS) as web, web.stream(method, url, json=body) as answer:
            status = answer.status_code
    except InputError as error:
        raise Unheard(str(error)) from None
    except Exception as error:  # Those of a SOCKS proxy are not among httpx's own.
        raise Unheard(f"no answer ({type(error).__name__})") from None
    if not answer.is_success:
        pause = retry_after(answer) if status in (429, 503) else None
        asked = "" if pause is None else f" and asked for a pause of {pause:.0f} s"
        raise Unheard(f"answered {status}{asked}", status in ABOUT_THE_MESSAGE, pause)
