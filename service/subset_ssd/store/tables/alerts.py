"""The outbox of alerts."""

from sqlalchemy import Column, Integer, Table, Text, UniqueConstraint

from subset_ssd.store.tables.base import Moment, key, metadata, reference, required

# `key` names the event or condition, so that no process can raise it a second time.
alerts = Table(
    "alerts",
    metadata,
    key("id", Integer),
    reference("run_id", "runs", nullable=True),
    required("kind", Text),
    required("key", Text),
    required("message", Text),
    required("raised_at", Moment),
    Column("delivered_at", Moment),
    UniqueConstraint("key"),
)
