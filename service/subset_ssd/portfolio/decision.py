"""One rebalance: a snapshot and the rules in, weights or a reason out."""

import hashlib
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from subset_ssd.errors import InfeasibleError, InputError, SolveError
from subset_ssd.portfolio.calendar import USUAL_YEAR
from subset_ssd.portfolio.eligibility import barred_columns, eligibility, require_known_sectors
from subset_ssd.portfolio.forecast_bias import PRIOR
from subset_ssd.portfolio.history import Flags, History
from subset_ssd.portfolio.policy import Gauge, Policy, Reading, name_readings
from subset_ssd.portfolio.readiness import some
from subset_ssd.portfolio.sectors import sectors_of, simple_returns
from subset_ssd.settings import Rules
from subset_ssd.solver import Core, Sector, Solution, solve, track


@dataclass(frozen=True)
class Decision:
    """Once made, it has a solution, or else a reason."""

    as_of: date
    window_start: date
    eligible: int
    exclusions: Mapping[str, str]
    drifted: Mapping[str, float] = field(default_factory=dict)
    scenarios: tuple[pd.DataFrame, pd.Series] | None = None
    """The returns of the assets, and those of the benchmark, which also fill an asset's gaps."""
    sectors: Mapping[str, Sector] = field(default_factory=dict)
    digest: str | None = None
    solution: Solution | Core | None = None
    reason: str | None = None
    index_weights: Mapping[str, float] = field(default_factory=dict)
    halted: tuple[str, ...] = ()
    """The stocks that cannot be traded or are frozen, and so keep the weight that they have."""
    pinned: tuple[str, ...] = ()
    """The members that are not eligible, and that a mandate holds at their index weight."""
    stuck: Mapping[str, str] = field(default_factory=dict)
    """Why each of `halted` is."""
    gauges: Sequence[Gauge] = ()
    bias: float | None = None
    """Of past forecasts of tracking error, under `target_tracking_error`."""
    readings: Sequence[Reading] = ()

    @cached_property
    def weights(self) -> dict[str, float]:
        if self.solution is None:
            return {}
        weights = self.solution.weights
        chosen = zip(weights.index.tolist(), weights.tolist(), strict=True)
        return {symbol: weight for symbol, weight in chosen if weight > 0}

    @property
    def blocked(self) -> dict[str, str]:
        """Why each stock that a bound may give way to was not free to be chosen."""
        reasons = {**self.exclusions, **self.stuck}
        return {symbol: why for symbol, why in reasons.items() if symbol not in self.pinned}

    @property
    def breaches(self) -> dict[str, str]:
        """What won over each broken active bound: a halt, being left out, or `max_weight`."""
        symbols, reasons = self.solution.breaches if self.solution else (), self.blocked
        return {symbol: reasons.get(symbol, "max_weight") for symbol in symbols}


def decide(
    snapshot: History, rules: Rules, drifted: Mapping[str, float], bias: float | None = None
) -> Decision:
    """Choose weights at the snapshot's close, for a portfolio that holds `drifted`."""
    bias = (bias or PRIOR) if rules.target_tracking_error and rules.model != "index" else None
    decision = replace(gather_inputs(snapshot, rules, drifted), drifted=drifted, bias=bias)
    if decision.scenarios is None:
        return decision
    try:
        solution = _solve(decision, rules, days_per_year(snapshot, rules))
    except InfeasibleError as error:
        blocked = decision.blocked
        causes = sorted({blocked[symbol] for symbol in error.stocks if symbol in blocked})
        return replace(decision, reason=f"{error} ({some(causes)})" if causes else str(error))
    except (InputError, SolveError) as error:
        return replace(decision, reason=str(error))
    decision = replace(decision, solution=solution)
    weights, blocked = decision.weights, decision.blocked
    readings = [*name_readings(rules, weights, decision.index_weights, decision.halted)]
    for gauge in decision.gauges:
        readings += gauge.record(weights, solution.gave_way.get(gauge.name, {}), blocked)
    return replace(decision, readings=readings)


def days_per_year(snapshot: History, rules: Rules) -> float:
    calendar, today = snapshot.calendar, snapshot.today
    return rules.days_per_year or (calendar.days_per_year(today, today) if calendar else USUAL_YEAR)


def _solve(decision: Decision, rules: Rules, year: float) -> Solution | Core:
    assert decision.scenarios
    (returns, benchmark), limits = decision.scenarios, _limits(decision, rules)
    index = pd.Series(decision.index_weights) if decision.index_weights else None
    if rules.model == "index":
        assert index is not None
        if decision.gauges:  # They may name members that have no weight.
            index = index.reindex(returns.columns, fill_value=0.0)
        volatilities = returns.std() if len(returns) > 1 else None
        return track(index, decision.sectors, volatilities=volatilities, **limits)
    return solve(
        returns,
        benchmark,
        decision.sectors,
        model=rules.model,
        scaled=rules.scaled,
        method=rules.method,
        index_weights=index,
        max_tracking_error=rules.budget(decision.bias),
        days_per_year=year,
        wide_search=rules.wide_search,
        **limits,
    )


def _limits(decision: Decision, rules: Rules) -> dict[str, Any]:
    """The arguments that `solve` and `track` share."""
    assert decision.scenarios
    drifted, given = decision.drifted, set(decision.scenarios[0].columns.tolist())
    fixed = {symbol: drifted.get(symbol, 0.0) for symbol in decision.halted}
    return {
        "max_weight": rules.max_weight,
        "max_turnover": rules.max_turnover,
        "max_active_weight": rules.max_active_weight,
        "holdings": pd.Series(drifted) if drifted else None,
        "fixed": pd.Series(fixed) if fixed else None,
        "ineligible": decision.pinned,
        "exclude": (given & decision.exclusions.keys()) - {*fixed, *decision.pinned},
        "limits": [limit for gauge in decision.gauges if (limit := gauge.for_the_solver())],
        "max_assets": rules.max_assets,
        "min_weight": rules.min_weight,
        "time_limit": rules.time_limit,
    }


def gather_inputs(snapshot: History, rules: Rules, held: Collection[str] = ()) -> Decision:
    """A decision up to the point of solving: its market data and their digest, or a reason.

    A frozen stock that has left the index counts only if it is `held`, and is not in the digest.
    """
    window = snapshot.last(rules.scenarios + 1)
    eligible, exclusions = eligibility(window, rules)
    decision = Decision(window.today, window.days[0], int(eligible.sum()), exclusions)
    try:
        _require_a_choice(window, rules, decision)
        frozen = Policy(snapshot, rules).frozen()
        inside = {column: why for column, why in frozen.items() if window.members[-1, column]}
        left = {c: why for c, why in frozen.items() if c not in inside and window.names[c] in held}
        inputs = _with_inputs(decision, snapshot, rules, eligible, inside)
        if not left:
            return inputs
        with_leavers = _with_inputs(decision, snapshot, rules, eligible, inside | left)
        return replace(with_leavers, digest=inputs.digest)
    except InputError as error:
        return replace(decision, reason=str(error))


def _with_inputs(
    decision: Decision, snapshot: History, rules: Rules, eligible: Flags, frozen: dict[int, str]
) -> Decision:
    window, policy = snapshot.last(rules.scenarios + 1), Policy(snapshot, rules)
    members, weights = window.members[-1], window.index_weights
    in_index = np.zeros_like(eligible) if weights is None else weights[-1] > 0
    halted, eligible = snapshot.halted(rules.keep_unpriced_days), eligible.copy()
    halted[list(frozen)] = True
    ruled_out = policy.barred() | frozen
    stuck = dict.fromkeys(window.symbols(halted), "it cannot be traded")
    reasons = {window.names[column]: why for column, why in ruled_out.items() if members[column]}
    eligible[list(ruled_out)] = False
    pinned = in_index & ~eligible & ~np.isnan(window.prices[-1]) & rules.has_mandate
    pinned[[*barred_columns(window, rules), *ruled_out]] = False
    holdable = eligible | halted | pinned
    # A bound gives way to its members that cannot be held, so the solver must know of them.
    given = holdable | in_index | (members & bool(rules.limits))
    decision = replace(
        decision,
        eligible=int(eligible.sum()),
        exclusions={**decision.exclusions, **reasons},
        gauges=policy.gauges(given),
        scenarios=_scenarios(window, rules, given),
        sectors=sectors_of(window.last(1) if rules.model == "index" else window, rules, holdable),
        index_weights=window.weights_in_index(),
        halted=tuple(stuck),
        stuck=stuck | {window.names[column]: why for column, why in frozen.items()},
        pinned=tuple(window.symbols(pinned)),
    )
    # Without a mandate the index's weights choose nothing, so importing them later revises nothing.
    unused = in_index & ~holdable & (not rules.needs_index_weights)
    return replace(decision, digest=_digest(decision, rules, window.symbols(unused)))


def _require_a_choice(window: History, rules: Rules, decision: Decision) -> None:
    require_known_sectors(window, rules)
    if len(window.days) <= rules.scenarios:
        raise InputError(f"the window needs {rules.window + 1} days and has {len(window.days)}")
    if not decision.exclusions and not decision.eligible:
        raise InputError(f"the market has no members on {window.today}")
    if not decision.eligible:
        symbol, reason = next(iter(decision.exclusions.items()))
        raise InputError(f"no member is eligible ({symbol}, for one: {reason})")
    if rules.uses_index_weights and (
        window.index_weights is None or not window.index_weights[-1].any()
    ):
        raise InputError(f"no index weights are known on {window.today}: give earlier constituents")


def _scenarios(window: History, rules: Rules, chosen: Flags) -> tuple[pd.DataFrame, pd.Series]:
    benchmark, returns = simple_returns(window.indices[rules.benchmark]), window.returns(chosen)
    returns = np.where(np.isnan(returns), benchmark[:, None], returns)
    return pd.DataFrame(returns, columns=window.symbols(chosen)), pd.Series(benchmark)


def _digest(decision: Decision, rules: Rules, unused: list[str]) -> str:
    """SHA-256 of all the market data that the weights were chosen from."""
    assert decision.scenarios
    returns, benchmark = decision.scenarios
    returns = returns.drop(columns=unused) if unused else returns
    digest = hashlib.sha256(repr(returns.columns.tolist()).encode())
    series: list[Any] = [returns.to_numpy(), benchmark.to_numpy()]
    for name, sector in decision.sectors.items():
        digest.update(
            repr((name, sector.assets, sector.lower, sector.upper, sector.target)).encode()
        )
        if rules.model == "subset" and sector.index is not None:
            series.append(sector.index)
    if decision.halted:
        digest.update(repr(decision.halted).encode())
    if rules.needs_index_weights:
        digest.update(repr((list(decision.index_weights), list(decision.exclusions))).encode())
        series.append(list(decision.index_weights.values()))
    if decision.gauges:
        digest.update(repr([(g.name, g.figures) for g in decision.gauges]).encode())
        digest.update(repr(sorted(decision.exclusions)).encode())
    for values in series:
        digest.update(np.ascontiguousarray(values, dtype="<f8").data)
    return digest.hexdigest()
