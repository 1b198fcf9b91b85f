"""Many reads of one moment, while runs go on moving."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext

from sqlalchemy import Connection

from subset_ssd.store.database import Database


class _Frozen(Database):
    def __init__(self, database: Database, connection: Connection) -> None:
        vars(self).update(vars(database))
        self._connection = connection

    def reading(self) -> AbstractContextManager[Connection]:
        return nullcontext(self._connection)


@contextmanager
def frozen(database: Database) -> Iterator[Database]:
    """The database as it is now: every read shares one transaction, which blocks no writer."""
    with database.reading() as connection:
        yield _Frozen(database, connection)
