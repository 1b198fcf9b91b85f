#!/usr/bin/env python3
"""Write the pages of docs/reference that follow from the code. Run it after changing a command,
a setting, a view or a size limit."""

import ast
import inspect
import json
import re
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import closing
from itertools import pairwise
from pathlib import Path
from typing import Any, Literal, get_args, get_origin, get_type_hints

import sqlalchemy
import typer
from pydantic import BaseModel
from pydantic.fields import FieldInfo

from subset_ssd.cli.main import app
from subset_ssd.ingest.reading import limits
from subset_ssd.runs.sweep import MOST_RUNS
from subset_ssd.settings.account import AccountSettings
from subset_ssd.settings.feed import Feed
from subset_ssd.settings.file import Market, Strategy
from subset_ssd.settings.intake import InboxOptions
from subset_ssd.settings.rules import SectorRules
from subset_ssd.settings.service import FROM_ENVIRONMENT, Service
from subset_ssd.solver import arguments
from subset_ssd.store.tables import metadata
from subset_ssd.store.views import definitions

FOLDER = Path(__file__).parents[1] / "docs" / "reference"
NOTICE = "<!-- Written by scripts/reference.py. -->"


def _codes(names: Any) -> str:
    return ", ".join(f"`{name}`" for name in names)


def _choices(annotation: Any) -> list[str]:
    kinds = [annotation, *get_args(annotation)]
    return [word for kind in kinds if get_origin(kind) is Literal for word in get_args(kind)]


def commands() -> Iterator[str]:
    yield "# Commands"
    yield (
        "Results go to stdout, and progress and logs to stderr. The exit code is 0 for success, 1 "
        "for a failed or unhealthy run, 2 for bad input, and 130 after Ctrl-C. The first command "
        "that writes sets up the database. `status`, `report`, `explain`, `preview` and `orders` "
        "only read. A character that stdout cannot encode is escaped. A flag that commands share "
        "is described once."
    )
    yield from _command("subset-ssd", typer.main.get_command(app), set())


def _command(name: str, command: Any, described: set[str]) -> Iterator[str]:
    places, flags, shared = [], [], []
    hints = get_type_hints(inspect.unwrap(command.callback)) if command.params else {}
    for parameter in command.params:
        if parameter.param_type_name == "argument":
            value = parameter.metavar or parameter.name.upper()
            places.append(value if parameter.required else f"[{value}]")
            line = parameter.help and f"- `{value}`: {parameter.help}"
        else:
            value = parameter.metavar or "|".join(_choices(hints[parameter.name]))
            notes = [parameter.help, "Required." * parameter.required]
            if parameter.envvar:
                notes.append(f"Otherwise `{parameter.envvar}`, or else `{parameter.default}`.")
            usage = f"{parameter.opts[0]} {value}".strip()
            line = f"- `{usage}`: {' '.join(filter(None, notes))}"
        if line in described:
            shared.append(parameter.opts[0])
        elif line:
            flags.append(line)
            described.add(line)
    yield f"## {' '.join([name, *places])}"
    yield " ".join(command.help.split()) + (f" It also takes {_codes(shared)}." if shared else "")
    yield "\n".join(flags)
    for word, each in getattr(command, "commands", {}).items():
        yield from _command(f"{name} {word}".removeprefix("subset-ssd "), each, described)


def settings() -> Iterator[str]:
    yield "# Settings"
    yield (
        "One TOML file holds them all. Rates and weights are fractions, a relative path starts at "
        "that file, and an unknown key is an error. Defaults are in brackets. A strategy may "
        "override its market's `keep_unpriced_days` and `stale_days`. A limit's keys are under "
        "[policy](../policy.md#measures-and-bounds)."
    )
    yield from _table("markets.NAME", Market, "inbox_options", "feed")
    yield from _table("markets.NAME.sectors.SECTOR", SectorRules)
    yield "Name every sector that a member has, or its stocks would drop out unnoticed."
    yield "## `[markets.NAME.inbox_options]`"
    flags = [key for key in InboxOptions.model_fields if key != "quiet_seconds"]
    yield f"These are the [flags of `import`](commands.md): {_codes(flags)}."
    yield _keys(InboxOptions, *flags)
    yield from _table("markets.NAME.feed", Feed)
    yield from _table("strategies.NAME", Strategy, "keep_unpriced_days", "stale_days")
    yield from _table("accounts.NAME", AccountSettings)
    yield from _table("service", Service)
    yield f"{_codes(f'SUBSET_SSD_{key.upper()}' for key in FROM_ENVIRONMENT)} override the file."


def _table(name: str, model: type[BaseModel], *elsewhere: str) -> Iterator[str]:
    yield f"## `[{name}]`"
    yield _keys(model, *elsewhere)


def _keys(model: type[BaseModel], *elsewhere: str) -> str:
    meanings = _field_docstrings(model)
    fields = sorted(model.model_fields.items(), key=lambda item: not item[1].is_required())
    return "\n".join(
        f"- `{key}`{_values(field)}: {meanings[key]}"
        for key, field in fields
        if key not in elsewhere
    )


def _field_docstrings(model: type[BaseModel]) -> dict[str, str]:
    found = {}
    for base in model.__mro__[: model.__mro__.index(BaseModel)]:
        [definition] = ast.parse(inspect.getsource(base)).body
        assert isinstance(definition, ast.ClassDef)
        for pair in pairwise(definition.body):
            match pair:
                case ast.AnnAssign(target=ast.Name(id=key)), ast.Expr(ast.Constant(str(text))):
                    found[key] = " ".join(text.split())
    return found


def _values(field: FieldInfo) -> str:
    """The default, and any other words that the key takes."""
    notes = ["required"] if field.is_required() else []
    has_default = isinstance(field.default, str | int | float)
    if has_default:
        notes.append(f"`{json.dumps(field.default).removesuffix('.0')}`")
    if others := [f'`"{word}"`' for word in _choices(field.annotation) if word != field.default]:
        notes.append(f"{'also' if has_default else 'takes'} {' or '.join(others)}")
    return f" ({'; '.join(notes)})" if notes else ""


def views() -> Iterator[str]:
    yield "# Views"
    yield (
        "Every view of a run also has `run_id` and `strategy`. Returns, weights and rates are "
        "fractions, and times are in UTC. `as_of` is the day of a decision. [SQL](sql.md) has "
        "queries to start from."
    )
    columns, listed = _columns(), {}
    for path in sorted(Path(definitions.__file__).parent.glob("*.sql")):
        text = path.read_text("utf-8")
        for comment, view in re.findall(r"^((?:--- .*\n)+)CREATE VIEW (\w+)", text, re.MULTILINE):
            of_a_run = {"run_id", "strategy"} <= {*columns[view]} and "account" not in columns[view]
            names = _codes(
                c for c in columns[view] if not of_a_run or c not in ("run_id", "strategy")
            )
            first = listed.setdefault(names, view) if len(columns[view]) > 10 else view
            yield f"## `{view}`"
            yield " ".join(comment.replace("--- ", "").split())
            yield names if first == view else f"It has the columns of `{first}`."


def _columns() -> dict[str, list[str]]:
    with closing(sqlite3.connect(":memory:")) as database:
        engine = sqlalchemy.create_engine("sqlite://", creator=lambda: database)
        with engine.connect() as connection:
            metadata.create_all(connection)
            definitions.create_views(connection)
            schema = sqlalchemy.inspect(connection)
            names = schema.get_view_names()
            found = {view: [each["name"] for each in schema.get_columns(view)] for view in names}
        engine.dispose()
    return found


def size_limits() -> Iterator[str]:
    yield "# Size limits"
    yield "Anything larger is refused. The files of a zip count as one."
    yield "\n".join(
        [
            f"- A file, packed or unpacked: {limits.FILE_BYTES / 2**30:g} GiB, {limits.TABLES} "
            f"tables, {limits.COLUMNS:,} columns, {limits.DATES:,} different dates, "
            f"{limits.ROWS_OF_ONE_SYMBOL:,} rows of one symbol, and "
            f"{limits.LINE_BYTES / 2**20:g} MiB in a line.",
            f"- An import: {limits.SYMBOLS:,} symbols, and {limits.LIST_ROWS:,} rows of the kinds "
            "that are held in memory, which are all but prices, indices, fx and constituents.",
            f"- Constituents: {limits.LINES_OF_ONE_DAY:,} holdings on one day, and "
            f"{limits.SYMBOLS:,} different ones in an import.",
            f"- The name of a symbol or a sector: {limits.NAME_LENGTH} characters.",
            f"- A program: {arguments.MAX_ASSETS:,} assets, {arguments.MAX_SCENARIOS:,} scenarios, "
            f"{arguments.MAX_CELLS:,} returns and {arguments.MAX_SECTORS} sectors.",
            f"- A sweep: {MOST_RUNS:,} combinations.",
        ]
    )
    yield (
        "A workbook may take 1 GiB of memory to open. Prices and indices pass through the "
        "temporary folder (`TMPDIR`), at about 60 bytes a value, so memory does not grow with them."
    )


PAGES: dict[str, Callable[[], Iterator[str]]] = {
    "commands.md": commands,
    "settings.md": settings,
    "views.md": views,
    "sizes.md": size_limits,
}


def page(name: str) -> str:
    return "\n\n".join(filter(None, [NOTICE, *PAGES[name]()])) + "\n"


if __name__ == "__main__":
    for name in PAGES:
        (FOLDER / name).write_text(page(name), "utf-8")
