"""The alerts that wait to be delivered, handed out in order to one process at a time."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from datetime import datetime, timedelta
from typing import Any

from sqlalchemy import func, select, update

from subset_ssd.store.alerts import Alert
from subset_ssd.store.database import Database, insert_new, lock
from subset_ssd.store.tables.alerts import alerts
from subset_ssd.store.tables.results import runs

CLAIM = timedelta(minutes=1)
"""Longer than a request may take."""
BACKLOG = 10
"""More alerts than this are sent together, so that years of them do not flood a channel."""
LARGEST_BATCH = 50

# Replays store alerts as any run does, but nobody needs to hear those.
_WAITING = alerts.c.delivered_at.is_(None) & (
    alerts.c.run_id.is_(None) | alerts.c.run_id.in_(select(runs.c.id).filter_by(kind="live"))
)


@dataclass(frozen=True)
class Notice:
    """An alert as its receiver sees it. It has no id if the database could not store it."""

    kind: str
    message: str
    raised_at: datetime
    id: int | None = None
    run_id: int | None = None
    strategy: str | None = None
    refusals: int = 0


def count_waiting(database: Database) -> int:
    with database.reading() as connection:
        return connection.scalar(select(func.count()).where(_WAITING)) or 0


def count_failed(database: Database, *, held_after: datetime | None = None) -> int:
    """The waiting alerts that have been tried, or only those that may not be tried again yet."""
    query = select(func.count()).where(_WAITING, alerts.c.delivery_error.is_not(None))
    if held_after:
        query = query.where(alerts.c.claimed_until > held_after)
    with database.reading() as connection:
        return connection.scalar(query) or 0


def claim(
    database: Database, now: datetime, fitting: Callable[[list[Notice]], list[Notice]] = list
) -> list[Notice]:
    """What to send next; nothing while another process is sending.

    Alerts that the receiver has refused come last and alone, so that they hold up no others.
    `fitting` cuts a batch down to what the receiver can take at once.
    """
    shown = alerts.c["kind", "message", "raised_at", "id", "run_id"]
    query = select(*shown, runs.c.strategy, alerts.c.refusals).outerjoin(runs).where(_WAITING)
    query = query.order_by(alerts.c.refusals, alerts.c.id).limit(LARGEST_BATCH)
    with database.writing() as connection:
        lock(connection, "outbox")
        if connection.scalar(select(func.count()).where(_WAITING, alerts.c.claimed_until > now)):
            return []
        waiting = [Notice(**row) for row in connection.execute(query).mappings()]
        fresh = [notice for notice in waiting if not notice.refusals]
        batch = fitting(fresh) if len(fresh) > BACKLOG else waiting[:1]
        connection.execute(_change(batch, claimed_until=now + CLAIM))
    return batch


def extend_claim(database: Database, batch: Sequence[Notice], next_try: datetime) -> None:
    with database.writing() as connection:
        connection.execute(_change(batch, claimed_until=next_try + CLAIM))


def mark_delivered(database: Database, batch: Sequence[Notice], now: datetime) -> None:
    with database.writing() as connection:
        connection.execute(
            _change(batch, claimed_until=None, delivery_error=None, delivered_at=now)
        )


def mark_failed(
    database: Database,
    batch: Sequence[Notice],
    error: str,
    refused: bool,
    until: datetime | None = None,
) -> None:
    """With `until`, no process sends anything before then."""
    refusals = alerts.c.refusals + (1 if refused else 0)
    with database.writing() as connection:
        connection.execute(
            _change(batch, claimed_until=until, delivery_error=error, refusals=refusals)
        )


def add_afterwards(
    database: Database, alert: Alert, raised_at: datetime, delivered_at: datetime | None
) -> None:
    """Store an alert that was raised, and perhaps sent, while the database could not be used."""
    row = asdict(alert) | {"raised_at": raised_at, "delivered_at": delivered_at}
    with database.writing() as connection:
        insert_new(connection, alerts, [row])


def _change(batch: Sequence[Notice], **values: Any) -> Any:
    return update(alerts).where(alerts.c.id.in_([notice.id for notice in batch])).values(values)
