"""A run's holdings against its limits, as they have drifted since the last trade."""

from dataclasses import dataclass
from datetime import date
from functools import cached_property

from subset_ssd.portfolio.decision import gather_inputs
from subset_ssd.portfolio.history import History
from subset_ssd.portfolio.policy import Reading
from subset_ssd.reporting.decision_inputs import Archive, stored_rules, weights_of
from subset_ssd.reporting.limit_terms import terms_of
from subset_ssd.runs.limit_monitor import LimitMonitor
from subset_ssd.settings import Rules
from subset_ssd.store.database import Database
from subset_ssd.store.views import Row, read_view


@dataclass(frozen=True)
class ExcludedHolding:
    symbol: str
    first_symbol: str
    """As on the run's first day, which no later rename changes."""
    weight: float
    reason: str
    is_stuck: bool
    """Frozen or halted."""


@dataclass(frozen=True)
class Compliance:
    """On a run's last day. The market is read only when a figure needs it."""

    database: Database
    archive: Archive
    run_id: int
    rules: Rules
    first_date: date
    day: date
    weights: dict[str, float] | None = None
    """Those held on `day`, if it is an earlier one."""

    def readings(self) -> list[Reading]:
        """Every category of every limit. A bound that gave way for the last trade is in force."""
        return self._monitor.read(self._held) if terms_of(self.rules) and self._held else []

    def lasting_breaches(self) -> list[Reading]:
        """Those that a trade should have cured: its rebalance failed, or it fell short."""
        if not terms_of(self.rules) or not self._held:
            return []
        later = [row for row in self._rebalances if row["as_of"] > self._traded["as_of"]]
        failed = bool(later) and later[0]["status"] == "failed"
        left = set() if failed else self._left_by_the_trade()
        if not (failed or left):
            return []
        exclusions = {name for name, limit in self.rules.limits.items() if limit.is_exclusion}
        return [
            reading
            for reading in self.readings()
            if reading.is_broken and reading.name not in exclusions
            if failed or (reading.name, reading.category) in left
        ]

    def excluded_holdings(self) -> list[ExcludedHolding]:
        limits = self.rules.limits.values()
        bars = self.rules.exclude or any(limit.is_exclusion or limit.missing for limit in limits)
        if not bars or not self._held:
            return []
        snapshot, barred = self._snapshot, self._monitor.barred
        return [
            ExcludedHolding(
                symbol,
                snapshot.symbol_on(snapshot.columns[symbol], self.first_date),
                weight,
                barred[symbol],
                is_stuck=symbol in self._monitor.stuck,
            )
            for symbol, weight in sorted(self._held.items())
            if symbol in barred
        ]

    def _left_by_the_trade(self) -> set[tuple[str, str | None]]:
        """Judged on the decision's own data, since what moved between the two is only drift."""
        decided, traded = self._traded["as_of"], self._traded["trade_date"]
        trades = self._view("v_trades", decided)
        untraded = [
            row for row in trades if row["note"] and row["weight_after"] == row["weight_before"]
        ]
        if not untraded:
            return set()
        rules = stored_rules(self._traded["settings"])
        then = self.archive.history(rules, decided, self.day, self.run_id).as_of(decided)
        decision = gather_inputs(then, rules)
        if then.renamed(weights_of(untraded, "weight_after"), traded).keys() <= {*decision.halted}:
            return set()
        after = weights_of(self._view("v_weights", decided))
        after |= then.renamed(weights_of(trades, "weight_after"), traded)
        held = {symbol: weight for symbol, weight in after.items() if weight}
        monitor = LimitMonitor(self.database, self.run_id, rules, then, traded_by=self.day)
        readings = monitor.read_with(held, decision.gauges, decision.halted)
        return {(reading.name, reading.category) for reading in readings if reading.is_broken}

    def _view(self, name: str, as_of: date | None = None) -> list[Row]:
        return read_view(self.database, name, [self.run_id], as_of=as_of)

    @cached_property
    def _held(self) -> dict[str, float]:
        return weights_of(self._view("v_holdings")) if self.weights is None else self.weights

    @cached_property
    def _rebalances(self) -> list[Row]:
        return sorted(self._view("v_rebalances"), key=lambda row: row["as_of"])

    @property
    def _traded(self) -> Row:
        return [row for row in self._rebalances if row["trade_date"]][-1]

    @cached_property
    def _snapshot(self) -> History:
        return self.archive.history(self.rules, self.day, self.day, self.run_id).as_of(self.day)

    @cached_property
    def _monitor(self) -> LimitMonitor:
        return LimitMonitor(self.database, self.run_id, self.rules, self._snapshot)
