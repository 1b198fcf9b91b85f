"""Results on stdout, progress on stderr. Users' text is never read as markup or as a control."""

import csv
import json
import logging
import math
import re
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from io import StringIO, TextIOWrapper
from typing import Any, TextIO

from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

log = logging.getLogger(__name__)

_FORMULA = ("=", "+", "-", "@")
_CONTROLS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


@dataclass(frozen=True)
class Column:
    key: str
    title: str
    format: str = ""
    """A format specification such as `.2%`. A column that has one is aligned right."""


def plain(text: object) -> str:
    """The text with terminal control characters spelled out."""
    return _CONTROLS.sub(lambda match: f"\\x{ord(match[0]):02x}", str(text))


def say(text: object, stream: TextIO | None = None) -> None:
    print(plain(text), file=stream)


def print_csv(rows: Sequence[Mapping[str, Any]], columns: Sequence[Column]) -> None:
    """Text that a spreadsheet would run as a formula gets an apostrophe, which keeps it text."""

    def cell(value: Any) -> Any:
        if not isinstance(value, str):
            return value
        return f"'{plain(value)}" if value.lstrip().startswith(_FORMULA) else plain(value)

    text = StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(column.key for column in columns)
    writer.writerows([cell(row[column.key]) for column in columns] for row in rows)
    _print_exactly(text.getvalue())


def _print_exactly(text: str) -> None:
    """A program will read it, and would take an escaped symbol for another."""
    if isinstance(sys.stdout, TextIOWrapper):
        try:
            text.encode(sys.stdout.encoding)
        except UnicodeEncodeError:
            log.warning("written in UTF-8, as %s lacks some of its characters", sys.stdout.encoding)
            sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")
    sys.stdout.write(text)


def print_json(value: object) -> None:
    print(json.dumps(_without_nan(value), indent=2, default=_json_form))


def print_table(
    rows: Sequence[Mapping[str, Any]], columns: Sequence[Column], as_json: bool = False
) -> None:
    """The chosen columns as a table, or the whole rows as JSON."""
    if as_json:
        print_json(rows)
        return
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for column in columns:
        justify: Any = "right" if column.format else "left"
        table.add_column(Text(plain(column.title)), justify=justify, overflow="fold")
    for row in rows:
        table.add_row(*(_cell(row.get(column.key), column.format) for column in columns))
    console = Console()
    # A number is never cut or folded to fit: only a last column of prose may wrap.
    if columns[-1].format or not console.is_terminal:
        console = Console(width=10_000)
    console.print(table)


@contextmanager
def progress_bar(description: str) -> Iterator[Callable[[float, float], None]]:
    """Yields a function of (done, total). It draws only on a terminal."""
    console = Console(stderr=True)
    if not console.is_terminal:
        yield lambda done, total: None
        return
    parts = (TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn())
    with Progress(*parts, TimeElapsedColumn(), console=console, transient=True) as bar:
        task = bar.add_task(plain(description), total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


def _cell(value: Any, specification: str) -> Text:
    value = _without_nan(value)
    return Text("" if value is None else plain(format(value, specification)))


def _without_nan(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _without_nan(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_without_nan(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _json_form(value: Any) -> Any:
    if hasattr(value, "isoformat"):
        return value.isoformat()
    return value.item() if hasattr(value, "item") else str(value)
