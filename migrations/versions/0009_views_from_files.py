"""Hand the views to store/views, let a rebalance lack an objective, and give old runs a year."""

import sqlalchemy as sa
from alembic import op

from subset_ssd.errors import InputError
from subset_ssd.store.views.definitions import definitions, drop_views

revision = "0009"
down_revision = "0008"

RELEASED_VIEWS = {
    *("v_alerts", "v_prices", "v_indices", "v_revisions", "v_splices", "v_runs", "v_rebalances"),
    *("v_weights", "v_drifted_weights", "v_sector_weights", "v_exclusions", "v_cut_log", "v_cuts"),
    *("v_trades", "v_nav", "v_carried_prices", "v_daily_returns", "v_performance", "v_holdings"),
    *("v_current_runs", "v_monthly_returns", "v_yearly_returns", "v_drawdowns", "v_solve_times"),
}


def upgrade() -> None:
    connection = op.get_bind()
    _refuse_taken_names(connection)
    drop_views(connection, RELEASED_VIEWS)
    _relax_objective(connection)
    _fill_days_per_year(connection)


def _refuse_taken_names(connection: sa.Connection) -> None:
    found = sa.inspect(connection)
    existing = {*found.get_view_names(), *found.get_table_names()} - RELEASED_VIEWS
    if taken := sorted(existing & definitions(connection.dialect.name).keys()):
        raise InputError(
            f"the database has its own {', '.join(taken)}, and this version needs that name for "
            "a view. Nothing was changed. Rename yours, then upgrade again."
        )


def _relax_objective(connection: sa.Connection) -> None:
    """The index model solves nothing, so its rebalances succeed without an objective."""
    triggers = []
    if connection.dialect.name == "sqlite":  # It rebuilds the table, which drops a user's triggers.
        query = "SELECT sql FROM sqlite_master WHERE type = 'trigger' AND tbl_name = 'rebalances'"
        triggers = connection.scalars(sa.text(query)).all()
    name = op.f("ck_rebalances_objective")
    with op.batch_alter_table("rebalances") as table:
        table.drop_constraint(name, type_="check")
        table.create_check_constraint(name, "objective IS NULL OR status = 'ok'")
    for trigger in triggers:
        connection.exec_driver_sql(trigger)


def _fill_days_per_year(connection: sa.Connection) -> None:
    """Only where a run's own dates leave no doubt that its year is not 252 days."""
    spans = sa.text(
        "SELECT id, days, first_date, last_date FROM runs WHERE days > 1 AND days_per_year IS NULL"
    ).columns(first_date=sa.Date, last_date=sa.Date)
    for run_id, days, first, last in connection.execute(spans).all():
        span = (last - first).days
        per_year = (days - 1) * 365.25 / span
        # Within a year, holidays can take a third of a month. They never take half of two.
        other_market = span >= 365 and abs(per_year / 252 - 1) > 0.02
        other_frequency = span >= 56 and not 126 < per_year < 300
        if other_market or other_frequency:
            connection.execute(
                sa.text("UPDATE runs SET days_per_year = :days WHERE id = :id"),
                {"days": max(round(per_year), 1), "id": run_id},
            )
