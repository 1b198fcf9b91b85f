"""Finding the imports that reach back into the days that a live run has valued."""

from datetime import date, datetime, timedelta

from sqlalchemy import Connection, func, select

from subset_ssd.portfolio.holidays import AHEAD
from subset_ssd.store.alerts import Alert, add_alerts
from subset_ssd.store.database import Database
from subset_ssd.store.history import market_id
from subset_ssd.store.imports import StoredMarket
from subset_ssd.store.runs import Run
from subset_ssd.store.steps import claim
from subset_ssd.store.tables.market import (
    currencies,
    fx,
    imports,
    indices,
    markets,
    members,
    prices,
    revisions,
    series,
)
from subset_ssd.store.tables.results import carried_prices, runs
from subset_ssd.store.tables.securities import events, listings


def live_runs(database: Database, market: str) -> list[int]:
    query = select(runs.c.id).join(markets).where(markets.c.name == market, runs.c.kind == "live")
    with database.reading() as connection:
        return list(connection.scalars(query.order_by(runs.c.id)))


def read_reach(database: Database, run: Run) -> tuple[int, date | None]:
    """The market's latest import, and the first of the run's days that unchecked ones touch."""
    with database.reading() as connection:
        owner = market_id(connection, run.rules.market)
        latest = StoredMarket(connection, run.rules.market).last_import()
        if run.last_date is None:
            return latest, None
        checked = run.checked_import or 0
        touched = [first_touched(connection, owner, checked, run.last_date, run.first_date)]
        # A later close can show that a day without one was a holiday.
        if run.rules.carry_days and not run.differs_from:
            gaps = select(func.min(carried_prices.c.date)).filter_by(run_id=run.id)
            recent = carried_prices.c.date >= run.last_date - timedelta(days=AHEAD)
            touched.append(connection.scalar(gaps.where(recent)))
        return latest, min(filter(None, touched), default=None)


def first_touched(
    connection: Connection, owner: int | None, checked: int, last: date, first: date = date.min
) -> date | None:
    """The first day from `first` through `last` that the imports after `checked` have changed."""
    # An event that is moved to a later day leaves a day that its import does not mention.
    revising = select(revisions.c.import_id).where(
        revisions.c.import_id > checked, revisions.c.date <= last
    )
    reaching = select(func.min(imports.c.id), func.min(imports.c.first_date)).where(
        imports.c.market_id == owner,
        imports.c.id > checked,
        (imports.c.first_date <= last) | imports.c.id.in_(revising),
    )
    since, earliest = connection.execute(reaching).one()
    if owner is None or since is None:
        return None
    days = _first_changes(connection, owner, since, max(earliest or first, first), last)
    touched = min(days, default=date.max)
    return max(touched, first) if touched <= last else None


def _first_changes(
    connection: Connection, owner: int, since: int, first: date, last: date
) -> list[date]:
    """Of each table, from the import `since` on. A file may repeat many days to change one."""
    own = select(series.c.id).where(series.c.market_id == owner)
    newer = select(imports.c.id).where(imports.c.market_id == owner, imports.c.id >= since)
    facts = members, currencies, listings
    queries = [
        select(func.min(table.c.date)).where(
            table.c.series_id.in_(own),
            table.c.date.between(first, last),
            table.c.import_id >= since,
        )
        for table in (prices, indices, fx)
    ] + [
        select(func.min(day)).where(day.table.c.import_id.in_(newer))
        for day in (events.c.date, revisions.c.date, *(table.c.effective for table in facts))
    ]
    return [day for query in queries if (day := connection.scalar(query))]


def save_check(
    database: Database,
    run: Run,
    latest: int,
    differs_from: date | None,
    alerts: list[Alert],
    now: datetime,
) -> None:
    """Raises `Overtaken` if the run has moved since it was read."""
    with database.writing() as connection:
        claim(connection, run, checked_import=latest, differs_from=differs_from)
        add_alerts(connection, alerts, now)
