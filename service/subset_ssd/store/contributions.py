"""Storing stocks' monthly contributions to a run's return: through its last day, or not at all."""

from collections.abc import Sequence
from datetime import date

from sqlalchemy import Connection, delete, select

from subset_ssd.portfolio.book import Book, Holding
from subset_ssd.portfolio.contributions import Contribution, Month, Tally, first_of_month
from subset_ssd.store.database import insert_rows
from subset_ssd.store.runs import Run
from subset_ssd.store.tables.results import contributions, counted_months, holdings, nav


def read_tally(connection: Connection, run: Run) -> Tally:
    """At the run's last close, as it was stored: a correction since then is a later day's gain."""
    if run.last_date is None:
        return Tally()
    first = first_of_month(run.last_date)
    levels = select(nav.c.nav, nav.c.gross_nav).filter_by(run_id=run.id).order_by(nav.c.date.desc())
    held = select(holdings.c.symbol, holdings.c.weight, holdings.c.price_date)
    rows = connection.execute(held.filter_by(run_id=run.id))
    last = connection.execute(levels.limit(1)).one()
    closing = Book(*last, {symbol: Holding(*rest) for symbol, *rest in rows}, run.last_date)
    if run.position.days == 1:
        return Tally(closing, Month(first, closing.gross_nav))
    month = {"run_id": run.id, "month": first}
    has_index = connection.scalar(select(counted_months.c.has_index).filter_by(**month))
    if has_index is None:
        return Tally(closing)
    before = connection.execute(levels.where(nav.c.date < first).limit(1)).first()
    stored = select(*(contributions.c[name] for name in Contribution._fields)).filter_by(**month)
    stocks = [Contribution(*row) for row in connection.execute(stored)]
    return Tally(closing, Month(first, before.gross_nav if before else 1.0, has_index, stocks))


def read_counted_months(connection: Connection, run_id: int) -> set[date]:
    return set(connection.scalars(select(counted_months.c.month).filter_by(run_id=run_id)))


def replace_months(connection: Connection, run_id: int, day: date, months: Sequence[Month]) -> None:
    """Put them in place of the month of `day` and all later ones."""
    for table in (counted_months, contributions):
        since = table.c.month >= first_of_month(day)
        connection.execute(delete(table).filter_by(run_id=run_id).where(since))
    add_months(connection, run_id, months)


def add_months(connection: Connection, run_id: int, months: Sequence[Month]) -> None:
    for month in months:
        owner = run_id, month.first.isoformat()
        insert_rows(connection, counted_months, [(*owner, month.has_index)])
        insert_rows(connection, contributions, [(*owner, *stock) for stock in month.stocks])
