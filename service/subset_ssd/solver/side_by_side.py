"""Several sectors' own programs, solved in one HiGHS model.

Nothing links them, and each is logged as the separate program that it is. Sharing their rounds
saves most of the cost of calling numpy and HiGHS, which outweighs the arithmetic on a short window.
"""

import numpy as np

from subset_ssd.solver.cuts import TOLERANCE
from subset_ssd.solver.log import Log
from subset_ssd.solver.lp import LinearProgram
from subset_ssd.solver.program import Comparison, Program, Progress
from subset_ssd.solver.region import Region, with_budget
from subset_ssd.solver.solution import Optimum


class SideBySide(Program):
    """Disjoint subsets, each with a budget of 1 and no other limit."""

    def __init__(self, comparison: Comparison, lp: LinearProgram, log: Log) -> None:
        count = len(comparison.subsets)
        budgets = np.append(count, np.ones(count))
        super().__init__(
            comparison, Region(with_budget(comparison.members), budgets, budgets), lp, log
        )
        self._unsettled = list(range(count))

    def maximise_each(self) -> list[Optimum]:
        """With V at 0 a surplus is its subset's margin, and their sum is greatest when each is."""
        vertex = self._maximise_surpluses("optimum", 0.0, -self._ceiling)
        weights = self._weights(vertex)
        return [
            Optimum(weights[members], float(vertex.values[1 + k]), self._binding(k, vertex))
            for k, members in enumerate(self._comparison.members)
        ]

    def _record(self, step: str, progress: Progress) -> None:
        """A round for each subset that still had work to do, sharing the time equally."""
        promises = (self._members * progress.gains).max(axis=1)
        bounds, violations = (progress.levels + promises).tolist(), progress.violations.tolist()
        added, labels = progress.added.split(), self._labels
        for k in self._unsettled:
            seconds = progress.seconds / len(self._unsettled)
            self._log.record(labels[k], step, labels, added[k], bounds[k], violations[k], seconds)
        unsettled = (progress.violations > TOLERANCE) | (promises > 0)
        self._unsettled = np.flatnonzero(unsettled).tolist()
