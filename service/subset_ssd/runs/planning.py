"""Checking a strategy's rules against its market's data, before anything is stored."""

import logging
from collections.abc import Iterable
from datetime import date
from itertools import islice

from subset_ssd.errors import InputError
from subset_ssd.portfolio.calendar import DAY
from subset_ssd.portfolio.eligibility import NO_SECTOR, eligibility, require_known_sectors
from subset_ssd.portfolio.history import History
from subset_ssd.portfolio.readiness import indices_in_use, some
from subset_ssd.portfolio.sectors import sector_bounds
from subset_ssd.runs.calendars import load_calendar
from subset_ssd.settings import Rules, canonical, did_you_mean
from subset_ssd.store.database import Database
from subset_ssd.store.history import Catalogue, read_catalogue, read_history
from subset_ssd.store.runs import Plan

log = logging.getLogger(__name__)


def plan_run(database: Database, strategy: str, rules: Rules) -> Plan:
    """A run with no end. With no `start`, it begins on the first day that has a full window."""
    catalogue = _check_names(database, strategy, rules)
    first = _first_day(database, strategy, rules, catalogue, rules.start)
    snapshot = read_history(database, rules.market, [first])
    require_known_sectors(snapshot, rules)
    _warn_about_sectors(strategy, rules, catalogue, snapshot)
    return Plan(strategy, rules, first)


def check_rules(database: Database, strategy: str, rules: Rules, day: date) -> None:
    """Refuse rules under which a run cannot go on from `day`."""
    _first_day(database, strategy, rules, _check_names(database, strategy, rules), day)


def _first_day(
    database: Database, strategy: str, rules: Rules, catalogue: Catalogue, start: date | None
) -> date:
    begins = max(catalogue.indices[name][0] for name in indices_in_use(rules))
    span = 2 * rules.window * DAY
    calendar = load_calendar(database, rules, begins, max(begins + span, start or begins))
    earliest = next(islice(calendar.after(begins - DAY), rules.window, None), date.max)
    first = next(calendar.after(start - DAY), date.max) if start else earliest
    if first < earliest or first == date.max:
        remedy = f"Start on {earliest} or later, shorten" if earliest < date.max else "Shorten"
        raise InputError(
            f"{strategy}: a window of {rules.window} needs that many trading days before "
            f"{start or 'the start'}, but the indices of market '{rules.market}' begin on "
            f"{begins}. {remedy} the window, or import earlier data."
        )
    return first


def _check_names(database: Database, strategy: str, rules: Rules) -> Catalogue:
    """Refuse rules that name an index, a sector or a symbol that the market does not have."""
    catalogue = read_catalogue(database, rules.market)

    def require(names: Iterable[str], known: Iterable[str], what: str, kind: str) -> None:
        for name in names:
            if canonical(name) not in known:
                raise InputError(
                    f"{strategy}: market '{rules.market}' has no {what} '{name}'"
                    f"{did_you_mean(name, known)}. Correct the settings, or use `import {kind}`."
                )

    require(indices_in_use(rules), catalogue.indices, "index", "indices")
    require(rules.sectors, catalogue.sectors, "asset in the sector", "sectors")
    require(rules.exclude, catalogue.assets, "symbol to exclude called", "prices")
    return catalogue


def _warn_about_sectors(
    strategy: str, rules: Rules, catalogue: Catalogue, snapshot: History
) -> None:
    """Where, on the run's first day, the sectors do less than their user may think."""
    _, exclusions = eligibility(snapshot, rules)
    if left_out := [symbol for symbol, reason in exclusions.items() if reason == NO_SECTOR]:
        message = "%s: no sector on %s, so not held: %s"
        log.warning(message, strategy, snapshot.today, some(left_out))
    if catalogue.sectors and not rules.sectors:
        log.warning("%s: no sectors are named in the settings, so none is used", strategy)
    targeted = [name for name in rules.sectors if canonical(name) in snapshot.targets]
    free = [name for name in targeted if sector_bounds(name, snapshot, rules) == (0, 1, None)]
    if free and rules.sector_band != "none":
        message = "%s: the targets of %s begin after %s, and until then set no bounds"
        log.warning(message, strategy, some(free), snapshot.today)
