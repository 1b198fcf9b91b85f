"""Creating the views from the SQL files in this folder, around each upgrade.

A file holds `CREATE VIEW` statements, each ended by a semicolon at the end of a line. A view may
use the views of any file. A database gets a new definition with its next migration.
The comment with three dashes above a view is its entry in the manual.

A released view keeps its columns, their types and their order. It gains new ones at the end.
"""

import re
from collections.abc import Iterable
from graphlib import TopologicalSorter
from pathlib import Path

from sqlalchemy import Connection, inspect, text

# What the two databases spell differently. A file writes `{year n.date}` or `{setting window}`.
_SPELLINGS = {
    "sqlite": {
        "setting": "json_extract(r.settings, '$.{}')",
        "decided": "json_extract(b.settings, '$.{}')",
        "year": "CAST(strftime('%Y', {}) AS INTEGER)",
        "month": "CAST(strftime('%m', {}) AS INTEGER)",
    },
    "postgresql": {
        "setting": "CAST(r.settings AS json) ->> '{}'",
        "decided": "CAST(b.settings AS json) ->> '{}'",
        "year": "CAST(EXTRACT(year FROM {}) AS INTEGER)",
        "month": "CAST(EXTRACT(month FROM {}) AS INTEGER)",
    },
}

_COLUMNS = text("""
    SELECT quote_ident(attname), format_type(atttypid, atttypmod) FROM pg_attribute
    WHERE attrelid = to_regclass(:view) AND attnum > 0 ORDER BY attnum""")
_OPTIONS = text("SELECT reloptions FROM pg_class WHERE oid = to_regclass(:view)")


def definitions(dialect: str) -> dict[str, str]:
    """Each view's query, after those of the views that it uses."""
    spellings = _SPELLINGS[dialect]
    queries: dict[str, str] = {}
    for path in sorted(Path(__file__).parent.glob("*.sql")):
        sql = re.sub(r"\s*--.*", "", path.read_text(encoding="utf-8"))
        sql = re.sub(r"\{(\w+) ([\w.]+)\}", lambda use: spellings[use[1]].format(use[2]), sql)
        queries.update(re.findall(r"CREATE VIEW (\w+) AS\s(.*?);$", sql, re.DOTALL | re.MULTILINE))
    uses = {view: re.findall(r"\bv_\w+", query) for view, query in queries.items()}
    return {view: queries[view] for view in TopologicalSorter(uses).static_order()}


def drop_views(connection: Connection, views: Iterable[str]) -> None:
    """Free the tables from those of the views that exist, so that a migration can change them.

    On PostgreSQL an empty view with the same columns stands in until `create_views`. It holds on
    to the grants, and to a user's own views that are built on ours.
    """
    for view in sorted(set(views) & set(inspect(connection).get_view_names())):
        if connection.dialect.name == "sqlite":
            connection.execute(text(f"DROP VIEW {view}"))
        else:
            columns = connection.execute(_COLUMNS, {"view": view})
            nulls = ", ".join(f"CAST(NULL AS {kind}) AS {name}" for name, kind in columns)
            _replace(connection, view, f"SELECT {nulls} WHERE false")


def create_views(connection: Connection) -> None:
    for view, query in definitions(connection.dialect.name).items():
        if connection.dialect.name == "sqlite":
            connection.exec_driver_sql(f"CREATE VIEW {view} AS {query}")
        else:
            _replace(connection, view, query)


def _replace(connection: Connection, view: str, query: str) -> None:
    options = connection.scalar(_OPTIONS, {"view": view})  # Such as `security_invoker`.
    kept = f"WITH ({', '.join(options)})" if options else ""
    statement = f"CREATE OR REPLACE VIEW {view} {kept} AS {query}"
    connection.exec_driver_sql(statement, execution_options={"no_parameters": True})
