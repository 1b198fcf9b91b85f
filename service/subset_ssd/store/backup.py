"""A consistent copy of a database, taken while others write to it."""

import os
import shutil
import subprocess
import tempfile
from contextlib import closing
from pathlib import Path

from subset_ssd.errors import DatabaseError, InputError
from subset_ssd.store.database import LOCK_WAIT_SECONDS, Database


def back_up(database: Database, target: Path, *, overwrite: bool = False) -> None:
    """Write a SQLite file or a pg_dump archive. `target` appears complete or not at all."""
    if database.is_sqlite:
        own = Path(str(database.url.database)).resolve()
        if str(target.resolve()) in (str(own), f"{own}-wal", f"{own}-shm"):
            raise InputError(f"{target} belongs to the database itself. Name another file.")
    if target.exists() and not target.is_file():
        raise InputError(f"{target} is not a file. Name the file to write.")
    if target.exists() and not overwrite:
        raise InputError(f"{target} exists, and was left as it is. Name another, or add --force.")
    try:
        scratch = tempfile.TemporaryDirectory(prefix=".backup-", dir=target.parent)
    except OSError as error:
        raise InputError(f"cannot write in {target.parent}: {error.strerror}") from None
    with scratch:
        draft = Path(scratch.name).absolute() / "draft"
        (_copy_sqlite if database.is_sqlite else _dump_postgres)(database, draft)
        with draft.open("r+b") as written:
            os.fsync(written.fileno())
        draft.replace(target)


def _copy_sqlite(database: Database, target: Path) -> None:
    # VACUUM cannot run inside the transaction that SQLAlchemy would begin.
    with database.plain_errors(), closing(database.engine.raw_connection()) as connection:
        connection.cursor().execute("PRAGMA query_only = OFF")  # It would forbid the copy too.
        connection.cursor().execute("VACUUM INTO ?", (str(target),))
    shutil.copymode(str(database.url.database), target)


def _dump_postgres(database: Database, target: Path) -> None:
    from psycopg.conninfo import make_conninfo

    if not shutil.which("pg_dump"):
        raise InputError("a backup of PostgreSQL needs `pg_dump`: install PostgreSQL's client")
    _, options = database.engine.dialect.create_connect_args(database.url)
    # Every user of a machine can read a command line, but not an environment.
    password = {"PGPASSWORD": str(options["password"])} if "password" in options else {}
    public = {k: v for k, v in options.items() if k != "context" and "password" not in k}
    address = make_conninfo(**public)
    flags = ["--format=custom", "--no-password", f"--lock-wait-timeout={LOCK_WAIT_SECONDS}s"]
    done = subprocess.run(
        ["pg_dump", *flags, f"--file={target}", f"--dbname={address}"],
        env=os.environ | password,
        capture_output=True,
        text=True,
        errors="replace",
    )
    if done.returncode:
        reason = " ".join(done.stderr.split()) or f"pg_dump ended with code {done.returncode}"
        raise DatabaseError(f"database {database}: {reason}")
