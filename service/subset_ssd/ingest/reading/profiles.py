"""The layouts of issuers and vendors, which are known by their headers. See profiles.toml."""

import re
import tomllib
from dataclasses import dataclass, field
from importlib.resources import files

from subset_ssd.ingest.reading.headers import find, fold
from subset_ssd.ingest.reading.options import DateOrder, DecimalMark, ReadOptions, Unit
from subset_ssd.ingest.reading.table import Row, Table

_SLASHED = re.compile(r"\b\d\d?/\d\d?/\d{4}")


@dataclass(frozen=True)
class Profile:
    name: str = ""
    kind: str = ""
    headers: list[str] = field(default_factory=list)
    """A file has all of these. Here and in `columns`, A|B is either."""
    title: str = ""
    """That of the table to take, in a file of several."""
    columns: dict[str, str] = field(default_factory=dict)
    """By role, where the usual names do not settle it."""
    date_order: DateOrder | None = None
    decimal: DecimalMark | None = None
    unit: Unit | None = None
    bloomberg: bool = False
    """Whether every stock's ticker ends in its exchange, as SAN FP does."""
    marked: bool = False
    """Whether a minus marks a close that is no trade, and a letter a missing return."""
    no_return: list[float] = field(default_factory=list)
    per_period: bool = False
    """Whether a rate is the return over its row's period."""
    colon: bool = False
    """Whether 4:1 is four new shares for an old one. Others mean the reverse."""
    restated: bool = False
    """Whether dividends are divided by the splits that came after them."""
    base: str = ""
    """The currency of which one buys its rates. The first three `headers` come first."""
    in_percent: str = ""
    """A pattern for the names of its series of rates, which it quotes in percent."""
    passed_over: str = ""
    """Its own kinds of event that change no holding."""

    def find(self, header: Row, role: str) -> int | None:
        return find(header, _either(self.columns[role])) if role in self.columns else None


NO_PROFILE = Profile()
_TABLE = tomllib.loads(files(__package__).joinpath("profiles.toml").read_text("utf-8"))
PROFILES = [Profile(name, **facts) for name, facts in _TABLE.items()]
BY_NAME = {profile.name: profile for profile in PROFILES}


def profile_of(header: Row, kind: str) -> Profile:
    names = set(map(fold, header.cells))
    known = (profile for profile in PROFILES if profile.kind == kind and profile.headers)
    fitting = (p for p in known if all(names.intersection(_either(h)) for h in p.headers))
    return next(fitting, NO_PROFILE)


def follow(table: Table, profile: Profile) -> Profile:
    """Let it settle what the table leaves open. Dates without slashes are no longer its own."""
    if profile.name:
        table.note(f"read with the profile {profile.name}")
        cells = (cell for row in table.front for cell in row.cells)
        slashed = profile.date_order and any(map(_SLASHED.search, cells))
        table.usual = ReadOptions(profile.date_order if slashed else None, profile.decimal)
    return profile


def _either(names: str) -> list[str]:
    return [fold(name) for name in names.split("|")]
