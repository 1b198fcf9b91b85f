"""The paper's appendix as written, then stage 2, run as well as HiGHS allows.

It keeps one warm model for each program, adds a round's cuts in one call, works in percent, turns
presolve and HiGHS's own scaling off, and prices by Devex, the fastest of HiGHS's three rules here.
It checks no input, breaks no tie and keeps no log.
"""

import highspy
import numpy as np

from scripts.benchmarks.markets import Window

_VIOLATED = 1e-7  # In percent, and HiGHS's own feasibility tolerance.


class Baseline:
    """Takes the arrays out of pandas up front, so that only the solving is timed."""

    def __init__(self, window: Window, model: str, scaled: bool) -> None:
        returns, benchmark, sectors = window
        self._returns = 100 * returns.to_numpy()
        self._indices = [100 * benchmark.to_numpy()]
        if model == "subset":
            self._indices += [100 * np.asarray(sector.index) for sector in sectors.values()]
        self._members = [returns.columns.get_indexer(s.assets) for s in sectors.values()]
        self._bounds = [(sector.lower, sector.upper) for sector in sectors.values()]
        self._scaled = scaled

    def __call__(self) -> tuple[float, list[float]]:
        """V and each sector's stage-2 margin, in the paper's units."""
        value = _maximise(self._returns, self._indices, self._members, self._bounds, self._scaled)
        margins = [
            _maximise(self._returns[:, members], [index], [], [], self._scaled)
            for members, index in zip(self._members, self._indices[1:], strict=False)
        ]
        return value, margins


def _maximise(returns, indices, members, bounds, scaled) -> float:
    """Subset 0 is all the assets; only the first `len(indices)` subsets have tail constraints."""
    scenarios, assets = returns.shape
    members, bounds = [np.arange(assets), *members], [(1.0, 1.0), *bounds]
    sizes = np.arange(1, scenarios + 1)
    beta = sizes / scenarios if scaled else np.ones(scenarios)
    tau = [np.sort(index).cumsum() / scenarios for index in indices]
    blocks = [returns[:, subset] for subset in members[: len(indices)]]

    # The columns are w, then W, then V, then Z by subset and tail size.
    v = assets + len(members)
    z = v + 1 + np.arange(len(indices) * scenarios).reshape(len(indices), scenarios)
    lower, upper = np.full(z.max() + 1, -np.inf), np.full(z.max() + 1, np.inf)
    lower[:assets] = 0
    lower[assets:v], upper[assets:v] = np.transpose(bounds)
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("presolve", "off")
    highs.setOptionValue("simplex_scale_strategy", 0)
    highs.setOptionValue("simplex_dual_edge_weight_strategy", 1)
    highs.addVars(len(lower), lower, upper)
    highs.changeColCost(v, -1.0)
    for k, subset in enumerate(members):
        values = np.append(np.ones(len(subset)), -1.0)
        highs.addRow(0, 0, len(values), np.append(subset, assets + k).astype(np.int32), values)
    links = np.column_stack([np.full(z.size, v), z.ravel()])
    _add_rows(highs, [(links, np.column_stack([np.tile(beta, len(z)), -np.ones(z.size)]))])

    def cuts(k, order, last):
        sums = blocks[k][order].cumsum(axis=0)[last] / scenarios
        shared = np.tile(np.append(members[k], assets + k), (len(last), 1))
        values = np.column_stack([-sums, tau[k][last], np.ones(len(last))])
        return np.column_stack([shared, z[k, last]]), values

    found = [cuts(k, index.argsort(), sizes - 1) for k, index in enumerate(indices)]
    while found:
        _add_rows(highs, found)
        highs.run()
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            raise RuntimeError(f"the baseline stopped with {highs.getModelStatus()}")
        x = np.array(highs.getSolution().col_value)
        found = []
        for k, block in enumerate(blocks):
            outcomes = block @ x[members[k]]
            order = outcomes.argsort()
            tails = outcomes[order].cumsum() / scenarios - x[assets + k] * tau[k]
            # Z need be no more than beta V, and testing it there saves cuts that cannot matter.
            if len(last := np.flatnonzero(beta * x[v] > tails + _VIOLATED)):
                found.append(cuts(k, order, last))
    return x[v] / 100


def _add_rows(highs, blocks) -> None:
    """Each block is the columns and the values of some rows that read `... <= 0`."""
    lengths = np.concatenate([np.full(len(columns), columns.shape[1]) for columns, _ in blocks])
    highs.addRows(
        len(lengths),
        np.full(len(lengths), -np.inf),
        np.zeros(len(lengths)),
        lengths.sum(),
        (lengths.cumsum() - lengths).astype(np.int32),
        np.concatenate([columns.ravel() for columns, _ in blocks]).astype(np.int32),
        np.concatenate([values.ravel() for _, values in blocks]),
    )
