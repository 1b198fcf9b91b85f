"""Checking a strategy's rules against its market's data, before anything is stored."""

import logging
from collections.abc import Iterable
from dataclasses import replace
from datetime import date
from itertools import islice

import pandas as pd

from subset_ssd.errors import InputError, SolveError
from subset_ssd.findings import Command, Remedy
from subset_ssd.portfolio.calendar import DAY, LONG_WEEKEND
from subset_ssd.portfolio.eligibility import (
    NO_SECTOR,
    barred_columns,
    eligibility,
    require_known_sectors,
)
from subset_ssd.portfolio.history import History
from subset_ssd.portfolio.readiness import indices_in_use, some
from subset_ssd.portfolio.sectors import sector_bounds, sectors_of
from subset_ssd.portfolio.series_checks import unpriced_index
from subset_ssd.runs.calendars import load_calendar, valued_calendar
from subset_ssd.runs.policy_checks import check_policy, require_one_each
from subset_ssd.settings import Rules, canonical, did_you_mean
from subset_ssd.solver import check_limits
from subset_ssd.store.database import Database
from subset_ssd.store.history import Catalogue, read_catalogue, read_history
from subset_ssd.store.imports import StoredMarket
from subset_ssd.store.runs import Plan

log = logging.getLogger(__name__)


def plan_run(database: Database, strategy: str, rules: Rules) -> Plan:
    """A run with no end. With no `start`, it begins on the first day that has a full window."""
    catalogue = _check_names(database, strategy, rules)
    first = _first_day(database, strategy, rules, catalogue, rules.start)
    snapshot = read_history(database, rules.market, [first], rules.pricing)
    for finding in (missing.finding for missing in snapshot.missing_rates):
        if finding.code == "currency_unset":
            raise InputError(replace(finding, text=f"{strategy}: {finding.text}"))
    require_known_sectors(snapshot, rules)
    _require_priced_index(database, strategy, rules, snapshot)
    _check_mandate(strategy, rules, snapshot)
    _warn_about_sectors(strategy, rules, catalogue, snapshot)
    return Plan(strategy, rules, first)


def check_rules(database: Database, strategy: str, rules: Rules, day: date) -> None:
    """Refuse rules under which a run cannot go on from `day`."""
    check_data(database, strategy, rules, day)
    if rules.needs_index_weights:
        _check_mandate(strategy, rules, read_history(database, rules.market, [day], rules.pricing))


def check_data(database: Database, strategy: str, rules: Rules, day: date) -> None:
    """Refuse rules that need a name, or a window before `day`, that the market does not have."""
    _first_day(database, strategy, rules, _check_names(database, strategy, rules), day)


def _require_benchmark_currency(database: Database, strategy: str, rules: Rules) -> None:
    if not (setting := rules.benchmark_currency):
        return
    with database.reading() as connection:
        timeline = StoredMarket(connection, rules.market).currencies("index").get(rules.benchmark)
    if timeline and (stored := timeline[max(timeline)]) not in ("", setting):
        raise InputError(
            f"{strategy}: `benchmark_currency` is {setting}, but {rules.benchmark} is stored in "
            f"{stored}. Correct the setting, or import it again with its currency and --replace."
        )


def _require_priced_index(
    database: Database, strategy: str, rules: Rules, snapshot: History
) -> None:
    with database.reading() as connection:
        priced = StoredMarket(connection, rules.market).priced
    if snapshot.securities:  # Its prices may be under another of its symbols.
        priced = priced | {snapshot.names[snapshot.column(s, snapshot.today)] for s in priced}
    finding = unpriced_index(snapshot.weights_in_index(), priced, snapshot.today)
    if finding and rules.uses_index_weights:
        raise InputError(replace(finding, text=f"{strategy}: {finding.text}"))


def _check_mandate(strategy: str, rules: Rules, snapshot: History) -> None:
    """Refuse limits that would conflict even if every member were eligible."""
    if not rules.needs_index_weights or not (index := snapshot.weights_in_index()):
        return
    holdable = snapshot.members[-1].copy()
    barred = list(barred_columns(snapshot, rules))
    holdable[barred] = False
    try:
        check_limits(
            snapshot.symbols(snapshot.members[-1]),
            sectors_of(snapshot, rules, holdable),
            max_weight=rules.max_weight,
            exclude=[snapshot.names[column] for column in barred],
            index_weights=pd.Series(index),
            max_active_weight=rules.max_active_weight,
        )
    except SolveError as error:
        message = f"{strategy}: no portfolio can keep these limits on {snapshot.today}: {error}"
        raise InputError(message) from None


def _first_day(
    database: Database, strategy: str, rules: Rules, catalogue: Catalogue, start: date | None
) -> date:
    begins = max(catalogue.indices[name][0] for name in _indices_at_first(rules, catalogue))
    what, weighted = "indices", _index_weights_from(strategy, rules, catalogue, start)
    if weighted and catalogue.prices_from and catalogue.prices_from > begins:
        what, begins = "prices", catalogue.prices_from
    wanted = start or weighted or begins
    calendar = load_calendar(database, rules, begins, max(begins + 2 * rules.window * DAY, wanted))
    calendar = valued_calendar(database, rules, calendar, wanted)
    earliest = next(islice(calendar.after(begins - DAY), rules.scenarios, None), date.max)
    first = next(calendar.after((start or max(earliest, wanted)) - DAY), date.max)
    if first < earliest or first == date.max:
        first_step = f"Start on {earliest} or later, shorten" if earliest < date.max else "Shorten"
        words = f"{first_step} the window, or {{}} earlier data."
        raise InputError(
            f"{strategy}: a window of {rules.scenarios} needs that many trading days before "
            f"{start or 'the start'}, but the {what} of market '{rules.market}' begin on {begins}",
            Remedy(words.format("import"), python=words.format("pass")),
        )
    return first


def _index_weights_from(
    strategy: str, rules: Rules, catalogue: Catalogue, start: date | None
) -> date | None:
    """Their first date, or None if the rules need none."""
    settings = {
        'model = "index"': rules.model == "index",
        "max_tracking_error": rules.max_tracking_error,
        "target_tracking_error": rules.target_tracking_error,
        "max_active_weight": rules.max_active_weight,
        **{f"limits.{name}": limit.is_relative for name, limit in rules.limits.items()},
        'sectors = "constituents"': rules.sectors == "constituents",
    }
    setting, first = next(filter(settings.get, settings), None), catalogue.weights_from
    if setting and (first is None or first > (start or first)):
        have = f"they begin on {first}, after {start}" if first else "there are none"
        raise InputError(
            f"{strategy}: `{setting}` needs the index's weights, and in market '{rules.market}' "
            f"{have}",
            Remedy(
                "Import a fund's holdings file, or a file of date,symbol,weight, with {}.",
                commands=(Command("import constituents", ("FILE",), ("--market", rules.market)),),
                python="Pass `index_weights`.",
            ),
        )
    return first if setting else None


def _indices_at_first(rules: Rules, catalogue: Catalogue) -> list[str]:
    """The indices in use, less those that arrive with a sector that is founded later."""
    classified = min(catalogue.sectors_from.values(), default=date.max)
    _, latest = catalogue.indices[rules.benchmark]

    def arrives_later(name: str, index: str | None) -> bool:
        founded = catalogue.sectors_from.get(canonical(name), date.min)
        begins, _ = catalogue.indices.get(index or "", (latest, latest))
        return founded > classified and begins - founded <= LONG_WEEKEND

    named = rules.named_sectors.items()
    kept = {s.index for name, s in named if not arrives_later(name, s.index)} | {rules.benchmark}
    return [name for name in indices_in_use(rules) if name in kept]


def _check_names(database: Database, strategy: str, rules: Rules) -> Catalogue:
    """Refuse rules that name an index, a sector or a symbol that the market does not have."""
    catalogue = read_catalogue(database, rules.market)
    _require_benchmark_currency(database, strategy, rules)

    def require(names: Iterable[str], known: Iterable[str], what: str, kind: str) -> None:
        for name in names:
            if canonical(name) not in known:
                raise InputError(
                    f"{strategy}: market '{rules.market}' has no {what} '{name}'"
                    f"{did_you_mean(name, known)}.",
                    Remedy(f"Correct the settings, or use `import {kind}`.", python=""),
                )

    require([rules.benchmark], catalogue.indices, "index", "indices")
    require(_indices_at_first(rules, catalogue), catalogue.indices, "index", "indices")
    require(rules.named_sectors, catalogue.sectors, "asset in the sector", "sectors")
    require_one_each(f"{strategy}: in `exclude`", rules.exclude, catalogue)
    symbols = catalogue.assets | catalogue.renamed | catalogue.listings.aliases.keys()
    require(rules.exclude, symbols, "symbol to exclude called", "prices")
    check_policy(database, strategy, rules, catalogue)
    from_files = rules.sectors == "constituents" and catalogue.weights_from
    if from_files and not catalogue.sectors and rules.model != "index":
        raise InputError(
            f"{strategy}: the constituents of market '{rules.market}' came without sectors",
            Remedy(
                'Use `import sectors`, or take `sectors = "constituents"` out of the settings.',
                python="Pass each symbol's sector as `sectors`, or leave that out.",
            ),
        )
    return catalogue


def _warn_about_sectors(
    strategy: str, rules: Rules, catalogue: Catalogue, snapshot: History
) -> None:
    """Where, on the run's first day, the sectors do less than their user may think."""
    _, exclusions = eligibility(snapshot, rules)
    if left_out := [symbol for symbol, reason in exclusions.items() if reason == NO_SECTOR]:
        fate = "held at the index's weight" if rules.has_mandate else "not held"
        log.warning(
            "%s: no sector on %s, so %s: %s", strategy, snapshot.today, fate, some(left_out)
        )
    if catalogue.sectors and not rules.sectors and rules.model != "index":
        log.warning("%s: no sectors are named in the settings, so none is used", strategy)
    targeted = [name for name in rules.named_sectors if canonical(name) in snapshot.targets]
    free = [name for name in targeted if sector_bounds(name, snapshot, rules) == (0, 1, None)]
    if free and rules.sector_band != "none":
        message = "%s: the targets of %s begin after %s, and until then set no bounds"
        log.warning(message, strategy, some(free), snapshot.today)
