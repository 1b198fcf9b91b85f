"""Running the command line, in this process or as a real one."""

import fcntl
import hashlib
import json
import pickle
import sys
from contextlib import chdir, closing, redirect_stderr, redirect_stdout
from dataclasses import dataclass
from io import StringIO
from pathlib import Path
from typing import ClassVar

import pandas as pd
from sqlalchemy import text

from subset_ssd.cli.main import main
from subset_ssd.store.database import Database
from tests.databases import blank_database, read_image, write_image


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
    memory: ClassVar[Path | None] = None
    """Where `given` keeps what commands did, during one run of the tests."""

    @classmethod
    def on_sqlite(cls, folder, name="subset-ssd.db"):
        """The database is the folder's own, or else a new one with our tables."""
        path = folder / name
        if not path.exists():
            path.write_bytes(blank_database())
        return cls(folder, f"sqlite:///{path}")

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

    def given(self, *arguments):
        """Run a command that sets a test up, and changes nothing but the database.

        Many tests start alike. So on SQLite it is run once for the same database, settings and
        files, and later tests get a copy of the database that it left.
        """
        path = Path(self.url.removeprefix("sqlite:///"))
        if not self.memory or not path.is_file() or any(self.folder.glob("inbox/**/*.*")):
            return self(*arguments)
        here = str(self.folder)
        digest = hashlib.sha256(read_image(path)[100:])  # The header counts the copies.
        for item in (self.config, *arguments):
            digest.update(str(item).replace(here, "").encode() + b"\0")
            digest.update(item.read_bytes() if isinstance(item, Path) and item.is_file() else b"")
        with (self.memory / digest.hexdigest()).open("a+b") as kept:
            fcntl.flock(kept, fcntl.LOCK_EX)  # Another worker may be running it.
            kept.seek(0)
            if remembered := kept.read():
                image, there, out, err = pickle.loads(remembered)
                write_image(path, image)
                return Result(0, out.replace(there, here), err.replace(there, here))
            result, image = self(*arguments), read_image(path)
            if str(path).encode() not in image:  # An alert's advice would name this database.
                kept.write(pickle.dumps((image, here, result.out, result.err)))
            return result

    def command_line(self, *arguments):
        """The arguments for `subprocess` that run a command as a process of its own."""
        return [sys.executable, "-m", "subset_ssd", *self._arguments(arguments)]

    def _arguments(self, arguments):
        return ["--db", self.url, "--config", str(self.config), *map(str, arguments)]

    def sql(self, query):
        """The rows of a query, with dates as ISO text on both databases."""
        with closing(Database(self.url)) as database, database.writing() as connection:
            result = connection.execute(text(query))
            names, rows = (list(result.keys()), result.all()) if result.returns_rows else ([], [])
        cells = [[str(cell) if hasattr(cell, "isoformat") else cell for cell in r] for r in rows]
        return pd.DataFrame(cells, columns=names)
