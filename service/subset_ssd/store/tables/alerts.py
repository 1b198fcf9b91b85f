"""The outbox of alerts."""

from sqlalchemy import Column, Index, Integer, Table, Text, UniqueConstraint

from subset_ssd.store.tables.base import Moment, key, metadata, reference, required

alerts = Table(
    "alerts",
    metadata,
    key("id", Integer),
    reference("run_id", "runs", nullable=True),
    required("kind", Text),
    # Names the event, so that no process can raise it a second time.
    required("key", Text),
    # Names a state of affairs for as long as it lasts, so that no retry can raise it again.
    Column("condition", Text),
    required("message", Text),
    required("raised_at", Moment),
    # One process is sending it. The claim lapses, because that process may die.
    Column("claimed_until", Moment),
    Column("refusals", Integer, nullable=False, server_default="0"),
    Column("delivery_error", Text),
    Column("delivered_at", Moment),
    UniqueConstraint("key"),
    UniqueConstraint("condition"),
    Index(None, "delivered_at", "run_id"),
)
