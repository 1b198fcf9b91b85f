"""Reading and writing custodians' statements and flows, and what corrections replaced."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from math import fsum
from typing import Any

from sqlalchemy import Connection, Table, delete, insert, select, update

from subset_ssd.portfolio.account_breaks import Resolution
from subset_ssd.portfolio.matching import Matcher
from subset_ssd.portfolio.statements import (
    ACCRUED,
    CASH,
    Flow,
    Statement,
    StatementLine,
    money_line,
)
from subset_ssd.settings import Rules
from subset_ssd.store.constituents import identifiers_of
from subset_ssd.store.database import Database, insert_new, insert_rows, lock
from subset_ssd.store.imports import StoredMarket
from subset_ssd.store.money import read_money
from subset_ssd.store.tables import accounts as tables

Figures = Mapping[str, tuple[float | None, float | None]]
"""What `v_revisions` keeps of a day: an amount and perhaps a price, by symbol or kind."""


def read_matcher(database: Database, rules: Rules) -> Matcher:
    """For the lines of a statement, in a market that need not exist yet."""
    with database.reading() as connection:
        stored = StoredMarket(connection, rules.market)
        symbols, identifiers = {s: s for s in stored.assets}, identifiers_of(stored)
        return Matcher(symbols, identifiers, rules.calendar, read_money(stored, rules.pricing))


@dataclass(frozen=True)
class Reports:
    """Reads those of one account."""

    connection: Connection
    account_id: int

    def statement_days(self, first: date = date.min) -> list[date]:
        day = tables.statements.c.date
        query = select(day).filter_by(account_id=self.account_id).where(day >= first)
        return list(self.connection.scalars(query.order_by(day)))

    def statement(self, day: date, prefix: str = "") -> Statement | None:
        """With the lines whose symbols begin with `prefix`."""
        own = {"account_id": self.account_id, "date": day}
        if not (row := self.connection.execute(select(tables.statements).filter_by(**own)).first()):
            return None
        query = select(*tables.positions.c["symbol", *StatementLine._fields]).filter_by(**own)
        query = query.where(tables.positions.c.symbol.startswith(prefix)) if prefix else query
        lines = {
            symbol: StatementLine(*rest) for symbol, *rest in self.connection.execute(query).all()
        }
        return Statement(
            day, dict(sorted(lines.items())), row.cash, row.accrued, row.total, row.currency
        )

    def statements(self, days: Sequence[date]) -> Iterator[Statement]:
        return filter(None, map(self.statement, days))

    def flows(self, first: date = date.min, last: date = date.max) -> list[Flow]:
        row = tables.flows.c
        query = select(row.date, row.amount, row.kind, row.currency)
        query = query.filter_by(account_id=self.account_id)
        query = query.where(row.date.between(first, last)).order_by(row.date, row.position)
        return [Flow(*each) for each in self.connection.execute(query)]

    def verdicts(self) -> dict[tuple[date, str], Resolution]:
        query = select(tables.account_confirmations).filter_by(account_id=self.account_id)
        rows = self.connection.execute(query)
        return {(row.date, row.subject): Resolution(row.verdict, row.amount) for row in rows}


@dataclass(frozen=True)
class ReportWriter(Reports):
    """It has the account to itself until the transaction ends."""

    source: str
    now: datetime

    @classmethod
    def open(cls, connection: Connection, name: str, source: str, now: datetime) -> "ReportWriter":
        lock(connection, f"account {name}")
        query = select(tables.accounts.c.id).filter_by(name=name)
        if connection.scalar(query) is None:
            insert_new(connection, tables.accounts, [{"name": name, "version": 0}])
        return cls(connection, connection.execute(query).scalar_one(), source, now)

    def put_statement(self, new: Statement, old: Statement | None) -> None:
        own = self._changing(new.day)
        if old:
            self.remove_statement(old, _lines(new))
        figures = {
            "cash": new.cash,
            "accrued": new.accrued,
            "total": new.total,
            "currency": new.currency,
        }
        self.connection.execute(insert(tables.statements), own | figures | self._origin)
        day = new.day.isoformat()
        lines = ((self.account_id, day, symbol, *line) for symbol, line in new.lines.items())
        insert_rows(self.connection, tables.positions, lines)

    def remove_statement(self, old: Statement, in_its_place: Figures) -> None:
        self._revise("positions", tables.statements, old.day, _lines(old), in_its_place)
        self.connection.execute(delete(tables.positions).filter_by(**self._changing(old.day)))

    def put_flows(self, day: date, new: Sequence[Flow], old: Sequence[Flow]) -> None:
        own = self._changing(day) | self._origin
        if old:
            self._revise("flows", tables.flows, day, _sums(old), _sums(new))
        for position, flow in enumerate(new):
            row = {"position": position, "amount": flow.amount, "kind": flow.kind}
            self.connection.execute(insert(tables.flows), own | row | {"currency": flow.currency})

    def put_verdict(self, day: date, subject: str, verdict: Resolution) -> None:
        own, table = self._changing(day) | {"subject": subject}, tables.account_confirmations
        row = {"verdict": verdict.kind, "amount": verdict.amount, "confirmed_at": self.now}
        self.connection.execute(delete(table).filter_by(**own))
        self.connection.execute(insert(table), own | row)

    @property
    def _origin(self) -> dict[str, Any]:
        return {"source": self.source, "imported_at": self.now}

    def _changing(self, day: date) -> dict[str, Any]:
        """The key of that day's rows. The account is then to be valued again from there."""
        row, own = tables.accounts.c, update(tables.accounts).filter_by(id=self.account_id)
        self.connection.execute(own.values(version=row.version + 1))
        later = row.stale_from.is_(None) | (row.stale_from > day)
        self.connection.execute(own.where(later).values(stale_from=day))
        return {"account_id": self.account_id, "date": day}

    def _revise(self, kind: str, table: Table, day: date, old: Figures, new: Figures) -> None:
        own = {"account_id": self.account_id, "date": day}
        gone = delete(table).filter_by(**own).returning(table.c.source, table.c.imported_at)
        source, imported_at = self.connection.execute(gone).all()[0]
        revision = own | {"kind": kind, "source": self.source, "replaced_at": self.now}
        revision |= {"old_source": source, "old_imported_at": imported_at}
        for symbol in sorted({*old, *new}):
            before, after = (side.get(symbol, (None, None)) for side in (old, new))
            if before != after:
                values = {"symbol": symbol, "old_value": before[0], "new_value": after[0]}
                prices = {"old_quoted": before[1], "new_quoted": after[1]}
                self.connection.execute(
                    insert(tables.account_revisions), revision | values | prices
                )


def _lines(statement: Statement) -> Figures:
    sums = {CASH: statement.cash, ACCRUED: statement.accrued, "$TOTAL": statement.total}
    lines = {symbol: (line.shares, line.price) for symbol, line in statement.lines.items()}
    return {**lines, **{name: (amount, None) for name, amount in sums.items()}}


def _sums(flows: Sequence[Flow]) -> Figures:
    amounts = defaultdict(list)
    for flow in flows:
        amounts[money_line(flow.kind or CASH, flow.currency).strip()].append(flow.amount)
    return {kind: (fsum(each), None) for kind, each in amounts.items()}
