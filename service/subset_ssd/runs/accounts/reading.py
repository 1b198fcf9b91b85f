"""An account as orders and the client's page need it. Nothing here writes."""

from collections.abc import Hashable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import date
from functools import cache, partial

from subset_ssd.errors import InputError
from subset_ssd.findings import Finding
from subset_ssd.portfolio.account import AccountHolding
from subset_ssd.portfolio.account_breaks import splits_in
from subset_ssd.portfolio.account_days import UNEXPLAINED
from subset_ssd.portfolio.calendar import DAY
from subset_ssd.portfolio.readiness import some
from subset_ssd.portfolio.statements import Flow
from subset_ssd.runs.accounts.books import Books, require_statement
from subset_ssd.runs.accounts.model import Model
from subset_ssd.runs.calendars import load_calendar
from subset_ssd.settings import Rules, Settings
from subset_ssd.store.account_reports import Reports
from subset_ssd.store.accounts import (
    LimitState,
    StoredAccount,
    open_account_findings,
    read_accounts,
    read_day,
)
from subset_ssd.store.database import Database
from subset_ssd.store.findings import open_findings
from subset_ssd.store.runs import Run, find_current_run
from subset_ssd.store.views import read_view

_OF_THE_LIMITS = "limits", "exclude", "max_assets", "min_weight", "max_weight", "max_active_weight"
_EVENT_MISSING = ("possible_spinoff", "possible_merger", "price_jump", "shares_jump")
"""Until a statement shows what came of it, such a stock may be carried wrongly."""


@dataclass(frozen=True)
class Carried:
    """An account on the day that orders are placed, by that day's symbols."""

    statement_day: date
    shares: dict[str, float]
    cash: float
    unspendable: float
    """Accrued income, and securities that are on their way."""
    prices: dict[str, tuple[float, date]]
    """The statement's own, each for a share of today."""
    mismatches: dict[str, str]
    """The stocks that an open break shows to be off by a split."""
    warnings: list[str]


@dataclass(frozen=True)
class Snapshot:
    holdings: list[AccountHolding]
    model_weights: Mapping[str, float]
    """Empty if the run has not valued that day."""
    index_weights: Mapping[str, float]
    limits: list[LimitState]
    stock_limits: list[LimitState]
    rules: Rules
    """With the limits that these were measured by."""
    questions: list[Finding]
    """Open ones about its value so far, beside the breaks."""
    flows: list[Flow]
    """All of them, in the market's currency."""
    currency: str
    """The market's. Empty if nothing names it."""


class CarriedAccounts:
    """Accounts of one strategy share their books, so `database` must be `frozen`."""

    def __init__(self, database: Database, settings: Settings) -> None:
        self._database, self._settings = database, settings
        self._books: dict[Hashable, tuple[date, Books]] = {}

    def carry(self, name: str, closed: date, today: date) -> Carried:
        """From the latest statement, with the flows through the close `closed`."""
        with self._database.reading() as connection:
            account = require_statement(name, read_accounts(connection, [name]))
        own, first = self._settings.account(name), min(closed, account.first_statement or closed)
        key = own.strategy, own.price_unit, today
        if key not in self._books or first < self._books[key][0]:
            with _open(self._database, self._settings, name, first, today) as (books, _):
                self._books[key] = first, books
        return _carried(self._books[key][1], account, closed, today)


def _carried(books: Books, account: StoredAccount, closed: date, today: date) -> Carried:
    reports, market = Reports(books.connection, account.id), books.market
    assert account.last_statement
    (statement,) = reports.statements([account.last_statement])
    through = max(closed, statement.day)
    flows = books.flows(account, statement.day + DAY)
    later = [f"{flow.spelled} on {flow.day}" for flow in flows if flow.day > through]
    due = [flow for flow in flows if flow.day <= through]
    stated = books.stated(statement)
    # Like the closes, foreign cash is taken at the rate of the latest close.
    moved = market.cash(stated.foreign, through) - market.cash(stated.foreign, stated.day)
    converted = replace(stated, cash=stated.cash + moved, foreign={})
    now = converted.carried(max(today, through), due, market)
    symbol, prices = market.names(now.day), {}
    for stock, (_, _, mark) in now.lots.items():
        if mark:
            price = mark.price / market.splits(stock, mark.day, now.day)
            prices[symbol(stock)] = price, mark.day
    found = [each.finding for each in open_account_findings(books.connection, [account.name])]
    warnings = [str(finding) for finding in found[-3:]]
    if stated.foreign:
        listed = some([f"{amount:,.2f} {code}" for code, amount in sorted(stated.foreign.items())])
        warnings.append(f"cash in other currencies is counted as if it were changed: {listed}")
    if later:
        warnings.append(
            f"flows after the close of {closed} are left out: {some(later)}. To have the cash for "
            "one, give --withdraw"
        )
    return Carried(
        statement.day,
        {symbol(stock): lot.shares for stock, lot in now.lots.items()},
        now.cash,
        now.accrued + now.pending,
        prices,
        {symbol(market.stock(s, f.day or today)): str(f) for f in found for s in splits_in(f)},
        warnings,
    )


def account_on(database: Database, settings: Settings, name: str, day: date) -> Snapshot:
    """At the close of one of its valued days."""
    strategy = settings.account(name).strategy
    run = find_current_run(database, strategy)
    rules = _rules_on(database, settings.rules(strategy), run, day)
    model = Model(database, rules, run)
    with _open(database, settings, name, day, day) as (books, account):
        if not (row := read_day(books.connection, account.id, day)):
            raise InputError(f"account '{name}' has no value on {day}")
        held, flows = books.holdings(account, day), books.flows(account)
        traded = cache(partial(books.holdings, account, row.trade_date))
        limits = model.limits(day, held, row.trade_date, traded)
        of_stocks = model.stock_limits(day, held, row.trade_date, traded)
        own = (each.finding for each in open_account_findings(books.connection, [name]))
        questions = [f for f in own if f.code == UNEXPLAINED and f.day and f.day <= day]
        symbols = {holding.symbol for holding in held}
        questions += [
            finding
            for finding in open_findings(books.connection, rules.market)
            if finding.code in _EVENT_MISSING and symbols & {*finding.symbols[:1]}
            if finding.day and row.statement_date < finding.day <= day
        ]
    weights = model.weights(day) or {}, model.index_weights(day)
    return Snapshot(
        held, *weights, limits, of_stocks, rules, questions, flows, books.money.currency
    )


def _rules_on(database: Database, present: Rules, run: Run | None, day: date) -> Rules:
    """A day that the run has left behind has the limits of its last rebalance."""
    if run is None or day >= (run.last_date or day):
        return present
    rows = read_view(database, "v_rebalances", [run.id], "as_of")
    if not (decided := [row for row in rows if row["as_of"] <= day]):
        return present
    then = Rules.stored(decided[-1]["settings"])
    return present.model_copy(update={key: getattr(then, key) for key in _OF_THE_LIMITS})


@contextmanager
def _open(
    database: Database, settings: Settings, name: str, first: date, last: date
) -> Iterator[tuple[Books, StoredAccount]]:
    rules = settings.rules(settings.account(name).strategy)
    with database.reading() as connection:
        account = require_statement(name, read_accounts(connection, [name]))
        calendar = load_calendar(
            database, rules, min(first, account.first_statement or first), last
        )
        yield Books(connection, settings, name, calendar, last), account
