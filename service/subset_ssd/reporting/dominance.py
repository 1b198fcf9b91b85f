"""Whether the dominance that each decision found in its window held after the trade."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date
from itertools import pairwise

import numpy as np
import pandas as pd

from subset_ssd.portfolio.decision import Decision, gather_inputs
from subset_ssd.portfolio.history import History, Numbers
from subset_ssd.portfolio.sectors import sector_index_returns, simple_returns
from subset_ssd.reporting.archive import Archive, same_inputs, stored_rules, weights_of
from subset_ssd.reporting.record import Record, grouped
from subset_ssd.settings import Rules
from subset_ssd.solver import margin, tail_differences
from subset_ssd.store.views import Row

SHARES = np.arange(1, 21) / 20
"""Tail sizes as shares of a period's days, on which periods of any length can be compared."""

ROUNDING = 1e-8
"""A margin this far below zero counts as zero: the solver promises no more."""


@dataclass
class Tails:
    """A portfolio against an index, in each of several periods."""

    curves: list[Numbers] = field(default_factory=list)
    margins: list[float] = field(default_factory=list)

    @property
    def dominated(self) -> int:
        return sum(value >= -ROUNDING for value in self.margins)

    def add(self, returns: Numbers, index: Numbers, scaled: bool) -> None:
        if len(returns) and np.isfinite([returns, index]).all():
            self.curves.append(tail_curve(returns, index))
            self.margins.append(margin(returns, index, scaled))


@dataclass
class Dominance:
    """Each mapping has the market under None, and each sector under its name."""

    in_sample: defaultdict[str | None, Tails] = field(default_factory=lambda: defaultdict(Tails))
    out_of_sample: defaultdict[str | None, Tails] = field(
        default_factory=lambda: defaultdict(Tails)
    )
    whole_run: Tails = field(default_factory=Tails)
    revised: set[date] = field(default_factory=set)
    """The rebalances whose inputs or later returns are not what today's data gives."""

    @property
    def sectors(self) -> list[str]:
        return sorted(name for name in {*self.in_sample, *self.out_of_sample} if name is not None)


def tail_curve(returns: Numbers, index: Numbers) -> Numbers:
    """At each of SHARES, the mean of that share of worst returns, less the same for the index."""
    sums = np.append(0, tail_differences(returns, index, scaled=False))
    return np.asarray(np.interp(SHARES, np.linspace(0, 1, len(sums)), sums) / SHARES)


def measure_dominance(record: Record, archive: Archive) -> Dominance:
    found, run = Dominance(), record.run
    decided = grouped(record.view("v_weights"), "as_of")
    trades = grouped(record.view("v_trades"), "as_of")
    trade_dates = [row["trade_date"] for row in record.solved if row["trade_date"]]
    held_until = dict(pairwise([*trade_dates, run["last_date"]]))
    position = {day["date"]: number for number, day in enumerate(record.days)}
    for rebalance in record.solved:
        as_of, rules = rebalance["as_of"], stored_rules(rebalance["settings"])
        history = archive.history(rules, run["first_date"], run["last_date"])
        window = history.as_of(as_of).last(rules.window + 1)
        inputs, weights = gather_inputs(window, rules), weights_of(decided[as_of])
        if not same_inputs(rebalance, inputs):
            found.revised.add(as_of)
        _add_window(found, window, rules, inputs, weights)
        if (traded := rebalance["trade_date"]) and traded < held_until[traded]:
            days = record.days[position[traded] : position[held_until[traded]] + 1]
            # The trades have the last word, since an asset with no price cannot be bought.
            after = weights | weights_of(trades[as_of], "weight_after")
            held = {symbol: weight for symbol, weight in after.items() if weight}
            _add_holding_period(found, history, rules, inputs, held, days)
    if trade_dates:
        found.whole_run.add(*_earned(record.days[position[trade_dates[0]] :]), scaled=True)
    return found


def _add_window(
    found: Dominance, window: History, rules: Rules, inputs: Decision, weights: Mapping[str, float]
) -> None:
    """In the model, the weights are the same in every scenario."""

    def returns(part: Mapping[str, float]) -> Numbers:
        prices = window.prices[:, [window.columns[symbol] for symbol in part]]
        return np.asarray(np.average(simple_returns(prices), axis=1, weights=[*part.values()]))

    benchmark = simple_returns(window.indices[rules.benchmark])
    found.in_sample[None].add(returns(weights), benchmark, rules.scaled)
    for name, part in _by_sector(inputs, weights):
        index = sector_index_returns(name, window, rules)
        found.in_sample[name].add(returns(part), index, rules.scaled)


def _add_holding_period(
    found: Dominance,
    history: History,
    rules: Rules,
    inputs: Decision,
    weights: Mapping[str, float],
    days: list[Row],
) -> None:
    """After the trade the weights drift, and a holding with no price is carried at its last."""
    snapshot = history.as_of(days[-1]["date"])
    period, since_decided = _since(snapshot, days[0]["date"]), _since(snapshot, inputs.as_of)
    columns = {symbol: number for number, symbol in enumerate(weights)}
    prices = since_decided.prices[:, [history.columns[symbol] for symbol in columns]]
    prices = pd.DataFrame(prices).ffill().to_numpy()[-len(period.days) :]
    values = prices / prices[0] * np.array([*weights.values()])

    earned = _earned(days)
    found.out_of_sample[None].add(*earned, rules.scaled)
    for name, part in _by_sector(inputs, weights):
        returns = simple_returns(values[:, [columns[symbol] for symbol in part]].sum(axis=1))
        index = sector_index_returns(name, period, rules)
        found.out_of_sample[name].add(returns, index, rules.scaled)

    # This catches what no digest can: a revised day that is in the NAV but in no window.
    levels = values.sum(axis=1) + 1 - sum(weights.values()), period.indices[rules.benchmark]
    today = [simple_returns(level) for level in levels]
    if len(period.days) != len(days) or not np.allclose(today, earned, rtol=0, atol=1e-9):
        found.revised.add(inputs.as_of)


def _since(snapshot: History, day: date) -> History:
    return snapshot.last(max(1, len(snapshot.days) - bisect_left(snapshot.days, day)))


def _earned(days: list[Row]) -> tuple[Numbers, Numbers]:
    """The stored returns of the holdings, before costs, and those of the benchmark."""
    levels = np.array([(day["gross_nav"], day["benchmark_nav"]) for day in days])
    return simple_returns(levels[:, 0]), simple_returns(levels[:, 1])


def _by_sector(
    inputs: Decision, weights: Mapping[str, float]
) -> Iterator[tuple[str, dict[str, float]]]:
    for name, sector in inputs.sectors.items():
        if part := {symbol: weights[symbol] for symbol in sector.assets if symbol in weights}:
            yield name, part
