"""Storing one rebalance: its weights, figures, limit readings and cut log."""

import math
from datetime import date, datetime
from functools import cache
from typing import Any

from sqlalchemy import Connection, insert, select

from subset_ssd.portfolio.book import turnover
from subset_ssd.portfolio.decision import Decision
from subset_ssd.portfolio.policy import Reading
from subset_ssd.settings import Rules
from subset_ssd.solver import HELD, Core, Solution
from subset_ssd.store.database import Database, insert_rows
from subset_ssd.store.runs import Run
from subset_ssd.store.tables import results
from subset_ssd.version import VERSION


def add_rebalance(
    connection: Connection,
    run: Run,
    decision: Decision,
    trade_day: int,
    decided_at: datetime,
    next_open: datetime,
) -> None:
    row = {
        "run_id": run.id,
        "as_of": decision.as_of,
        "status": "ok" if decision.solution else "failed",
        "reason": decision.reason,
        "trade_day": trade_day,
        "window_start": decision.window_start,
        "eligible": decision.eligible,
        "settings": run.rules.model_dump_json(),
        "version": VERSION,
        "input_digest": decision.digest,
        "decided_at": decided_at,
        "next_open": next_open,
        **figures_of(decision, run.rules),
    }
    details: dict[Any, Any] = {
        results.drifted_weights: decision.drifted.items(),
        results.exclusions: decision.exclusions.items(),
    }
    if solution := decision.solution:
        details |= _details(decision, solution)
    if isinstance(solution, Solution):
        details |= _cut_log(solution)
    added = connection.execute(insert(results.rebalances).returning(results.rebalances.c.id), row)
    owner = added.scalar_one()
    for table, rows in details.items():
        insert_rows(connection, table, [(owner, *values) for values in rows])


def figures_of(decision: Decision, rules: Rules) -> dict[str, Any]:
    """By the names of their columns. Those that the decision does not have are left out."""
    figures: dict[str, Any] = {"forecast_bias": decision.bias}
    if solution := decision.solution:
        figures |= _summary(decision, solution)
    if isinstance(solution, Solution):
        figures |= _summary_of_the_solve(solution) | {"budget": rules.budget(decision.bias)}
    return figures


def _summary(decision: Decision, solution: Solution | Core) -> dict[str, Any]:
    return {
        "assets": sum(weight > HELD for weight in decision.weights.values()),
        "turnover": turnover(decision.drifted, decision.weights),
        "turnover_limit": solution.turnover_limit,
        "active_share": solution.active_share,
        "solve_seconds": solution.solve_seconds,
    }


def _summary_of_the_solve(solution: Solution) -> dict[str, Any]:
    return {
        "objective": solution.objective,
        "market_margin": solution.market_margin,
        "binding_sector": solution.binding.subset,
        "binding_tail": solution.binding.tail_size,
        "path": solution.path,
        "rounds": len(solution.rounds),
        "cuts": len(solution.cuts),
        "stage1_seconds": solution.stage1_seconds,
        "stage2_seconds": solution.stage2_seconds,
        "forecast_tracking_error": solution.forecast_tracking_error,
        "tilt": solution.tilt,
    }


def _details(decision: Decision, solution: Solution | Core) -> dict[Any, Any]:
    """The rows of each table, less the rebalance's id."""
    shares = solution.sector_weights.to_dict()
    margins = solution.sector_margins.to_dict() if isinstance(solution, Solution) else {}
    sectors = []
    for name, sector in decision.sectors.items():
        bounds = solution.widened_bounds.get(name, (sector.lower, sector.upper))
        # Where a sector's index had gaps, `solve` measured against a stand-in. That is not stored.
        margin = None if sector.index is None else _or_null(margins[name])
        sectors.append((name, shares[name], *bounds, sector.target, margin))
    return {
        results.weights: decision.weights.items(),
        results.index_weights: decision.index_weights.items(),
        results.breaches: decision.breaches.items(),
        results.sector_weights: sectors,
        results.limit_readings: [r._replace(category=r.category or "") for r in decision.readings],
    }


def read_bounds_given_way(
    database: Database, run_id: int | None, day: date
) -> list[tuple[Rules, Reading]]:
    """Those of the run's last trade through that day, each with the rules that it was under."""
    decided, row = results.rebalances.c, results.limit_readings.c
    traded = select(decided.id, decided.settings).join(results.executions)
    traded = traded.where(decided.run_id == run_id, results.executions.c.date <= day)
    with database.reading() as connection:
        if not (last := connection.execute(traded.order_by(decided.as_of.desc()).limit(1)).first()):
            return []
        query = select(*(row[name] for name in Reading._fields))
        query = query.where(row.rebalance_id == last.id, row.stated_bound.is_not(None))
        rules, found = Rules.stored(last.settings), map(Reading._make, connection.execute(query))
        return [(rules, each._replace(category=each.category or None)) for each in found]


def read_weights_before(database: Database, run_id: int, day: date) -> dict[str, float]:
    """Of the stocks that the run traded at the very close at which it decided to."""
    decided, trades = results.rebalances.c, results.trades.c
    query = select(trades.symbol, trades.weight_before).select_from(results.rebalances)
    query = query.join(results.executions).join(results.trades)
    query = query.where(decided.run_id == run_id, decided.as_of == day)
    with database.reading() as connection:
        return dict(connection.execute(query.where(results.executions.c.date == day)).all())


def _cut_log(solution: Solution) -> dict[Any, Any]:
    spelled = cache(str)  # The same few numbers come a million times in a replay.
    return {
        results.rounds: [(position, *entry) for position, entry in enumerate(solution.rounds)],
        results.cuts: [
            (position, *cut[:-1], ",".join(map(spelled, cut.scenarios)))
            for position, cut in enumerate(solution.cuts)
        ],
    }


def _or_null(value: float) -> float | None:
    return None if math.isnan(value) else value
