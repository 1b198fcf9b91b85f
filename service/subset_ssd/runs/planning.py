"""Checking a strategy's rules against its market's data, before anything is stored."""

import logging
from collections.abc import Iterable
from datetime import date
from itertools import islice

from subset_ssd.errors import InputError
from subset_ssd.portfolio.calendar import DAY
from subset_ssd.portfolio.eligibility import require_known_sectors
from subset_ssd.portfolio.readiness import indices_in_use
from subset_ssd.runs.calendars import load_calendar
from subset_ssd.settings import Rules, canonical, did_you_mean
from subset_ssd.store.database import Database
from subset_ssd.store.history import Catalogue, read_catalogue, read_history
from subset_ssd.store.runs import Plan

log = logging.getLogger(__name__)


def plan_run(database: Database, strategy: str, rules: Rules) -> Plan:
    """A run with no end. With no `start`, it begins on the first day that has a full window."""
    catalogue = check_names(database, strategy, rules)
    begins = max(catalogue.indices[name][0] for name in indices_in_use(rules))
    span = 2 * rules.window * DAY
    calendar = load_calendar(database, rules, begins, max(begins + span, rules.start or begins))
    earliest = next(islice(calendar.after(begins - DAY), rules.window, None), date.max)
    first = next(calendar.after(rules.start - DAY), date.max) if rules.start else earliest
    if first < earliest or first == date.max:
        remedy = f"Start on {earliest} or later, or import" if earliest < date.max else "Import"
        raise InputError(
            f"{strategy}: a window of {rules.window} needs that many trading days before the "
            f"start, but the indices of market '{rules.market}' begin on {begins}. "
            f"{remedy} earlier data."
        )
    require_known_sectors(read_history(database, rules.market, [first]), rules)
    if catalogue.sectors and not rules.sectors:
        log.warning("%s: no sectors are named in the settings, so none is used", strategy)
    return Plan(strategy, rules, first)


def check_names(database: Database, strategy: str, rules: Rules) -> Catalogue:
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
