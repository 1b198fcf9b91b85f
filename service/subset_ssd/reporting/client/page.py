"""The client's page: it reads one account at one moment, and writes one HTML file."""

import logging
from dataclasses import replace
from datetime import date
from math import fsum, isclose
from pathlib import Path

from subset_ssd.clock import utc_now
from subset_ssd.errors import InputError
from subset_ssd.portfolio.calendar import DAY
from subset_ssd.reporting.caveats.market_data import price_caveat
from subset_ssd.reporting.client.chart import chart_of
from subset_ssd.reporting.client.holdings import assets_of, bets_of
from subset_ssd.reporting.client.limits import limit_lines
from subset_ssd.reporting.client.notes import open_breaks, valuation_notes
from subset_ssd.reporting.client.period import (
    ACCOUNT,
    AccountPeriod,
    benchmark_series,
    model_series,
)
from subset_ssd.reporting.html_pages import fill, write_page
from subset_ssd.runs.accounts import Snapshot, account_on
from subset_ssd.runs.calendars import load_calendar
from subset_ssd.settings import Rules, Settings
from subset_ssd.store.accounts import read_account_view, read_accounts
from subset_ssd.store.database import Database
from subset_ssd.store.provenance import read_provenance
from subset_ssd.store.runs import read_run
from subset_ssd.store.views import Row

log = logging.getLogger(__name__)


def write_client_page(
    database: Database,
    settings: Settings,
    name: str,
    path: Path,
    first: date | None = None,
    last: date | None = None,
) -> None:
    write_page(database, path, lambda moment: _render(moment, settings, name, first, last))


def _render(
    database: Database, settings: Settings, name: str, first: date | None, last: date | None
) -> str:
    account = settings.account(name)
    rules, stored = settings.rules(account.strategy), _valued_account(database, settings, name)
    period = AccountPeriod.of(read_account_view(database, "v_account_values", name), first, last)
    snapshot = account_on(database, settings, name, period.closed_on)
    period = replace(period, reported=snapshot.flows)
    _require_same_value(name, snapshot, period.days[-1])
    run = read_run(database, stored["run_id"]) if stored["run_id"] else None
    others = benchmark_series(period, account), model_series(database, period, run)
    series = [ACCOUNT, *(each for each in others if not each.why_not)]
    returns = {each.nav: period.returns(each.nav) for each in series}
    days, following = [day["date"] for day in period.days], _day_after(database, rules, period)
    provisional = open_breaks(period, snapshot.questions)
    notes = [*valuation_notes(period, snapshot.holdings)]
    notes += filter(None, [price_caveat(read_provenance(database, rules.market))])
    if provisional:
        log.warning("%s has open findings, so the page says it is provisional: see `status`", name)
    if last and period.closed_on == stored["last_date"] and following <= last:
        log.warning("%s is valued only through %s, so the page ends there", name, period.closed_on)
    return fill(
        "client.html",
        name=name,
        strategy=account.strategy,
        period=period,
        currency=snapshot.currency,
        following=following,
        series=series,
        not_compared=[each for each in others if each.why_not],
        chart=chart_of(days, returns) if len(days) > 1 else None,
        assets=assets_of(snapshot, period.days[-1]),
        bets=bets_of(snapshot),
        limits=[*limit_lines(snapshot)],
        provisional=provisional,
        notes=notes,
        today=utc_now().astimezone().date(),
    )


def _valued_account(database: Database, settings: Settings, name: str) -> Row:
    """Its row of `v_accounts`. It must reflect the latest statements, flows and settings."""
    stored = next(iter(read_account_view(database, "v_accounts", name)), None)
    if stored is None or stored["last_date"] is None:
        raise InputError(
            f"account '{name}' has no valued day yet. It needs a statement from `import "
            "positions`, and that day's prices."
        )
    with database.reading() as connection:
        (account,) = read_accounts(connection, [name])
    own = dict(settings.account(name))
    if account.stale_from or any(stored[key] != own[key] for key in ("strategy", "benchmark")):
        raise _out_of_date(name)
    return stored


def _require_same_value(name: str, snapshot: Snapshot, day: Row) -> None:
    """The holdings are valued at today's prices, which may have been corrected."""
    others = (day[part] for part in ("cash", "accrued", "pending"))
    value = fsum([*(holding.value for holding in snapshot.holdings), *others])
    if not isclose(value, day["value"], abs_tol=0.005):
        raise _out_of_date(name)


def _out_of_date(name: str) -> InputError:
    return InputError(
        f"account '{name}' was last valued before its data or settings changed. Bring it up to "
        "date with `run`."
    )


def _day_after(database: Database, rules: Rules, period: AccountPeriod) -> date:
    calendar = load_calendar(database, rules, period.closed_on, period.closed_on)
    return next(calendar.after(period.closed_on), period.closed_on + DAY)
