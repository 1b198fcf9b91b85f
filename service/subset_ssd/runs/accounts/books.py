"""The books of one strategy's accounts, as one reading of the database has them."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from datetime import date
from functools import cached_property

from subset_ssd.errors import InputError
from subset_ssd.findings import Finding
from subset_ssd.portfolio.account import Account, Holding, Lot
from subset_ssd.portfolio.account_days import (
    STOP_AN_ACCOUNT,
    AccountDay,
    Ledger,
    closes_of,
    last_close,
)
from subset_ssd.portfolio.account_market import Mark, Stock
from subset_ssd.portfolio.calendar import DAY, Calendar
from subset_ssd.portfolio.matching import Matcher
from subset_ssd.portfolio.readiness import ready_days
from subset_ssd.portfolio.statements import Statement
from subset_ssd.portfolio.symbols import minor_unit
from subset_ssd.settings import Settings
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
from subset_ssd.store.runs import Run, valued_days


class Books:
    def __init__(
        self, connection: Connection, settings: Settings, name: str, calendar: Calendar, today: date
    ) -> None:
        """`name` is any one of the accounts."""
        account = settings.account(name)
        self.connection, self.calendar = connection, calendar
        self.rules = rules = settings.rules(account.strategy)
        self.stored = stored = StoredMarket(connection, rules.market)
        if not account.price_unit and (minor := minor_unit(rules.calendar, stored.assets)):
            raise InputError(
                f"the closes of market '{rules.market}' may be in {minor}. If so, set "
                f'price_unit = "minor" under [accounts.{name}], and if not, price_unit = "major".'
            )
        self.unit = 0.01 if account.price_unit == "minor" else 1.0
        self.market = read_account_market(stored, rules.pricing, today, self.unit)

    @cached_property
    def _matcher(self) -> Matcher:
        symbols = {symbol: symbol for symbol in self.market.securities.holders}
        return Matcher(symbols, identifiers_of(self.stored), self.rules.calendar)

    @cached_property
    def doubts(self) -> list[Finding]:
        found = open_findings(self.connection, self.rules.market)
        return [each for each in found if each.code in STOP_AN_ACCOUNT and each.symbols]

    def days(self, live: Run | None, first: date) -> list[date]:
        """The live run's, so that an account waits where it does. Before it, all with data."""
        levels = list(self.stored.levels(self.rules.benchmark))
        last = live.first_date - DAY if live else max(levels, default=date.min)
        days = self.calendar.days(max(first, min(levels, default=date.max)), last)
        if days:
            history = history_on(self.connection, self.rules.market, days, self.rules.pricing)
            days = [*ready_days(history, self.rules, None)]
        if live and live.last_date:
            own = valued_days(self.connection, live.id, first)
            days += [day for day in own if day <= live.last_date]
        return days

    def stated(self, statement: Statement) -> Account:
        """In the market's terms. Two lines of one security, as around a rename, add up."""
        lots: dict[Stock, Lot] = {}
        matcher, day = self._matcher, statement.day
        for given, (shares, price, identifier, exchange, currency) in statement.lines.items():
            stock = self.market.stock(matcher.match(given, identifier, exchange, currency), day)
            mark = None if price is None or matcher.is_foreign(currency) else Mark(price, day)
            if other := lots.get(stock):
                shares, mark = shares + other.shares, mark or other.stated
            lots[stock] = Lot(shares, 0.0, mark)
        held = {stock: lot for stock, lot in lots.items() if lot.shares}
        return Account(day, held, statement.cash, statement.accrued, total=statement.total)

    def ledger(
        self, account: StoredAccount, start: AccountDay | None, days: Sequence[date]
    ) -> Ledger:
        """Walked through the days after `start`: the account's last day, or a statement's."""
        reports, first = Reports(self.connection, account.id), start.day if start else date.min
        flows = reports.flows(first)
        ledger = Ledger(account.name, self.market, self.calendar, flows, reports.verdicts())
        dated = reports.statement_days(first)
        at_its_close = closes_of(dated, self.calendar)
        statements: Iterator[Account] = (
            at_its_close(self.stated(each), flows) for each in reports.statements(dated)
        )
        if start and start.statement_date == start.day and not start.rights:
            ledger.resume(start, next(statements))
        elif start:
            ledger.resume(start, read_closing(self.connection, account.id, start, self.market))
            statements = iter(())
        ledger.walk(days[bisect_right(days, first) :], statements, self.doubts)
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

    def holdings(self, account: StoredAccount, day: date) -> list[Holding]:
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
