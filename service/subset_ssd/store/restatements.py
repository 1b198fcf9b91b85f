"""Reading a run's decisions to value it again, and replacing its figures with the new ones."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import date, datetime
from math import isclose
from typing import Any, NamedTuple

from sqlalchemy import Connection, delete, func, insert, select

from subset_ssd.portfolio.book import BARRED, FROZEN, Book, Holding, Order
from subset_ssd.settings import Rules
from subset_ssd.store.alerts import add_alerts
from subset_ssd.store.database import Database, insert_rows
from subset_ssd.store.runs import Run, read_order
from subset_ssd.store.steps import Step, add_valuation, claim
from subset_ssd.store.tables.corrections import restated_figures, restatements
from subset_ssd.store.tables.results import (
    carried_prices,
    executions,
    holdings,
    nav,
    rebalances,
    trades,
)

Figure = tuple[date, str, str | None]
"""A day, the name of a figure, and its symbol if it has one."""
SAME = 1e-11
"""Figures this near, as a share of their size or of 1, differ by rounding alone."""


class Values(NamedTuple):
    nav: float
    gross_nav: float
    benchmark_nav: float


@dataclass(frozen=True)
class Ledger:
    """What a run has stored, as far as a valuation from some day on needs it."""

    values: Mapping[date, Values]
    """Of all its days, in order."""
    trade: tuple[Order, Book] | None
    """The last trade before that day. The book has only the stocks whose weights it changed."""
    orders: Mapping[date, tuple[Order, Rules]]
    """The decisions after that trade's, by their day."""


def read_ledger(database: Database, run_id: int, first: date) -> Ledger:
    decided = select(rebalances).filter_by(run_id=run_id, status="ok").order_by(rebalances.c.as_of)
    earlier = select(executions).join(rebalances).where(rebalances.c.run_id == run_id)
    earlier = earlier.where(executions.c.date < first).order_by(rebalances.c.as_of.desc())
    days = select(nav.c.date, *(nav.c[name] for name in Values._fields)).filter_by(run_id=run_id)
    with database.reading() as connection:
        values = {day: Values(*rest) for day, *rest in connection.execute(days.order_by("date"))}
        last = connection.execute(earlier.limit(1)).first()
        if last:
            as_of = select(rebalances.c.as_of).filter_by(id=last.rebalance_id)
            decided = decided.where(rebalances.c.as_of >= connection.scalar(as_of))
        orders = {}
        for row in connection.execute(decided).all():
            notes = select(trades.c.symbol, trades.c.note).filter_by(rebalance_id=row.id)
            notes = notes.where(trades.c.note.in_([FROZEN, BARRED]))
            withheld = dict(connection.execute(notes).all())
            order = replace(read_order(connection, row), withheld=withheld)
            orders[row.as_of] = order, Rules.stored(row.settings)
        trade = (orders.pop(min(orders))[0], _book(connection, run_id, last)) if last else None
    return Ledger(values, trade, orders)


def _book(connection: Connection, run_id: int, execution: Any) -> Book:
    day = execution.date
    carried = select(carried_prices.c.symbol, carried_prices.c.price_date)
    priced = dict(connection.execute(carried.filter_by(run_id=run_id, date=day)).all())
    after = select(trades.c.symbol, trades.c.weight_after)
    held = {
        symbol: Holding(weight, priced.get(symbol, day))
        for symbol, weight in connection.execute(
            after.filter_by(rebalance_id=execution.rebalance_id)
        )
    }
    return Book(execution.nav, execution.gross_nav, held, day)


def save_restatement(database: Database, run: Run, step: Step, differs_from: date | None) -> int:
    """Put the step's days in place of the stored ones, and count the figures that change.

    The step's alerts are raised only if some do. Raises `Overtaken` if the run has moved.
    """
    first, last = step.days[0].date, step.days[-1]
    base = {"base_nav": last.position.traded.nav, "base_gross_nav": last.position.traded.gross_nav}
    with database.writing() as connection:
        claim(connection, run, restated=run.restated + 1, differs_from=differs_from, **base)
        old = dict(_figures(connection, run.id, first, last.date))
        _delete_days(connection, run.id, first)
        add_valuation(connection, run.id, step)
        new = dict(_figures(connection, run.id, first, last.date))
        changed = [key for key in {**old, **new} if not same(old.get(key), new.get(key))]
        if changed:
            row = {"run_id": run.id, "from_date": first, "restated_at": step.finished_at}
            owner = connection.scalar(insert(restatements).returning(restatements.c.id), row)
            rows = [(owner, *key, old.get(key), new.get(key)) for key in changed]
            insert_rows(connection, restated_figures, rows)
            add_alerts(connection, step.alerts, step.finished_at)
    return len(changed)


def same(old: float | None, new: float | None) -> bool:
    if old is None or new is None:
        return old is new
    return isclose(old, new, rel_tol=SAME, abs_tol=SAME)


def last_restatement(database: Database) -> datetime | None:
    """When any run was last restated, or None."""
    with database.reading() as connection:
        latest: datetime | None = connection.scalar(select(func.max(restatements.c.restated_at)))
    return latest


def _delete_days(connection: Connection, run_id: int, first: date) -> None:
    of_run = executions.c.rebalance_id.in_(select(rebalances.c.id).filter_by(run_id=run_id))
    later = of_run & (executions.c.date >= first)
    traded = select(executions.c.rebalance_id).where(later)
    connection.execute(delete(trades).where(trades.c.rebalance_id.in_(traded)))
    connection.execute(delete(executions).where(later))
    for table in (nav, carried_prices):
        connection.execute(delete(table).where(table.c.run_id == run_id, table.c.date >= first))


def _figures(
    connection: Connection, run_id: int, first: date, last: date
) -> Iterator[tuple[Figure, float | None]]:
    for row in connection.execute(select(nav).filter_by(run_id=run_id).where(nav.c.date >= first)):
        for name in nav.columns.keys()[2:]:
            yield (row.date, name, None), getattr(row, name)
    carried = select(carried_prices).filter_by(run_id=run_id).where(carried_prices.c.date >= first)
    for row in connection.execute(carried):
        yield (row.date, "carried_days", row.symbol), float((row.date - row.price_date).days)
    traded = (
        select(executions.c.date, trades)
        .join_from(executions, rebalances)
        .join(trades)
        .where(rebalances.c.run_id == run_id, executions.c.date >= first)
        .order_by(rebalances.c.as_of)
    )
    for row in connection.execute(traded):
        for name in ("weight_before", "weight_after", "value", "cost"):
            yield (row.date, f"trade_{name}", row.symbol), getattr(row, name)
    for row in connection.execute(select(holdings).filter_by(run_id=run_id)):
        yield (last, "holding_weight", row.symbol), row.weight
