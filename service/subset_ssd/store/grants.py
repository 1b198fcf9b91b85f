"""Keeping PostgreSQL's read-only roles able to read everything, as upgrades add to it."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager

from sqlalchemy import Connection, text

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
