"""Tables of runs and their results. A step changes only `runs`, `holdings` and its own month."""

from typing import Any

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
    text,
)
from sqlalchemy.schema import SchemaItem

from subset_ssd.store.tables.base import Moment, key, metadata, reference, required

sweeps = Table(
    "sweeps", metadata, key("id", Integer), required("digest", Text), required("created_at", Moment)
)

runs = Table(
    "runs",
    metadata,
    key("id", Integer),
    required("strategy", Text),
    required("kind", Text),
    reference("market_id", "markets"),
    reference("sweep_id", "sweeps", nullable=True),
    Column("variant", Text),
    required("settings", Text),
    Column("waiting_for", Text),
    required("first_date", Date),
    Column("last_date", Date),
    Column("end_date", Date),
    # The number of days valued. A writer must name the count it read, so only one can move it.
    required("days", Integer),
    required("created_at", Moment),
    # How many trading days the market's year has. A run stored without one counts 252.
    Column("days_per_year", Double),
    # The NAV that the `traded_weight` of the holdings are shares of; if NULL, the last trade's.
    Column("base_nav", Double),
    Column("base_gross_nav", Double),
    # How often it was restated. A writer must name this count too.
    Column("restated", Integer, nullable=False, server_default="0"),
    # The latest import that its figures were checked against, and the first day that differs.
    Column("checked_import", Integer),
    Column("differs_from", Date),
    UniqueConstraint("sweep_id", "variant"),
    CheckConstraint("kind IN ('live', 'replay')", name="kind"),
    Index(
        "uq_runs_live_strategy",
        "strategy",
        unique=True,
        sqlite_where=text("kind = 'live'"),
        postgresql_where=text("kind = 'live'"),
    ),
)

rebalances = Table(
    "rebalances",
    metadata,
    key("id", Integer),
    reference("run_id", "runs"),
    required("as_of", Date),
    required("status", Text),
    Column("reason", Text),
    # Counted in the run's days from 0, so that a change of calendar cannot lose a pending trade.
    required("trade_day", Integer),
    required("window_start", Date),
    Column("objective", Double),
    Column("market_margin", Double),
    Column("binding_sector", Text),
    Column("binding_tail", Integer),
    Column("path", Text),
    Column("eligible", Integer),
    Column("assets", Integer),
    Column("turnover", Double),
    Column("turnover_limit", Double),
    Column("rounds", Integer),
    Column("cuts", Integer),
    Column("solve_seconds", Double),
    Column("stage1_seconds", Double),
    Column("stage2_seconds", Double),
    required("settings", Text),
    required("version", Text),
    Column("input_digest", Text),
    required("decided_at", Moment),
    required("next_open", Moment),
    Column("forecast_tracking_error", Double),
    Column("tilt", Double),
    Column("active_share", Double),
    # The bias of past forecasts that the decision was given, and the budget that it had.
    Column("forecast_bias", Double),
    Column("budget", Double),
    UniqueConstraint("run_id", "as_of"),
    CheckConstraint("status IN ('ok', 'failed')", name="status"),
    CheckConstraint("objective IS NULL OR status = 'ok'", name="objective"),
)


def _of_a_rebalance(name: str, *items: SchemaItem) -> Table:
    owner = reference("rebalance_id", "rebalances", primary_key=True)
    return Table(name, metadata, owner, *items, sqlite_with_rowid=False)


weights = _of_a_rebalance(
    "weights",
    key("symbol", Text),
    required("weight", Double),
    CheckConstraint("weight > 0 AND weight < 1.000001", name="fraction"),
)

# What the run held when it decided.
drifted_weights = _of_a_rebalance(
    "drifted_weights", key("symbol", Text), required("weight", Double)
)

# The index's weights at the decision, where they are known.
index_weights = _of_a_rebalance("index_weights", key("symbol", Text), required("weight", Double))

# Each stock that lies outside its active bound, and the limit that won over the bound.
breaches = _of_a_rebalance("breaches", key("symbol", Text), required("reason", Text))


def reading_columns() -> list[Column[Any]]:
    """A limit's figure and bounds. The category is blank for a limit that has only one figure."""
    return [
        key("name", Text),
        key("category", Text),
        required("value", Double),
        Column("index_value", Double),
        Column("lower_bound", Double),
        Column("upper_bound", Double),
        required("is_binding", Boolean),
        Column("coverage", Double),
        Column("stated_bound", Double),
        Column("reason", Text),
    ]


limit_readings = _of_a_rebalance("limit_readings", *reading_columns())

sector_weights = _of_a_rebalance(
    "sector_weights",
    key("sector", Text),
    required("weight", Double),
    required("lower_bound", Double),
    required("upper_bound", Double),
    Column("target", Double),
    Column("margin", Double),
)

exclusions = _of_a_rebalance("exclusions", key("symbol", Text), required("reason", Text))

rounds = _of_a_rebalance(
    "rounds",
    key("position", Integer),
    required("stage", Integer),
    required("step", Text),
    required("subset", Text),
    required("round", Integer),
    required("cuts_added", Integer),
    Column("bound", Double),
    Column("violation", Double),
    required("seconds", Double),
)

cuts = _of_a_rebalance(
    "cuts",
    key("position", Integer),
    required("stage", Integer),
    required("subset", Text),
    required("round", Integer),
    required("tail_size", Integer),
    Column("violation", Double),
    required("scenarios", Text),
)

trades = _of_a_rebalance(
    "trades",
    key("symbol", Text),
    required("weight_before", Double),
    required("weight_after", Double),
    required("value", Double),
    required("cost", Double),
    Column("note", Text),
)

nav = Table(
    "nav",
    metadata,
    reference("run_id", "runs", primary_key=True),
    key("date", Date),
    required("nav", Double),
    required("gross_nav", Double),
    required("benchmark_nav", Double),
    # The part of the day's excess return that came from the sectors' weights, where it is known.
    Column("allocation", Double),
    CheckConstraint("nav > 0 AND gross_nav > 0 AND benchmark_nav > 0", name="positive"),
    sqlite_with_rowid=False,
)

# The months whose contributions are known, by their first day. One in cash may have none.
counted_months = Table(
    "counted_months",
    metadata,
    reference("run_id", "runs", primary_key=True),
    key("month", Date),
    required("has_index", Boolean),
)

# No foreign key: checking one row by row would slow each step.
contributions = Table(
    "contributions",
    metadata,
    key("run_id", Integer),
    key("month", Date),
    key("symbol", Text),
    Column("sector", Text),
    required("contribution", Double),
    Column("index_contribution", Double),
    sqlite_with_rowid=False,
)

carried_prices = Table(
    "carried_prices",
    metadata,
    reference("run_id", "runs", primary_key=True),
    key("date", Date),
    key("symbol", Text),
    required("price_date", Date),
)

# One row for each trade day: the book that later days are valued from.
executions = Table(
    "executions",
    metadata,
    reference("rebalance_id", "rebalances", primary_key=True),
    required("date", Date),
    required("nav", Double),
    required("gross_nav", Double),
    required("cost", Double),
)

# What a run holds on its last day.
holdings = Table(
    "holdings",
    metadata,
    reference("run_id", "runs", primary_key=True),
    key("symbol", Text),
    required("traded_weight", Double),
    required("traded_price_date", Date),
    required("weight", Double),
    required("price_date", Date),
)
