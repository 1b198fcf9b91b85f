"""Tables of a real index: its constituents, and the events of its securities."""

from sqlalchemy import CheckConstraint, Column, Date, Double, Index, Integer, Table, Text

from subset_ssd.store.tables.base import key, metadata, reference, required

# `symbol` is the one in use on `date`, but for a rename, where it is the one given up.
events = Table(
    "events",
    metadata,
    key("id", Integer),
    reference("market_id", "markets"),
    required("date", Date),
    required("symbol", Text),
    required("event", Text),
    Column("ratio", Double),
    Column("other_symbol", Text),
    Column("amount", Double),
    # "file", "constituents" for one that a fund's files prove, or a feed's vendor.
    required("source", Text),
    reference("import_id", "imports"),
    Column("per", Text),
    Column("currency", Text),
    Index(None, "market_id", "date"),
)

# The equities of each constituents file. The weights of one date add up to 1. A price of 0 marks
# a stock that is written off, and is no member.
constituents = Table(
    "constituents",
    metadata,
    key("series_id", Integer),
    key("date", Date),
    required("weight", Double),
    Column("shares", Double),
    Column("price", Double),
    Column("import_id", Integer),
    CheckConstraint("weight >= 0", name="weight"),
    sqlite_with_rowid=False,
)

# One row for each date that has constituents, with the equities' count and market value.
constituent_dates = Table(
    "constituent_dates",
    metadata,
    reference("market_id", "markets", primary_key=True),
    key("date", Date),
    required("lines", Integer),
    Column("value", Double),
    reference("import_id", "imports"),
    # The file's own date, if it is stored under another, and where the file is to be found.
    Column("stated_date", Date),
    Column("file", Text),
    # What the members and the fund grew to since the list of `compared_with`, which dates this one.
    Column("compared_with", Date),
    Column("members_growth", Double),
    Column("fund_growth", Double),
    # The fund's, which `value` is in.
    Column("currency", Text),
)

# What one of the fund's currency buys of another, as a list states it.
list_rates = Table(
    "list_rates",
    metadata,
    reference("market_id", "markets", primary_key=True),
    key("date", Date),
    key("currency", Text),
    required("rate", Double),
)

# A symbol's latest row says where it is listed, and in which currency it trades. What is not
# known is empty.
listings = Table(
    "listings",
    metadata,
    reference("series_id", "series", primary_key=True),
    key("effective", Date),
    required("ticker", Text),
    required("exchange", Text),
    required("name", Text),
    required("currency", Text),
    Column("import_id", Integer),
)

# A symbol's latest row is its ISIN, or another identifier that outlasts a rename.
identifiers = Table(
    "identifiers",
    metadata,
    reference("series_id", "series", primary_key=True),
    key("effective", Date),
    required("identifier", Text),
    Column("import_id", Integer),
)

# A symbol's latest row is its country, as a fund's files spell it.
countries = Table(
    "countries",
    metadata,
    reference("series_id", "series", primary_key=True),
    key("effective", Date),
    required("country", Text),
    Column("import_id", Integer),
)

# A symbol's latest row is its value, and the symbol need not be an asset. A name or a category has
# one spelling. Each date of a full list has a row with an empty symbol, for all that it omits.
attributes = Table(
    "attributes",
    metadata,
    reference("market_id", "markets", primary_key=True),
    key("attribute", Text),
    key("symbol", Text),
    key("effective", Date),
    required("value", Text),
    Column("number", Double),
    Column("import_id", Integer),
    sqlite_with_rowid=False,
)

# The members' return at the index's weights, beside the benchmark's. It follows from the other
# tables, and is kept because events become returns in the portfolio's code, not in SQL.
reconciliation = Table(
    "reconciliation",
    metadata,
    reference("market_id", "markets", primary_key=True),
    key("date", Date),
    required("members_return", Double),
    required("benchmark_return", Double),
    # For a large gap, the stocks that could best explain it.
    Column("suspects", Text),
)

# What a market's reconciliation and findings were last worked out from.
reconciled = Table(
    "reconciled",
    metadata,
    reference("market_id", "markets", primary_key=True),
    required("benchmark", Text),
    Column("closes", Text),
    reference("import_id", "imports"),
    # The first day that has changed since without an import, as by a confirmation.
    Column("stale_from", Date),
    Column("currency", Text),
    Column("benchmark_currency", Text),
    Column("carry_days", Integer, nullable=False, server_default="0"),
)
