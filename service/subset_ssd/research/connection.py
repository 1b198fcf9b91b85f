"""Reading the runs and accounts that a database holds."""

import os
import weakref
from numbers import Integral
from typing import Self

import pandas as pd

from subset_ssd.errors import InputError
from subset_ssd.reporting.run_selection import choose_run, choose_runs
from subset_ssd.research.messages import in_python_terms
from subset_ssd.research.result import AccountResult, Result
from subset_ssd.settings import did_you_mean
from subset_ssd.store.database import Database
from subset_ssd.store.schema import existing_database
from subset_ssd.store.views.frames import read_frame

Location = str | os.PathLike[str]
"""A SQLite file, or a database URL."""


class Connection:
    """A database, open for reading only. It holds no lock between reads."""

    def __init__(self, database: Database) -> None:
        self._database = database

    def __repr__(self) -> str:
        return f"<subset-ssd database {self._database}, read-only>"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Hang up on the server. A later read connects again."""
        self._database.close()

    @property
    def runs(self) -> pd.DataFrame:
        """Every run, with its state and its settings."""
        return self.view("v_runs")

    def run(self, strategy: str | int | None = None, *, run_id: int | None = None) -> Result:
        """A strategy's live run or else its latest whole replay, or the run with that number."""
        if isinstance(strategy, Integral):
            strategy, run_id = None, strategy.__index__()
        with in_python_terms():
            if strategy is not None:
                return Result(self._database, choose_run(self._database, str(strategy), run_id))
            found = choose_runs(self._database, run_ids=[] if run_id is None else [run_id])
        if len(found) > 1:
            raise InputError(f"name a strategy: {', '.join(self.runs['strategy'].unique())}")
        return Result(self._database, found[0])

    @property
    def accounts(self) -> pd.DataFrame:
        """Every account, as it stands on its last day."""
        return self.view("v_accounts")

    def account(self, name: str) -> AccountResult:
        if name not in (known := self.accounts["account"].tolist()):
            raise InputError(f"there is no account '{name}'{did_you_mean(name, known)}")
        return AccountResult(self._database, name)

    def view(self, name: str) -> pd.DataFrame:
        """A whole SQL view, such as `v_performance`."""
        return read_frame(self._database, f"v_{name.removeprefix('v_')}")


def connect(db: Location | None = None) -> Connection:
    """Open a database for reading. By default it is the one that the commands would use."""
    default = os.environ.get("SUBSET_SSD_DB") or "subset-ssd.db"
    return Connection(open_for_reading(default if db is None else db))


def open_for_reading(db: Location) -> Database:
    with in_python_terms(), existing_database(os.fspath(db)) as database:
        weakref.finalize(database, database.engine.dispose)
        return database  # Once closed, it connects again when it is read.
