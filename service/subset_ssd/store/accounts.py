"""Reading and storing client accounts' valued days, holdings and findings."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cache
from typing import Any, NamedTuple

from sqlalchemy import Connection, column, delete, func, insert, select, table, update

from subset_ssd.findings import Finding
from subset_ssd.portfolio.account import Account, AccountHolding, Lot
from subset_ssd.portfolio.account_days import UNPLACED, AccountDay
from subset_ssd.portfolio.account_market import AccountMarket, Mark
from subset_ssd.portfolio.adjustments import Adjustments
from subset_ssd.portfolio.policy import Reading
from subset_ssd.portfolio.securities import link
from subset_ssd.settings import Pricing
from subset_ssd.store.database import Database, insert_rows
from subset_ssd.store.events import closes_of, market_events, stated_closes
from subset_ssd.store.findings import finding_of, row_of
from subset_ssd.store.imports import StoredMarket
from subset_ssd.store.money import read_money
from subset_ssd.store.steps import Overtaken
from subset_ssd.store.tables import accounts as tables
from subset_ssd.store.tables.accounts import account_findings, accounts
from subset_ssd.store.tables.market import imports
from subset_ssd.store.views.reading import Row, columns_of


class StoredAccount(NamedTuple):
    id: int
    name: str
    version: int
    stale_from: date | None
    first_date: date | None
    last_date: date | None
    checked_import: int | None
    basis: str | None
    model: str | None
    first_statement: date | None
    last_statement: date | None


class LimitState(NamedTuple):
    reading: Reading
    is_breached: bool
    is_passive: bool


class StoredHolding(NamedTuple):
    holding: AccountHolding
    lot: Lot
    model_weight: float | None
    index_weight: float | None


@dataclass(frozen=True)
class Valuation:
    """It takes the place of all that is stored for the days after `kept_through`."""

    kept_through: date
    days: Sequence[AccountDay]
    holdings: Sequence[StoredHolding]
    limits: Sequence[LimitState]
    findings: Sequence[Finding]
    columns: dict[str, Any]
    """Those of `accounts` that say what it rests on."""


def read_accounts(connection: Connection, names: Collection[str]) -> list[StoredAccount]:
    """Those of them that have had an import."""
    row, stated = tables.accounts.c, tables.statements.c
    ends = (
        select(end(stated.date)).where(stated.account_id == row.id).scalar_subquery()
        for end in (func.min, func.max)
    )
    query = select(*row[StoredAccount._fields[:-2]], *ends).where(row.name.in_(names))
    return [StoredAccount(*each) for each in connection.execute(query.order_by(row.id))]


def read_day(connection: Connection, account_id: int, day: date) -> AccountDay | None:
    return _latest(connection, account_id, tables.account_days.c.date == day)


def read_dates(connection: Connection, account_id: int, first: date, last: date) -> list[date]:
    row = tables.account_days.c
    query = select(row.date).where(row.account_id == account_id, row.date.between(first, last))
    return sorted(connection.scalars(query))


def read_last_stated(connection: Connection, account_id: int, before: date) -> AccountDay | None:
    """The latest day whose statement says all there is to know of the account."""
    row = tables.account_days.c
    whole = (row.statement_date == row.date) & (row.rights == 0)
    return _latest(connection, account_id, whole & (row.date < before))


def _latest(connection: Connection, account_id: int, condition: Any) -> AccountDay | None:
    row = tables.account_days.c
    query = select(row.date, *row[AccountDay._fields[1:]]).where(
        row.account_id == account_id, condition
    )
    found = connection.execute(query.order_by(row.date.desc()).limit(1)).first()
    return AccountDay(*found) if found else None


def read_closing(
    connection: Connection, account_id: int, last: AccountDay, market: AccountMarket
) -> Account:
    """The account on its last day."""
    row = tables.account_holdings.c
    query = select(row.symbol, row.shares, row.rights, row.stated_price, row.stated_on)
    rows = connection.execute(query.where(row.account_id == account_id)).all()
    lots = {
        market.stock(symbol, last.day): Lot(shares, rights, day and Mark(price, day))
        for symbol, shares, rights, price, day in rows
    }
    return Account(last.day, lots, last.cash, last.accrued, last.pending)


def read_account_market(
    stored: StoredMarket,
    pricing: Pricing,
    today: date,
    unit: float,
    carried_from: Callable[[str, date], date | None],
) -> AccountMarket:
    """A company that is spun off is a security here, even if the market never prices it."""

    stated = stated_closes(stored)

    @cache
    def basis(import_id: int) -> str | None:
        query = select(imports.c.compounded).filter_by(id=int(import_id))
        is_compounded = stored.connection.scalar(query)
        return "compounded" if is_compounded else stated(import_id) or pricing.closes

    events, read = market_events(stored.connection, stored.id), closes_of(stored)
    received = (event.other_symbol for event in events if event.event != "rename")
    securities = link([*stored.assets, *filter(None, received)], events, read)
    money = read_money(stored, pricing, unit)
    adjustments = Adjustments(securities, events, read, stated, pricing.closes, money, today, today)
    return AccountMarket(adjustments, basis, carried_from)


def save_valuation(database: Database, account: StoredAccount, valuation: Valuation) -> None:
    """Raises `Overtaken` if an import or another valuation has come since the account was read."""
    own = {"account_id": account.id}
    unmoved = update(tables.accounts).filter_by(id=account.id, version=account.version)
    values = valuation.columns | {"version": account.version + 1, "stale_from": None}
    rows = {
        tables.account_days: valuation.days,
        tables.account_holdings: [*map(_holding_row, valuation.holdings)],
        tables.account_limits: [
            (*reading._replace(category=reading.category or ""), *flags)
            for reading, *flags in valuation.limits
        ],
    }
    with database.writing() as connection:
        if connection.execute(unmoved.values(values)).rowcount != 1:
            raise Overtaken
        for target, new in rows.items():
            outdated = delete(target).filter_by(**own)
            if target is tables.account_days:
                outdated = outdated.where(target.c.date > valuation.kept_through)
            connection.execute(outdated)
            insert_rows(connection, target, ((account.id, *row) for row in new))
        replace_findings(connection, account.id, valuation.kept_through, valuation.findings)


def _holding_row(stored: StoredHolding) -> tuple[Any, ...]:
    (symbol, shares, *valued), lot = stored.holding, stored.lot
    stated = lot.stated[:2] if lot.stated else (None, None)
    return symbol, shares, lot.rights, *stated, *valued, stored.model_weight, stored.index_weight


def read_account_view(database: Database, view: str, name: str | None = None) -> list[Row]:
    """One account's rows or all, by account and date, with the same types on both databases."""
    with database.reading() as connection:
        query = select(table(view, *columns_of(connection, view)))
        if name is not None:
            query = query.where(column("account") == name)
        rows = [dict(row) for row in connection.execute(query).mappings()]
    return sorted(rows, key=lambda row: (row["account"] or "", row.get("date", date.min)))


class AccountFinding(NamedTuple):
    account: str
    finding: Finding
    is_told: bool


def open_account_findings(connection: Connection, names: Collection[str]) -> list[AccountFinding]:
    row = account_findings.c
    query = select(account_findings, accounts.c.name).join(accounts)
    query = query.where(row.is_open, accounts.c.name.in_(names))
    rows = connection.execute(query.order_by(accounts.c.id, row.date, row.code))
    return [AccountFinding(each.name, finding_of(each), each.is_told) for each in rows]


def replace_findings(
    connection: Connection, account_id: int, kept_through: date, found: Sequence[Finding]
) -> None:
    """For the later days, and for the flows before the first. One that was told stays on record."""
    row = account_findings.c
    first = select(accounts.c.first_date).filter_by(id=account_id).scalar_subquery()
    is_redone = (row.date > kept_through) | ((row.code == UNPLACED) & (row.date < first))
    redone = row.account_id == account_id, is_redone
    told = {
        *connection.execute(select(row.date, row.code).where(*redone, row.is_open, row.is_told))
    }
    connection.execute(update(account_findings).where(*redone).values(is_open=False))
    for finding in {(each.day, each.code): each for each in found}.values():
        key = {"account_id": account_id, "date": finding.day, "code": finding.code}
        state = {"is_open": True, "is_told": (finding.day, finding.code) in told}
        words = row_of(finding) | {"symbol": next(iter(finding.symbols), "")}
        connection.execute(delete(account_findings).filter_by(**key))
        connection.execute(insert(account_findings), key | state | words)


def mark_account_findings_told(connection: Connection, told: Sequence[AccountFinding]) -> None:
    for name, finding, _ in told:
        owner = select(accounts.c.id).filter_by(name=name).scalar_subquery()
        key = {"account_id": owner, "date": finding.day, "code": finding.code}
        connection.execute(update(account_findings).filter_by(**key).values(is_told=True))
