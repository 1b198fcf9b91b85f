"""Where a sweep's runs are done: on this machine's cores, or on a Dask cluster."""

import multiprocessing
import os
import signal
import threading
import uuid
from collections.abc import Iterator
from concurrent.futures import CancelledError, Executor, ProcessPoolExecutor
from contextlib import contextmanager
from typing import Any

from subset_ssd.errors import DatabaseError, InputError, SubsetSSDError
from subset_ssd.store.database import Database, is_locked, lock
from subset_ssd.version import VERSION


@contextmanager
def local_workers(count: int | None) -> Iterator[Executor]:
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else None
    others = set(multiprocessing.active_children())
    # Forking would share open database connections.
    pool = ProcessPoolExecutor(
        count or usable, multiprocessing.get_context("spawn"), _follow_parent
    )
    try:
        yield pool
    finally:
        # Safe at any moment, since a step is stored whole or not at all.
        for worker in set(multiprocessing.active_children()) - others:
            worker.kill()
        pool.shutdown()


def _follow_parent() -> None:
    """Leave Ctrl-C to the parent, and end when it does, however it ends."""

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def cluster_workers(address: str, database: Database) -> Iterator[Executor]:
    if database.is_sqlite:
        raise InputError(
            "the workers of a cluster cannot share a SQLite file. Use PostgreSQL (--db), or leave "
            "out --scheduler to use this machine's cores."
        )
    try:
        import distributed
    except ImportError:
        raise InputError(
            "--scheduler needs the `dask` extra: pip install '.[dask]' in the checkout"
        ) from None
    try:
        client = distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address}: {error}") from None
    with client:
        _require_fit_workers(client, database)
        try:
            yield client.get_executor(pure=False, retries=2)
        except distributed.KilledWorker:
            raise SubsetSSDError("workers keep dying; run the sweep again to resume") from None
        except CancelledError:
            raise SubsetSSDError("the cluster went away; run the sweep again to resume") from None


def _require_fit_workers(client: Any, database: Database) -> None:
    """A worker shares our database exactly if it can see a lock that we hold there."""
    token = uuid.uuid4().hex
    with database.writing() as connection:
        lock(connection, token)
        try:
            faults = client.run(_fault, database, token, VERSION)
        except ImportError as error:
            raise InputError(f"install subset-ssd[postgres] on every worker: {error}") from None
    if not faults:
        raise InputError("the Dask cluster has no workers")
    for worker, fault in faults.items():
        if fault:
            raise InputError(f"the worker at {worker} cannot take part: {fault}")


def _fault(database: Database, token: str, version: str) -> str | None:
    if version != VERSION:
        return f"it has subset-ssd {VERSION}, and this is {version}"
    try:
        with database.writing() as connection:
            is_ours = is_locked(connection, token)
        return None if is_ours else f"for it, {database} is another database"
    except DatabaseError as error:
        return str(error)
    finally:
        database.close()
