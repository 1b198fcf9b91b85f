"""The record of one solve: its rounds, its cuts and the time that it has left."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from time import perf_counter
from typing import NamedTuple

from subset_ssd.errors import TimeLimitError
from subset_ssd.solver.arrays import Positions, Vector

MARKET = "market"


class Round(NamedTuple):
    """One solve of a linear program, with the cuts that were added just before it."""

    stage: int
    step: str
    subset: str
    """The program's sector, its group's names joined, or "market" for one over all assets."""
    round: int
    cuts_added: int
    bound: float
    """An upper bound on what the step maximises; in a tie-break, the V that it holds."""
    violation: float
    """The most by which the round's portfolio falls short of what the program claims for it."""
    seconds: float


class Cut(NamedTuple):
    """A bound on a margin, from the returns in one set of scenarios."""

    stage: int
    subset: str
    """The index that the cut is against: a sector's, or "market"."""
    round: int
    tail_size: int
    violation: float
    """How far the previous round's answer broke it; 0 for a starting cut."""
    scenarios: tuple[int, ...]
    """Row positions in the window, from 0."""


class CutBatch(NamedTuple):
    """The cuts of one round. Cut c takes the first `sizes[c]` of `orders[subsets[c]]`."""

    orders: Positions
    subsets: Positions
    sizes: Positions
    violations: Vector


class Deadline:
    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._start = perf_counter()

    def elapsed(self) -> float:
        return perf_counter() - self._start

    def remaining(self) -> float:
        """Seconds left; raises when there are none."""
        left = self._seconds - self.elapsed()
        if left <= 0:
            raise TimeLimitError(f"no optimum within the time limit of {self._seconds:g} seconds")
        return left


class Log:
    def __init__(self, deadline: Deadline, unit: float) -> None:
        self.deadline = deadline
        self.rounds: list[Round] = []
        self.cuts: list[Cut] = []
        self.stage_seconds = {1: 0.0, 2: 0.0}
        self._unit = unit
        self._numbers: Counter[tuple[int, str]] = Counter()
        self._stage = 1

    @contextmanager
    def stage(self, stage: int) -> Iterator[None]:
        """Count the enclosed time and rounds toward `stage`."""
        self._stage, start = stage, perf_counter()
        yield
        self.stage_seconds[stage] += perf_counter() - start

    def record(
        self,
        program: str,
        step: str,
        indices: Sequence[str],
        batch: CutBatch | None,
        bound: float,
        violation: float,
        seconds: float,
    ) -> None:
        """Add a round and its cuts, converting from the programs' units to the paper's."""
        stage, unit = self._stage, self._unit
        self._numbers[stage, program] += 1
        number = self._numbers[stage, program]
        added = len(batch.sizes) if batch else 0
        self.rounds.append(
            Round(stage, step, program, number, added, bound * unit, violation * unit, seconds)
        )
        if batch:
            orders = [tuple(order) for order in batch.orders.tolist()]
            cuts = batch.subsets.tolist(), batch.sizes.tolist(), batch.violations.tolist()
            self.cuts += [
                Cut(stage, indices[subset], number, size, excess * unit, orders[subset][:size])
                for subset, size, excess in zip(*cuts, strict=True)
            ]
