"""What people have vouched for, and what they have put right."""

from sqlalchemy import Column, Date, Double, Index, Integer, Table, Text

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
