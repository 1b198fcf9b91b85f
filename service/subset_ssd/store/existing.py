"""Opening a database for those who only look: nothing is created, migrated or switched."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from subset_ssd.errors import InputError
from subset_ssd.store.database import Database
from subset_ssd.store.schema import REVISIONS, revision


@contextmanager
def existing_database(location: str, *, any_format: bool = False) -> Iterator[Database]:
    """`any_format` also admits one that `db upgrade` has yet to bring up to date."""
    with closing(Database(location)) as database:
        # To connect to a SQLite file that is not there would create it.
        absent = database.is_sqlite and not Path(str(database.url.database)).exists()
        found = None if absent else revision(database)
        if found is None:
            raise InputError(
                f"database {database} has not been set up. Load data with `import` or `dataset`, "
                "or name another with --db."
            )
        if found != REVISIONS[-1] and not any_format:
            raise InputError(
                f"database {database} has format {found}, and this version needs "
                f"{REVISIONS[-1]}. Stop older services, then run `subset-ssd db upgrade`."
            )
        yield database
