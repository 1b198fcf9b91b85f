"""The database and the settings that a command works on, each opened when first asked for."""

from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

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

    @cached_property
    def settings(self) -> "Settings":
        from subset_ssd.settings import load_settings

        return load_settings(self.config)

    def close(self) -> None:
        self._opened.close()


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
