"""Which runs and sweeps there are."""

from dataclasses import dataclass

from sqlalchemy import column, distinct, func, select, table

from subset_ssd.store.database import Database
from subset_ssd.store.tables.results import runs


@dataclass(frozen=True)
class ListedRun:
    id: int
    strategy: str
    sweep_id: int | None
    is_current: bool
    """Whether it is its strategy's row of `v_current_runs`."""


def list_runs(database: Database) -> list[ListedRun]:
    current = select(table("v_current_runs", column("run_id")))
    query = select(runs.c.id, runs.c.strategy, runs.c.sweep_id, runs.c.id.in_(current))
    with database.reading() as connection:
        return [ListedRun(*row) for row in connection.execute(query.order_by(runs.c.id))]


def count_settings_tried(database: Database, strategy: str, sweep_id: int) -> tuple[int, int]:
    """In that sweep, and in all of the strategy's sweeps."""
    count = select(func.count(distinct(runs.c.settings))).filter_by(strategy=strategy)
    with database.reading() as connection:
        here = connection.execute(count.filter_by(sweep_id=sweep_id)).scalar_one()
        return here, connection.execute(count.where(runs.c.sweep_id.is_not(None))).scalar_one()
