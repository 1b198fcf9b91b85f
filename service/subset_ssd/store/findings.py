"""The rows behind `v_findings`.

A *question* is a finding about one step between two closes or lists. The import that makes the step
stores it, and an event or a confirmation answers it. All others are worked out again by a review.
"""

import json
from collections.abc import Callable, Iterable
from dataclasses import replace
from datetime import date
from typing import Any, Literal, NamedTuple

from sqlalchemy import Connection, insert, select, update

from subset_ssd.findings import Command, Finding, Remedy
from subset_ssd.portfolio.data_quality import is_answered, is_confirmed
from subset_ssd.store.confirmations import read_vouched
from subset_ssd.store.events import market_events
from subset_ssd.store.imports import StoredMarket
from subset_ssd.store.tables.corrections import findings

Told = Literal["shown", "alerted"]


class StoredFinding(NamedTuple):
    id: int
    finding: Finding
    is_open: bool
    told: Told | None


def read_findings(connection: Connection, owner: int | None) -> list[StoredFinding]:
    """Those that the data still shows, answered or not, in order of date."""
    rows = connection.execute(select(findings).filter_by(market_id=owner, is_found=True))
    found = [StoredFinding(row.id, finding_of(row), row.is_open, row.told) for row in rows]
    return sorted(found, key=lambda each: _key(each.finding))


def open_findings(connection: Connection, market: str) -> list[Finding]:
    owner = StoredMarket(connection, market).id
    return [each.finding for each in read_findings(connection, owner) if each.is_open]


def untold_findings(connection: Connection, market: str) -> list[Finding]:
    owner = StoredMarket(connection, market).id
    return [e.finding for e in read_findings(connection, owner) if e.is_open and not e.told]


def save_findings(
    connection: Connection, owner: int, found: Iterable[Finding], covers: Callable[[Finding], bool]
) -> int:
    """Put these in place of the stored ones that `covers` picks, and count the changes."""
    known = {_key(each.finding): each for each in read_findings(connection, owner)}
    new = {_key(finding): finding for finding in found}
    gone = [each.id for key, each in known.items() if key not in new and covers(each.finding)]
    _set(connection, gone, is_found=False, is_open=False)
    changed = [
        f for key, f in new.items() if key not in known or row_of(f) != row_of(known[key].finding)
    ]
    for finding in changed:
        day, code, symbol = key = _key(finding)
        own = {"market_id": owner, "date": day, "code": code, "symbol": symbol}
        row = row_of(finding)
        if key not in known:
            row |= {"is_found": True, "is_open": True, "told": None}
        if not connection.execute(update(findings).filter_by(**own).values(row)).rowcount:
            connection.execute(insert(findings), own | row)
    return len(gone) + len(changed)


def settle_questions(connection: Connection, owner: int) -> None:
    """Close those that are answered, and open again those whose answer is withdrawn."""
    if not (asked := [each for each in read_findings(connection, owner) if each.finding.since]):
        return
    symbols = {symbol for each in asked for symbol in each.finding.symbols}
    events, vouched = market_events(connection, owner, symbols), read_vouched(connection, owner)
    for each in asked:
        is_open = not (is_confirmed(each.finding, vouched) or is_answered(each.finding, events))
        if is_open != each.is_open:
            _set(connection, [each.id], is_open=is_open, **({"told": None} if is_open else {}))


def mark_told(connection: Connection, told: Iterable[StoredFinding], how: Told) -> None:
    _set(connection, [each.id for each in told], told=how)


def _set(connection: Connection, ids: Iterable[int], **values: Any) -> None:
    for each in ids:
        connection.execute(update(findings).filter_by(id=each).values(values))


def _key(finding: Finding) -> tuple[date, str, str]:
    return finding.day or date.min, finding.code, next(iter(finding.symbols), "")


def row_of(finding: Finding) -> dict[str, Any]:
    """The view's remedy has no --db or --config, since a database can be moved."""
    remedy = finding.remedy
    details = [finding.symbols, dict(finding.figures), remedy.words, remedy.commands, remedy.python]
    return {
        "since": finding.since,
        "message": finding.text,
        "remedy": remedy.without_workspace(),
        "details": json.dumps(details),
    }


def finding_of(row: Any) -> Finding:
    symbols, figures, words, commands, python = json.loads(row.details)
    steps = tuple(
        Command(verb, tuple(subjects), tuple(flags)) for verb, subjects, flags in commands
    )
    finding = Finding(row.code, row.message, Remedy(words, commands=steps, python=python))
    return replace(finding, day=row.date, since=row.since, symbols=tuple(symbols), figures=figures)
