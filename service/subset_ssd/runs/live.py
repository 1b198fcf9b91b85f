"""Each strategy's live run, kept in step with its settings."""

import logging

from subset_ssd.clock import Clock, utc_now
from subset_ssd.errors import InputError
from subset_ssd.runs.planning import check_rules, plan_run
from subset_ssd.settings import Rules
from subset_ssd.store.database import Database
from subset_ssd.store.runs import Plan, Run, change_rules, create_live_run, find_run

log = logging.getLogger(__name__)

FIXED = ("market", "start", "benchmark")
"""A run's history would mean something else if one of these changed."""


def live_run_id(database: Database, strategy: str, rules: Rules, clock: Clock = utc_now) -> int:
    """The strategy's live run: created if it has none, and given `rules` if they have changed."""
    while True:
        run = find_run(database, strategy, "live")
        if run is None:
            create_live_run(database, plan_run(database, strategy, rules), clock())
        elif not (changed := check_change(database, run, rules)):
            return run.id
        else:
            plan = Plan(strategy, rules, run.first_date)
            if run.last_date is None:
                plan = plan_run(database, strategy, rules)
            if change_rules(database, run, plan):
                since = f", for the days after {run.last_date}" if run.last_date else ""
                log.info("%s: changed %s%s", strategy, ", ".join(changed), since)
                return run.id


def check_change(database: Database, run: Run, rules: Rules) -> list[str]:
    """The settings that differ from the run's. A change that cannot continue it is refused."""
    changed = changed_settings(run, rules)
    if changed and run.last_date:  # One that has not begun is planned afresh.
        check_rules(database, run.strategy, rules, run.next_date)
    return changed


def changed_settings(run: Run, rules: Rules) -> list[str]:
    """As `check_change`, without a look at the data."""
    before, after = dict(run.rules), dict(rules)
    changed = [key for key in after if after[key] != before[key]]
    for key in changed:
        if (key in FIXED or (key == "currency" and before[key])) and run.last_date:
            raise InputError(
                f"{run.strategy}: `{key}` was {before[key] or 'unset'} and is now "
                f"{after[key] or 'unset'}, which cannot continue live run {run.id}. Put it back, "
                "or give the strategy a new name to start a new run; the old one's history stays."
            )
    return changed


def require_same_currency(run: Run, rules: Rules) -> None:
    """A live run's figures, and its accounts' amounts that name no currency, are in its own."""
    if run.end_date is None:
        changed_settings(run, run.rules.model_copy(update={"currency": rules.currency}))
