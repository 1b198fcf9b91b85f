"""`restate`: correcting a live run's stored NAV, and noticing when new data calls for that."""

import logging
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date

from subset_ssd.clock import Clock, utc_now
from subset_ssd.errors import InputError
from subset_ssd.findings import Command
from subset_ssd.portfolio.contributions import first_of_month
from subset_ssd.runs.live import require_same_currency
from subset_ssd.runs.revaluation import Revalued, months_again, revalue_run
from subset_ssd.settings import Rules
from subset_ssd.store.alerts import Alert
from subset_ssd.store.corrections import live_runs, read_reach, save_check
from subset_ssd.store.database import Database
from subset_ssd.store.restatements import save_restatement
from subset_ssd.store.runs import Run, find_run, read_run
from subset_ssd.store.steps import Overtaken, Step

log = logging.getLogger(__name__)

_OF_THE_DATA = ("closes", "suspect_prices", "currency", "benchmark_currency", "carry_days")
"""The settings that say how to read the prices. A change in them holds for past days too."""


@dataclass(frozen=True)
class Restatement:
    strategy: str
    run_id: int
    first_date: date
    last_date: date
    old_nav: float
    new_nav: float
    """On the last day."""
    figures: int
    """How many have changed."""
    differs_from: date | None
    """A day before the first whose stored figures are also known to differ from the data's."""


def restate(
    database: Database,
    strategy: str,
    first: date,
    rules: Rules | None = None,
    clock: Clock = utc_now,
) -> Restatement:
    """Value the live run again from `first` on. Its decisions stand.

    It is stored as one transaction, and only if the run has not moved meanwhile; if it has, the
    work is done again. `rules` are the strategy's present settings, if there are any.
    """
    while True:
        run = find_run(database, strategy, "live")
        if run is None or run.last_date is None:
            raise InputError(
                f"'{strategy}' has no live run with stored days. A replay is never restated: "
                "replay it again."
            )
        if first > run.last_date:
            raise InputError(f"{strategy} is valued through {run.last_date}, before {first}")
        if rules:
            require_same_currency(run, rules)
            changes = {key: getattr(rules, key) for key in _OF_THE_DATA}
            run = replace(run, rules=run.rules.model_copy(update=changes))
        with suppress(Overtaken):
            return _restate(database, run, first, clock)


def _restate(database: Database, run: Run, first: date, clock: Clock) -> Restatement:
    days, earlier = [], [run.differs_from] if run.differs_from else []
    for revalued in revalue_run(database, run, first, clock()):
        if revalued.day.date < first:
            if revalued.differs:
                earlier.append(revalued.day.date)
        elif revalued.doubt:
            raise InputError(f"{run.strategy} was not restated: {revalued.doubt}")
        else:
            days.append(revalued)
    first, last, now = days[0].day.date, days[-1], clock()
    if last.day.date != run.last_date:
        raise Overtaken
    differs_from = min((day for day in earlier if day < first), default=None)
    message = f"{run.strategy}: restated from {first}. {_change(last)}. The decisions stand"
    alert = Alert("restated", f"restated {run.id} {run.restated}", message, run.id)
    gross = {each.day.date: each.values.gross_nav for each in days}
    step = Step(
        [each.day for each in days],
        benchmark_navs=[each.benchmark_nav for each in days],
        alerts=[alert],
        finished_at=now,
        next_open=now,
        allocations=[each.allocation for each in days],
        months=months_again(database, run, first_of_month(first), restated=gross),
    )
    figures = save_restatement(database, run, step, differs_from)
    navs = last.stored.nav, last.values.nav
    return Restatement(run.strategy, run.id, first, last.day.date, *navs, figures, differs_from)


def check_market(database: Database, market: str, clock: Clock = utc_now) -> None:
    for run_id in live_runs(database, market):
        check_run(database, run_id, clock)


def check_run(database: Database, run_id: int, clock: Clock = utc_now) -> None:
    """Raise an alert if the imports since the last check contradict the run's stored figures."""
    with suppress(Overtaken):  # They stay unchecked, so the next cycle sees to them.
        _check(database, read_run(database, run_id), clock)


def _check(database: Database, run: Run, clock: Clock) -> None:
    latest, touched = read_reach(database, run)
    if latest == run.checked_import:
        return
    differs_from, alerts = run.differs_from, []
    if touched:
        differs_from, effect = _first_difference(database, run, touched, clock)
        if differs_from:
            message = (
                f"{run.strategy}: new data changes days that are already valued, from "
                f"{differs_from}. {effect}. To correct the stored figures, run "
                f"{restate_command(run.strategy, differs_from)}"
            )
            key = f"restatement_due {run.id} {latest} {run.rules.pricing[1:]}"
            alerts.append(Alert("restatement_due", key, message, run.id))
    save_check(database, run, latest, differs_from, alerts, clock())
    for alert in alerts:
        log.warning("%s", alert.message)


def _first_difference(
    database: Database, run: Run, touched: date, clock: Clock
) -> tuple[date | None, str]:
    """The first day whose stored figures are not the data's, and by how much."""
    first = min(touched, run.differs_from or touched)
    try:
        differing = [each for each in revalue_run(database, run, first, clock()) if each.differs]
    except InputError as error:
        return first, str(error).rstrip(".")
    return (differing[0].day.date, _change(differing[-1])) if differing else (None, "")


def restate_command(strategy: str, first: date) -> Command:
    return Command("restate", (strategy,), ("--from", str(first)))


def _change(revalued: Revalued) -> str:
    stored, values = revalued.stored, revalued.values
    name, old, new = "NAV", stored.nav, values.nav
    if abs(values.benchmark_nav - stored.benchmark_nav) > max(abs(new - old), 1e-9):
        name, old, new = "The benchmark's NAV", stored.benchmark_nav, values.benchmark_nav
    return f"{name} on {revalued.day.date} goes from {old:.6f} to {new:.6f} ({new / old - 1:+.2%})"
