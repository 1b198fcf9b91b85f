"""Errors as they are worded for someone who has frames and no files or flags."""

from collections.abc import Iterator
from contextlib import contextmanager

from subset_ssd.errors import InputError


@contextmanager
def in_python_terms() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        error.args = (error.finding.for_python(),)
        raise
