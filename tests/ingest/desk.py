"""Importing text into a market, and reading back what is stored."""

from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from itertools import count
from pathlib import Path

import numpy as np
import pytest
from sqlalchemy import text

from subset_ssd.errors import InputError
from subset_ssd.ingest.merging.importing import import_files
from subset_ssd.ingest.reading.options import ReadOptions
from subset_ssd.portfolio.timelines import value_on
from subset_ssd.store.database import Database
from subset_ssd.store.imports import StoredMarket

DAYS = [str(day) for day in np.busday_offset("2024-03-04", np.arange(400))]
_NUMBERS = count()


def series(values, start=0, symbol="A"):
    """A file of one symbol, from the `start`-th of DAYS on."""
    return f"date,{symbol}\n" + "".join(
        f"{d},{v}\n" for d, v in zip(DAYS[start:], values, strict=False)
    )


@dataclass
class Desk:
    database: Database
    folder: Path

    def file(self, content, name=None):
        if isinstance(content, Path):
            return content
        path = self.folder / (name or f"file{next(_NUMBERS)}.csv")
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    def load(self, kind, *contents, into="m", **options):
        flags = {
            key: options.pop(key)
            for key in ("replace", "dry_run", "market", "clock")
            if key in options
        }
        paths = [self.file(content) for content in contents]
        return import_files(self.database, into, kind, paths, ReadOptions(**options), **flags)

    def rows(self, query):
        with self.database.reading() as connection:
            found = connection.execute(text(query)).all()
        return [tuple(str(c) if hasattr(c, "isoformat") else c for c in row) for row in found]

    def prices(self, market="m"):
        query = f"SELECT symbol, date, value FROM v_prices WHERE market = '{market}'"
        return {(symbol, day): value for symbol, day, value in self.rows(query)}

    def values(self):
        return [value for _, value in sorted(self.prices().items())]

    def findings(self, market="m"):
        """The code, day and symbol of each open one."""
        query = f"SELECT code, date, symbol FROM v_findings WHERE is_open AND market = '{market}'"
        return sorted(self.rows(query), key=str)

    def count(self, table):
        return self.rows(f"SELECT count(*) FROM {table}")[0][0]

    def on(self, kind, day, market="m"):
        """What holds on a day, by subject."""
        with self.database.reading() as connection:
            facts = StoredMarket(connection, market).facts(kind)
        at = date.fromisoformat(day).toordinal()
        return {name: value for name, known in facts.items() if (value := value_on(known, at))}

    def members(self, day, market="m"):
        return " ".join(sorted(self.on("members", day, market)))


@contextmanager
def refused(code="bad_input", **expected):
    """Expects an InputError with this code, and any `option`, `line`, `day` or `symbols`."""
    with pytest.raises(InputError) as caught:
        yield caught
    finding = caught.value.finding
    found = vars(finding) | {"option": finding.remedy.option, "line": finding.place.line}
    found["day"] = str(finding.day)
    assert (finding.code, {key: found[key] for key in expected}) == (code, expected), finding


def warned(summary):
    return [finding.code for finding in summary.warnings.findings()]
