"""The paper's programs without cuts, sharing no code with the solver.

The sum of the s smallest of y is the maximum over t of s t - sum_j max(t - y_j, 0), so one t and S
shortfalls for each tail size state every tail constraint at once. Turnover takes one variable for
each asset's absolute change.
"""

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.optimize import linprog
from scipy.sparse.csgraph import connected_components

PERCENT = 100


class Oracle:
    """Columns: weights, changes, each subset's weighted margin, V, then the tails' variables."""

    def __init__(self, case, turnover_limit=None, names=None):
        """`names` are the most names and their least weight, which make it an integer program."""
        self.names = names
        returns, sectors = case["returns"], case["sectors"]
        self.case, self.turnover_limit = case, turnover_limit
        self.ranges = np.array([self._range(symbol) for symbol in returns.columns])
        fixed = returns.columns.isin(case.get("fixed", {}).keys())
        self.allowed = ~returns.columns.isin(case.get("exclude", ())) | fixed
        self.every_sector = {name: returns.columns.isin(s.assets) for name, s in sectors.items()}
        free = self.allowed & ~fixed
        self.members = {name: row for name, row in self.every_sector.items() if (row & free).any()}
        self.assets = returns.shape[1]
        holdings = case.get("holdings", pd.Series(dtype=float))
        self.held = holdings.reindex(returns.columns, fill_value=0.0).to_numpy()
        self.outside = holdings.sum() - self.held.sum()

    def _range(self, symbol):
        case, cap = self.case, self.case.get("max_weight", 1)
        if symbol in case.get("fixed", ()):
            return case["fixed"][symbol], case["fixed"][symbol]
        if symbol in case.get("exclude", ()):
            return 0, 0
        if "max_active_weight" not in case:
            return 0, cap
        index, room = case["index_weights"][symbol], case["max_active_weight"]
        return min(max(index - room, 0), cap), min(index + room, cap)

    def linear_rows(self):
        """Each stated limit's coefficients and bounds, scaled to a size of about 1."""
        columns = self.case["returns"].columns
        for limit in self.case.get("limits", ()):
            if hasattr(limit, "coefficients"):
                row = limit.coefficients.reindex(columns, fill_value=0.0).to_numpy()
                rows = [(row, limit.lower, limit.upper)]
            else:
                rows = [(columns.isin(a), *limit.bounds[c]) for c, a in limit.assets.items()]
            for row, lower, upper in rows:
                size = np.abs(row).max() or 1
                lower, upper = (
                    -np.inf if lower is None else lower,
                    np.inf if upper is None else upper,
                )
                yield row / size, max(lower / size, -2), min(upper / size, 2)

    def least_turnover(self):
        """None if no portfolio meets the other limits."""
        value = self._maximise([], changes=-0.5)
        return None if value is None else self.outside / 2 - value

    def objective(self, fixed=()):
        return self._maximise(self._stage1(), v=1, fixed=fixed) / PERCENT

    def least_cost(self, objective, costs):
        """The least `costs @ weights` among the portfolios that reach `objective`."""
        return -self._maximise(self._stage1(), weights=-costs, floor=objective)

    def cheapest(self, costs, fixed=()):
        """The least `costs @ weights` within the limits."""
        return -self._maximise([], weights=-costs, fixed=fixed)

    def stage2(self, group, fixed):
        """The group's greatest least W_k Y_k, and their greatest sum while that is held."""
        least = self._maximise(group, v=1, fixed=fixed) / PERCENT
        return least, self._maximise(group, margins=1, fixed=fixed, floor=least) / PERCENT

    def groups(self, names):
        rows = np.array([self.members[name] & self.allowed for name in names])
        count, labels = connected_components(rows @ rows.T)
        return [np.array(names)[labels == label].tolist() for label in range(count)]

    def index(self, name):
        if name is None:
            return self.case["benchmark"].to_numpy()
        sector = self.case["sectors"][name]
        if sector.index is None:
            return self.case["returns"][list(sector.assets)].mean(axis=1).to_numpy()
        return sector.index.to_numpy()

    def beta(self):
        count = len(self.case["returns"])
        return np.arange(1, count + 1) / count if self.case["scaled"] else np.ones(count)

    def margin(self, name, weights):
        """Worked out one tail at a time."""
        weights = weights if name is None else weights * self.every_sector[name]
        ours = sorted(self.case["returns"].to_numpy() @ weights / weights.sum())
        theirs = sorted(self.index(name))
        return min(
            (sum(ours[:size]) - sum(theirs[:size])) / len(ours) / beta
            for size, beta in enumerate(self.beta(), start=1)
        )

    def _stage1(self):
        return [None, *self.members] if self.case["model"] == "subset" else [None]

    def _maximise(self, subsets, *, weights=0, changes=0, margins=0, v=0, fixed=(), floor=-1e3):
        returns = PERCENT * self.case["returns"].to_numpy()
        count, n = returns.shape
        tail_width = count + count * count
        at_v = 2 * n + len(subsets)
        at_names = at_v + 1 + len(subsets) * tail_width
        width = at_names + n * bool(self.names)
        rows, limits = [], []

        def at_most(limit, *blocks):
            block = np.zeros((len(np.atleast_2d(blocks[0][1])), width))
            for column, values in blocks:
                block[:, column : column + np.atleast_2d(values).shape[1]] = values
            rows.append(sparse.csr_array(block))
            limits.append(np.broadcast_to(limit, len(block)))

        sums = [(np.ones(n), 1, 1), *((row, share, share) for row, share in fixed)]
        sums += self.linear_rows()
        for sector in self.case["sectors"].values():
            sums.append(
                (self.case["returns"].columns.isin(sector.assets), sector.lower, sector.upper)
            )
        for row, lower, upper in sums:
            at_most([-lower, upper], (0, np.outer([-1, 1], row)))
        at_most(self.held, (0, np.eye(n)), (n, -np.eye(n)))
        at_most(-self.held, (0, -np.eye(n)), (n, -np.eye(n)))
        if self.turnover_limit is not None:
            at_most(2 * self.turnover_limit - self.outside, (n, np.ones(n)))

        for k, name in enumerate(subsets):
            inside = np.ones(n) if name is None else self.members[name]
            tau = PERCENT * np.sort(self.index(name)).cumsum() / count
            at_t = at_v + 1 + k * tail_width
            by_size = np.kron(np.eye(count), np.ones(count))
            at_most(0, (at_v, [1]), (2 * n + k, [-1]))
            at_most(
                0,
                (0, np.outer(tau, inside)),
                (2 * n + k, self.beta()[:, None]),
                (at_t, -np.diag(np.arange(1, count + 1)) / count),
                (at_t + count, by_size / count),
            )
            at_most(
                0,
                (0, -np.tile(returns * inside, (count, 1))),
                (at_t, by_size.T),
                (at_t + count, -np.eye(count * count)),
            )

        bounds = self.ranges.tolist()
        bounds += [(0, None)] * n + [(None, None)] * len(subsets) + [(PERCENT * floor, None)]
        bounds += ([(None, None)] * count + [(0, None)] * count**2) * len(subsets)
        if self.names:
            most, least = self.names
            free = ~self.case["returns"].columns.isin(self.case.get("fixed", {}).keys())
            at_most(0, (0, np.eye(n)), (at_names, -np.eye(n)))
            at_most(0, (0, -np.eye(n)), (at_names, least * np.diag(free)))
            at_most(min(most, n), (at_names, np.ones(n)))
            bounds += [(0, 1)] * n
        gains = np.zeros(width)
        gains[:n], gains[n : 2 * n], gains[2 * n : at_v], gains[at_v] = weights, changes, margins, v
        result = linprog(
            -gains,
            sparse.vstack(rows),
            np.concatenate(limits),
            bounds=bounds,
            integrality=np.arange(width) >= at_names,
            options={"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9},
        )
        assert result.status in (0, 2), result.message
        return -result.fun if result.status == 0 else None
