"""Replaying a grid of settings, each as an ordinary run."""

import hashlib
import itertools
import logging
import math
from collections.abc import Callable, Sequence
from concurrent.futures import BrokenExecutor, as_completed
from dataclasses import replace
from datetime import date, timedelta

from subset_ssd.clock import utc_now
from subset_ssd.errors import InputError, SubsetSSDError
from subset_ssd.runs.advance import GRACE, advance
from subset_ssd.runs.replay import plan_replay
from subset_ssd.runs.workers import cluster_workers, local_workers
from subset_ssd.settings import Rules
from subset_ssd.settings.changes import changed_rules, read_changes, spelled
from subset_ssd.store.database import Database
from subset_ssd.store.history import read_catalogue
from subset_ssd.store.runs import Plan, create_sweep, read_run
from subset_ssd.version import VERSION

log = logging.getLogger(__name__)

MOST_RUNS = 10_000
MOST_LOST_WORKERS = 5


def plan_sweep(
    database: Database,
    strategy: str,
    rules: Rules,
    grid: Sequence[str],
    start: date | None = None,
    end: date | None = None,
) -> list[Plan]:
    """A plan for each combination of `grid`, whose entries are like `sector_band=0.01,0.02`.

    Unless it varies `start`, they all begin on the first day on which each of them can.
    """
    axes = read_changes(grid, rules)
    if start and "start" in axes:
        raise InputError("give --start or --set start=..., not both")
    if (size := math.prod(map(len, axes.values()))) > MOST_RUNS:
        raise InputError(f"the grid has {size:,} combinations, and the limit is {MOST_RUNS:,}")
    plans: dict[str, Plan] = {}
    for values in itertools.product(*axes.values()):
        chosen = dict(zip(axes, values, strict=True))
        variant, varied = spelled(chosen), changed_rules(rules, chosen)
        if twin := plans.get(varied.model_dump_json()):
            raise InputError(f"the grid has the same settings twice: {twin.variant} and {variant}")
        plan = plan_replay(database, strategy, varied, start, end)
        plans[varied.model_dump_json()] = replace(plan, variant=variant)
    return list(plans.values()) if "start" in axes else _begun_together(database, [*plans.values()])


def _begun_together(database: Database, plans: list[Plan]) -> list[Plan]:
    """Over different periods, the table would compare the market's luck and not the settings."""
    latest = max(plans, key=lambda plan: plan.first_date)
    start = latest.first_date
    if all(plan.first_date == start for plan in plans):
        return plans
    log.warning("every run starts on %s, as %s cannot start sooner", start, latest.variant)
    for plan in plans:  # Each was checked for its own first day only.
        plan_replay(database, plan.strategy, plan.rules, start, plan.end_date)
    return [replace(plan, first_date=start) for plan in plans]


def run_sweep(
    database: Database,
    plans: list[Plan],
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    fresh: bool = False,
    grace: timedelta = GRACE,
    progress: Callable[[float, float], None] = lambda done, total: None,
) -> list[int]:
    """Advance every run of the sweep to its end, and return their ids in the order of the plans.

    The same plans on the same data are the same sweep, so what is stored is never done again.
    """
    if scheduler and workers:
        raise InputError("give --workers or --scheduler, not both")
    digest = _digest(database, plans)
    for _ in range(MOST_LOST_WORKERS):
        pool = cluster_workers(scheduler, database) if scheduler else local_workers(workers)
        with pool as executor:
            run_ids = create_sweep(database, digest, plans, utc_now(), fresh=fresh)
            fresh = False
            runs = [read_run(database, run_id) for run_id in run_ids]
            left = [run.id for run in runs if run.last_date != run.end_date]
            if done := len(runs) - len(left):
                log.warning("%d of %d runs are stored already, and are kept", done, len(runs))
            try:
                tasks = [executor.submit(_finish, database, run_id, grace) for run_id in left]
                for future in as_completed(tasks):
                    future.result()
                    done += 1
                    progress(done, len(runs))
            except BrokenExecutor:
                log.warning("a worker was lost; going on with new ones")
            except KeyboardInterrupt:
                message = "%d of %d runs are complete. The same command, without --fresh, resumes."
                log.warning(message, done, len(runs))
                raise
            else:
                return run_ids
    raise SubsetSSDError("workers keep dying, perhaps for lack of memory; run it again to resume")


def _finish(database: Database, run_id: int, grace: timedelta) -> None:
    """A worker's task. To repeat it, or to run it twice at once, is harmless."""
    try:
        advance(database, run_id, grace=grace)
    finally:
        database.close()


def _digest(database: Database, plans: list[Plan]) -> str:
    data = read_catalogue(database, plans[0].rules.market).last_import
    runs = [
        (p.strategy, p.variant, p.rules.model_dump_json(), p.first_date, p.end_date) for p in plans
    ]
    return hashlib.sha256(repr((VERSION, data, runs)).encode()).hexdigest()
