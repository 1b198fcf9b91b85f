"""Commands that look after the database."""

from contextlib import closing
from pathlib import Path
from typing import Annotated

import typer

from subset_ssd.cli.output import say
from subset_ssd.cli.workspace import workspace
from subset_ssd.clock import utc_now

commands = typer.Typer(help="Upgrade the database, or back it up.", no_args_is_help=True)


@commands.command()
def upgrade(context: typer.Context) -> None:
    """Bring the database to this version's format. A SQLite file is backed up first."""
    from subset_ssd.runs.revaluation import fill_in_contributions
    from subset_ssd.store.backup import back_up
    from subset_ssd.store.database import Database
    from subset_ssd.store.schema import REVISIONS, migrate, revision

    with closing(Database(workspace(context).location)) as database:
        found, latest = revision(database), REVISIONS[-1]
        if found == latest:
            fill_in_contributions(database)  # An upgrade may have been stopped before this.
            say(f"Database {database} already has format {latest}.")
            return
        if found and database.is_sqlite:
            copy = Path(f"{database.url.database}.{found}-{utc_now():%Y%m%dT%H%M%S.%fZ}.bak")
            back_up(database, copy)
            say(f"Backed up to {copy}.")
        migrate(database)
        fill_in_contributions(database)
        say(f"Database {database} now has format {latest}.")


@commands.command()
def backup(
    context: typer.Context,
    file: Annotated[
        Path | None, typer.Argument(help="Default: a new name with the time in it.")
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace FILE if it exists.")] = False,
) -> None:
    """Write a consistent copy, even while the service runs: a SQLite file or a pg_dump archive."""
    from subset_ssd.store.backup import back_up
    from subset_ssd.store.schema import existing_database

    with existing_database(workspace(context).location, any_format=True) as database:
        suffix = "db" if database.is_sqlite else "dump"
        file = file or Path(f"subset-ssd-{utc_now():%Y%m%dT%H%M%SZ}.{suffix}")
        back_up(database, file, overwrite=force)
    say(f"Backed up to {file}.")
