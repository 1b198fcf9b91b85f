"""The record of one rebalance."""

import math
from datetime import datetime
from typing import Any

from sqlalchemy import Connection, insert

from subset_ssd.portfolio.book import turnover
from subset_ssd.portfolio.decision import Decision
from subset_ssd.solver import HELD, Solution
from subset_ssd.store.database import insert_rows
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
    }
    details: dict[Any, Any] = {
        results.drifted_weights: decision.drifted.items(),
        results.exclusions: decision.exclusions.items(),
    }
    if solution := decision.solution:
        row |= _summary(decision, solution)
        details |= _details(decision, solution)
    added = connection.execute(insert(results.rebalances).returning(results.rebalances.c.id), row)
    owner = added.scalar_one()
    for table, rows in details.items():
        insert_rows(connection, table, [(owner, *values) for values in rows])


def _summary(decision: Decision, solution: Solution) -> dict[str, Any]:
    weights = decision.weights
    return {
        "objective": solution.objective,
        "market_margin": solution.market_margin,
        "binding_sector": solution.binding.subset,
        "binding_tail": solution.binding.tail_size,
        "path": solution.path,
        "assets": sum(weight > HELD for weight in weights.values()),
        "turnover": turnover(decision.drifted, weights),
        "turnover_limit": solution.turnover_limit,
        "rounds": len(solution.rounds),
        "cuts": len(solution.cuts),
        "solve_seconds": solution.solve_seconds,
        "stage1_seconds": solution.stage1_seconds,
        "stage2_seconds": solution.stage2_seconds,
    }


def _details(decision: Decision, solution: Solution) -> dict[Any, Any]:
    """The rows of each table, less the rebalance's id."""
    shares, margins = solution.sector_weights.to_dict(), solution.sector_margins.to_dict()
    # Where a sector's index had gaps, `solve` measured against a stand-in. That is not stored.
    margins |= {name: math.nan for name, sector in decision.sectors.items() if sector.index is None}
    return {
        results.weights: decision.weights.items(),
        results.sector_weights: [
            (name, shares[name], sector.lower, sector.upper, sector.target, _or_null(margins[name]))
            for name, sector in decision.sectors.items()
        ],
        results.rounds: [(position, *entry) for position, entry in enumerate(solution.rounds)],
        results.cuts: [
            (position, *cut[:-1], ",".join(map(str, cut.scenarios)))
            for position, cut in enumerate(solution.cuts)
        ],
    }


def _or_null(value: float) -> float | None:
    return None if math.isnan(value) else value
