"""Bringing accounts up to date. Each is valued again from the first day that anything changed."""

import logging
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cache, partial
from hashlib import sha256
from itertools import groupby
from threading import Event
from typing import Any, Literal

from subset_ssd.clock import Clock, utc_now
from subset_ssd.errors import InputError
from subset_ssd.portfolio.account import AccountHolding
from subset_ssd.portfolio.account_breaks import DIFFERENCE, Resolution, subject_of
from subset_ssd.portfolio.account_days import WAITS, AccountDay, AccountLedger, last_close
from subset_ssd.portfolio.calendar import DAY, Calendar
from subset_ssd.runs.accounts.books import Books, require_statement
from subset_ssd.runs.accounts.model import Model
from subset_ssd.runs.calendars import load_calendar
from subset_ssd.runs.finding_alerts import as_sentences, condensed
from subset_ssd.runs.live import require_same_currency
from subset_ssd.settings import Pricing, Settings, did_you_mean
from subset_ssd.store import accounts as store
from subset_ssd.store.account_reports import Reports, ReportWriter
from subset_ssd.store.accounts import (
    StoredAccount,
    StoredHolding,
    Valuation,
    mark_account_findings_told,
    open_account_findings,
)
from subset_ssd.store.alerts import Alert, add_alerts
from subset_ssd.store.corrections import first_touched
from subset_ssd.store.database import Database, lock
from subset_ssd.store.runs import Run, find_run
from subset_ssd.store.steps import Overtaken

log = logging.getLogger(__name__)

_OF_THE_DAYS = {"market", "calendar", "closed", "open", "ready_share", *Pricing._fields}
"""The settings that decide which days are valued, and at what prices."""


def update_accounts(
    database: Database,
    settings: Settings,
    names: Collection[str],
    clock: Clock = utc_now,
    stop: Event | None = None,
) -> None:
    """Any number of processes may call this at once, and any of them may die.

    What is wrong with some accounts is raised once the others are up to date.
    """

    def terms(name: str) -> tuple[str, str]:
        return settings.accounts[name].strategy, settings.accounts[name].price_unit or ""

    problems: list[str] = []
    for _, group in groupby(sorted(names, key=terms), key=terms):
        alike = list(group)
        while alike:
            update = _Update(database, settings, alike, stop or Event())
            try:
                update.run(clock().date())
            except InputError as error:
                update.problems.append(str(error))
            alike = update.overtaken
            problems += update.problems
    _alert(database, names, clock)
    if problems:
        raise InputError(" ".join(dict.fromkeys(problems)))


@dataclass
class _Update:
    """One pass over accounts that follow one strategy."""

    database: Database
    settings: Settings
    names: Sequence[str]
    stop: Event
    overtaken: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)

    def run(self, today: date) -> None:
        database, strategy = self.database, self.settings.accounts[self.names[0]].strategy
        rules, live = self.settings.rules(strategy), find_run(database, strategy, "live")
        live = live if live and live.last_date else None
        if live:
            require_same_currency(live, rules)
        model = Model(database, rules, live or find_run(database, strategy, "replay"))
        with database.reading() as connection:
            if not (accounts := store.read_accounts(connection, self.names)):
                return
            first = min(account.first_statement or today for account in accounts)
            calendar = load_calendar(database, rules, first, today)
            books = Books(connection, self.settings, self.names[0], calendar, today)
            stale = self._stale(accounts, books, model, live)
            firsts = [s.day if s else books.opening_day(account) for account, s, _ in stale]
            days = books.days(live, min(firsts)) if stale else []
            for account, start, columns in stale:
                if not self.stop.is_set():
                    self._save(
                        account, start, books.ledger(account, start, days), books, model, columns
                    )
            known = [symbol for kind, symbol in books.stored.series if kind == "index"]
        for name in self.names:
            benchmark = self.settings.account(name).benchmark or ""
            if known and benchmark not in known:
                hint = did_you_mean(benchmark, known)
                self.problems.append(f"accounts.{name}: there is no index '{benchmark}'{hint}.")

    def _stale(
        self, accounts: Sequence[StoredAccount], books: Books, model: Model, live: Run | None
    ) -> list[tuple[StoredAccount, AccountDay | None, dict[str, Any]]]:
        """Each with the last day that stays as it is, and what its days will then rest on."""
        rules, run, latest = books.rules, model.run, books.stored.last_import()
        held = [*books.market.splits_held()]
        money = books.unit, books.money.currency
        shared = _digest(rules.model_dump(include=_OF_THE_DAYS), money, held, live and live.id)
        moves = run and (run.id, run.position.days, run.restated)
        state = _digest(moves, rules.model_dump_json(), books.blockers)
        touched = cache(partial(first_touched, books.connection, books.stored.id))
        stale = []
        for account in accounts:
            own = self.settings.account(account.name)
            currencies = books.index_currencies.get(own.benchmark or "", {})
            basis = _digest(shared, sorted(currencies.items()))
            columns = own.model_dump(include={"strategy", "benchmark", "benchmark_kind"})
            columns |= {"market": rules.market, "basis": basis, "checked_import": latest}
            columns["model"] = _digest(columns, state)
            if account.stale_from or columns["model"] != account.model:
                since = date.min
                if account.last_date and account.basis == basis:
                    changed = touched(account.checked_import or 0, account.last_date)
                    since = _first_stale_day(account, changed, live, books.calendar)
                stale.append((account, _start(books, account, since), columns))
        return stale

    def _save(
        self,
        account: StoredAccount,
        start: AccountDay | None,
        ledger: AccountLedger,
        books: Books,
        model: Model,
        columns: dict[str, Any],
    ) -> None:
        before = books.opening_day(account) - DAY
        ledger.find_early(Reports(books.connection, account.id).flows(last=before))
        first = account.first_date if start else next((each.day for each in ledger.days), None)
        columns = columns | {"first_date": first, "last_date": ledger.last and ledger.last.day}
        holdings, limits = [], []
        if (last := ledger.last) and ledger.valued:
            held, lots = [*ledger.valued.holdings(books.market)], ledger.valued.account.lots
            weights, index = model.weights(last.day), model.index_weights(last.day)
            for holding, lot in zip(held, lots.values(), strict=True):
                theirs = None if weights is None else weights.get(holding.symbol, 0.0)
                in_index = index.get(holding.symbol, 0.0) if index else None
                holdings.append(StoredHolding(holding, lot, theirs, in_index))

            def traded() -> list[AccountHolding]:
                if ledger.traded:
                    return [*ledger.traded.holdings(books.market)]
                return books.holdings(account, last.trade_date)

            try:
                limits = model.limits(last.day, held, last.trade_date, traded)
            except InputError as error:
                self.problems.append(
                    f"{columns['strategy']}: accounts' limits cannot be measured: {error}."
                )
                columns["model"] = None
        kept = start.day if start else date.min
        days = books.with_rates_of(columns["benchmark"], ledger.days)
        valuation = Valuation(kept, days, holdings, limits, ledger.findings, columns)
        try:
            store.save_valuation(self.database, account, valuation)
        except Overtaken:
            self.overtaken.append(account.name)


def _first_stale_day(
    account: StoredAccount, touched: date | None, live: Run | None, calendar: Calendar
) -> date:
    """A statement or a flow of a weekend bears on the close before it."""
    assert account.last_date
    reported = account.stale_from and last_close(calendar, account.stale_from)
    beyond = live.next_date if live else None
    return min(filter(None, [account.last_date + DAY, touched, reported, beyond]))


def _start(books: Books, account: StoredAccount, since: date) -> AccountDay | None:
    """The last day that stays as it is. A new statement bears on all days since the one before."""
    if account.last_date and account.last_statement and since > account.last_date:
        last = store.read_day(books.connection, account.id, account.last_date)
        if last and account.last_statement <= last.statement_date:
            return last
    return books.last_stated(account, before=since)


def _digest(*parts: object) -> str:
    return sha256(repr(parts).encode()).hexdigest()


def _alert(database: Database, names: Collection[str], clock: Clock) -> None:
    """One alert for each code, however many accounts or days its cause has touched."""
    with database.reading() as connection:
        if all(each.is_told for each in open_account_findings(connection, names)):
            return
    with database.writing() as connection:
        lock(connection, "findings of accounts")
        new = [each for each in open_account_findings(connection, names) if not each.is_told]
        found = condensed([each.finding for each in new])
        for code, group in groupby(found, key=lambda finding: finding.code):
            message, now = as_sentences(group), clock()
            add_alerts(connection, [Alert(code, _digest(code, message, now), message)], now)
        mark_account_findings_told(connection, new)
    for finding in found:
        log.warning("%s", finding)


def confirm_account(
    database: Database,
    settings: Settings,
    name: str,
    day: date,
    kind: Literal["flow", "return"],
    clock: Clock = utc_now,
) -> float | None:
    """Settle that day's findings, or change an earlier verdict. Returns the difference, if any."""
    settings.account(name)
    update_quietly(database, settings, [name], clock)
    with database.writing() as connection:
        if not store.read_accounts(connection, [name]):
            require_statement(name, [])
        writer = ReportWriter.open(connection, name, "confirm", clock())
        found = [each.finding for each in open_account_findings(connection, [name])]
        found = [finding for finding in found if finding.code != WAITS]  # That is the market's.
        subjects = {subject_of(finding): finding for finding in found if finding.day == day}
        amounts = {subject: f.figures.get(subject, 0.0) for subject, f in subjects.items()}
        if not amounts and (earlier := writer.verdicts().get((day, DIFFERENCE))):
            amounts[DIFFERENCE] = earlier.amount
        if not amounts:
            days = ", ".join(sorted({str(finding.day) for finding in found})[-10:])
            others = f"It has some on {days}" if days else "It has none at all"
            raise InputError(f"account '{name}' has no open finding on {day}. {others}.")
        for subject, amount in amounts.items():
            writer.put_verdict(day, subject, Resolution(kind, amount))
    update_quietly(database, settings, [name], clock)
    return amounts.get(DIFFERENCE)


def update_quietly(
    database: Database, settings: Settings, names: Collection[str], clock: Clock = utc_now
) -> None:
    """For a command that has done its own work, whatever keeps an account from being valued."""
    try:
        update_accounts(database, settings, names, clock)
    except InputError as error:
        log.warning("%s", error)
