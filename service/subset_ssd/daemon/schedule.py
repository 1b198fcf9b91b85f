"""When `serve` wakes next. What it then does comes from the calendar and the tables."""

from collections.abc import Iterable
from datetime import datetime, timedelta

from subset_ssd.daemon.status import Standing
from subset_ssd.settings.service import Service


def next_wake(
    now: datetime, service: Service, standings: Iterable[Standing], unsettled: Iterable[datetime]
) -> datetime:
    """The next close plus the delay, a retry, or the moment that a run turns overdue.

    `unsettled` holds the time at which each other reason to retry began. A retry waits for as
    long as its reason has lasted, so the waits double and there is no count to keep.
    """
    retry, poll = timedelta(seconds=service.retry_seconds), timedelta(seconds=service.poll_seconds)
    closes = [close for standing in standings for close in standing.closes]
    due = [close + timedelta(minutes=service.delay_minutes) for close in closes]
    deadlines = [close + service.grace for close in closes]
    retries = [now + max(now - since, retry) for since in (*due, *unsettled) if since <= now]
    return min(moment for moment in (now + poll, *due, *deadlines, *retries) if moment > now)
