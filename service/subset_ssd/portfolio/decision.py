"""One rebalance: a snapshot and the rules in, weights or a reason out."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property

import numpy as np
import pandas as pd

from subset_ssd.errors import InputError, SolveError
from subset_ssd.portfolio.eligibility import eligibility, require_known_sectors
from subset_ssd.portfolio.history import Flags, History
from subset_ssd.portfolio.sectors import (
    in_sector,
    sector_bounds,
    sector_index_returns,
    simple_returns,
)
from subset_ssd.settings import Rules
from subset_ssd.solver import Sector, Solution, solve


@dataclass(frozen=True)
class Decision:
    """Once made, it has a solution, or else a reason."""

    as_of: date
    window_start: date
    eligible: int
    exclusions: Mapping[str, str]
    drifted: Mapping[str, float] = field(default_factory=dict)
    scenarios: tuple[pd.DataFrame, pd.Series] | None = None
    """The returns of the eligible assets, and those of the benchmark."""
    sectors: Mapping[str, Sector] = field(default_factory=dict)
    digest: str | None = None
    solution: Solution | None = None
    reason: str | None = None

    @cached_property
    def weights(self) -> dict[str, float]:
        if self.solution is None:
            return {}
        held = self.solution.weights[self.solution.weights > 0]
        return dict(zip(held.index, held.tolist(), strict=True))


def decide(snapshot: History, rules: Rules, drifted: Mapping[str, float]) -> Decision:
    """Choose weights at the snapshot's close, for a portfolio that holds `drifted`."""
    decision = replace(gather_inputs(snapshot, rules), drifted=drifted)
    if decision.scenarios is None:
        return decision
    try:
        solution = solve(
            *decision.scenarios,
            decision.sectors,
            model=rules.model,
            scaled=rules.scaled,
            method=rules.method,
            max_weight=rules.max_weight,
            max_turnover=rules.max_turnover,
            holdings=pd.Series(drifted) if drifted else None,
            time_limit=rules.time_limit,
        )
    except (InputError, SolveError) as error:
        return replace(decision, reason=str(error))
    return replace(decision, solution=solution)


def gather_inputs(snapshot: History, rules: Rules) -> Decision:
    """A decision up to the point of solving: its market data and their digest, or a reason."""
    window = snapshot.last(rules.window + 1)
    eligible, exclusions = eligibility(window, rules)
    decision = Decision(window.today, window.days[0], int(eligible.sum()), exclusions)
    try:
        _require_a_choice(window, rules, decision)
        sectors = {name: _sector(name, window, eligible, rules) for name in sorted(rules.sectors)}
    except InputError as error:
        return replace(decision, reason=str(error))
    assets = window.symbols(eligible)
    returns = pd.DataFrame(simple_returns(window.prices[:, eligible]), columns=assets)
    benchmark = pd.Series(simple_returns(window.indices[rules.benchmark]))
    digest = _digest(returns, benchmark, sectors, rules)
    return replace(decision, scenarios=(returns, benchmark), sectors=sectors, digest=digest)


def _require_a_choice(window: History, rules: Rules, decision: Decision) -> None:
    require_known_sectors(window, rules)
    if len(window.days) <= rules.window:
        raise InputError(f"the window needs {rules.window + 1} days and has {len(window.days)}")
    if not decision.exclusions and not decision.eligible:
        raise InputError(f"the market has no members on {window.today}")
    if not decision.eligible:
        symbol, reason = next(iter(decision.exclusions.items()))
        raise InputError(f"no member is eligible ({symbol}, for one: {reason})")


def _sector(name: str, window: History, eligible: Flags, rules: Rules) -> Sector:
    lower, upper, target = sector_bounds(name, window, rules)
    returns = sector_index_returns(name, window, rules)
    # Only the index of an empty sector, or one that the standard model does not use, can have gaps.
    index = None if np.isnan(returns).any() else pd.Series(returns)
    assets = window.symbols(in_sector(name, window)[-1] & eligible)
    return Sector(assets=assets, index=index, lower=lower, upper=upper, target=target)


def _digest(
    returns: pd.DataFrame,
    benchmark: pd.Series,
    sectors: Mapping[str, Sector],
    rules: Rules,
) -> str:
    """SHA-256 of all the market data that the solver was given."""
    digest = hashlib.sha256(repr(returns.columns.tolist()).encode())
    series = [returns, benchmark]
    for name, sector in sectors.items():
        digest.update(
            repr((name, sector.assets, sector.lower, sector.upper, sector.target)).encode()
        )
        if rules.model == "subset" and sector.index is not None:
            series.append(sector.index)
    for values in series:
        digest.update(np.asarray(values, dtype="<f8").tobytes())
    return digest.hexdigest()
