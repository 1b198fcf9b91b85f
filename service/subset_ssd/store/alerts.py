"""Raising alerts."""

from dataclasses import asdict, dataclass
from datetime import datetime

from sqlalchemy import Connection

from subset_ssd.store.database import Database, insert_new
from subset_ssd.store.tables.alerts import alerts


@dataclass(frozen=True)
class Alert:
    kind: str
    key: str
    """Names the event: a second alert with the same key is dropped."""
    message: str
    run_id: int | None = None


def add_alerts(connection: Connection, raised: list[Alert], now: datetime) -> None:
    """Store alerts in the transaction of the event that they tell of."""
    insert_new(connection, alerts, [asdict(alert) | {"raised_at": now} for alert in raised])


def raise_alert(database: Database, alert: Alert, now: datetime) -> None:
    with database.writing() as connection:
        add_alerts(connection, [alert], now)
