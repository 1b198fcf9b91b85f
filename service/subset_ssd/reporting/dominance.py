"""Whether the dominance that each decision found in its window held after the trade."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date

import numpy as np

from subset_ssd.portfolio.book import settle_endings
from subset_ssd.portfolio.decision import gather_inputs
from subset_ssd.portfolio.history import History, Numbers, Positions
from subset_ssd.portfolio.sectors import sector_index_returns, simple_returns
from subset_ssd.reporting.decision_inputs import Archive, same_inputs, stored_rules
from subset_ssd.reporting.run_results import HoldingPeriod, Record
from subset_ssd.settings import Rules
from subset_ssd.solver import margin, tail_differences
from subset_ssd.store.runs import read_valued_days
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

    in_sample: dict[str | None, Tails] = field(default_factory=lambda: defaultdict(Tails))
    out_of_sample: dict[str | None, Tails] = field(default_factory=lambda: defaultdict(Tails))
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
    """The index model aims at no dominance, so its rebalances are only checked for revisions."""
    found = Dominance()
    periods = {period.as_of: period for period in record.holding_periods}
    dates = [day["date"] for day in record.days]
    edited = _edited_days(record)
    for rebalance in record.solved:
        as_of, rules = rebalance["as_of"], stored_rules(rebalance["settings"])
        history = record.history(archive, _as_valued(rules, as_of, edited))
        snapshot = history.as_of(as_of)
        inputs = gather_inputs(snapshot, rules)
        if not same_inputs(rebalance, inputs):
            found.revised.add(as_of)
        sectors = {}
        if rules.model != "index":
            for name, sector in inputs.sectors.items():
                sectors[name] = {snapshot.columns[symbol] for symbol in sector.assets}
            window = snapshot.last(rules.window + 1)
            _add_window(found, window, rules, sectors, record.weights(as_of))
        if period := periods.get(as_of):
            days = record.days[bisect_left(dates, period.first) : bisect_right(dates, period.last)]
            if days[1:] and not _add_holding_period(found, history, rules, sectors, period, days):
                found.revised.add(as_of)
    if periods:
        invested = record.days[bisect_left(dates, periods[min(periods)].first) :]
        found.whole_run.add(*_earned(invested), scaled=True)
    return found


def _edited_days(record: Record) -> dict[date, bool]:
    """The days that joined or left `closed` or `open` during the run, and if it valued each."""
    settings = {record.run["settings"], *(row["settings"] for row in record.rebalances)}
    named = [
        {(day, key) for key in ("closed", "open") for day in getattr(stored_rules(text), key)}
        for text in settings
    ]
    edited = {day for day, _ in set.union(*named) - set.intersection(*named)}
    valued = set(read_valued_days(record.database, record.run["run_id"])) if edited else ()
    return {day: day in valued for day in edited if day <= record.run["last_date"]}


def _as_valued(rules: Rules, as_of: date, edited: Mapping[date, bool]) -> Rules:
    """A decision saw the calendar of its own settings, but its holdings lived by later ones."""
    later = {day: valued for day, valued in edited.items() if day > as_of}
    if not later:
        return rules
    days = dict.fromkeys(rules.closed, False) | dict.fromkeys(rules.open, True) | later
    closed = tuple(day for day in sorted(days) if not days[day])
    opened = tuple(day for day in sorted(days) if days[day])
    return rules.model_copy(update={"closed": closed, "open": opened})


def _add_window(
    found: Dominance,
    window: History,
    rules: Rules,
    sectors: Mapping[str, set[int]],
    chosen: Mapping[str, float],
) -> None:
    """In the model, the weights are the same in every scenario, and the benchmark fills gaps."""
    benchmark = simple_returns(window.indices[rules.benchmark])
    columns = [window.column(symbol, window.today) for symbol in chosen]
    returns, weights = window.returns()[:, columns], np.array([*chosen.values()])
    returns = np.where(np.isnan(returns), benchmark[:, None], returns)
    found.in_sample[None].add(np.average(returns, axis=1, weights=weights), benchmark, rules.scaled)
    for name, part in _by_sector(sectors, columns):
        ours = np.average(returns[:, part], axis=1, weights=weights[part])
        found.in_sample[name].add(ours, sector_index_returns(name, window, rules), rules.scaled)


def _add_holding_period(
    found: Dominance,
    history: History,
    rules: Rules,
    sectors: Mapping[str, set[int]],
    holding: HoldingPeriod,
    days: list[Row],
) -> bool:
    """Whether today's data still gives the stored returns.

    That catches what no digest can: a revised day that is in the NAV but in no window. The `days`
    may begin after the trade.
    """
    snapshot, held = history.as_of(days[-1]["date"]), holding.held(history)
    bought, start = (
        min(snapshot.row_from(day), len(snapshot.days) - 1)
        for day in (holding.first, days[0]["date"])
    )
    period = snapshot.last(len(snapshot.days) - start)
    worth = _worth(snapshot, np.array([*held], dtype=np.intp), bought)
    values = worth[start - bought :] * [*held.values()]

    earned = _earned(days)
    found.out_of_sample[None].add(*earned, rules.scaled)
    for name, part in _by_sector(sectors, held):
        with np.errstate(invalid="ignore"):  # A write-off can leave a sector with nothing.
            returns = simple_returns(values[:, part].sum(axis=1))
        index = sector_index_returns(name, period, rules)
        found.out_of_sample[name].add(returns, index, rules.scaled)

    levels = values.sum(axis=1) + 1 - sum(held.values()), period.indices[rules.benchmark]
    today = [simple_returns(level) for level in levels]
    return len(period.days) == len(days) and np.allclose(today, earned, rtol=0, atol=1e-9)


def _worth(snapshot: History, columns: Positions, start: int) -> Numbers:
    """Days x securities: what 1 held at the `start` row has become, at each close from there on."""
    bought = latest = snapshot.as_of(snapshot.days[start]).last_priced(columns)
    ending = [at for at, column in enumerate(columns.tolist()) if column in snapshot.endings]
    worth = np.empty((len(snapshot.days) - start, len(columns)))
    for row, today in enumerate(worth, start):
        latest = np.where(np.isnan(snapshot.prices[row, columns]), latest, row)
        today[:] = snapshot.growth(columns, bought, latest)
        for at in ending if row > start else ():
            held = {int(columns[at]): today[at]}
            cash = settle_endings(held, {}, snapshot.as_of(snapshot.days[row]))
            today[at] = cash + sum(held.values())
    return worth


def _earned(days: list[Row]) -> tuple[Numbers, Numbers]:
    """The stored returns of the holdings, before costs, and those of the benchmark."""
    levels = np.array([(day["gross_nav"], day["benchmark_nav"]) for day in days])
    return simple_returns(levels[:, 0]), simple_returns(levels[:, 1])


def _by_sector(
    sectors: Mapping[str, set[int]], columns: Collection[int]
) -> Iterator[tuple[str, list[int]]]:
    """Each sector that has some of the columns, with their places among them."""
    for name, members in sectors.items():
        if part := [at for at, column in enumerate(columns) if column in members]:
            yield name, part
