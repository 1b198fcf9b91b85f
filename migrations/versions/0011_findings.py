"""Findings, the basis and currency of an event, and what dates a fund's list."""

import sqlalchemy as sa
from alembic import op

revision = "0011"
down_revision = "0010"

_NEW_COLUMNS = {
    "events": {"per": sa.Text, "currency": sa.Text},
    "confirmations": {"terms": sa.Text},
    "reconciled": {"stale_from": sa.Date},
    "constituent_dates": {
        "stated_date": sa.Date,
        "file": sa.Text,
        "compared_with": sa.Date,
        "members_growth": sa.Double,
        "fund_growth": sa.Double,
    },
}


def upgrade() -> None:
    for table, columns in _NEW_COLUMNS.items():
        for name, kind in columns.items():
            op.add_column(table, sa.Column(name, kind))
    op.execute("UPDATE reconciled SET stale_from = '0001-01-01'")  # It has no findings yet.
    op.create_table(
        "findings",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("market_id", sa.Integer, sa.ForeignKey("markets.id"), nullable=False),
        sa.Column("code", sa.Text, nullable=False),
        sa.Column("date", sa.Date, nullable=False),
        sa.Column("symbol", sa.Text, nullable=False),
        sa.Column("since", sa.Date),
        sa.Column("message", sa.Text, nullable=False),
        sa.Column("remedy", sa.Text, nullable=False),
        sa.Column("details", sa.Text, nullable=False),
        sa.Column("is_found", sa.Boolean, nullable=False),
        sa.Column("is_open", sa.Boolean, nullable=False),
        sa.Column("told", sa.Text),
        sa.UniqueConstraint("market_id", "date", "code", "symbol"),
    )
