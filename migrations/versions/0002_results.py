"""Runs and their results."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.create_table(
        "sweeps",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("digest", sa.Text(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.PrimaryKeyConstraint("id"),
    )
    op.create_table(
        "runs",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("strategy", sa.Text(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("market_id", sa.Integer(), nullable=False),
        sa.Column("sweep_id", sa.Integer(), nullable=True),
        sa.Column("variant", sa.Text(), nullable=True),
        sa.Column("settings", sa.Text(), nullable=False),
        sa.Column("waiting_for", sa.Text(), nullable=True),
        sa.Column("first_date", sa.Date(), nullable=False),
        sa.Column("last_date", sa.Date(), nullable=True),
        sa.Column("end_date", sa.Date(), nullable=True),
        sa.Column("days", sa.Integer(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.CheckConstraint("kind IN ('live', 'replay')", name=op.f("ck_runs_kind")),
        sa.ForeignKeyConstraint(["market_id"], ["markets.id"]),
        sa.ForeignKeyConstraint(["sweep_id"], ["sweeps.id"]),
        sa.PrimaryKeyConstraint("id"),
        sa.UniqueConstraint("sweep_id", "variant"),
    )
    op.create_index(
        "uq_runs_live_strategy",
        "runs",
        ["strategy"],
        unique=True,
        sqlite_where=sa.text("kind = 'live'"),
        postgresql_where=sa.text("kind = 'live'"),
    )
    op.create_table(
        "carried_prices",
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("date", sa.Date(), nullable=False),
        sa.Column("symbol", sa.Text(), nullable=False),
        sa.Column("price_date", sa.Date(), nullable=False),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"]),
        sa.PrimaryKeyConstraint("run_id", "date", "symbol"),
    )
    op.create_table(
        "holdings",
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("symbol", sa.Text(), nullable=False),
        sa.Column("traded_weight", sa.Double(), nullable=False),
        sa.Column("traded_price_date", sa.Date(), nullable=False),
        sa.Column("weight", sa.Double(), nullable=False),
        sa.Column("price_date", sa.Date(), nullable=False),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"]),
        sa.PrimaryKeyConstraint("run_id", "symbol"),
    )
    op.create_table(
        "nav",
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("date", sa.Date(), nullable=False),
        sa.Column("nav", sa.Double(), nullable=False),
        sa.Column("gross_nav", sa.Double(), nullable=False),
        sa.Column("benchmark_nav", sa.Double(), nullable=False),
        sa.CheckConstraint(
            "nav > 0 AND gross_nav > 0 AND benchmark_nav > 0", name=op.f("ck_nav_positive")
        ),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"]),
        sa.PrimaryKeyConstraint("run_id", "date"),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "rebalances",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("as_of", sa.Date(), nullable=False),
        sa.Column("status", sa.Text(), nullable=False),
        sa.Column("reason", sa.Text(), nullable=True),
        sa.Column("trade_day", sa.Integer(), nullable=False),
        sa.Column("window_start", sa.Date(), nullable=False),
        sa.Column("objective", sa.Double(), nullable=True),
        sa.Column("market_margin", sa.Double(), nullable=True),
        sa.Column("binding_sector", sa.Text(), nullable=True),
        sa.Column("binding_tail", sa.Integer(), nullable=True),
        sa.Column("path", sa.Text(), nullable=True),
        sa.Column("eligible", sa.Integer(), nullable=True),
        sa.Column("assets", sa.Integer(), nullable=True),
        sa.Column("turnover", sa.Double(), nullable=True),
        sa.Column("turnover_limit", sa.Double(), nullable=True),
        sa.Column("rounds", sa.Integer(), nullable=True),
        sa.Column("cuts", sa.Integer(), nullable=True),
        sa.Column("solve_seconds", sa.Double(), nullable=True),
        sa.Column("stage1_seconds", sa.Double(), nullable=True),
        sa.Column("stage2_seconds", sa.Double(), nullable=True),
        sa.Column("settings", sa.Text(), nullable=False),
        sa.Column("version", sa.Text(), nullable=False),
        sa.Column("input_digest", sa.Text(), nullable=True),
        sa.Column("decided_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("next_open", sa.DateTime(timezone=True), nullable=False),
        sa.CheckConstraint(
            "(status = 'ok') = (objective IS NOT NULL)", name=op.f("ck_rebalances_objective")
        ),
        sa.CheckConstraint("status IN ('ok', 'failed')", name=op.f("ck_rebalances_status")),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"]),
        sa.PrimaryKeyConstraint("id"),
        sa.UniqueConstraint("run_id", "as_of"),
    )
    op.create_table(
        "cuts",
        sa.Column("rebalance_id", sa.Integer(), nullable=False),
        sa.Column("position", sa.Integer(), nullable=False),
        sa.Column("stage", sa.Integer(), nullable=False),
        sa.Column("subset", sa.Text(), nullable=False),
        sa.Column("round", sa.Integer(), nullable=False),
        sa.Column("tail_size", sa.Integer(), nullable=False),
        sa.Column("violation", sa.Double(), nullable=True),
        sa.Column("scenarios", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(["rebalance_id"], ["rebalances.id"]),
        sa.PrimaryKeyConstraint("rebalance_id", "position"),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "drifted_weights",
        sa.Column("rebalance_id", sa.Integer(), nullable=False),
        sa.Column("symbol", sa.Text(), nullable=False),
        sa.Column("weight", sa.Double(), nullable=False),
        sa.ForeignKeyConstraint(["rebalance_id"], ["rebalances.id"]),
        sa.PrimaryKeyConstraint("rebalance_id", "symbol"),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "exclusions",
        sa.Column("rebalance_id", sa.Integer(), nullable=False),
        sa.Column("symbol", sa.Text(), nullable=False),
        sa.Column("reason", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(["rebalance_id"], ["rebalances.id"]),
        sa.PrimaryKeyConstraint("rebalance_id", "symbol"),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "executions",
        sa.Column("rebalance_id", sa.Integer(), nullable=False),
        sa.Column("date", sa.Date(), nullable=False),
        sa.Column("nav", sa.Double(), nullable=False),
        sa.Column("gross_nav", sa.Double(), nullable=False),
        sa.Column("cost", sa.Double(), nullable=False),
        sa.ForeignKeyConstraint(["rebalance_id"], ["rebalances.id"]),
        sa.PrimaryKeyConstraint("rebalance_id"),
    )
    op.create_table(
        "rounds",
        sa.Column("rebalance_id", sa.Integer(), nullable=False),
        sa.Column("position", sa.Integer(), nullable=False),
        sa.Column("stage", sa.Integer(), nullable=False),
        sa.Column("step", sa.Text(), nullable=False),
        sa.Column("subset", sa.Text(), nullable=False),
        sa.Column("round", sa.Integer(), nullable=False),
        sa.Column("cuts_added", sa.Integer(), nullable=False),
        sa.Column("bound", sa.Double(), nullable=True),
        sa.Column("violation", sa.Double(), nullable=True),
        sa.Column("seconds", sa.Double(), nullable=False),
        sa.ForeignKeyConstraint(["rebalance_id"], ["rebalances.id"]),
        sa.PrimaryKeyConstraint("rebalance_id", "position"),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "sector_weights",
        sa.Column("rebalance_id", sa.Integer(), nullable=False),
        sa.Column("sector", sa.Text(), nullable=False),
        sa.Column("weight", sa.Double(), nullable=False),
        sa.Column("lower_bound", sa.Double(), nullable=False),
        sa.Column("upper_bound", sa.Double(), nullable=False),
        sa.Column("target", sa.Double(), nullable=True),
        sa.Column("margin", sa.Double(), nullable=True),
        sa.ForeignKeyConstraint(["rebalance_id"], ["rebalances.id"]),
        sa.PrimaryKeyConstraint("rebalance_id", "sector"),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "trades",
        sa.Column("rebalance_id", sa.Integer(), nullable=False),
        sa.Column("symbol", sa.Text(), nullable=False),
        sa.Column("weight_before", sa.Double(), nullable=False),
        sa.Column("weight_after", sa.Double(), nullable=False),
        sa.Column("value", sa.Double(), nullable=False),
        sa.Column("cost", sa.Double(), nullable=False),
        sa.Column("note", sa.Text(), nullable=True),
        sa.ForeignKeyConstraint(["rebalance_id"], ["rebalances.id"]),
        sa.PrimaryKeyConstraint("rebalance_id", "symbol"),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "weights",
        sa.Column("rebalance_id", sa.Integer(), nullable=False),
        sa.Column("symbol", sa.Text(), nullable=False),
        sa.Column("weight", sa.Double(), nullable=False),
        sa.CheckConstraint("weight > 0 AND weight < 1.000001", name=op.f("ck_weights_fraction")),
        sa.ForeignKeyConstraint(["rebalance_id"], ["rebalances.id"]),
        sa.PrimaryKeyConstraint("rebalance_id", "symbol"),
        sqlite_with_rowid=False,
    )
