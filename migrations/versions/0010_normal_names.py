"""Respell stored names, such as those with decomposed accents, as files and settings now are."""

import sqlalchemy as sa
from alembic import op

from subset_ssd.settings import canonical

revision = "0010"
down_revision = "0009"

_OF_MARKET = "market_id = :market"
_OF_RUNS = f"run_id IN (SELECT id FROM runs WHERE {_OF_MARKET})"
_OF_REBALANCES = f"rebalance_id IN (SELECT id FROM rebalances WHERE {_OF_RUNS})"
_NAMED_IN = [
    ("series", "symbol", _OF_MARKET),
    ("targets", "sector", _OF_MARKET),
    ("sectors", "sector", f"series_id IN (SELECT id FROM series WHERE {_OF_MARKET})"),
]
_REPEATED_IN = [
    ("revisions", "symbol", f"import_id IN (SELECT id FROM imports WHERE {_OF_MARKET})"),
    *((table, "symbol", _OF_RUNS) for table in ("holdings", "carried_prices")),
    *(
        (table, "symbol", _OF_REBALANCES)
        for table in ("weights", "drifted_weights", "exclusions", "trades")
    ),
]


def upgrade() -> None:
    connection = op.get_bind()
    for market in connection.scalars(sa.text("SELECT id FROM markets")).all():
        for table, column, scope in _NAMED_IN:
            query = sa.text(f"SELECT DISTINCT {column} FROM {table} WHERE {scope}")
            names = set(connection.scalars(query, {"market": market}))
            places = [(table, column, scope), *(_REPEATED_IN if table == "series" else [])]
            for old in sorted(names):
                # Where both spellings are stored they have rows of their own, so both stay.
                if (new := canonical(old)) not in names:
                    names.add(new)
                    _respell(connection, places, {"market": market, "old": old, "new": new})


def _respell(
    connection: sa.Connection, places: list[tuple[str, str, str]], values: dict[str, object]
) -> None:
    for table, column, scope in places:
        update = f"UPDATE {table} SET {column} = :new WHERE {column} = :old AND {scope}"
        connection.execute(sa.text(update), values)
