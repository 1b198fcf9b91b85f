"""Telling a finished file in an inbox from one that is still being written."""

import gzip
import logging
import re
import time
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from threading import Event

from subset_ssd.ingest.reading import limits

log = logging.getLogger(__name__)

CUT_SHORT_SECONDS = 60
"""How long a file that seems to break off must lie still."""
_TEMPORARY = re.compile(
    r"^[.~]|(~|\.(part|partial|filepart|tmp|temp|crdownload|download|swp|reason\.txt))$"
    r"|^(thumbs\.db|desktop\.ini)$",
    re.IGNORECASE,
)


class StillWritten(Exception):
    """The file changed, or went away, while we were at it."""


@dataclass(frozen=True, order=True)
class Arrival:
    state: tuple[int, int]
    """When it was last written, in nanoseconds, and its size."""
    path: Path

    @property
    def age(self) -> float:
        return abs(time.time() - self.state[0] / 1e9)  # Another machine's clock may be ahead.

    def require_unchanged(self) -> None:
        if _state(self.path) != self.state:
            log.info("%s is still being written", self.path)
            raise StillWritten


def finished_files(
    folders: list[Path],
    quiet_seconds: float,
    stop: Event,
    turn: Callable[[Path], tuple[int, ...]] = lambda path: (),
) -> Iterator[Arrival]:
    """The files that have lain still, by `turn` and then oldest first.

    One that has just come is watched for a moment.
    """
    paths = (path for folder in folders for path in folder.iterdir())
    paths = (path for path in paths if path.is_file() and not _TEMPORARY.search(path.name))
    arrivals = sorted(Arrival(state, path) for path in paths if (state := _state(path)))
    arrivals.sort(key=lambda arrival: turn(arrival.path))
    remaining = (quiet_seconds - arrival.age for arrival in arrivals)
    stop.wait(max((seconds for seconds in remaining if 0 < seconds <= 10), default=0))
    for arrival in arrivals:
        if stop.is_set():
            return
        still = _state(arrival.path) == arrival.state and arrival.age >= quiet_seconds
        if still and (arrival.age >= CUT_SHORT_SECONDS or not _breaks_off(arrival.path)):
            yield arrival
        else:
            log.warning("%s may still be being written, and is left for next time", arrival.path)


def _state(path: Path) -> tuple[int, int] | None:
    with suppress(FileNotFoundError):
        status = path.stat()
        return status.st_mtime_ns, status.st_size
    return None


def _breaks_off(path: Path) -> bool:
    """A stalled copy can end within a number, and 123.45 would then be stored as 12."""
    try:
        with path.open("rb") as file:
            start = file.read(4)
            file.seek(max(0, path.stat().st_size - 4))
            end = file.read()
        if start.startswith(b"\x1f\x8b"):
            with gzip.open(path) as packed:
                packed.seek(limits.FILE_BYTES)
            return False
    except (OSError, EOFError, zlib.error):
        return True
    if start == b"PK\x03\x04":
        return not zipfile.is_zipfile(path)
    if start == b"\xd0\xcf\x11\xe0":
        return path.stat().st_size % 512 != 0
    return not end.rstrip(b"\0").endswith(b"PAR1" if start == b"PAR1" else (b"\n", b"\r"))
