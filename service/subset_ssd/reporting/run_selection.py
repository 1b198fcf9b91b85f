"""Finding the runs and periods that the arguments of `report` and `explain` name."""

from collections.abc import Sequence
from datetime import date

from subset_ssd.errors import InputError
from subset_ssd.findings import Remedy
from subset_ssd.reporting.formatting import listed, span
from subset_ssd.settings import did_you_mean
from subset_ssd.store.database import Database
from subset_ssd.store.runs import ListedRun, list_runs
from subset_ssd.store.views import read_view
from subset_ssd.store.views.periods import RunPeriod, find_period


def choose_runs(
    database: Database,
    strategies: Sequence[str] = (),
    run_ids: Sequence[int] = (),
    sweep_id: int | None = None,
) -> list[int]:
    """All that is named, or else every strategy's live run or latest complete replay.

    A strategy stands for its current run, unless runs of it are named as well.
    """
    runs = list_runs(database)
    if not runs:
        raise InputError(f"database {database} has no runs yet: `replay` or `run` makes them")
    named = [_numbered(runs, run_id) for run_id in run_ids]
    if sweep_id is not None:
        named += _of_sweep(runs, sweep_id)
    if not strategies and not named:
        strategies = [run.strategy for run in runs if run.is_current] or [runs[-1].strategy]
    covered = {run.strategy for run in named}
    current = [_current(runs, name) for name in strategies if name not in covered]
    return list(dict.fromkeys(run.id for run in (*current, *named)))


def choose_run(database: Database, strategy: str, run_id: int | None) -> int:
    if run_id is None:
        return choose_runs(database, [strategy])[0]
    if (owner := _numbered(list_runs(database), run_id).strategy) != strategy:
        raise InputError(f"run {run_id} belongs to '{owner}', not to '{strategy}'")
    return run_id


def choose_periods(
    database: Database, run_ids: Sequence[int], first: date | None, last: date | None
) -> dict[int, RunPeriod]:
    """Of each run that has a return from `first` through `last`. None leaves that end open."""
    if first and last and first > last:
        raise InputError(f"the period ends on {last}, before it begins on {first}")
    periods = [find_period(database, run, first or date.min, last or date.max) for run in run_ids]
    if not any(periods):
        valued = [run for run in read_view(database, "v_runs", run_ids) if run["last_date"]]
        spans = {f"{r['strategy']} has {r['first_date']} to {r['last_date']}" for r in valued}
        raise InputError(
            f"there is no return to report {span(first, last)}: "
            f"{listed(sorted(spans)) or 'no day has been valued'}"
        )
    return {period.run_id: period for period in periods if period}


def _numbered(runs: Sequence[ListedRun], run_id: int) -> ListedRun:
    for run in runs:
        if run.id == run_id:
            return run
    raise InputError(f"there is no run {run_id}: `v_runs` lists them")


def _of_sweep(runs: Sequence[ListedRun], sweep_id: int) -> list[ListedRun]:
    if found := [run for run in runs if run.sweep_id == sweep_id]:
        return found
    known = dict.fromkeys(f"{run.sweep_id} of {run.strategy}" for run in runs if run.sweep_id)
    raise InputError(f"there is no sweep {sweep_id} (known: {', '.join(known) or 'none'})")


def _current(runs: Sequence[ListedRun], strategy: str) -> ListedRun:
    own = [run for run in runs if run.strategy == strategy]
    if not own:
        hint = did_you_mean(strategy, (run.strategy for run in runs))
        raise InputError(f"strategy '{strategy}' has no run{hint}")
    for run in own:
        if run.is_current:
            return run
    last, words = own[-1], "Name a run, such as"
    remedy = Remedy(
        f"{words} --run {last.id}, or report on its latest sweep with --sweep {last.sweep_id}",
        python=f"{words} run({last.id})",
    )
    raise InputError(f"'{strategy}' has run only in sweeps", remedy)
