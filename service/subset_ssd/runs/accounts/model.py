"""What a strategy's accounts are set beside: its holdings, its index and its limits."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from math import fsum

from subset_ssd.portfolio.account import Holding
from subset_ssd.portfolio.history import History
from subset_ssd.portfolio.policy import Reading
from subset_ssd.runs.calendars import load_calendar, load_history, valued_calendar
from subset_ssd.runs.yardstick import Yardstick
from subset_ssd.settings import Rules
from subset_ssd.store.accounts import LimitState
from subset_ssd.store.database import Database
from subset_ssd.store.runs import Run, read_closing_weights

_AS_FAR = 0.001
"""Whole shares keep an account from being exactly where its model is."""


@dataclass
class Model:
    database: Database
    rules: Rules
    run: Run | None
    _yardsticks: dict[date, Yardstick] = field(default_factory=dict)
    _index: dict[date, dict[str, float]] = field(default_factory=dict)

    def weights(self, day: date) -> Mapping[str, float] | None:
        """A run keeps those of its last day only."""
        last, weights = self._closing
        return weights if last == day else None

    def index_weights(self, day: date) -> Mapping[str, float]:
        if day not in self._index:
            self._index[day] = self._snapshot(day).weights_in_index()
        return self._index[day]

    def limits(
        self,
        day: date,
        holdings: Sequence[Holding],
        traded_on: date,
        held_then: Callable[[], Sequence[Holding]],
    ) -> list[LimitState]:
        """A breach is passive if the last trade left the limit kept, or the model is as far out."""
        rules, weights = self.rules, _invested({each.symbol: each.value for each in holdings})
        if not weights or not (rules.limits or rules.max_assets or rules.min_weight):
            return []
        readings = self._yardstick(day).record(weights)
        active = {_key(reading): reading for reading in readings if reading.is_broken}
        if active and traded_on < day:
            then = _invested({each.symbol: each.value for each in held_then()})
            broken = {_key(r) for r in self._yardstick(traded_on).read(then) if r.is_broken}
            active = {key: reading for key, reading in active.items() if key in broken}
        if active and (theirs := _invested(self.weights(day) or {})):
            for model in self._yardstick(day).read(theirs):
                own = active.get(_key(model))
                if own and model.is_broken and own.room > model.room - _AS_FAR:
                    del active[_key(own)]
        return [LimitState(r, r.is_broken, r.is_broken and _key(r) not in active) for r in readings]

    def _yardstick(self, day: date) -> Yardstick:
        if day not in self._yardsticks:
            run_id = self.run.id if self.run else None
            self._yardsticks[day] = Yardstick(
                self.database, run_id, self.rules, self._snapshot(day)
            )
        return self._yardsticks[day]

    def _snapshot(self, day: date) -> History:
        calendar = load_calendar(self.database, self.rules, day, day)
        run_id = self.run.id if self.run and self.run.first_date <= day else None
        calendar = valued_calendar(self.database, self.rules, calendar, day, run_id)
        return load_history(self.database, self.rules, calendar, day, day)

    @cached_property
    def _closing(self) -> tuple[date | None, dict[str, float]]:
        return read_closing_weights(self.database, self.run.id) if self.run else (None, {})


def _key(reading: Reading) -> tuple[str, str | None]:
    return reading.name, reading.category


def _invested(values: Mapping[str, float]) -> dict[str, float]:
    total = fsum(values.values())
    return {symbol: value / total for symbol, value in values.items() if value and total > 0}
