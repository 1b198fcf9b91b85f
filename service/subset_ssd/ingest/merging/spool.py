"""Work kept on disk, so that memory does not grow with the size of an import."""

import pickle
from collections.abc import Iterator
from itertools import pairwise
from typing import IO

import numpy as np
from numpy.typing import NDArray

from subset_ssd.ingest.forms.observations import OBSERVATION, Observations
from subset_ssd.store.imports import Change

_BUCKETS = 256
_RUN_LENGTH = 200_000
_RECORD = np.dtype((np.void, OBSERVATION.itemsize))
"""numpy copies this whole, and an `OBSERVATION` field by field."""


class ObservationSpool:
    """Takes observations in any order, and gives them back a symbol at a time."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._waiting: list[Observations] = []
        self._runs: list[list[int]] = []  # Where each bucket starts in each sorted run.
        self._written = self.count = 0

    def add(self, observations: Observations) -> None:
        self._waiting.append(observations)
        self.count += len(observations)
        if self.count - self._written >= _RUN_LENGTH:
            self._write_run()

    def __iter__(self) -> Iterator[Observations]:
        """Each symbol's observations, by file, day and line."""
        self._write_run()
        for bucket in range(_BUCKETS):
            content = bytearray()
            for starts in self._runs:
                self._file.seek(starts[bucket] * OBSERVATION.itemsize)
                content += self._file.read(
                    (starts[bucket + 1] - starts[bucket]) * OBSERVATION.itemsize
                )
            if content:
                found = np.frombuffer(content, OBSERVATION)
                yield from split_by(
                    found.take(np.lexsort((found["day"], found["file"], found["symbol"]))), "symbol"
                )

    def _write_run(self) -> None:
        if self._waiting:
            run = np.concatenate([each.view(_RECORD) for each in self._waiting]).view(OBSERVATION)
            buckets = (run["symbol"] % _BUCKETS).astype(np.uint8)
            self._file.write(run.take(np.argsort(buckets, kind="stable")).data)
            sizes = np.bincount(buckets, minlength=_BUCKETS)
            self._runs.append((self._written + np.r_[0, sizes.cumsum()]).tolist())
            self._waiting, self._written = [], self.count


class ChangeSpool:
    """The changes that an import will write, worked out before it takes the write lock."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self.count = 0

    def fill(self, changes: Iterator[Change]) -> None:
        self._file.seek(0)
        self.count = 0
        for change in changes:
            pickle.dump(change, self._file)
            self.count += 1

    def __iter__(self) -> Iterator[Change]:
        self._file.seek(0)
        return (pickle.load(self._file) for _ in range(self.count))


def split_by(observations: Observations, field: str) -> list[Observations]:
    """The stretches in which a field stays the same."""
    cells = observations[field]
    starts = ((cells[1:] != cells[:-1]).nonzero()[0] + 1).tolist()
    return [observations[start:stop] for start, stop in pairwise([0, *starts, len(cells)])]


def distinct(days: NDArray[np.int32]) -> NDArray[np.int32]:
    """As `np.unique`, which hashes and is much slower for days that are nearly in order."""
    days = np.sort(days, kind="stable")
    return np.concatenate([days[:1], days[1:][days[1:] > days[:-1]]])


def among(days: NDArray[np.int32], in_order: NDArray[np.int32]) -> NDArray[np.bool_]:
    """As `np.isin`, which takes ten times as long over the few days of a daily file."""
    found: NDArray[np.bool_] = in_order.searchsorted(days) < in_order.searchsorted(days, "right")
    return found
