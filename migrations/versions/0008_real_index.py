"""Constituents, events, and what a mandate records."""

import sqlalchemy as sa
from alembic import op

revision = "0008"
down_revision = "0007"


def upgrade() -> None:
    op.add_column(
        "imports", sa.Column("unattended", sa.Boolean(), nullable=False, server_default=sa.false())
    )
    op.add_column("imports", sa.Column("closes", sa.Text()))
    op.add_column(
        "imports", sa.Column("compounded", sa.Boolean(), nullable=False, server_default=sa.false())
    )
    op.add_column("imports", sa.Column("first_date", sa.Date()))
    for name in ("old_text", "new_text"):
        op.add_column("revisions", sa.Column(name, sa.Text()))
    for name in ("days_per_year", "base_nav", "base_gross_nav"):
        op.add_column("runs", sa.Column(name, sa.Double()))
    for name in ("forecast_tracking_error", "tilt", "active_share"):
        op.add_column("rebalances", sa.Column(name, sa.Double()))
    op.add_column("nav", sa.Column("allocation", sa.Double()))
    op.create_table(
        "feed_answers",
        *(sa.Column(name, sa.Text(), primary_key=True) for name in ("market", "kind", "symbol")),
        sa.Column("through", sa.Date()),
        sa.Column("refusal", sa.Text()),
    )
    _add_securities()
    _add_corrections()
    _add_reconciliation()
    for table, name, kind in (
        ("index_weights", "weight", sa.Double()),
        ("breaches", "reason", sa.Text()),
    ):
        op.create_table(
            table,
            _reference("rebalance_id", "rebalances"),
            sa.Column("symbol", sa.Text(), nullable=False),
            sa.Column(name, kind, nullable=False),
            sa.PrimaryKeyConstraint("rebalance_id", "symbol"),
            sqlite_with_rowid=False,
        )


def _reference(name: str, table: str) -> sa.Column:
    return sa.Column(name, sa.Integer(), sa.ForeignKey(f"{table}.id"), nullable=False)


def _add_securities() -> None:
    op.create_table(
        "events",
        sa.Column("id", sa.Integer(), primary_key=True),
        _reference("market_id", "markets"),
        sa.Column("date", sa.Date(), nullable=False),
        sa.Column("symbol", sa.Text(), nullable=False),
        sa.Column("event", sa.Text(), nullable=False),
        sa.Column("ratio", sa.Double()),
        sa.Column("other_symbol", sa.Text()),
        sa.Column("amount", sa.Double()),
        sa.Column("source", sa.Text(), nullable=False),
        _reference("import_id", "imports"),
    )
    op.create_index(op.f("ix_events_market_id_date"), "events", ["market_id", "date"])
    op.create_table(
        "constituents",
        sa.Column("series_id", sa.Integer(), nullable=False),
        sa.Column("date", sa.Date(), nullable=False),
        sa.Column("weight", sa.Double(), nullable=False),
        sa.Column("shares", sa.Double()),
        sa.Column("price", sa.Double()),
        sa.Column("import_id", sa.Integer()),
        sa.CheckConstraint("weight >= 0", name=op.f("ck_constituents_weight")),
        sa.PrimaryKeyConstraint("series_id", "date"),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "constituent_dates",
        _reference("market_id", "markets"),
        sa.Column("date", sa.Date(), nullable=False),
        sa.Column("lines", sa.Integer(), nullable=False),
        sa.Column("value", sa.Double()),
        _reference("import_id", "imports"),
        sa.PrimaryKeyConstraint("market_id", "date"),
    )
    op.create_table(
        "identifiers",
        _reference("series_id", "series"),
        sa.Column("effective", sa.Date(), nullable=False),
        sa.Column("identifier", sa.Text(), nullable=False),
        sa.Column("import_id", sa.Integer()),
        sa.PrimaryKeyConstraint("series_id", "effective"),
    )


def _add_reconciliation() -> None:
    op.create_table(
        "reconciliation",
        _reference("market_id", "markets"),
        sa.Column("date", sa.Date(), nullable=False),
        sa.Column("members_return", sa.Double(), nullable=False),
        sa.Column("benchmark_return", sa.Double(), nullable=False),
        sa.Column("suspects", sa.Text()),
        sa.PrimaryKeyConstraint("market_id", "date"),
    )
    op.create_table(
        "reconciled",
        _reference("market_id", "markets"),
        sa.Column("benchmark", sa.Text(), nullable=False),
        sa.Column("closes", sa.Text()),
        _reference("import_id", "imports"),
        sa.PrimaryKeyConstraint("market_id"),
    )


def _add_corrections() -> None:
    op.add_column("runs", sa.Column("restated", sa.Integer(), nullable=False, server_default="0"))
    op.add_column("runs", sa.Column("checked_import", sa.Integer()))
    op.add_column("runs", sa.Column("differs_from", sa.Date()))
    op.create_table(
        "confirmations",
        sa.Column("id", sa.Integer(), primary_key=True),
        _reference("market_id", "markets"),
        sa.Column("symbol", sa.Text(), nullable=False),
        sa.Column("date", sa.Date(), nullable=False),
        sa.Column("value", sa.Double()),
        sa.Column("confirmed_at", sa.DateTime(timezone=True), nullable=False),
    )
    op.create_table(
        "restatements",
        sa.Column("id", sa.Integer(), primary_key=True),
        _reference("run_id", "runs"),
        sa.Column("from_date", sa.Date(), nullable=False),
        sa.Column("restated_at", sa.DateTime(timezone=True), nullable=False),
    )
    op.create_table(
        "restated_figures",
        _reference("restatement_id", "restatements"),
        sa.Column("date", sa.Date(), nullable=False),
        sa.Column("figure", sa.Text(), nullable=False),
        sa.Column("symbol", sa.Text()),
        sa.Column("old_value", sa.Double()),
        sa.Column("new_value", sa.Double()),
    )
    op.create_index(
        op.f("ix_restated_figures_restatement_id"), "restated_figures", ["restatement_id"]
    )
