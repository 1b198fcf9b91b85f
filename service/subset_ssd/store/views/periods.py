"""The views of a run, as if it had lasted for only some of its days.

Each view's own SQL is run over stand-ins: CTEs named after the tables, which have only that
period's rows, with NAV rebased to 1. So a period's statistics have no definitions of their own.
"""

import re
from dataclasses import dataclass
from datetime import date

from sqlalchemy import Table, TextClause, func, select, text

from subset_ssd.store.database import Database
from subset_ssd.store.tables.results import carried_prices, executions, nav, rebalances, runs
from subset_ssd.store.views.definitions import definitions


@dataclass(frozen=True)
class RunPeriod:
    """Part of a run: the returns after the close of `opening`, through that of `closing`."""

    run_id: int
    opening: date
    closing: date
    starts_the_run: bool
    ends_the_run: bool
    base_navs: tuple[float, float, float]
    """What NAV, gross NAV and the benchmark's NAV are measured from."""
    decided: date | None
    """The day of the decision whose holdings it opens with, if it opens with any."""

    def has(self, day: date) -> bool:
        """A run's first day goes with its first return, which bears the first purchase's cost."""
        return day <= self.closing and (day > self.opening or self.starts_the_run)


def find_period(database: Database, run_id: int, first: date, last: date) -> RunPeriod | None:
    """None if the run has no return from `first` through `last`."""
    days = select(nav.c.date, nav.c.nav, nav.c.gross_nav, nav.c.benchmark_nav)
    traded = select(func.max(rebalances.c.as_of)).filter_by(run_id=run_id).join(executions)
    with database.reading() as connection:
        rows = connection.execute(days.filter_by(run_id=run_id).order_by(nav.c.date)).all()
        inside = [at for at, row in enumerate(rows) if at > 0 and first <= row.date <= last]
        if not inside:
            return None
        opening, closing = rows[inside[0] - 1], rows[inside[-1]]
        decided = connection.scalar(traded.where(executions.c.date <= opening.date))
    starts, ends = opening is rows[0], closing is rows[-1]
    base_navs = (
        (1.0, 1.0, 1.0) if starts else (opening.nav, opening.gross_nav, opening.benchmark_nav)
    )
    return RunPeriod(run_id, opening.date, closing.date, starts, ends, base_navs, decided)


def view_during(dialect: str, view: str, period: RunPeriod) -> TextClause:
    """A view's SQL for a period, with the rebalances made in it and the earlier ones it held."""
    of_run = "run_id = :run_id"
    stand_ins = [
        _stand_in(dialect, runs, "id = :run_id", first_date=":opening", last_date=":closing"),
        _stand_in(
            dialect,
            nav,
            f"{of_run} AND date BETWEEN :opening AND :closing",
            nav="nav / :nav",
            gross_nav="gross_nav / :gross_nav",
            benchmark_nav="benchmark_nav / :benchmark_nav",
        ),
        _stand_in(dialect, carried_prices, f"{of_run} AND date BETWEEN :opening AND :closing"),
        _stand_in(
            dialect,
            rebalances,
            f"{of_run} AND as_of <= :closing"
            " AND (as_of > :after OR status = 'ok' AND as_of >= :decided)",
        ),
        _stand_in(
            dialect,
            executions,
            # Here `rebalances` is the stand-in above.
            "rebalance_id IN (SELECT id FROM rebalances) AND date <= :closing",
            cost="CASE WHEN date > :after THEN cost / :nav ELSE 0.0 END",
        ),
    ]
    queries = definitions(dialect)
    needed = {view}
    for name in reversed(queries):
        if name in needed:
            needed.update(re.findall(r"\bv_\w+", queries[name]))
    views = [f"{name} AS ({query})" for name, query in queries.items() if name in needed]
    return text(f"WITH {', '.join(stand_ins + views)} SELECT * FROM {view}").bindparams(
        run_id=period.run_id,
        opening=period.opening,
        closing=period.closing,
        after=date.min if period.starts_the_run else period.opening,
        decided=period.decided or date.min,
        **dict(zip(("nav", "gross_nav", "benchmark_nav"), period.base_navs, strict=True)),
    )


def _stand_in(dialect: str, table: Table, condition: str, **changed: str) -> str:
    columns = ", ".join(f"{changed.get(c.name, c.name)} AS {c.name}" for c in table.columns)
    # Without its schema, SQLite would take the name for the stand-in's own.
    stored = f"main.{table.name}" if dialect == "sqlite" else table.name
    return f"{table.name} AS (SELECT {columns} FROM {stored} WHERE {condition})"
