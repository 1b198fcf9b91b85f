"""Tables of accounts: what their custodians report, and what is worked out from that."""

from sqlalchemy import Boolean, Column, Date, Double, Index, Integer, Table, Text, UniqueConstraint
from sqlalchemy.schema import SchemaItem

from subset_ssd.store.tables.base import Moment, key, metadata, reference, required
from subset_ssd.store.tables.results import reading_columns

accounts = Table(
    "accounts",
    metadata,
    key("id", Integer),
    required("name", Text),
    # Counts every change. A valuation must name the count that it read, so only one is stored.
    required("version", Integer),
    # The first day whose statement, flows or confirmation the stored days do not reflect.
    Column("stale_from", Date),
    # The rest is as of the last valuation.
    Column("market", Text),
    Column("strategy", Text),
    Column("benchmark", Text),
    Column("benchmark_kind", Text),
    Column("first_date", Date),
    Column("last_date", Date),
    Column("checked_import", Integer),
    # Digests of what else the days rest on, and of what the latest day is compared with.
    Column("basis", Text),
    Column("model", Text),
    UniqueConstraint("name"),
)


def _of_an_account(name: str, *items: SchemaItem) -> Table:
    owner = reference("account_id", "accounts", primary_key=True)
    return Table(name, metadata, owner, *items, sqlite_with_rowid=False)


statements = _of_an_account(
    "statements",
    key("date", Date),
    required("cash", Double),
    required("accrued", Double),
    Column("total", Double),
    required("source", Text),
    required("imported_at", Moment),
    Column("currency", Text, nullable=False, server_default=""),
)

# As the custodian wrote them, so that the market's data may come later. No foreign key: checking
# one row by row would ruin COPY.
positions = Table(
    "positions",
    metadata,
    key("account_id", Integer),
    key("date", Date),
    key("symbol", Text),
    required("shares", Double),
    Column("price", Double),
    required("identifier", Text),
    required("exchange", Text),
    required("currency", Text),
    sqlite_with_rowid=False,
)

flows = _of_an_account(
    "flows",
    key("date", Date),
    key("position", Integer),
    required("amount", Double),
    required("kind", Text),
    required("source", Text),
    required("imported_at", Moment),
    # Empty for the market's.
    Column("currency", Text, nullable=False, server_default=""),
)

# What a finding was. It holds for this amount only, and not for what a correction makes of it.
account_confirmations = _of_an_account(
    "account_confirmations",
    key("date", Date),
    key("subject", Text),
    required("verdict", Text),
    required("amount", Double),
    required("confirmed_at", Moment),
)

# Each figure that `--replace` changed: a line's shares, the cash, or a day's flows of one kind.
account_revisions = Table(
    "account_revisions",
    metadata,
    key("id", Integer),
    reference("account_id", "accounts"),
    required("kind", Text),
    required("symbol", Text),
    required("date", Date),
    Column("old_value", Double),
    Column("new_value", Double),
    Column("old_quoted", Double),
    Column("new_quoted", Double),
    required("source", Text),
    required("replaced_at", Moment),
    required("old_source", Text),
    required("old_imported_at", Moment),
)

account_days = _of_an_account(
    "account_days",
    key("date", Date),
    required("value", Double),
    required("cash", Double),
    required("accrued", Double),
    # Securities that are on their way, and rights: valued, but neither shares nor cash yet.
    required("pending", Double),
    required("rights", Double),
    required("flow", Double),
    required("daily_return", Double),
    required("nav", Double),
    # Its highest value so far.
    required("peak", Double),
    # On a statement's day: the value traded since the one before, and the value unaccounted for.
    Column("traded", Double),
    Column("difference", Double),
    required("is_break", Boolean),
    required("is_estimated", Boolean),
    # The latest days that had a statement, and one that showed a trade.
    required("statement_date", Date),
    required("trade_date", Date),
    # From the benchmark's currency to the market's. NULL if it is not known.
    Column("benchmark_rate", Double, server_default="1"),
)

# What an account holds on its last day.
account_holdings = _of_an_account(
    "account_holdings",
    key("symbol", Text),
    required("shares", Double),
    # The shares that its rights would pay for.
    required("rights", Double),
    Column("stated_price", Double),
    Column("stated_on", Date),
    Column("price", Double),
    Column("price_date", Date),
    required("value", Double),
    Column("model_weight", Double),
    Column("index_weight", Double),
)

# As `limit_readings`, on the account's last day.
account_limits = _of_an_account(
    "account_limits",
    *reading_columns(),
    required("is_breached", Boolean),
    required("is_passive", Boolean),
)

account_findings = Table(
    "account_findings",
    metadata,
    reference("account_id", "accounts", primary_key=True),
    key("date", Date),
    key("code", Text),
    required("symbol", Text),
    Column("since", Date),
    required("message", Text),
    required("remedy", Text),
    required("details", Text),
    required("is_open", Boolean),
    required("is_told", Boolean),
    Index(None, "is_open"),
)
