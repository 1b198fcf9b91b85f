"""The paper's programs without cuts, sharing no code with the solver.

The sum of the s smallest of y is the maximum over t of s t - sum_j max(t - y_j, 0), so one t and S
shortfalls for each tail size state every tail constraint at once. Turnover takes one variable for
each asset's absolute change.
"""

import numpy as np
from highspy import Highs, HighsModelStatus, HighsStatus, ObjSense
from scipy.sparse.csgraph import connected_components

PERCENT = 100


class Oracle:
    """Columns: weights, changes, each subset's weighted margin, V, then the tails' variables."""

    def __init__(self, case, turnover_limit=None, names=None):
        """`names` are the most names and their least weight, which make it an integer program."""
        self.names = names
        returns, sectors = case["returns"], case["sectors"]
        self.case, self.turnover_limit = case, turnover_limit
        symbols = returns.columns.tolist()
        self.returns, self.columns = returns.to_numpy(), {s: i for i, s in enumerate(symbols)}
        self.ranges = self._ranges(symbols)
        fixed = self.mask(case.get("fixed", {}).keys())
        self.allowed = ~self.mask(case.get("exclude", ())) | fixed
        self.fixed = fixed
        self.every_sector = {name: self.mask(s.assets) for name, s in sectors.items()}
        free = self.allowed & ~fixed
        self.members = {name: row for name, row in self.every_sector.items() if (row & free).any()}
        self.assets = returns.shape[1]
        holdings = case["holdings"].to_dict() if "holdings" in case else {}
        self.held = np.array([holdings.pop(symbol, 0.0) for symbol in symbols])
        self.outside = sum(holdings.values())
        self._programs = {}

    def mask(self, symbols):
        chosen = np.zeros(len(self.columns), dtype=bool)
        chosen[[self.columns[symbol] for symbol in symbols]] = True
        return chosen

    def _ranges(self, symbols):
        case, cap = self.case, self.case.get("max_weight", 1)
        ranges = np.tile([0.0, cap], (len(symbols), 1))
        if "max_active_weight" in case:
            index, room = case["index_weights"].to_dict(), case["max_active_weight"]
            ranges = np.clip([(index[s] - room, index[s] + room) for s in symbols], 0, cap)
        ranges[self.mask(case.get("exclude", ()))] = 0
        for symbol, weight in case.get("fixed", {}).items():
            ranges[self.columns[symbol]] = weight
        return ranges

    def linear_rows(self):
        """Each stated limit's coefficients and bounds, scaled to a size of about 1."""
        columns = self.case["returns"].columns
        for limit in self.case.get("limits", ()):
            if hasattr(limit, "coefficients"):
                row = limit.coefficients.reindex(columns, fill_value=0.0).to_numpy()
                rows = [(row, limit.lower, limit.upper)]
            else:
                rows = [(self.mask(a), *limit.bounds[c]) for c, a in limit.assets.items()]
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
            return self.returns[:, self.every_sector[name]].mean(axis=1)
        return sector.index.to_numpy()

    def beta(self):
        count = len(self.returns)
        return np.arange(1, count + 1) / count if self.case["scaled"] else np.ones(count)

    def margin(self, name, weights):
        """Worked out one tail at a time."""
        weights = weights if name is None else weights * self.every_sector[name]
        ours = sorted(self.returns @ weights / weights.sum())
        theirs = sorted(self.index(name))
        return min(
            (sum(ours[:size]) - sum(theirs[:size])) / len(ours) / beta
            for size, beta in enumerate(self.beta(), start=1)
        )

    def _stage1(self):
        return [None, *self.members] if self.case["model"] == "subset" else [None]

    def _maximise(self, subsets, *, weights=0, changes=0, margins=0, v=0, fixed=(), floor=-1e3):
        """The program of `subsets` is built once, and each call sets its own gains and sums."""
        if tuple(subsets) not in self._programs:
            self._programs[tuple(subsets)] = self._program(subsets)
        highs, n = self._programs[tuple(subsets)], self.assets
        gains = np.zeros(2 * n + len(subsets) + 1)
        gains[:n], gains[n : 2 * n], gains[2 * n : -1], gains[-1] = weights, changes, margins, v
        highs.changeColsCost(len(gains), np.arange(len(gains), dtype=np.int32), gains)
        highs.changeColBounds(len(gains) - 1, PERCENT * floor, np.inf)
        first = highs.getNumRow()
        for row, share in fixed:
            add_rows(highs, share, share, (np.arange(n), row))
        highs.run()
        status, value = highs.getModelStatus(), highs.getObjectiveValue()
        highs.deleteRows(len(fixed), np.arange(first, first + len(fixed), dtype=np.int32))
        assert status in (HighsModelStatus.kOptimal, HighsModelStatus.kInfeasible), status
        return value if status == HighsModelStatus.kOptimal else None

    def _program(self, subsets):
        highs, (count, n) = Highs(), self.returns.shape
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("primal_feasibility_tolerance", 1e-9)
        highs.setOptionValue("dual_feasibility_tolerance", 1e-9)
        highs.changeObjectiveSense(ObjSense.kMaximize)
        weights, changes = add_columns(highs, n, *self.ranges.T), add_columns(highs, n, 0)
        margins, v = add_columns(highs, len(subsets)), add_columns(highs, 1)

        sectors = self.case["sectors"]
        sums = [(np.ones(n), 1, 1), *self.linear_rows()]
        sums += [(self.every_sector[name], s.lower, s.upper) for name, s in sectors.items()]
        rows, lower, upper = map(np.array, zip(*sums, strict=True))
        add_rows(highs, lower, upper, (weights, rows))
        if self.turnover_limit is not None or not subsets:
            add_rows(highs, -np.inf, self.held, (weights[:, None], 1), (changes[:, None], -1))
            add_rows(highs, self.held, np.inf, (weights[:, None], 1), (changes[:, None], 1))
        if self.turnover_limit is not None:
            add_rows(highs, -np.inf, 2 * self.turnover_limit - self.outside, (changes, 1))

        sizes = np.arange(1, count + 1)[:, None]
        for name, margin in zip(subsets, margins, strict=True):
            inside = weights if name is None else weights[self.members[name]]
            tau = PERCENT * np.sort(self.index(name)).cumsum()[:, None] / count
            y, t = add_columns(highs, count)[:, None], add_columns(highs, count)[:, None]
            shortfalls = add_columns(highs, count**2, 0).reshape(count, count)
            add_rows(highs, 0, 0, (inside, PERCENT * self.returns[:, inside]), (y, -1))
            add_rows(highs, -np.inf, 0, (v, 1), (margin, -1))
            tails = (t, -sizes / count), (shortfalls, 1 / count)
            add_rows(highs, -np.inf, 0, (inside, tau), (margin, self.beta()[:, None]), *tails)
            below = (t.repeat(count, axis=0), 1), (np.tile(y, (count, 1)), -1)
            add_rows(highs, -np.inf, 0, *below, (shortfalls.reshape(-1, 1), -1))

        if self.names:
            most, least = self.names
            kept, each = add_columns(highs, n, 0, 1), weights[:, None]
            highs.changeColsIntegrality(n, kept.astype(np.int32), np.ones(n, dtype=np.uint8))
            least = np.where(self.fixed, 0.0, least)[:, None]
            add_rows(highs, -np.inf, 0, (each, 1), (kept[:, None], -1))
            add_rows(highs, 0, np.inf, (each, 1), (kept[:, None], -least))
            add_rows(highs, -np.inf, most, (kept, 1))
        return highs


def add_columns(highs, count, lower=-np.inf, upper=np.inf):
    first = highs.getNumCol()
    highs.addVars(count, np.full(count, lower, dtype=float), np.full(count, upper, dtype=float))
    return np.arange(first, first + count)


def add_rows(highs, lower, upper, *terms):
    """Each term is columns and their coefficients, which broadcast to a line for each row."""
    terms = [np.atleast_2d(*term) for term in terms]
    count = max(len(part) for term in terms for part in term)
    ends = np.cumsum([columns.shape[1] for columns, _ in terms]).tolist()
    columns, values = np.empty((count, ends[-1]), dtype=np.int32), np.empty((count, ends[-1]))
    for start, end, term in zip([0, *ends], ends, terms, strict=False):
        columns[:, start:end], values[:, start:end] = term
    lower, upper = np.full(count, lower, dtype=float), np.full(count, upper, dtype=float)
    starts = np.arange(0, values.size, ends[-1], dtype=np.int32)
    status = highs.addRows(
        count, lower, upper, values.size, starts, columns.ravel(), values.ravel()
    )
    assert status != HighsStatus.kError
