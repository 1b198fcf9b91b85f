"""Writing a page to its file."""

import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from subset_ssd.errors import InputError
from subset_ssd.store.database import Database
from subset_ssd.store.frozen import frozen


def write_page(database: Database, path: Path, render: Callable[[Database], str]) -> None:
    """`render` sees the database at one moment. A reader of `path` never sees part of a page."""
    try:
        target = _writable(path)
        with frozen(database) as moment:
            page = render(moment)
        _replace(target, page)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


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
