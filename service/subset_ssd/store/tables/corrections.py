"""What is found about the data, what people have vouched for, and what they have put right."""

from sqlalchemy import Boolean, Column, Date, Double, Index, Integer, Table, Text, UniqueConstraint

from subset_ssd.store.tables.base import Moment, key, metadata, reference, required

# `value` is the stored close that was confirmed, or NULL to confirm that the day has none.
confirmations = Table(
    "confirmations",
    metadata,
    key("id", Integer),
    reference("market_id", "markets"),
    required("symbol", Text),
    required("date", Date),
    Column("value", Double),
    required("confirmed_at", Moment),
    # What else it vouches for, a line each: the terms of the day's events, and findings' codes.
    Column("terms", Text),
)

findings = Table(
    "findings",
    metadata,
    key("id", Integer),
    reference("market_id", "markets"),
    required("code", Text),
    required("date", Date),
    required("symbol", Text),
    Column("since", Date),
    required("message", Text),
    required("remedy", Text),
    # The symbols, the figures and the parts of the remedy, as JSON.
    required("details", Text),
    # The data still shows it. It is open unless an event or a confirmation has answered it.
    required("is_found", Boolean),
    required("is_open", Boolean),
    # "shown" to the person who imported the data, or "alerted".
    Column("told", Text),
    UniqueConstraint("market_id", "date", "code", "symbol"),
)

restatements = Table(
    "restatements",
    metadata,
    key("id", Integer),
    reference("run_id", "runs"),
    required("from_date", Date),
    required("restated_at", Moment),
)

# Each figure that a restatement changed. A value is NULL on the side that lacks the figure.
restated_figures = Table(
    "restated_figures",
    metadata,
    reference("restatement_id", "restatements"),
    required("date", Date),
    required("figure", Text),
    Column("symbol", Text),
    Column("old_value", Double),
    Column("new_value", Double),
    Index(None, "restatement_id"),
)
