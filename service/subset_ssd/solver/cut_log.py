"""The record of one solve: its rounds, its cuts and the time of each stage."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from time import perf_counter
from typing import NamedTuple, overload

from subset_ssd.solver.cuts import CutBatch
from subset_ssd.solver.highs import Deadline

MARKET = "market"


class Round(NamedTuple):
    """One solve of a linear program, with the cuts that were added just before it.

    Sectors that are solved side by side have a round each, and share its seconds equally.
    """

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


class Cuts(Sequence[Cut]):
    """Spelt out only when read: on a long window the scenario lists dwarf everything else."""

    def __init__(self, unit: float) -> None:
        self._unit = unit
        self.batches: list[tuple[int, Sequence[int], Sequence[str], CutBatch]] = []
        """The stage, each subset's round and name, and the cuts."""

    def __len__(self) -> int:
        return sum(len(batch.sizes) for *_, batch in self.batches)

    def __iter__(self) -> Iterator[Cut]:
        for stage, rounds, labels, batch in self.batches:
            subsets = batch.subsets.tolist()
            orders = {k: tuple(batch.orders[k].tolist()) for k in set(subsets)}
            violations = (batch.violations * self._unit).tolist()
            for k, size, by in zip(subsets, batch.sizes.tolist(), violations, strict=True):
                yield Cut(stage, labels[k], rounds[k], size, by, orders[k][:size])

    @overload
    def __getitem__(self, position: int) -> Cut: ...
    @overload
    def __getitem__(self, position: slice) -> Sequence[Cut]: ...
    def __getitem__(self, position: int | slice) -> Cut | Sequence[Cut]:
        return self._all[position]

    @cached_property
    def _all(self) -> tuple[Cut, ...]:
        return tuple(self)


class Log:
    def __init__(self, deadline: Deadline, unit: float) -> None:
        self.deadline = deadline
        self.rounds: list[Round] = []
        self.cuts = Cuts(unit)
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

    def add_round(
        self, program: str, step: str, cuts: int, bound: float, violation: float, seconds: float
    ) -> int:
        """Converts from the programs' units to the paper's, and returns the round's number."""
        stage, unit = self._stage, self._unit
        number = self._numbers[stage, program] = self._numbers[stage, program] + 1
        round_ = Round(stage, step, program, number, cuts, bound * unit, violation * unit, seconds)
        self.rounds.append(round_)
        return number

    def add_cuts(self, rounds: Sequence[int], labels: Sequence[str], batch: CutBatch) -> None:
        """`rounds` and `labels` have an element for each subset."""
        if len(batch.sizes):
            self.cuts.batches.append((self._stage, rounds, labels, batch))
