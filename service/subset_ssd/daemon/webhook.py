"""Requests to the outside: alerts and the heartbeat. Their addresses are never shown."""

import html
import logging
from collections.abc import Sequence
from threading import Event
from typing import Any

from pydantic import SecretStr

from subset_ssd.clock import Clock
from subset_ssd.store import outbox
from subset_ssd.store.database import Database
from subset_ssd.store.outbox import Notice

log = logging.getLogger(__name__)

TIMEOUT_SECONDS = 10
LONGEST_LINE = 700
"""A full batch then stays under the 40,000 characters at which Slack cuts a message."""
ABOUT_THE_MESSAGE = (400, 413, 422)
"""Any other failure is the receiver's, and would meet the next message too."""


class Unheard(Exception):
    """A request got no answer, or one that is not a success."""

    def __init__(self, reason: str, refused: bool = False) -> None:
        super().__init__(reason)
        self.refused = refused


def deliver(database: Database, webhook: SecretStr, clock: Clock, stop: Event) -> bool:
    """Send the waiting alerts in order. False if the receiver did not take them all.

    An alert is marked after it is sent. A crash between the two repeats it, with the same id.
    """
    while outbox.count_waiting(database) and not stop.is_set():
        if not (batch := outbox.claim(database, clock())):
            break
        try:
            send(webhook, batch)
        except Unheard as failure:
            outbox.mark_failed(database, batch, str(failure), failure.refused)
            if batch[0].refusals or not failure.refused:
                log.warning("webhook: %s. The alerts are kept, and will be sent again", failure)
                return False
        else:
            outbox.mark_delivered(database, batch, clock())
    return True


def send(webhook: SecretStr, batch: Sequence[Notice]) -> None:
    lines = [notice.message[:LONGEST_LINE] for notice in batch]
    if len(batch) > 1:
        lines.insert(0, f"{len(batch)} alerts, raised from {batch[0].raised_at:%F %R} UTC on:")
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
    import httpx  # Most cycles have nothing to send.

    try:
        # Streamed and left unread, so that no answer can be slow or large enough to hold us up.
        url = address.get_secret_value()
        with httpx.stream(method, url, json=body, timeout=TIMEOUT_SECONDS) as answer:
            status = answer.status_code
    except (httpx.HTTPError, httpx.InvalidURL, OSError, UnicodeError) as error:
        raise Unheard(f"no answer ({type(error).__name__})") from None
    if not answer.is_success:
        raise Unheard(f"answered {status}", refused=status in ABOUT_THE_MESSAGE)
