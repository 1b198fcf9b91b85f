"""Opening a database: creating it, checking its version, and migrating it with its grants kept."""

from collections.abc import Callable, Collection, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from sqlalchemy import Connection, inspect, text

from subset_ssd.errors import DatabaseError, InputError
from subset_ssd.findings import Command, Remedy
from subset_ssd.store.database import Database, lock
from subset_ssd.store.sqlite import use_write_ahead_log
from subset_ssd.store.tables import metadata
from subset_ssd.store.views.definitions import create_views, definitions, drop_views

# A wheel carries the migrations beside this file; a checkout has them at its top.
_PACKAGED = Path(__file__).with_name("migrations")
MIGRATIONS = _PACKAGED if _PACKAGED.is_dir() else Path(__file__).parents[3] / "migrations"

# Files are named REVISION_subject.py, which spares every start the import of Alembic.
REVISIONS = sorted(path.name.split("_")[0] for path in MIGRATIONS.glob("versions/[0-9]*.py"))

# Older formats have the views that their migrations created, which this one drops.
_FIRST_WITH_VIEWS_FROM_FILES = "0009"


def open_database(location: str, in_a_hurry: Callable[[], bool] = lambda: False) -> Database:
    """The database at a path or URL, created if it is new."""
    database = Database(location, in_a_hurry=in_a_hurry)
    try:
        found = revision(database)
        if found is None:
            migrate(database)
        elif found != REVISIONS[-1]:
            raise _too_old(database, found)
        if database.is_sqlite:
            with database.plain_errors():
                use_write_ahead_log(database.engine)
    except BaseException:
        database.close()
        raise
    return database


@contextmanager
def existing_database(
    location: str, *, any_format: bool = False, in_a_hurry: Callable[[], bool] = lambda: False
) -> Iterator[Database]:
    """For those who only look: nothing is created or changed, and read access is enough.

    `any_format` also admits one that `db upgrade` has yet to bring up to date.
    """
    with closing(Database(location, read_only=True, in_a_hurry=in_a_hurry)) as database:
        absent = database.is_sqlite and not Path(str(database.url.database)).exists()
        found = None if absent else revision(database)
        if found is None:
            words = "Load data with `import` or `dataset`"
            remedy = Remedy(f"{words}, or name another with --db.", python=f"{words}.")
            raise InputError(f"database {database} has not been set up", remedy)
        if found != REVISIONS[-1] and not any_format:
            raise _too_old(database, found)
        yield database


def revision(database: Database) -> str | None:
    """The database's format, or None if it is new. One that this code does not know is refused."""
    with database.reading() as connection:
        return _known_revision(database, connection)


def migrate(database: Database, target: str = "head") -> None:
    """Bring the schema to `target` in one transaction. Safe when several processes try at once."""
    from alembic import command
    from alembic.config import Config

    config = Config()
    config.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
    with migrating(database) as connection:
        config.attributes["connection"] = connection
        command.upgrade(config, target)


@contextmanager
def migrating(database: Database) -> Iterator[Connection]:
    """The transaction that migrations run in."""
    with database.plain_errors(), database.engine.connect() as connection:
        if database.is_sqlite:
            # With foreign keys on, rebuilding a table would delete or refuse its children.
            connection.connection.cursor().execute("PRAGMA foreign_keys = OFF")
            # Nor may it stop at a user's own view, while a view of ours beneath it is dropped.
            connection.connection.cursor().execute("PRAGMA legacy_alter_table = ON")
            connection.detach()
        with connection.execution_options(begin="BEGIN IMMEDIATE").begin():
            lock(connection, "schema")
            _known_revision(database, connection)
            yield connection
            if database.is_sqlite and connection.execute(text("PRAGMA foreign_key_check")).first():
                raise DatabaseError(f"database {database}: rows lost their parent; not migrated")


@contextmanager
def without_views(connection: Connection) -> Iterator[None]:
    """Drop the views, let the tables be migrated, and create the views of the latest format."""
    views = definitions(connection.dialect.name)
    with keeping_readers(connection, views), keeping_readers(connection, metadata.tables):
        if (_stored_revision(connection) or "") >= _FIRST_WITH_VIEWS_FROM_FILES:
            drop_views(connection, views)
        yield
        if _stored_revision(connection) == REVISIONS[-1]:
            create_views(connection)


def _stored_revision(connection: Connection) -> str | None:
    if not inspect(connection).has_table("alembic_version"):
        return None
    found: str | None = connection.scalar(text("SELECT version_num FROM alembic_version"))
    return found


def _known_revision(database: Database, connection: Connection) -> str | None:
    found = _stored_revision(connection)
    if found is not None and not inspect(connection).has_table("series"):
        raise InputError(
            f"database {database} belongs to another application: it has an `alembic_version` "
            "table, but not our tables. It was left untouched",
            Remedy("Name another with --db.", python="Name another."),
        )
    if found is not None and found not in REVISIONS:
        raise InputError(
            f"database {database} has format {found}, which is newer than this version of "
            f"subset-ssd knows ({REVISIONS[-1]}). It was left untouched. Upgrade subset-ssd."
        )
    return found


def _too_old(database: Database, found: str) -> InputError:
    return InputError(
        f"database {database} has format {found}, and this version needs {REVISIONS[-1]}. "
        f"Stop older services, then run {Command('db upgrade')}."
    )


_READERS = text("""
    SELECT c.relname, ARRAY(
        SELECT CASE WHEN a.grantee = 0 THEN 'PUBLIC' ELSE a.grantee::regrole::text END
        FROM aclexplode(c.relacl) a
        WHERE a.privilege_type = 'SELECT' AND a.grantee <> c.relowner
    )
    FROM pg_class c
    WHERE c.relname = ANY(:names) AND pg_table_is_visible(c.oid)""")


@contextmanager
def keeping_readers(connection: Connection, names: Collection[str]) -> Iterator[None]:
    """A role that could read all of these tables or views can also read those created within."""
    before = _readers(connection, names)
    yield
    if before and (roles := set.intersection(*before.values())):
        for name in sorted(_readers(connection, names).keys() - before.keys()):
            grant = f"GRANT SELECT ON {name} TO {', '.join(sorted(roles))}"
            connection.exec_driver_sql(grant, execution_options={"no_parameters": True})


def _readers(connection: Connection, names: Collection[str]) -> dict[str, set[str]]:
    if connection.dialect.name != "postgresql":
        return {}
    rows = connection.execute(_READERS, {"names": list(names)})
    return {name: set(roles) for name, roles in rows}
