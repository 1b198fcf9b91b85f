"""Each limit's figure at a rebalance, and the budget of tracking error that it had."""

import sqlalchemy as sa
from alembic import op

revision = "0013"
down_revision = "0012"


def upgrade() -> None:
    op.add_column("rebalances", sa.Column("forecast_bias", sa.Double))
    op.add_column("rebalances", sa.Column("budget", sa.Double))
    op.create_table(
        "limit_readings",
        sa.Column("rebalance_id", sa.Integer, sa.ForeignKey("rebalances.id"), primary_key=True),
        sa.Column("name", sa.Text, primary_key=True),
        sa.Column("category", sa.Text, primary_key=True),
        sa.Column("value", sa.Double, nullable=False),
        sa.Column("index_value", sa.Double),
        sa.Column("lower_bound", sa.Double),
        sa.Column("upper_bound", sa.Double),
        sa.Column("is_binding", sa.Boolean, nullable=False),
        sa.Column("coverage", sa.Double),
        sa.Column("stated_bound", sa.Double),
        sa.Column("reason", sa.Text),
        sqlite_with_rowid=False,
    )
