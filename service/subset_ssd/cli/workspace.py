"""The database and the settings that a command works on, each opened when first asked for."""

import re
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any
from urllib.parse import unquote

import typer

if TYPE_CHECKING:
    from subset_ssd.settings import Settings
    from subset_ssd.store.database import Database


@dataclass
class Workspace:
    location: str
    config: Path
    _opened: ExitStack = field(default_factory=ExitStack, init=False)

    @cached_property
    def database(self) -> "Database":
        from subset_ssd.store.schema import open_database

        return self._opened.enter_context(closing(open_database(self.location)))

    @cached_property
    def read_only(self) -> "Database":
        """The database, for a command that must neither create nor change it."""
        from subset_ssd.store.schema import existing_database

        return self._opened.enter_context(existing_database(self.location))

    @property
    def existing(self) -> "Database":
        """Open for writing. A mistyped --db is refused, and not created."""
        _ = self.read_only
        return self.database

    @cached_property
    def settings(self) -> "Settings":
        from subset_ssd.settings import load_settings

        return load_settings(self.config)

    def close(self) -> None:
        self._opened.close()


def db_flag(location: str, source: str) -> list[str]:
    """What names this database from any folder. It never holds a password."""
    if re.match(r"postgres[\w+]*://", location):
        bare = re.sub(r"(?i)(?<=[?&])\w*password=[^&]*&?", "", location)
        bare = re.sub(r"^([^/]*//[^:/]*):.*@", r"\1@", bare)
        # The shell that gave us the password gives it to the pasted command too.
        return [] if bare != location and source == "ENVIRONMENT" else ["--db", bare.rstrip("?&")]
    path = re.sub(r"^sqlite[\w+]*:///([^?]*).*", lambda url: unquote(url[1]), location)
    mistyped = re.search(r"://|^postgres(ql)?(:|//)|:[^/\\]*@|password\s*=", path)
    if mistyped or source == "DEFAULT":
        return []
    return ["--db", str(Path(path).expanduser().absolute())]


def workspace(context: typer.Context) -> Workspace:
    found: Workspace = context.obj
    return found


def date_option(description: str, *names: str) -> Any:
    def parse(text: str) -> date:
        try:
            return date.fromisoformat(text)
        except ValueError:
            raise typer.BadParameter(f"write the date as YYYY-MM-DD, not '{text}'") from None

    return typer.Option(*names, help=description, parser=parse, metavar="DATE")


AsJson = Annotated[bool, typer.Option("--json", help="Print JSON in place of the table.")]
