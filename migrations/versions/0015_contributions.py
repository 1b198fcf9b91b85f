"""What each stock added to a run's return in each month, and to the index's."""

import sqlalchemy as sa
from alembic import op

revision = "0015"
down_revision = "0014"


def upgrade() -> None:
    op.create_table(
        "counted_months",
        sa.Column("run_id", sa.Integer, sa.ForeignKey("runs.id"), primary_key=True),
        sa.Column("month", sa.Date, primary_key=True),
        sa.Column("has_index", sa.Boolean, nullable=False),
    )
    op.create_table(
        "contributions",
        sa.Column("run_id", sa.Integer, primary_key=True),
        sa.Column("month", sa.Date, primary_key=True),
        sa.Column("symbol", sa.Text, primary_key=True),
        sa.Column("sector", sa.Text),
        sa.Column("contribution", sa.Double, nullable=False),
        sa.Column("index_contribution", sa.Double),
        sqlite_with_rowid=False,
    )
