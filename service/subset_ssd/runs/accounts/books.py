"""What valuing one strategy's accounts reads: statements, flows, prices and trading days."""

from bisect import bisect_right
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date
from functools import cached_property
from math import fsum, isnan

import numpy as np

from subset_ssd.errors import InputError
from subset_ssd.findings import Finding
from subset_ssd.portfolio.account import Account, AccountHolding, Lot
from subset_ssd.portfolio.account_days import (
    STOP_AN_ACCOUNT,
    AccountDay,
    AccountLedger,
    last_close,
    moving_to_closes,
)
from subset_ssd.portfolio.account_market import Mark, Stock
from subset_ssd.portfolio.calendar import DAY, Calendar
from subset_ssd.portfolio.history import History
from subset_ssd.portfolio.matching import Matcher, in_main_unit
from subset_ssd.portfolio.money import Timeline
from subset_ssd.portfolio.readiness import ready_days
from subset_ssd.portfolio.statements import (
    ACCRUED,
    CASH,
    Flow,
    Statement,
    StatementLine,
    money_line,
)
from subset_ssd.runs.calendars import lead_in
from subset_ssd.settings import Settings
from subset_ssd.settings.base import table_header
from subset_ssd.settings.currencies import HUNDREDTHS
from subset_ssd.store.account_reports import Reports
from subset_ssd.store.accounts import (
    StoredAccount,
    read_account_market,
    read_closing,
    read_dates,
    read_last_stated,
)
from subset_ssd.store.constituents import identifiers_of
from subset_ssd.store.database import Connection
from subset_ssd.store.findings import open_findings
from subset_ssd.store.history import history_on
from subset_ssd.store.imports import StoredMarket
from subset_ssd.store.money import index_currencies
from subset_ssd.store.runs import Run, valued_days

_HOLIDAYS_READ = 120 * DAY


class Books:
    def __init__(
        self, connection: Connection, settings: Settings, name: str, calendar: Calendar, today: date
    ) -> None:
        """`name` is any one of the accounts."""
        account = settings.account(name)
        self.connection, self.calendar = connection, calendar
        self.rules = rules = settings.rules(account.strategy)
        self.stored = stored = StoredMarket(connection, rules.market)
        self.unit = 0.01 if account.price_unit == "minor" else 1.0
        self.market = read_account_market(
            stored, rules.pricing, today, self.unit, self._carried_from
        )
        self.money = self.market.money
        self._today = today
        self._recent: History | None = None
        if not account.price_unit and (minor := self._possible_minor_unit()):
            raise InputError(
                f"the closes of market '{rules.market}' may be in {minor}. If so, set "
                f'price_unit = "minor" under {table_header("accounts", name)}, '
                'and if not, price_unit = "major".'
            )

    def _possible_minor_unit(self) -> str | None:
        """Once some prices have a currency, a member that has no price raises no doubt."""
        symbols = self.stored.priced if self.money.priced else self.stored.assets
        return self.money.possible_minor_unit(self.rules.calendar, symbols)

    def _carried_from(self, symbol: str, day: date) -> date | None:
        """The day of the close that stands for that day's, as it does in a run."""
        rules = self.rules
        if not rules.carry_days or not self.calendar.days(day, day):
            return None
        history = self._recent
        if history is None or not history.days[0] <= day <= history.today:
            days = self.calendar.days(day, max(day, min(day + _HOLIDAYS_READ, self._today)))
            days = [*lead_in(self.calendar, rules, day, 0), *days]
            history = history_on(self.connection, rules.market, sorted(days), rules.pricing)
            self._recent = history = history.last(len(days) - history.row_from(day))
        if history.carried is None or (column := history.find(symbol, day)) is None:
            return None
        closed = history.carried.item(history.row_from(day), column)
        return date.fromordinal(closed) if closed else None

    @cached_property
    def _matcher(self) -> Matcher:
        symbols = {symbol: symbol for symbol in self.market.securities.holders}
        return Matcher(symbols, identifiers_of(self.stored), self.rules.calendar, self.money)

    @cached_property
    def blockers(self) -> list[Finding]:
        found = open_findings(self.connection, self.rules.market)
        return [each for each in found if each.code in STOP_AN_ACCOUNT and each.symbols]

    def days(self, live: Run | None, first: date) -> list[date]:
        """The live run's, so that an account waits where it does. Before it, all with data."""
        levels = list(self.stored.levels(self.rules.benchmark))
        last = live.first_date - DAY if live else max(levels, default=date.min)
        days = self.calendar.days(max(first, min(levels, default=date.max)), last)
        if days:
            history = history_on(self.connection, self.rules.market, days, self.rules.pricing)
            # A day that lacks only a rate is waited at, and not passed over.
            unconverted = {each.day for each in history.missing_rates} & {*days} & {*levels}
            days = sorted({*ready_days([history], self.rules, None), *unconverted})
        if live and live.last_date:
            own = valued_days(self.connection, live.id, first)
            days += [day for day in own if day <= live.last_date]
        return days

    def stated(self, statement: Statement) -> Account:
        """In the market's terms. Two lines of one security, as around a rename, add up."""
        lots: dict[Stock, Lot] = {}
        market, day = self.market, statement.day
        named = {line.currency for line in statement.lines.values()} - {""}
        # Of several currencies, any might be the market's if nothing says which is.
        is_clear = bool(self._matcher.currency) or len(named) < 2
        for given, line in statement.stocks.items():
            symbol = self._matcher.match(given, line.identifier, line.exchange, line.currency, day)
            stock = market.stock(symbol, day)
            shares, mark = line.shares, self._mark(symbol, stock, line, day) if is_clear else None
            if other := lots.get(stock):
                shares, mark = shares + other.shares, mark or other.stated
            lots[stock] = Lot(shares, 0.0, mark)
        held = {stock: lot for stock, lot in lots.items() if lot.shares}
        total = None if self._is_foreign(statement.currency) else statement.total
        cash, accrued = (self._worth(statement, kind) for kind in (CASH, ACCRUED))
        return Account(day, held, cash, accrued, 0.0, total, self._foreign(statement, CASH))

    def _is_foreign(self, currency: str) -> bool:
        return bool(currency) and (self.money.is_unsettled or self._matcher.is_foreign(currency))

    def _foreign(self, statement: Statement, kind: str) -> dict[str, float]:
        """Where the market's currency is not known, only the statement's own can be it."""
        return {
            code: amount
            for code, amount in statement.money(kind).items()
            if amount
            if self._is_foreign(code) or not (code == statement.currency or self._matcher.currency)
        }

    def _worth(self, statement: Statement, kind: str) -> float:
        foreign = self._foreign(statement, kind)
        at_home = fsum(n for code, n in statement.money(kind).items() if code not in foreign)
        return at_home + self.market.cash(foreign, statement.day)

    def _mark(self, symbol: str, stock: Stock, line: StatementLine, day: date) -> Mark | None:
        """The line's price. Its rate is waited for only if nothing else prices the stock."""
        if not line.price:
            return None if line.price is None else Mark(0.0, day)
        currency = line.currency or self._matcher.trades_in(symbol, day)
        rate = self._matcher.rate(symbol, line.currency, day)
        if isnan(rate):
            if self.money.setting and line.shares and not self.market.close(stock, day):
                raise InputError(self.money.missing(currency, day))
            return None
        if currency in HUNDREDTHS and (ours := self.market.mark(stock, day, None)):
            return Mark(in_main_unit(line.price * rate, ours.price, currency), day)
        return Mark(line.price * rate, day)

    def _stated_or_waiting(self, statement: Statement) -> Account:
        try:
            return self.stated(statement)
        except InputError as error:
            return Account(statement.day, {}, 0.0, obstacle=error.finding)

    def flows(self, account: StoredAccount, first: date = date.min) -> list[Flow]:
        """In the market's currency, each at its day's rate. One that lacks it stays as it is."""

        def converted(flow: Flow) -> Flow:
            rate = 1.0
            if self._is_foreign(flow.currency):
                rate = self.money.rate_for_cash(flow.currency, flow.day)
            return flow if isnan(rate) else Flow(flow.day, flow.amount * rate, flow.kind)

        return [*map(converted, Reports(self.connection, account.id).flows(first))]

    def with_rates_of(self, benchmark: str, days: Sequence[AccountDay]) -> Sequence[AccountDay]:
        if not (days and (timeline := self.index_currencies.get(benchmark))):
            return days
        ordinals = np.array([each.day.toordinal() for each in days])
        rates = replace(self.money, unit=1.0).of_a_series(timeline, ordinals).tolist()
        return [
            each._replace(benchmark_rate=None if isnan(rate) else rate)
            for each, rate in zip(days, rates, strict=True)
        ]

    @cached_property
    def index_currencies(self) -> Mapping[str, Timeline]:
        return index_currencies(self.stored, self.rules.pricing)

    def ledger(
        self, account: StoredAccount, start: AccountDay | None, days: Sequence[date]
    ) -> AccountLedger:
        """Walked through the days after `start`: the account's last day, or a statement's."""
        reports, first = Reports(self.connection, account.id), start.day if start else date.min
        flows = self.flows(account, first)
        ledger = AccountLedger(account.name, self.market, self.calendar, flows, reports.verdicts())
        dated = reports.statement_days(first)
        at_its_close = moving_to_closes(dated, self.calendar)
        statements: Iterator[Account] = (
            at_its_close(self._stated_or_waiting(each), flows) for each in reports.statements(dated)
        )
        if start and start.statement_date == start.day and not start.rights:
            if (opening := next(statements)).obstacle:
                raise InputError(opening.obstacle)
            ledger.resume(start, opening)
        elif start:
            closing = read_closing(self.connection, account.id, start, self.market)
            cash = reports.statement(account.last_statement or start.day, money_line(CASH, ""))
            foreign = self._foreign(cash, CASH) if cash else {}
            ledger.resume(start, replace(closing, foreign=foreign))
            statements = iter(())
        ledger.walk(days[bisect_right(days, first) :], statements, self.blockers)
        return ledger

    def last_stated(self, account: StoredAccount, before: date) -> AccountDay | None:
        """A statement that was taken for a holiday's may have got a close of its own since."""
        reports = Reports(self.connection, account.id)
        while row := read_last_stated(self.connection, account.id, before):
            dated = reports.statement_days(row.day)
            if dated and last_close(self.calendar, dated[0]) == row.day:
                return row
            before = row.day
        return None

    def holdings(self, account: StoredAccount, day: date) -> list[AccountHolding]:
        """At the close of one of its stored days, which must be up to date."""
        start = self.last_stated(account, before=day + DAY)
        days = read_dates(self.connection, account.id, start.day if start else date.min, day)
        valued = self.ledger(account, start, days).valued
        return [*valued.holdings(self.market)] if valued else []

    def opening_day(self, account: StoredAccount) -> date:
        first = account.first_statement
        return last_close(self.calendar, first) if first else date.max


def require_statement(name: str, accounts: Sequence[StoredAccount]) -> StoredAccount:
    if not accounts or not accounts[0].first_statement:
        raise InputError(f"account '{name}' has no statement yet. Give one to `import positions`.")
    return accounts[0]
