"""Running the command line, in this process or as a real one."""

import json
import sys
from contextlib import chdir, redirect_stderr, redirect_stdout
from dataclasses import dataclass
from functools import cache
from io import StringIO
from pathlib import Path
from tempfile import TemporaryDirectory

from subset_ssd.cli.main import main


@cache
def blank_database():
    """The bytes of a SQLite file that has been migrated, which is slow to do for each test."""
    from subset_ssd.store.schema import open_database

    with TemporaryDirectory() as scratch:
        path = Path(scratch, "blank.db")
        open_database(str(path)).close()
        return path.read_bytes()


@dataclass
class Result:
    code: int
    out: str
    err: str

    def json(self):
        return json.loads(self.out)


@dataclass
class Project:
    """A working folder and a database."""

    folder: Path
    url: str

    @property
    def config(self):
        return self.folder / "subset-ssd.toml"

    def __call__(self, *arguments, code=0):
        """Run a command in this process, and require the exit code (None accepts any)."""
        out, err = StringIO(), StringIO()
        with chdir(self.folder), redirect_stdout(out), redirect_stderr(err):
            try:
                main(self._arguments(arguments))
            except SystemExit as end:
                result = Result(end.code, out.getvalue(), err.getvalue())
        assert code in (None, result.code), result
        return result

    def set_up(self):
        """Spare the next command the migrations of a new SQLite file."""
        path = Path(self.url.removeprefix("sqlite:///"))
        if self.url.startswith("sqlite:////") and not path.exists():
            path.write_bytes(blank_database())

    def command_line(self, *arguments):
        """The arguments for `subprocess` that run a command as a process of its own."""
        return [sys.executable, "-m", "subset_ssd", *self._arguments(arguments)]

    def _arguments(self, arguments):
        return ["--db", self.url, "--config", str(self.config), *map(str, arguments)]

    def sql(self, query):
        """The rows of a query, with dates as ISO text on both databases."""
        import pandas as pd
        from sqlalchemy import text

        from subset_ssd.store.database import Database

        database = Database(self.url)
        with database.writing() as connection:
            result = connection.execute(text(query))
            names, rows = (list(result.keys()), result.all()) if result.returns_rows else ([], [])
        database.close()
        cells = [[str(cell) if hasattr(cell, "isoformat") else cell for cell in r] for r in rows]
        return pd.DataFrame(cells, columns=names)
