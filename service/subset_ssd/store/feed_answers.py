"""How far a market's feed has got with each symbol. Live runs wait for the slowest one."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

from sqlalchemy import Connection, delete, insert, select

from subset_ssd.store.database import Database, lock
from subset_ssd.store.tables.market import feed_answers as answers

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
