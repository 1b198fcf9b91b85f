"""Raising alerts: for events, and for conditions that begin and end."""

from collections.abc import Collection
from dataclasses import asdict, dataclass
from datetime import datetime

from sqlalchemy import Connection, select, update

from subset_ssd.store.database import Database, insert_new
from subset_ssd.store.tables.alerts import alerts


@dataclass(frozen=True)
class Alert:
    kind: str
    key: str
    """Names the event: a second alert with the same key is dropped."""
    message: str
    run_id: int | None = None
    condition: str | None = None
    """Names what is wrong: until `end_condition`, other alerts with this name are dropped."""


def add_alerts(connection: Connection, raised: list[Alert], now: datetime) -> None:
    """Store alerts in the transaction of the event that they tell of."""
    insert_new(connection, alerts, [asdict(alert) | {"raised_at": now} for alert in raised])


def raise_alert(database: Database, alert: Alert, now: datetime) -> None:
    with database.writing() as connection:
        add_alerts(connection, [alert], now)


def raised_keys(connection: Connection, keys: Collection[str]) -> list[str]:
    """Those of the keys that an alert already has."""
    return list(connection.scalars(select(alerts.c.key).where(alerts.c.key.in_(keys))))


def read_conditions(database: Database) -> dict[str, str]:
    """Each condition that has not ended, with the message that announced it."""
    query = select(alerts.c.condition, alerts.c.message).where(alerts.c.condition.is_not(None))
    with database.reading() as connection:
        return dict(connection.execute(query).all())


def end_condition(database: Database, condition: str, message: str, now: datetime) -> None:
    """Raise `recovered`, unless another process has ended the condition first."""
    end = update(alerts).filter_by(condition=condition).values(condition=None)
    with database.writing() as connection:
        if began := connection.execute(end.returning(alerts.c.id, alerts.c.run_id)).first():
            recovered = Alert("recovered", f"recovered from {began.id}", message, began.run_id)
            add_alerts(connection, [recovered], now)
