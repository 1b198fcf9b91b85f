"""Storing a step of a run: whole or not at all, and by one process only."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import repeat, zip_longest
from typing import Any

from sqlalchemy import Connection, delete, select, update

from subset_ssd.findings import Finding
from subset_ssd.portfolio.contributions import Month, Tally
from subset_ssd.portfolio.day import Day
from subset_ssd.store.alerts import Alert, add_alerts
from subset_ssd.store.contributions import (
    add_months,
    read_counted_months,
    read_tally,
    replace_months,
)
from subset_ssd.store.database import Database, insert_rows
from subset_ssd.store.rebalances import add_rebalance
from subset_ssd.store.runs import Run
from subset_ssd.store.tables import results


class Overtaken(Exception):
    """Another process has moved or restated the run since it was read. Nothing was stored."""


@dataclass(frozen=True)
class Step:
    """Consecutive days, of which only the last may have a decision."""

    days: Sequence[Day]
    benchmark_navs: Sequence[float]
    alerts: list[Alert]
    finished_at: datetime
    next_open: datetime
    days_per_year: float | None = None
    allocations: Sequence[float | None] = ()
    months: Sequence[Month] = ()
    """The contributions of the months that the days fall in."""


def tally_of(database: Database, run: Run) -> Tally:
    """What the run's next step goes on from. Raises `Overtaken` if the run has moved."""
    unmoved = select(results.runs.c.id).filter_by(**_as_read(run))
    with database.reading() as connection:
        if connection.scalar(unmoved) is None:
            raise Overtaken
        return read_tally(connection, run)


def save_step(database: Database, run: Run, step: Step) -> Run:
    last = step.days[-1]
    first_date = run.first_date if run.position.days else step.days[0].date
    changes: dict[str, Any] = {
        "first_date": first_date,
        "last_date": last.date,
        "waiting_for": None,
    }
    with database.writing() as connection:
        base = last.position.traded
        counts = {"days": last.position.days, "days_per_year": step.days_per_year}
        claim(
            connection, run, base_nav=base.nav, base_gross_nav=base.gross_nav, **counts, **changes
        )
        if last.decision:
            trade_day = last.position.days - 1 + run.rules.execution_lag
            add_rebalance(
                connection, run, last.decision, trade_day, step.finished_at, step.next_open
            )
        add_valuation(connection, run.id, step)
        add_alerts(connection, step.alerts, step.finished_at)
    return replace(run, position=last.position, **changes)


def save_waiting(
    database: Database, run: Run, wait: Finding, alerts: list[Alert], now: datetime
) -> Run:
    if str(wait) != run.waiting_for:
        with database.writing() as connection:
            claim(connection, run, waiting_for=str(wait))
            add_alerts(connection, alerts, now)
    return replace(run, waiting_for=str(wait), wait=wait)


def save_months(database: Database, run: Run, months: Sequence[Month]) -> None:
    """Add months that the run lacks, unless a rival has. Raises `Overtaken` if it has moved."""
    if months:
        with database.writing() as connection:
            claim(connection, run)
            counted = read_counted_months(connection, run.id)
            add_months(connection, run.id, [m for m in months if m.first not in counted])


def claim(connection: Connection, run: Run, **changes: Any) -> None:
    """Update the run only if it is still where we read it. Rivals wait on its row, then fail.

    What we store may lack an import that came after we read the run, so that one is unchecked.
    """
    unmoved = update(results.runs).filter_by(**_as_read(run))
    values = {"checked_import": run.checked_import} | changes
    if connection.execute(unmoved.values(values)).rowcount != 1:
        raise Overtaken


def _as_read(run: Run) -> dict[str, int]:
    return {"id": run.id, "days": run.position.days, "restated": run.restated}


def add_valuation(connection: Connection, run_id: int, step: Step) -> None:
    """All that follows from the decisions: trades, NAV, holdings and contributions."""
    _add_trades(connection, run_id, step.days)
    _add_nav(connection, run_id, step)
    _replace_holdings(connection, run_id, step.days[-1])
    replace_months(connection, run_id, step.days[0].date, step.months)


def _add_trades(connection: Connection, run_id: int, days: Sequence[Day]) -> None:
    for day in days:
        for execution in day.executions:
            decided = select(results.rebalances.c.id).filter_by(
                run_id=run_id, as_of=execution.as_of
            )
            owner, book = connection.scalar(decided), execution.book
            row = (owner, day.date, book.nav, book.gross_nav, execution.cost)
            insert_rows(connection, results.executions, [row])
            insert_rows(connection, results.trades, [(owner, *trade) for trade in execution.trades])


def _add_nav(connection: Connection, run_id: int, step: Step) -> None:
    values = [
        (run_id, day.date, day.closing.nav, day.closing.gross_nav, benchmark, allocation)
        for day, benchmark, allocation in zip_longest(
            step.days, step.benchmark_navs, step.allocations
        )
    ]
    carried = [(run_id, day.date, *item) for day in step.days for item in day.carried.items()]
    insert_rows(connection, results.nav, values)
    insert_rows(connection, results.carried_prices, carried)


def _replace_holdings(connection: Connection, run_id: int, day: Day) -> None:
    traded, closing = day.position.traded, day.closing
    columns = traded.weights, traded.price_dates, closing.weights, closing.price_dates
    cells = ([*map(column.__getitem__, traded.weights)] for column in columns)
    rows = zip(repeat(run_id), traded.weights, *cells)
    connection.execute(delete(results.holdings).filter_by(run_id=run_id))
    insert_rows(connection, results.holdings, rows)
