"""Attributes of stocks, and the countries that a fund's files give."""

import sqlalchemy as sa
from alembic import op

revision = "0012"
down_revision = "0011"


def upgrade() -> None:
    op.create_table(
        "attributes",
        sa.Column("market_id", sa.Integer, sa.ForeignKey("markets.id"), primary_key=True),
        sa.Column("attribute", sa.Text, primary_key=True),
        sa.Column("symbol", sa.Text, primary_key=True),
        sa.Column("effective", sa.Date, primary_key=True),
        sa.Column("value", sa.Text, nullable=False),
        sa.Column("number", sa.Double),
        sa.Column("import_id", sa.Integer),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "countries",
        sa.Column("series_id", sa.Integer, sa.ForeignKey("series.id"), primary_key=True),
        sa.Column("effective", sa.Date, primary_key=True),
        sa.Column("country", sa.Text, nullable=False),
        sa.Column("import_id", sa.Integer),
    )
