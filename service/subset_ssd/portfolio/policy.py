"""A strategy's limits on one day: the stocks that they bar or freeze, and what they measure."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from subset_ssd.errors import InputError
from subset_ssd.portfolio.history import Flags, History
from subset_ssd.portfolio.readiness import some
from subset_ssd.portfolio.stock_facts import StockFacts
from subset_ssd.settings import Rules, canonical
from subset_ssd.settings.limits import LimitRules
from subset_ssd.solver import CategoryLimit, LinearLimit

LEAST_COVERAGE = 0.5
_AT_A_BOUND = 1e-7


class Reading(NamedTuple):
    """A limit's figure for one portfolio, and its bounds. It is a row of `v_limits`."""

    name: str
    category: str | None
    value: float
    index_value: float | None
    lower_bound: float | None
    upper_bound: float | None
    is_binding: bool = False
    coverage: float | None = None
    stated_bound: float | None = None
    reason: str | None = None

    @property
    def room(self) -> float:
        """How far the figure is inside its nearer bound, as a share of itself if it is above 1."""
        lower = -math.inf if self.lower_bound is None else self.lower_bound
        upper = math.inf if self.upper_bound is None else self.upper_bound
        return min(self.value - lower, upper - self.value) / max(1.0, abs(self.value))

    @property
    def is_broken(self) -> bool:
        return self.room < -_AT_A_BOUND


def bound_passed(reading: Reading, style: str) -> str:
    """Of a broken reading, such as "above 2.00%"."""
    if reading.upper_bound is not None and reading.value > reading.upper_bound:
        return f"above {reading.upper_bound:{style}}"
    return f"below {reading.lower_bound:{style}}"


class Exposure(NamedTuple):
    """A weighted sum over some stocks."""

    coefficients: Mapping[str, float]
    index_value: float | None

    def of(self, weights: Mapping[str, float]) -> float:
        return math.fsum(c * weights.get(symbol, 0.0) for symbol, c in self.coefficients.items())


@dataclass(frozen=True)
class Gauge:
    """One limit on one day."""

    name: str
    rules: LimitRules
    figures: Mapping[str | None, Exposure]
    """By category. A `mean` or a `where` has one, under None."""
    coverage: float

    def for_the_solver(self) -> LinearLimit | CategoryLimit | None:
        """None if barring or freezing its stocks is all that it takes."""
        bounds = {name: self.rules.bounds(f.index_value) for name, f in self.figures.items()}
        if self.rules.each:
            assets = {self._label(name): [*f.coefficients] for name, f in self.figures.items()}
            return CategoryLimit(self.name, assets, {self._label(n): b for n, b in bounds.items()})
        lower, upper = bounds[None]
        upper = None if self.rules.is_exclusion else upper
        if lower is None and upper is None:
            return None
        coefficients = pd.Series(self.figures[None].coefficients, dtype=float)
        return LinearLimit(self.name, coefficients, lower, upper)

    def read(self, weights: Mapping[str, float]) -> list[Reading]:
        """Against the stated bounds, for every category."""
        readings = []
        for category, figure in self.figures.items():
            value, index = figure.of(weights), figure.index_value
            bounds = (value, value) if self.rules.frozen else self.rules.bounds(index)
            readings.append(
                Reading(self.name, category, value, index, *bounds, False, self.coverage)
            )
        return readings

    def record(
        self,
        weights: Mapping[str, float],
        in_force: Mapping[str | None, tuple[float, float]],
        blocked: Mapping[str, str],
    ) -> list[Reading]:
        """The readings of a decision. `blocked` says why each stock was not free to be chosen."""
        readings = []
        for reading in self.read(weights):
            stocks = self.figures[reading.category].coefficients
            if self.rules.is_exclusion and reading.value > 0:
                in_force = {None: (in_force.get(None, (-math.inf,))[0], reading.value)}
            if bounds := in_force.get(reading.category and self._label(reading.category)):
                reading = _given_way(reading, *bounds, stocks, weights, blocked)
            readings.append(reading)
        return self.notable(readings)

    def notable(self, readings: Sequence[Reading]) -> list[Reading]:
        """A category of one stock is left out, unless it is at a bound or is the nearest to one."""
        readings = [
            reading._replace(is_binding=reading.room < _AT_A_BOUND)
            if self.figures[reading.category].coefficients
            else reading
            for reading in readings
        ]
        nearest = min(readings, key=lambda reading: reading.room, default=None)
        return [
            reading
            for reading in readings
            if len(self.figures[reading.category].coefficients) != 1
            or reading.is_binding
            or reading.reason
            or reading is nearest
        ]

    def _label(self, category: str | None) -> str:
        """What a conflict calls it. An issuer's code tells a reader nothing."""
        if canonical(self.rules.each or "") == "ISSUER":
            return " + ".join(self.figures[category].coefficients)
        return str(category)


def _given_way(
    reading: Reading,
    lower: float,
    upper: float,
    stocks: Mapping[str, float],
    weights: Mapping[str, float],
    blocked: Mapping[str, str],
) -> Reading:
    causes = [symbol for symbol in sorted(stocks) if symbol in blocked]
    if reading.upper_bound is not None and reading.upper_bound < upper < math.inf:
        reading = reading._replace(upper_bound=upper, stated_bound=reading.upper_bound)
        causes = [symbol for symbol in causes if weights.get(symbol)]
    else:
        reading = reading._replace(lower_bound=lower, stated_bound=reading.lower_bound)
    return reading._replace(reason=some([f"{symbol}: {blocked[symbol]}" for symbol in causes]))


class Policy:
    def __init__(self, snapshot: History, rules: Rules) -> None:
        self._snapshot, self._rules = snapshot, rules
        self._facts = StockFacts(snapshot, rules)

    def barred(self) -> dict[int, str]:
        """The securities that a limit keeps out, and why."""
        barred: dict[int, str] = {}
        for name, limit in self._rules.limits.items():
            if limit.missing == "exclude":
                unknown = np.flatnonzero(~self._facts.known(limit.attributes)).tolist()
                barred |= dict.fromkeys(unknown, f"no value for the limit '{name}'")
        for name, limit in self._rules.limits.items():
            if limit.is_exclusion:
                barred |= dict.fromkeys(self._columns(limit), f"excluded by the limit '{name}'")
        return barred

    def frozen(self) -> dict[int, str]:
        """The securities that are neither bought nor sold, and why."""
        return {
            column: f"frozen by the limit '{name}'"
            for name, limit in self._rules.limits.items()
            if limit.frozen
            for column in self._columns(limit)
        }

    def gauges(self, stocks: Flags) -> list[Gauge]:
        """`stocks` are those that are measured. They must include the index's."""
        limits = sorted(self._rules.limits.items())
        return [self._gauge(name, limit, stocks) for name, limit in limits]

    def _gauge(self, name: str, limit: LimitRules, stocks: Flags) -> Gauge:
        facts = self._facts
        coverage = facts.share(facts.known(limit.attributes))
        if limit.where is None and coverage < LEAST_COVERAGE:
            raise InputError(
                f"the limit '{name}' needs '{limit.attributes[0]}' for at least half of the "
                f"index, and on {self._snapshot.today} it is known for {coverage:.1%}"
            )
        values = facts.filled(limit.mean) if limit.mean else np.ones(len(stocks))
        groups: dict[str | None, list[int]] = {None: np.flatnonzero(stocks).tolist()}
        if limit.where:
            groups = {None: self._columns(limit)}
        if limit.each:
            groups = dict(sorted(facts.categories(limit.each).items()))
        measured, names, numbers = stocks.tolist(), self._snapshot.names, values.tolist()
        index = None if facts.index is None else (facts.index * values).tolist()
        figures = {}
        for category, group in groups.items():
            columns = [column for column in group if measured[column]]
            if columns or category is None:
                figure = None if index is None else math.fsum(index[c] for c in columns)
                figures[category] = Exposure({names[c]: numbers[c] for c in columns}, figure)
        return Gauge(name, limit, figures, coverage)

    def _columns(self, limit: LimitRules) -> list[int]:
        assert limit.where
        columns: list[int] = np.flatnonzero(self._facts.meeting(limit.where)).tolist()
        return columns


def name_readings(
    rules: Rules, weights: Mapping[str, float], index: Mapping[str, float], stuck: Sequence[str]
) -> Iterator[Reading]:
    """Those of `max_assets` and `min_weight`, which only a stock that cannot be traded breaks."""
    held = sorted(symbol for symbol in stuck if symbol in weights)
    if most := rules.max_assets:
        count = len(weights)
        reading = Reading("max_assets", None, count, len(index) or None, None, most, count >= most)
        if count > most:
            reason = f"cannot be traded: {some(held)}"
            reading = reading._replace(upper_bound=count, stated_bound=most, reason=reason)
        yield reading
    if least := rules.min_weight:
        smallest, in_index = min(weights.values()), min(index.values(), default=None)
        binds = smallest < least + _AT_A_BOUND
        reading = Reading("min_weight", None, smallest, in_index, least, None, binds)
        if small := [symbol for symbol in held if weights[symbol] < least]:
            reason = f"cannot be traded: {some(small)}"
            reading = reading._replace(lower_bound=smallest, stated_bound=least, reason=reason)
        yield reading
