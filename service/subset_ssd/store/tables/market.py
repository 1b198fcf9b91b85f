"""Tables of market data. Symbols and sectors are stored in their canonical spelling."""

from datetime import date

from sqlalchemy import (
    Boolean,
    CheckConstraint,
    Column,
    Date,
    Double,
    Integer,
    Table,
    Text,
    UniqueConstraint,
)

from subset_ssd.store.tables.base import Moment, key, metadata, reference, required

ALWAYS = date.min
"""The effective date of a fact that applies throughout."""

markets = Table(
    "markets", metadata, key("id", Integer), required("name", Text), UniqueConstraint("name")
)

# One row for each import that changed something.
imports = Table(
    "imports",
    metadata,
    key("id", Integer),
    reference("market_id", "markets"),
    required("kind", Text),
    required("source", Text),
    required("imported_at", Moment),
)

series = Table(
    "series",
    metadata,
    key("id", Integer),
    reference("market_id", "markets"),
    required("kind", Text),
    required("symbol", Text),
    UniqueConstraint("market_id", "kind", "symbol"),
    CheckConstraint("kind IN ('asset', 'index')", name="kind"),
)

# The ratio of two values of a series is its return. `quoted` is the close as it was imported,
# where that differs from `value`.
prices = Table(
    "prices",
    metadata,
    reference("series_id", "series", primary_key=True),
    key("date", Date),
    required("value", Double),
    Column("quoted", Double),
    CheckConstraint("value > 0", name="positive"),
    sqlite_with_rowid=False,
)

indices = Table(
    "indices",
    metadata,
    reference("series_id", "series", primary_key=True),
    key("date", Date),
    required("value", Double),
    CheckConstraint("value > 0", name="positive"),
    sqlite_with_rowid=False,
)

# The annual risk-free rate.
rates = Table(
    "rates",
    metadata,
    reference("market_id", "markets", primary_key=True),
    key("date", Date),
    required("value", Double),
    CheckConstraint("value > -1", name="range"),
)

# An asset's latest row says whether it is in the index. In a market with no rows, all are.
members = Table(
    "members",
    metadata,
    reference("series_id", "series", primary_key=True),
    key("effective", Date),
    required("is_member", Boolean),
)

# The rows of an asset's latest date are its sectors. An empty name means that it has none.
sectors = Table(
    "sectors",
    metadata,
    reference("series_id", "series", primary_key=True),
    key("effective", Date),
    key("sector", Text),
)

# A sector's latest row is its target weight.
targets = Table(
    "targets",
    metadata,
    reference("market_id", "markets", primary_key=True),
    key("sector", Text),
    key("effective", Date),
    required("weight", Double),
    CheckConstraint("weight BETWEEN 0 AND 1", name="fraction"),
)
