"""The model portfolio that accounts are compared with: its weights, its index and its limits."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from math import fsum

from subset_ssd.errors import InputError
from subset_ssd.portfolio.account import AccountHolding
from subset_ssd.portfolio.history import History
from subset_ssd.portfolio.policy import Reading
from subset_ssd.runs.calendars import load_calendar, load_history, valued_calendar
from subset_ssd.runs.limit_monitor import AS_FAR, LimitMonitor, beyond_the_model
from subset_ssd.runs.revaluation import day_again
from subset_ssd.settings import Rules
from subset_ssd.store.accounts import LimitState
from subset_ssd.store.database import Database
from subset_ssd.store.rebalances import read_weights_before
from subset_ssd.store.runs import Run, read_closing_weights, read_valued_days

_HeldThen = Callable[[], Sequence[AccountHolding]]
"""The holdings after the last trade, which are worked out only for a breach."""
_Key = tuple[str, str | None]
_Read = Callable[[LimitMonitor, Mapping[str, float]], list[Reading]]


@dataclass
class Model:
    database: Database
    rules: Rules
    run: Run | None
    _monitors: dict[date, LimitMonitor] = field(default_factory=dict)
    _snapshots: dict[date, History] = field(default_factory=dict)
    _index: dict[date, dict[str, float]] = field(default_factory=dict)
    _before: dict[date, dict[str, float]] = field(default_factory=dict)
    _earlier: dict[date, dict[str, float] | None] = field(default_factory=dict)

    def weights(self, day: date) -> Mapping[str, float] | None:
        """A run stores those of its last day only. Earlier ones are valued again, if possible."""
        last, weights = self._closing
        if last == day:
            return weights
        if day not in self._earlier:
            self._earlier[day] = None
            if self.run and day in read_valued_days(self.database, self.run.id):
                with suppress(InputError):
                    closing = day_again(self.database, self.run, day).closing
                    self._earlier[day] = dict(closing.weights)
        return self._earlier[day]

    def index_weights(self, day: date) -> Mapping[str, float]:
        if day not in self._index:
            self._index[day] = self._snapshot(day).weights_in_index()
        return self._index[day]

    def limits(
        self, day: date, holdings: Sequence[AccountHolding], traded_on: date, held_then: _HeldThen
    ) -> list[LimitState]:
        rules = self.rules
        if not (rules.limits or rules.max_assets or rules.min_weight):
            return []
        weights = self._weights(day, holdings)
        readings = self._monitor(day).record(weights) if weights else []
        return self._states(readings, LimitMonitor.read, day, traded_on, held_then)

    def stock_limits(
        self, day: date, holdings: Sequence[AccountHolding], traded_on: date, held_then: _HeldThen
    ) -> list[LimitState]:
        """Of `max_weight` and `max_active_weight`, with each stock as a category."""
        rules = self.rules
        if not (rules.max_weight or rules.max_active_weight):
            return []
        weights = self._weights(day, holdings)
        readings = self._monitor(day).read_stocks(weights) if weights else []
        return self._states(readings, LimitMonitor.read_stocks, day, traded_on, held_then)

    def _states(
        self,
        readings: Sequence[Reading],
        read: _Read,
        day: date,
        traded_on: date,
        held_then: _HeldThen,
    ) -> list[LimitState]:
        """A breach is active only if it goes beyond the model's, and did after the last trade."""
        active = self._beyond_the_model(readings, read, day)
        if active and traded_on < day:
            then = read(self._monitor(traded_on), self._weights(traded_on, held_then()))
            active &= self._beyond_the_model(then, read, traded_on)
        return [LimitState(r, r.is_broken, r.is_broken and _key(r) not in active) for r in readings]

    def _beyond_the_model(self, readings: Sequence[Reading], read: _Read, day: date) -> set[_Key]:
        beyond = {_key(reading) for reading in readings if reading.is_broken}
        for weights in self._yardsticks(day) if beyond else ():
            model = read(self._monitor(day), weights)
            beyond &= {*map(_key, beyond_the_model(readings, model, AS_FAR))}
        return beyond

    def _yardsticks(self, day: date) -> list[dict[str, float]]:
        """No account can follow a decision at its own close, so the model before it counts too."""
        if not (self.run and (closing := self.weights(day))):
            return []
        if day not in self._before:
            self._before[day] = read_weights_before(self.database, self.run.id, day)
        books = [closing, {**closing, **self._before[day]}] if self._before[day] else [closing]
        return [*filter(None, map(_invested, books))]

    def _weights(self, day: date, holdings: Sequence[AccountHolding]) -> dict[str, float]:
        """Nothing is known of what the market lacks, so it is left out, as it is for orders."""
        known = self._snapshot(day).columns
        return _invested({each.symbol: each.value for each in holdings if each.symbol in known})

    def _monitor(self, day: date) -> LimitMonitor:
        if day not in self._monitors:
            run_id = self.run.id if self.run else None
            snapshot = self._snapshot(day)
            self._monitors[day] = LimitMonitor(self.database, run_id, self.rules, snapshot)
        return self._monitors[day]

    def _snapshot(self, day: date) -> History:
        if day not in self._snapshots:
            calendar = load_calendar(self.database, self.rules, day, day)
            run_id = self.run.id if self.run and self.run.first_date <= day else None
            calendar = valued_calendar(self.database, self.rules, calendar, day, run_id)
            self._snapshots[day] = load_history(self.database, self.rules, calendar, day, day)
        return self._snapshots[day]

    @cached_property
    def _closing(self) -> tuple[date | None, dict[str, float]]:
        return read_closing_weights(self.database, self.run.id) if self.run else (None, {})


def _key(reading: Reading) -> _Key:
    return reading.name, reading.category


def _invested(values: Mapping[str, float]) -> dict[str, float]:
    total = fsum(values.values())
    return {symbol: value / total for symbol, value in values.items() if value and total > 0}
