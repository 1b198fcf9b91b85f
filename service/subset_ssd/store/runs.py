"""Creating and listing runs and sweeps, and reading where a run stands."""

from dataclasses import dataclass, field
from datetime import date, datetime
from typing import Any, Literal

from sqlalchemy import Connection, Row, case, column, distinct, func, insert, select, table, update

from subset_ssd.errors import InputError
from subset_ssd.findings import Finding
from subset_ssd.portfolio.book import Book, HoldingColumns, Order
from subset_ssd.portfolio.calendar import DAY
from subset_ssd.portfolio.day import Position
from subset_ssd.portfolio.forecast_bias import Close, TrackRecord
from subset_ssd.settings import Rules
from subset_ssd.store.database import Database, insert_new, lock
from subset_ssd.store.history import market_id
from subset_ssd.store.tables.results import (
    executions,
    holdings,
    nav,
    rebalances,
    runs,
    sweeps,
    weights,
)


@dataclass(frozen=True)
class Plan:
    """A run that is checked and ready to be created."""

    strategy: str
    rules: Rules
    first_date: date
    end_date: date | None = None
    variant: str | None = None


@dataclass(frozen=True)
class Run:
    id: int
    strategy: str
    rules: Rules
    first_date: date
    last_date: date | None
    end_date: date | None
    """Where a replay ends. A live run has none."""
    waiting_for: str | None
    position: Position
    restated: int = 0
    checked_import: int | None = None
    """The latest import that the stored figures were checked against."""
    differs_from: date | None = None
    """The first day whose stored figures that check found to differ from the data's."""
    wait: Finding | None = field(default=None, compare=False)
    """What `waiting_for` says, if this process found it."""

    @property
    def next_date(self) -> date:
        """The run goes on at the first trading day on or after this date."""
        return self.last_date + DAY if self.last_date else self.first_date


def create_replay(database: Database, plan: Plan, now: datetime) -> int:
    with database.writing() as connection:
        row = _row(connection, plan, "replay", now)
        return int(connection.execute(insert(runs).returning(runs.c.id), row).scalar_one())


def create_live_run(database: Database, plan: Plan, now: datetime) -> None:
    """Nothing happens if another process has just created it."""
    with database.writing() as connection:
        insert_new(connection, runs, [_row(connection, plan, "live", now)])


def create_sweep(
    database: Database, digest: str, plans: list[Plan], now: datetime, *, fresh: bool
) -> list[int]:
    """The runs of the latest sweep with that digest, which is created if need be or if `fresh`."""
    with database.writing() as connection:
        lock(connection, "sweeps")
        sweep_id = connection.scalar(select(func.max(sweeps.c.id)).where(sweeps.c.digest == digest))
        if fresh or sweep_id is None:
            row = {"digest": digest, "created_at": now}
            sweep_id = connection.scalar(insert(sweeps).returning(sweeps.c.id), row)
            rows = [_row(connection, plan, "replay", now) for plan in plans]
            connection.execute(insert(runs).values(sweep_id=sweep_id), rows)
        query = select(runs.c.variant, runs.c.id).filter_by(sweep_id=sweep_id)
        ids: dict[str | None, int] = dict(connection.execute(query).all())
    return [ids[plan.variant] for plan in plans]


def change_rules(database: Database, run: Run, plan: Plan) -> bool:
    """False, and nothing is changed, if another process has moved the run since it was read."""
    change = update(runs).filter_by(id=run.id, days=run.position.days)
    values = {"settings": plan.rules.model_dump_json(), "first_date": plan.first_date}
    if plan.rules.pricing[1:] != run.rules.pricing[1:]:  # The stored days may now read differently.
        change = change.values(checked_import=None)
    with database.writing() as connection:
        return connection.execute(change.values(**values, waiting_for=None)).rowcount == 1


def find_run(database: Database, strategy: str, kind: Literal["live", "replay"]) -> Run | None:
    """The strategy's live run, or its latest replay outside a sweep.

    A replay that stopped short never takes the place of one that reached its end.
    """
    complete_first = case((runs.c.last_date == runs.c.end_date, 0), else_=1)
    query = select(runs.c.id).filter_by(strategy=strategy, kind=kind, sweep_id=None)
    query = query.order_by(complete_first, runs.c.id.desc()).limit(1)
    with database.reading() as connection:
        run_id = connection.scalar(query)
    return None if run_id is None else read_run(database, run_id)


def find_current_run(database: Database, strategy: str) -> Run | None:
    return find_run(database, strategy, "live") or find_run(database, strategy, "replay")


def read_run(database: Database, run_id: int) -> Run:
    with database.reading() as connection:
        row = connection.execute(select(runs).filter_by(id=run_id)).first()
        if row is None:
            raise InputError(f"there is no run {run_id}: `v_runs` lists them")
        rules = Rules.stored(row.settings)
        position = _position(connection, row)
    dates = row.first_date, row.last_date, row.end_date
    corrections = row.restated, row.checked_import, row.differs_from
    return Run(row.id, row.strategy, rules, *dates, row.waiting_for, position, *corrections)


def read_latest_weights(
    database: Database, run_id: int, before: date = date.max
) -> tuple[date, dict[str, float]] | None:
    query = select(rebalances.c.as_of, rebalances.c.id).filter_by(run_id=run_id, status="ok")
    query = query.where(rebalances.c.as_of < before)
    with database.reading() as connection:
        row = connection.execute(query.order_by(rebalances.c.as_of.desc()).limit(1)).first()
        return (row.as_of, read_weights(connection, row.id)) if row else None


def read_valued_days(database: Database, run_id: int) -> list[date]:
    with database.reading() as connection:
        return valued_days(connection, run_id)


def valued_days(connection: Connection, run_id: int, first: date = date.min) -> list[date]:
    query = select(nav.c.date).where(nav.c.run_id == run_id, nav.c.date >= first)
    return sorted(connection.scalars(query))


def read_closing_weights(database: Database, run_id: int) -> tuple[date | None, dict[str, float]]:
    """The run's last day, and what it holds at that close."""
    query = select(holdings.c.symbol, holdings.c.weight).filter_by(run_id=run_id)
    with database.reading() as connection:
        day = connection.scalar(select(runs.c.last_date).filter_by(id=run_id))
        return day, dict(connection.execute(query).all())


def read_track_record(database: Database, run: Run, count: int) -> TrackRecord:
    """Its latest `count` returns, as far as the run had come when it was read."""
    of_run, last = rebalances.c.run_id == run.id, run.last_date or date.min
    days = select(nav.c.date, nav.c.nav, nav.c.benchmark_nav).filter_by(run_id=run.id)
    days = days.where(nav.c.date <= last).order_by(nav.c.date.desc()).limit(count + 1)
    trades = select(executions.c.date, rebalances.c.as_of).join(rebalances).where(of_run)
    forecasts = select(rebalances.c.as_of, rebalances.c.forecast_tracking_error).where(of_run)
    with database.reading() as connection:
        traded = dict(connection.execute(trades.order_by(rebalances.c.as_of)).all())
        rows = connection.execute(days).all()[::-1]
        if rows and (earlier := [day for day in traded if day <= rows[0].date]):
            traded[rows[0].date] = traded[max(earlier)]  # Its forecast is still in force.
        closes = [Close(value, benchmark, traded.get(day)) for day, value, benchmark in rows]
        return TrackRecord(closes, dict(connection.execute(forecasts).all()))


def _row(connection: Connection, plan: Plan, kind: str, now: datetime) -> dict[str, Any]:
    return {
        "strategy": plan.strategy,
        "kind": kind,
        "market_id": market_id(connection, plan.rules.market),
        "variant": plan.variant,
        "settings": plan.rules.model_dump_json(),
        "first_date": plan.first_date,
        "end_date": plan.end_date,
        "days": 0,
        "created_at": now,
    }


def _position(connection: Connection, run: Row[Any]) -> Position:
    of_run = rebalances.c.run_id == run.id
    newest_first = rebalances.c.as_of.desc()
    attempts = select(rebalances.c.reason, rebalances.c.as_of).where(of_run).order_by(newest_first)
    failure, decided_on = connection.execute(attempts.limit(1)).first() or (None, date.min)
    last_trade = connection.execute(
        select(rebalances.c.as_of, executions.c.nav, executions.c.gross_nav)
        .join(executions)
        .where(of_run)
        .order_by(newest_first)
        .limit(1)
    ).first()
    traded_as_of, net_nav, gross_nav = last_trade or (date.min, 1.0, 1.0)
    lines = select(holdings.c.symbol, holdings.c.traded_weight, holdings.c.traded_price_date)
    rows = connection.execute(lines.filter_by(run_id=run.id)).all()
    held = HoldingColumns({s: weight for s, weight, _ in rows}, {s: day for s, _, day in rows})
    waiting = select(rebalances).where(of_run, rebalances.c.as_of > traded_as_of)
    pending = tuple(
        read_order(connection, row)
        for row in connection.execute(waiting.filter_by(status="ok").order_by("as_of")).all()
    )
    book = Book(
        run.base_nav or net_nav, run.base_gross_nav or gross_nav, held, run.last_date or date.min
    )
    return Position(run.days, book, pending, failure, decided_on)


def read_weights(connection: Connection, rebalance_id: int) -> dict[str, float]:
    query = select(weights.c.symbol, weights.c.weight).filter_by(rebalance_id=rebalance_id)
    return dict(connection.execute(query).all())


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


def read_order(connection: Connection, rebalance: Row[Any]) -> Order:
    weights, rules = read_weights(connection, rebalance.id), Rules.stored(rebalance.settings)
    return Order(rebalance.as_of, rebalance.trade_day, weights, rules.cost_bps)
