"""Runs migrations on the connection that subset-ssd passes, or on SUBSET_SSD_DB."""

import os
from contextlib import nullcontext

from alembic import context
from sqlalchemy import Connection

from subset_ssd.store.database import Database
from subset_ssd.store.schema import migrating, without_views
from subset_ssd.store.tables import metadata


def run(connection: Connection) -> None:
    context.configure(
        connection=connection,
        target_metadata=metadata,
        transactional_ddl=True,
        render_as_batch=True,
    )
    # Commands that only look, such as `alembic current`, come through here too.
    migrates = "destination_rev" in context.get_context().opts
    with without_views(connection) if migrates else nullcontext():
        context.run_migrations()


if "connection" in context.config.attributes:
    run(context.config.attributes["connection"])
else:
    named = context.config.get_main_option("sqlalchemy.url") or os.environ.get("SUBSET_SSD_DB")
    with migrating(Database(named or "subset-ssd.db")) as own_connection:
        run(own_connection)
