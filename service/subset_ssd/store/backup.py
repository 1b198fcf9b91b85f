"""A consistent copy of a database, taken while others write to it."""

import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import IO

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
    _remove_abandoned_drafts(target.parent)
    with _new_draft(target.parent) as draft:
        if database.is_sqlite:
            _copy_sqlite(database, draft)
        else:
            _dump_postgres(database, draft)
        with draft.open("r+b") as written:
            os.fsync(written.fileno())
        draft.replace(target)


@contextmanager
def _new_draft(folder: Path) -> Iterator[Path]:
    """An empty file in a folder of its own, beside a lock that is held for as long as we live."""
    try:
        scratch = tempfile.TemporaryDirectory(prefix=".backup-", dir=folder)
    except OSError as error:
        raise InputError(f"cannot write in {folder}: {error.strerror}") from None
    draft = Path(scratch.name).absolute() / "draft"
    with scratch, draft.with_name("lock").open("a") as lock:
        with suppress(OSError):  # Where nobody can lock, nobody removes a draft either.
            _hold(lock)
        draft.touch()
        yield draft


def _remove_abandoned_drafts(folder: Path) -> None:
    """Those of backups that were killed."""
    for draft in list(folder.glob(".backup-????????/draft")):
        with suppress(OSError):
            with draft.with_name("lock").open("a") as lock:
                _hold(lock)
            for name in ("lock", "draft-journal", "draft"):
                draft.with_name(name).unlink(missing_ok=True)
            draft.parent.rmdir()


def _hold(lock: IO[str]) -> None:
    if sys.platform != "win32":  # There, a file that is open cannot be removed.
        import fcntl

        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)


def _copy_sqlite(database: Database, target: Path) -> None:
    # VACUUM cannot run inside the transaction that SQLAlchemy would begin.
    with database.plain_errors(), closing(database.engine.raw_connection()) as connection:
        connection.cursor().execute("PRAGMA query_only = OFF")  # It would forbid the copy too.
        connection.cursor().execute("VACUUM INTO ?", (str(target),))
    shutil.copymode(str(database.url.database), target)


def _dump_postgres(database: Database, target: Path) -> None:
    from psycopg.conninfo import make_conninfo

    from subset_ssd.store.postgres import shares_sessions

    if not shutil.which("pg_dump"):
        raise InputError("a backup of PostgreSQL needs `pg_dump`: install PostgreSQL's client")
    with database.plain_errors():
        if shares_sessions(database.engine):
            raise InputError(
                f"database {database} is behind a pooler in transaction mode, where pg_dump would "
                "leave its settings to other clients. Give --db the server's own address."
            )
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
