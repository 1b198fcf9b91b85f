"""What is said about data, as data. It is put into words only where a person reads it."""

import shlex
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple

_workspace: list[str] = []
"""The --db and --config of this process, which every command that it prints must repeat."""


@contextmanager
def workspace_flags(flags: Sequence[str]) -> Iterator[None]:
    before, _workspace[:] = _workspace[:], flags
    try:
        yield
    finally:
        _workspace[:] = before


class Place(NamedTuple):
    file: str = ""
    line: int = 0

    def __str__(self) -> str:
        return ", ".join(filter(None, [self.file, f"line {self.line}" if self.line else ""]))


class Command(NamedTuple):
    """Commands that differ only in their subjects can be run as one."""

    verb: str
    subjects: tuple[str, ...] = ()
    flags: tuple[str, ...] = ()

    def __str__(self) -> str:
        return self.line(_workspace)

    def line(self, workspace: Sequence[str]) -> str:
        words = [*self.subjects, *self.flags]
        if any(subject.startswith("-") for subject in self.subjects):
            words = [*self.flags, "--", *self.subjects]
        return f"`{shlex.join(['subset-ssd', *workspace, *self.verb.split(), *words])}`"


@dataclass(frozen=True)
class Remedy:
    words: str = ""
    """Whole sentences, with {} where each of the `commands` goes."""
    option: str | None = None
    """The option of an import that would get the file accepted, such as "date_order"."""
    values: tuple[str | bool, ...] = ()
    """What that option may be set to. Empty if only the user can tell."""
    commands: tuple[Command, ...] = ()
    python: str | None = None
    """The words for a caller of `backtest`, who has frames and keywords, if they differ."""

    def __str__(self) -> str:
        return self.words.format(*self.commands) if self.commands else self.words

    def without_workspace(self) -> str:
        lines = [command.line(()) for command in self.commands]
        return self.words.format(*lines) if lines else self.words


NO_REMEDY, NOWHERE = Remedy(), Place()


@dataclass(frozen=True)
class Finding:
    code: str
    text: str
    remedy: Remedy = NO_REMEDY
    place: Place = NOWHERE
    day: date | None = None
    since: date | None = None
    """For a question about the step from one close or list to the next, the day of the first."""
    symbols: tuple[str, ...] = ()
    figures: Mapping[str, float] = field(default_factory=dict, compare=False)

    def __str__(self) -> str:
        return self._worded(str(self.remedy))

    def for_python(self) -> str:
        return self._worded(str(self.remedy) if self.remedy.python is None else self.remedy.python)

    def _worded(self, remedy: str) -> str:
        text = f"{self.text.removesuffix('.')}. {remedy}" if remedy else self.text
        return f"{self.place}: {text}" if any(self.place) else text
