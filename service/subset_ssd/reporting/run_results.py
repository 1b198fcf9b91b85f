"""A run's stored results, or one period's, as the report and `explain` read them from the views."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from itertools import pairwise
from statistics import fmean
from typing import Any

import numpy as np

from subset_ssd.errors import InputError
from subset_ssd.portfolio.history import History
from subset_ssd.reporting.bootstrap import Lead, bootstrap_lead
from subset_ssd.reporting.decision_inputs import Archive, stored_rules, weights_of
from subset_ssd.reporting.performance import performance, performance_during
from subset_ssd.runs.revaluation import day_again
from subset_ssd.settings import Rules
from subset_ssd.store.database import Database
from subset_ssd.store.runs import read_run
from subset_ssd.store.views import Row, read_view
from subset_ssd.store.views.periods import RunPeriod


@dataclass(frozen=True, eq=False)
class Record:
    """One run, or one period of it. Its details are read when they are asked for."""

    database: Database
    label: str
    """A name that no other run of the report has."""
    run: Row
    """Its rows of `v_runs` and `v_performance`."""
    period: RunPeriod | None = None

    @property
    def reaches_the_end(self) -> bool:
        return self.period is None or self.period.ends_the_run

    def covers(self, day: date) -> bool:
        return self.period is None or self.period.has(day)

    def history(self, archive: Archive, rules: Rules) -> History:
        """The market on all its days, and for all its rebalances."""
        run = self.run
        first = min([run["first_date"], *column(self.solved[:1], "as_of")])
        return archive.history(rules, first, run["last_date"], run["run_id"])

    @property
    def rules(self) -> Rules:
        return stored_rules(self.run["settings"])

    def view(self, name: str, *order: str, as_of: date | None = None) -> list[Row]:
        run_ids = [self.run["run_id"]]
        return read_view(self.database, name, run_ids, *order, as_of=as_of, period=self.period)

    @cached_property
    def rebalances(self) -> list[Row]:
        return self.view("v_rebalances", "as_of")

    @cached_property
    def solved(self) -> list[Row]:
        return [row for row in self.rebalances if row["status"] == "ok"]

    @property
    def earlier(self) -> list[Row]:
        """The rebalances from before its period whose weights it held."""
        return [row for row in self.solved if not self.covers(row["as_of"])]

    @cached_property
    def failed(self) -> list[Row]:
        return [row for row in self.rebalances if row["status"] == "failed"]

    @cached_property
    def against_index(self) -> list[Row]:
        """The rebalances that knew the index's weights."""
        return [row for row in self.solved if row["active_share"] is not None]

    @property
    def mean_forecast(self) -> float | None:
        """Of tracking error, over the rebalances that have one."""
        forecasts = column(self.solved, "forecast_tracking_error")
        known = [forecast for forecast in forecasts if forecast is not None]
        return fmean(known) if known else None

    def weights(self, as_of: date) -> dict[str, float]:
        """As that day's rebalance chose them."""
        return weights_of(self.view("v_weights", as_of=as_of))

    @cached_property
    def holding_periods(self) -> "list[HoldingPeriod]":
        traded = [row for row in self.solved if row["trade_date"]]
        spans = pairwise([*column(traded, "trade_date"), self.run["last_date"]])
        return [
            HoldingPeriod(self, row["as_of"], *span)
            for row, span in zip(traded, spans, strict=True)
        ]

    @cached_property
    def days(self) -> list[Row]:
        return self.view("v_daily_returns", "date")

    @property
    def sector_weights(self) -> list[Row]:
        return self.view("v_sector_weights", "as_of")

    @cached_property
    def lead(self) -> Lead:
        if not self.solved:
            return Lead()  # Cash was no choice of the strategy's.
        days = self.view("v_daily_returns", "date")[1:]  # Not kept: a sweep can have thousands.
        names = "portfolio_return", "benchmark_return", "risk_free_return"
        portfolio, benchmark, risk_free = (np.array(column(days, name)) for name in names)
        return bootstrap_lead(portfolio, benchmark, risk_free, self.run["days_per_year"])


@dataclass(frozen=True)
class HoldingPeriod:
    """From the close of one trade to that of the next, or to the run's last day."""

    record: Record
    as_of: date
    first: date
    last: date

    def held(self, history: History) -> dict[int, float]:
        """The weights by column. The trades have the last word, as not all go as decided."""
        decided = self.record.weights(self.as_of)
        traded = weights_of(self.record.view("v_trades", as_of=self.as_of), "weight_after")
        held = {history.column(name, self.as_of): weight for name, weight in decided.items()}
        held |= {history.column(name, self.first): weight for name, weight in traded.items()}
        return {column: weight for column, weight in held.items() if weight}


@dataclass(frozen=True)
class ClosingHoldings:
    rows: list[Row]
    """As in `v_holdings`."""
    problem: str | None = None
    """Why they are not known."""


def closing_holdings(record: Record) -> ClosingHoldings:
    """Only a run's last holdings are stored, so earlier ones are valued from the trade before."""
    if record.reaches_the_end:
        return ClosingHoldings(record.view("v_holdings"))
    run = read_run(record.database, record.run["run_id"])
    try:
        day = day_again(record.database, run, record.run["last_date"])
    except InputError as error:
        return ClosingHoldings([], str(error).rstrip("."))
    traded = day.position.traded.weights
    trade_date = max(filter(None, column(record.solved, "trade_date")), default=None)
    rows = [
        {
            "symbol": symbol,
            "weight": weight,
            "drift": weight - traded[symbol],
            "trade_date": trade_date,
            "price_date": price_date,
            "is_carried": price_date < day.date,
        }
        for symbol, (weight, price_date) in day.closing.holdings.items()
    ]
    return ClosingHoldings(rows)


def read_records(
    database: Database, run_ids: Sequence[int], periods: Mapping[int, RunPeriod] | None = None
) -> list[Record]:
    """With `periods`, by run, each record is of that period alone."""
    if periods:
        runs = [performance_during(database, periods[run_id]) for run_id in run_ids]
    else:
        runs, periods = performance(database, run_ids), {}
    one_strategy = len(runs) > 1 and len({run["strategy"] for run in runs}) == 1

    def name(run: Row) -> str:
        if one_strategy and run["variant"]:
            return str(run["variant"])
        return f"{run['strategy']} {run['variant'] or ''}".strip()

    uses, records = Counter(map(name, runs)), []
    for run in runs:
        label = name(run) if uses[name(run)] == 1 else f"{name(run)} (run {run['run_id']})"
        records.append(Record(database, label, run, periods.get(run["run_id"])))
    return records


def column(rows: Sequence[Row], name: str) -> list[Any]:
    return [row[name] for row in rows]


def grouped(rows: Sequence[Row], name: str) -> defaultdict[Any, list[Row]]:
    groups = defaultdict(list)
    for row in rows:
        groups[row[name]].append(row)
    return groups
