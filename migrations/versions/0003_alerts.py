"""The outbox of alerts."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"

VIEW = """
    CREATE VIEW v_alerts AS
    SELECT a.run_id, r.strategy, a.id AS alert_id, a.kind, a.message, a.raised_at,
        a.condition IS NOT NULL AS is_ongoing, a.delivered_at, a.delivery_error
    FROM alerts a LEFT JOIN runs r ON r.id = a.run_id
    WHERE a.run_id IS NULL OR r.kind = 'live'"""


def upgrade() -> None:
    op.create_table(
        "alerts",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("run_id", sa.Integer(), nullable=True),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("key", sa.Text(), nullable=False),
        sa.Column("condition", sa.Text(), nullable=True),
        sa.Column("message", sa.Text(), nullable=False),
        sa.Column("raised_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("claimed_until", sa.DateTime(timezone=True), nullable=True),
        sa.Column("refusals", sa.Integer(), server_default="0", nullable=False),
        sa.Column("delivery_error", sa.Text(), nullable=True),
        sa.Column("delivered_at", sa.DateTime(timezone=True), nullable=True),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"]),
        sa.PrimaryKeyConstraint("id"),
        sa.UniqueConstraint("condition"),
        sa.UniqueConstraint("key"),
    )
    op.create_index(
        op.f("ix_alerts_delivered_at_run_id"), "alerts", ["delivered_at", "run_id"], unique=False
    )
    op.execute(VIEW)
