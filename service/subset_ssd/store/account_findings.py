"""What is found about accounts. `v_findings` shows it beside what is found about markets."""

from collections.abc import Collection, Sequence
from datetime import date
from typing import NamedTuple

from sqlalchemy import Connection, delete, insert, select, update

from subset_ssd.findings import Finding
from subset_ssd.portfolio.account_days import UNPLACED
from subset_ssd.store.findings import finding_of, row_of
from subset_ssd.store.tables.accounts import account_findings, accounts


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


def mark_told(connection: Connection, told: Sequence[AccountFinding]) -> None:
    for name, finding, _ in told:
        owner = select(accounts.c.id).filter_by(name=name).scalar_subquery()
        key = {"account_id": owner, "date": finding.day, "code": finding.code}
        connection.execute(update(account_findings).filter_by(**key).values(is_told=True))
