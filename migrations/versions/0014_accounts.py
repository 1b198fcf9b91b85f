"""Accounts: their statements and flows, and the days that are worked out from those."""

import sqlalchemy as sa
from alembic import op

revision = "0014"
down_revision = "0013"


def upgrade() -> None:
    op.create_table(
        "accounts",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("name", sa.Text, nullable=False),
        sa.Column("version", sa.Integer, nullable=False),
        sa.Column("stale_from", sa.Date),
        sa.Column("market", sa.Text),
        sa.Column("strategy", sa.Text),
        sa.Column("benchmark", sa.Text),
        sa.Column("benchmark_kind", sa.Text),
        sa.Column("first_date", sa.Date),
        sa.Column("last_date", sa.Date),
        sa.Column("checked_import", sa.Integer),
        sa.Column("basis", sa.Text),
        sa.Column("model", sa.Text),
        sa.UniqueConstraint("name"),
    )
    op.create_table(
        "statements",
        sa.Column("account_id", sa.Integer, sa.ForeignKey("accounts.id"), primary_key=True),
        sa.Column("date", sa.Date, primary_key=True),
        sa.Column("cash", sa.Double, nullable=False),
        sa.Column("accrued", sa.Double, nullable=False),
        sa.Column("total", sa.Double),
        sa.Column("source", sa.Text, nullable=False),
        sa.Column("imported_at", sa.DateTime(timezone=True), nullable=False),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "positions",
        sa.Column("account_id", sa.Integer, primary_key=True),
        sa.Column("date", sa.Date, primary_key=True),
        sa.Column("symbol", sa.Text, primary_key=True),
        sa.Column("shares", sa.Double, nullable=False),
        sa.Column("price", sa.Double),
        sa.Column("identifier", sa.Text, nullable=False),
        sa.Column("exchange", sa.Text, nullable=False),
        sa.Column("currency", sa.Text, nullable=False),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "flows",
        sa.Column("account_id", sa.Integer, sa.ForeignKey("accounts.id"), primary_key=True),
        sa.Column("date", sa.Date, primary_key=True),
        sa.Column("position", sa.Integer, primary_key=True),
        sa.Column("amount", sa.Double, nullable=False),
        sa.Column("kind", sa.Text, nullable=False),
        sa.Column("source", sa.Text, nullable=False),
        sa.Column("imported_at", sa.DateTime(timezone=True), nullable=False),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "account_confirmations",
        sa.Column("account_id", sa.Integer, sa.ForeignKey("accounts.id"), primary_key=True),
        sa.Column("date", sa.Date, primary_key=True),
        sa.Column("subject", sa.Text, primary_key=True),
        sa.Column("verdict", sa.Text, nullable=False),
        sa.Column("amount", sa.Double, nullable=False),
        sa.Column("confirmed_at", sa.DateTime(timezone=True), nullable=False),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "account_revisions",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("account_id", sa.Integer, sa.ForeignKey("accounts.id"), nullable=False),
        sa.Column("kind", sa.Text, nullable=False),
        sa.Column("symbol", sa.Text, nullable=False),
        sa.Column("date", sa.Date, nullable=False),
        sa.Column("old_value", sa.Double),
        sa.Column("new_value", sa.Double),
        sa.Column("old_quoted", sa.Double),
        sa.Column("new_quoted", sa.Double),
        sa.Column("source", sa.Text, nullable=False),
        sa.Column("replaced_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("old_source", sa.Text, nullable=False),
        sa.Column("old_imported_at", sa.DateTime(timezone=True), nullable=False),
    )
    op.create_table(
        "account_days",
        sa.Column("account_id", sa.Integer, sa.ForeignKey("accounts.id"), primary_key=True),
        sa.Column("date", sa.Date, primary_key=True),
        sa.Column("value", sa.Double, nullable=False),
        sa.Column("cash", sa.Double, nullable=False),
        sa.Column("accrued", sa.Double, nullable=False),
        sa.Column("pending", sa.Double, nullable=False),
        sa.Column("rights", sa.Double, nullable=False),
        sa.Column("flow", sa.Double, nullable=False),
        sa.Column("daily_return", sa.Double, nullable=False),
        sa.Column("nav", sa.Double, nullable=False),
        sa.Column("peak", sa.Double, nullable=False),
        sa.Column("traded", sa.Double),
        sa.Column("difference", sa.Double),
        sa.Column("is_break", sa.Boolean, nullable=False),
        sa.Column("is_estimated", sa.Boolean, nullable=False),
        sa.Column("statement_date", sa.Date, nullable=False),
        sa.Column("trade_date", sa.Date, nullable=False),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "account_holdings",
        sa.Column("account_id", sa.Integer, sa.ForeignKey("accounts.id"), primary_key=True),
        sa.Column("symbol", sa.Text, primary_key=True),
        sa.Column("shares", sa.Double, nullable=False),
        sa.Column("rights", sa.Double, nullable=False),
        sa.Column("stated_price", sa.Double),
        sa.Column("stated_on", sa.Date),
        sa.Column("price", sa.Double),
        sa.Column("price_date", sa.Date),
        sa.Column("value", sa.Double, nullable=False),
        sa.Column("model_weight", sa.Double),
        sa.Column("index_weight", sa.Double),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "account_limits",
        sa.Column("account_id", sa.Integer, sa.ForeignKey("accounts.id"), primary_key=True),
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
        sa.Column("is_breached", sa.Boolean, nullable=False),
        sa.Column("is_passive", sa.Boolean, nullable=False),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "account_findings",
        sa.Column("account_id", sa.Integer, sa.ForeignKey("accounts.id"), primary_key=True),
        sa.Column("date", sa.Date, primary_key=True),
        sa.Column("code", sa.Text, primary_key=True),
        sa.Column("symbol", sa.Text, nullable=False),
        sa.Column("since", sa.Date),
        sa.Column("message", sa.Text, nullable=False),
        sa.Column("remedy", sa.Text, nullable=False),
        sa.Column("details", sa.Text, nullable=False),
        sa.Column("is_open", sa.Boolean, nullable=False),
        sa.Column("is_told", sa.Boolean, nullable=False),
    )
    op.create_index("ix_account_findings_is_open", "account_findings", ["is_open"])
