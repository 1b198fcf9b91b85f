"""Measuring any portfolio against a run's limits on one day: its own, or an account's."""

from collections.abc import Collection, Iterable, Mapping
from datetime import date
from functools import cached_property
from math import inf

from subset_ssd.portfolio.eligibility import barred_columns
from subset_ssd.portfolio.history import History
from subset_ssd.portfolio.policy import Gauge, Policy, Reading, name_readings
from subset_ssd.settings import Rules
from subset_ssd.store.database import Database
from subset_ssd.store.rebalances import read_bounds_given_way

AS_FAR = 0.001
"""Whole shares keep an account from being exactly where its model is."""
_NEAR = 0.0001
"""A stock this near its bound is at it, as far as whole shares can tell."""


class LimitMonitor:
    """`snapshot` needs the rules' window and attributes. Weights go by its symbols.

    A bound that gave way for the run's last trade is in force, unless the limit has changed since.
    """

    def __init__(
        self,
        database: Database,
        run_id: int | None,
        rules: Rules,
        snapshot: History,
        traded_by: date | None = None,
    ) -> None:
        """`traded_by` is the last day whose trades count, if it is not the snapshot's."""
        self._database, self._run_id = database, run_id
        self._traded_by = traded_by or snapshot.today
        self._rules, self._snapshot = rules, snapshot
        self._gauges: dict[bytes, list[Gauge]] = {}
        self._policy = Policy(snapshot, rules)

    def read(self, weights: Mapping[str, float]) -> list[Reading]:
        """Every category of every limit. An InputError says why one cannot be measured."""
        return self.read_with(weights, self._gauges_for(weights), self.stuck)

    def record(self, weights: Mapping[str, float]) -> list[Reading]:
        """Those of them that `v_limits` would keep."""
        kept = [
            reading
            for gauge in self._gauges_for(weights)
            for reading in gauge.notable([*map(self._in_force, gauge.read(weights))])
        ]
        return kept + self.read_with(weights, [], self.stuck)

    def read_with(
        self, weights: Mapping[str, float], gauges: Iterable[Gauge], stuck: Collection[str]
    ) -> list[Reading]:
        readings = [reading for gauge in gauges for reading in gauge.read(weights)]
        if weights:
            readings += name_readings(self._rules, weights, self._index, [*stuck])
        return [*map(self._in_force, readings)]

    def read_stocks(self, weights: Mapping[str, float]) -> list[Reading]:
        """Each stock against `max_weight` and `max_active_weight`, as a rebalance bounds it.

        One that is barred or capped may be below its band, and one that is stuck has no bounds.
        """
        most, band, index = self._rules.max_weight, self._rules.max_active_weight, self._index
        readings = []
        for symbol in sorted({*weights, *index}):
            bounds: dict[str, tuple[float | None, float | None]] = {}
            theirs = index.get(symbol, 0.0)
            if most:
                bounds["max_weight"] = None, most
            if band and index:
                lower = None if symbol in self.barred else min(theirs - band, most or 1.0)
                bounds["max_active_weight"] = lower, theirs + band
            for name, given in bounds.items():
                in_force = (None, None) if symbol in self.stuck else given
                reading = Reading(name, symbol, weights.get(symbol, 0.0), theirs, *in_force)
                readings.append(reading._replace(is_binding=reading.room < _NEAR))
        return readings

    def _in_force(self, reading: Reading) -> Reading:
        return _widened(reading, self._given_way.get((reading.name, reading.category)))

    def _gauges_for(self, held: Iterable[str]) -> list[Gauge]:
        columns, measured = self._snapshot.columns, self._snapshot.members[-1].copy()
        measured[[columns[s] for s in (*held, *self._index) if s in columns]] = True
        if (key := measured.tobytes()) not in self._gauges:
            self._gauges[key] = self._policy.gauges(measured)
        return self._gauges[key]

    @cached_property
    def barred(self) -> dict[str, str]:
        """The stocks that the settings or the limits keep out, each with the reason."""
        reasons = self._policy.barred() | barred_columns(self._snapshot, self._rules)
        return {self._snapshot.names[column]: reason for column, reason in reasons.items()}

    @cached_property
    def stuck(self) -> set[str]:
        """The stocks that are frozen or halted."""
        stuck = self._snapshot.halted(self._rules.keep_unpriced_days)
        stuck[list(self._policy.frozen())] = True
        return {*self._snapshot.symbols(stuck)}

    @cached_property
    def _index(self) -> dict[str, float]:
        return self._snapshot.weights_in_index()

    @cached_property
    def _given_way(self) -> dict[tuple[str, str | None], Reading]:
        found = read_bounds_given_way(self._database, self._run_id, self._traded_by)
        return {
            (reading.name, reading.category): reading
            for then, reading in found
            if _terms(then, reading.name) == _terms(self._rules, reading.name)
        }


def beyond_the_model(
    own: Iterable[Reading], model: Iterable[Reading], rounding: float
) -> list[Reading]:
    """An account's breaches, less those where its model is as far out, but for `rounding`."""
    # No rounding puts an excluded stock into an account, so a model that has none excuses nothing.
    room = {(it.name, it.category): it.room for it in model if it.is_broken or it.upper_bound != 0}
    return [
        it
        for it in own
        if it.is_broken and it.room <= room.get((it.name, it.category), inf) - rounding
    ]


def _terms(rules: Rules, name: str) -> object:
    """`max_assets` and `min_weight` are settings of the strategy."""
    return rules.limits.get(name) or getattr(rules, name, None)


def _widened(reading: Reading, given: Reading | None) -> Reading:
    """With the side that gave way no tighter than it was."""
    if given is None or given.stated_bound is None:
        return reading
    if given.upper_bound is not None and given.value > given.stated_bound:
        return reading._replace(upper_bound=max(given.upper_bound, reading.upper_bound or 0))
    if given.lower_bound is not None and reading.lower_bound is not None:
        return reading._replace(lower_bound=min(given.lower_bound, reading.lower_bound))
    return reading
