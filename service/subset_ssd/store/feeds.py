"""The price feeds' records: requests made, for rate limits, and how far each symbol has got."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from typing import Literal

from sqlalchemy import Connection, delete, func, insert, select, update

from subset_ssd.store.database import Database, lock
from subset_ssd.store.tables.market import feed_answers as answers
from subset_ssd.store.tables.market import feed_requests as requests

EVERYTHING = "*"
"""The subject under which a vendor's own demand for a pause is kept."""
_LEASE = timedelta(minutes=5)
_KEPT = timedelta(days=7)


def claim_request(
    database: Database, vendor: str, subject: str, now: datetime, hourly_limit: int, again: bool
) -> Literal["granted", "too soon", "over the limit"]:
    """Count a request about to be made. With `again`, a recent one on the subject is no bar."""
    count = select(func.count()).where(requests.c.vendor == vendor)
    with database.writing() as connection:
        lock(connection, f"feed {vendor}")
        held = count.where(requests.c.ask_again_at > now)
        if not again and connection.scalar(held.where(requests.c.subject == subject)):
            return "too soon"
        made = connection.scalar(count.where(requests.c.asked_at > now - timedelta(hours=1))) or 0
        if made >= hourly_limit or connection.scalar(held.where(requests.c.subject == EVERYTHING)):
            return "over the limit"
        row = {"vendor": vendor, "subject": subject, "asked_at": now, "ask_again_at": now + _LEASE}
        connection.execute(insert(requests), row)
        return "granted"


def hold_off(database: Database, vendor: str, subject: str, now: datetime, until: datetime) -> None:
    """Grant no request on the subject before `until`."""
    own = (requests.c.vendor == vendor) & (requests.c.subject == subject)
    with database.writing() as connection:
        lock(connection, f"feed {vendor}")
        connection.execute(
            delete(requests).where(
                requests.c.vendor == vendor, requests.c.ask_again_at < now - _KEPT
            )
        )
        if not connection.execute(update(requests).where(own).values(ask_again_at=until)).rowcount:
            row = {"vendor": vendor, "subject": subject, "asked_at": now, "ask_again_at": until}
            connection.execute(insert(requests), row)


def last_asked(database: Database, vendor: str) -> dict[str, datetime]:
    query = select(requests.c.subject, func.max(requests.c.asked_at)).group_by(requests.c.subject)
    with database.reading() as connection:
        return dict(connection.execute(query.where(requests.c.vendor == vendor)).all())


Key = tuple[str, str]
"""`prices` or `indices`, and our symbol."""


@dataclass(frozen=True)
class Answer:
    through: date | None = None
    """The vendor has given all that it has up to this day, which may be nothing."""
    refusal: str | None = None
    """Why its latest answer was not stored."""
    spelling: str | None = None
    """The one that the vendor has known the symbol by."""


def read_answers(connection: Connection, market: str) -> dict[Key, Answer]:
    rows = connection.execute(select(answers).filter_by(market=market))
    return {(row.kind, row.symbol): Answer(row.through, row.refusal, row.spelling) for row in rows}


def save_answers(database: Database, market: str, new: Mapping[Key, Answer]) -> None:
    with database.writing() as connection:
        lock(connection, f"feed of {market}")
        for (kind, symbol), answer in new.items():
            key = {"market": market, "kind": kind, "symbol": symbol}
            connection.execute(delete(answers).filter_by(**key))
            connection.execute(insert(answers), key | vars(answer))
