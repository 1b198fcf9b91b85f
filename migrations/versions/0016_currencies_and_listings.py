"""The currencies of prices, exchange rates, and where each security is listed."""

import sqlalchemy as sa
from alembic import op

revision = "0016"
down_revision = "0015"


def upgrade() -> None:
    with op.batch_alter_table("series") as table:
        table.drop_constraint(op.f("ck_series_kind"), type_="check")
        table.create_check_constraint(op.f("ck_series_kind"), "kind IN ('asset', 'index', 'fx')")
    op.create_table(
        "fx",
        sa.Column("series_id", sa.Integer, primary_key=True),
        sa.Column("date", sa.Date, primary_key=True),
        sa.Column("value", sa.Double, nullable=False),
        sa.Column("unscaled", sa.Double),
        sa.Column("import_id", sa.Integer),
        sa.CheckConstraint("value > 0", name=op.f("ck_fx_positive")),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "currencies",
        sa.Column("series_id", sa.Integer, sa.ForeignKey("series.id"), primary_key=True),
        sa.Column("effective", sa.Date, primary_key=True),
        sa.Column("currency", sa.Text, nullable=False),
        sa.Column("import_id", sa.Integer),
    )
    op.create_table(
        "listings",
        sa.Column("series_id", sa.Integer, sa.ForeignKey("series.id"), primary_key=True),
        sa.Column("effective", sa.Date, primary_key=True),
        sa.Column("ticker", sa.Text, nullable=False),
        sa.Column("exchange", sa.Text, nullable=False),
        sa.Column("name", sa.Text, nullable=False),
        sa.Column("currency", sa.Text, nullable=False),
        sa.Column("import_id", sa.Integer),
    )
    op.create_table(
        "list_rates",
        sa.Column("market_id", sa.Integer, sa.ForeignKey("markets.id"), primary_key=True),
        sa.Column("date", sa.Date, primary_key=True),
        sa.Column("currency", sa.Text, primary_key=True),
        sa.Column("rate", sa.Double, nullable=False),
    )
    op.add_column("feed_answers", sa.Column("spelling", sa.Text))
    for name in ("statements", "flows"):
        op.add_column(name, sa.Column("currency", sa.Text, nullable=False, server_default=""))
    op.add_column("account_days", sa.Column("benchmark_rate", sa.Double, server_default="1"))
    op.add_column("imports", sa.Column("publisher", sa.Text))
    op.add_column("constituent_dates", sa.Column("currency", sa.Text))
    op.add_column("reconciled", sa.Column("currency", sa.Text))
    op.add_column("reconciled", sa.Column("benchmark_currency", sa.Text))
    op.add_column(
        "reconciled", sa.Column("carry_days", sa.Integer, nullable=False, server_default="0")
    )
