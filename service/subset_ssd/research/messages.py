"""What a notebook's user is told: errors in Python's terms, and a line of progress."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from subset_ssd.errors import InputError


@contextmanager
def in_python_terms() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        error.args = (error.finding.for_python(),)
        raise


_PATIENCE_SECONDS = 2.0
_WIDTH = 30

Show = Callable[[str, float], None]
"""Told the work in hand, and the share of it that is done."""


@contextmanager
def progress_line(wanted: bool | None) -> Iterator[Show]:
    """With None, it appears in a terminal or a notebook, once the work has taken a while."""
    is_watched = "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())
    is_on = is_watched if wanted is None else wanted
    patience = _PATIENCE_SECONDS if wanted is None else 0
    due, shown = time.monotonic() + patience, ""

    def show(work: str, share: float) -> None:
        nonlocal shown
        if is_on and time.monotonic() >= due:
            line = f"{work:<22} [{'#' * round(share * _WIDTH):<{_WIDTH}}] {share:4.0%}"
            if line != shown:
                print(f"\r{line}", end="", file=sys.stderr, flush=True)
                shown = line

    try:
        yield show
    finally:
        if shown:
            print(f"\r{' ' * len(shown)}\r", end="", file=sys.stderr, flush=True)
