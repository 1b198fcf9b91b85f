"""Filling the HTML templates, and writing a page to its file in one piece."""

import uuid
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined

from subset_ssd.errors import InputError
from subset_ssd.reporting import formatting
from subset_ssd.reporting.run_results import grouped
from subset_ssd.store.database import Database, frozen


def fill(template: str, **values: object) -> str:
    return _environment().get_template(template).render(values)


def write_page(database: Database, path: Path, render: Callable[[Database], str]) -> None:
    """`render` sees the database at one moment. A reader of `path` never sees part of a page."""
    try:
        target = _writable(path)
        with frozen(database) as moment:
            page = render(moment)
        _replace(target, page)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


@cache
def _environment() -> Environment:
    """It keeps the compiled templates, which take longer to make than a small page does."""
    environment = Environment(
        loader=PackageLoader("subset_ssd.reporting"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    environment.filters |= {
        "counted": formatting.counted,
        "figure": formatting.figure,
        "grouped": grouped,
        "listed": formatting.listed,
        "long_date": formatting.long_date,
        "money": formatting.money,
        "share_count": formatting.share_count,
        "short_date": formatting.short_date,
        "signed": formatting.signed,
    }
    return environment


def _writable(path: Path) -> Path:
    target = path.expanduser().resolve()
    if not target.parent.is_dir():
        raise InputError(f"cannot write {path}: its folder does not exist")
    if target.is_dir():
        raise InputError(f"cannot write {path}: it is a folder. Name a file in it")
    # A slip of the hand must not replace the database or the settings.
    if target.exists() and target.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{path} exists and is not an .html file, so it was left as it is")
    return target


def _replace(target: Path, page: str) -> None:
    draft = target.with_name(f".report-{uuid.uuid4().hex}")
    try:
        draft.write_text(page, encoding="utf-8")
        with suppress(FileNotFoundError):
            draft.chmod(target.stat().st_mode)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
