"""Tables of market data. Symbols and sectors are stored in their canonical spelling."""

from datetime import date

from sqlalchemy import (
    Boolean,
    CheckConstraint,
    Column,
    Date,
    Double,
    Index,
    Integer,
    Table,
    Text,
    UniqueConstraint,
    false,
)

from subset_ssd.store.tables.base import Moment, key, metadata, reference, required

ALWAYS = date.min
"""The effective date of a fact that applies throughout."""


def _origin() -> Column[int]:
    """The import that wrote a row. No foreign key: checking one row by row would ruin COPY."""
    return Column("import_id", Integer)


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
    # From the inbox or a feed, so nobody has read its warnings.
    Column("unattended", Boolean, nullable=False, server_default=false()),
    # What the source says its closes are: "quoted", "adjusted", or "both" side by side.
    Column("closes", Text),
    # Its values come from returns alone, so they are levels at which nobody can trade.
    Column("compounded", Boolean, nullable=False, server_default=false()),
    # No earlier day has changed.
    Column("first_date", Date),
    # Of exchange rates, if its holidays are known.
    Column("publisher", Text),
)

# `scale` brings the vendor's latest basis onto the stored one.
series = Table(
    "series",
    metadata,
    key("id", Integer),
    reference("market_id", "markets"),
    required("kind", Text),
    required("symbol", Text),
    Column("scale", Double, nullable=False, server_default="1"),
    UniqueConstraint("market_id", "kind", "symbol"),
    CheckConstraint("kind IN ('asset', 'index', 'fx')", name="kind"),
)

# The ratio of two values of a series is its return. `quoted` is the close as it was imported,
# where that differs from `value`. `unscaled` is the file's own figure for a spliced `value`.
prices = Table(
    "prices",
    metadata,
    key("series_id", Integer),
    key("date", Date),
    required("value", Double),
    Column("quoted", Double),
    Column("unscaled", Double),
    _origin(),
    CheckConstraint("value > 0", name="positive"),
    sqlite_with_rowid=False,
)


def _levels(name: str) -> Table:
    return Table(
        name,
        metadata,
        key("series_id", Integer),
        key("date", Date),
        required("value", Double),
        Column("unscaled", Double),
        _origin(),
        CheckConstraint("value > 0", name="positive"),
        sqlite_with_rowid=False,
    )


indices = _levels("indices")

# One EUR buys `value` USD in the series EUR/USD.
fx = _levels("fx")

# A series' latest row is the currency of its values. With no row, or an empty one, they have none.
currencies = Table(
    "currencies",
    metadata,
    reference("series_id", "series", primary_key=True),
    key("effective", Date),
    required("currency", Text),
    _origin(),
)

# The annual risk-free rate.
rates = Table(
    "rates",
    metadata,
    reference("market_id", "markets", primary_key=True),
    key("date", Date),
    required("value", Double),
    _origin(),
    CheckConstraint("value > -1", name="range"),
)

# An asset's latest row says whether it is in the index. In a market with no rows, all are.
members = Table(
    "members",
    metadata,
    reference("series_id", "series", primary_key=True),
    key("effective", Date),
    required("is_member", Boolean),
    _origin(),
)

# The rows of an asset's latest date are its sectors. An empty name means that it has none.
sectors = Table(
    "sectors",
    metadata,
    reference("series_id", "series", primary_key=True),
    key("effective", Date),
    key("sector", Text),
    _origin(),
)

# A sector's latest row is its target weight.
targets = Table(
    "targets",
    metadata,
    reference("market_id", "markets", primary_key=True),
    key("sector", Text),
    key("effective", Date),
    required("weight", Double),
    _origin(),
    CheckConstraint("weight BETWEEN 0 AND 1", name="fraction"),
)

# The dates for which a full list of members was given. An earlier change must leave them true.
member_lists = Table(
    "member_lists",
    metadata,
    reference("market_id", "markets", primary_key=True),
    key("effective", Date),
)

# Each value that an import replaced. Membership is 1 or 0, and `symbol` is a target's sector.
revisions = Table(
    "revisions",
    metadata,
    key("id", Integer),
    reference("import_id", "imports"),
    reference("old_import_id", "imports", nullable=True),
    required("kind", Text),
    required("symbol", Text),
    required("date", Date),
    Column("old_value", Double),
    Column("new_value", Double),
    Column("old_quoted", Double),
    Column("new_quoted", Double),
    Column("old_sectors", Text),
    Column("new_sectors", Text),
    # An event's terms, or an identifier.
    Column("old_text", Text),
    Column("new_text", Text),
)

# Each new basis that a series arrived on, and the overlap that proved its scale.
splices = Table(
    "splices",
    metadata,
    key("id", Integer),
    reference("import_id", "imports"),
    reference("series_id", "series"),
    required("first_date", Date),
    required("last_date", Date),
    required("old_scale", Double),
    required("scale", Double),
)

# Recent requests to vendors, so that all processes together keep to a rate limit.
feed_requests = Table(
    "feed_requests",
    metadata,
    key("id", Integer),
    required("vendor", Text),
    required("subject", Text),
    required("asked_at", Moment),
    required("ask_again_at", Moment),
    Index(None, "vendor", "subject"),
)

# The market goes by name, since a feed may be asked before the market has any data.
feed_answers = Table(
    "feed_answers",
    metadata,
    key("market", Text),
    key("kind", Text),
    key("symbol", Text),
    Column("through", Date),
    Column("refusal", Text),
    Column("spelling", Text),
)
