"""What `explain` finds: why one rebalance came out as it did, and whether it does so again."""

import math
from bisect import bisect_left
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Literal

from subset_ssd.errors import InputError
from subset_ssd.portfolio.decision import decide
from subset_ssd.reporting.caveats.market_data import price_caveat
from subset_ssd.reporting.decision_inputs import Archive, same_inputs, stored_rules, weights_of
from subset_ssd.reporting.events import events_during
from subset_ssd.reporting.formatting import listed
from subset_ssd.reporting.limits import limit_histories
from subset_ssd.reporting.run_results import Record, column, read_records
from subset_ssd.settings import Rules
from subset_ssd.solver import HELD
from subset_ssd.store.database import Database
from subset_ssd.store.provenance import read_provenance
from subset_ssd.store.views import Row
from subset_ssd.version import VERSION

AT_A_LIMIT = 1e-7
MOST_NAMED = 12


@dataclass(frozen=True)
class Explanation:
    rebalance: Row
    """Its row of `v_rebalances`."""
    kind: str
    caveat: str | None
    drifted: Mapping[str, float]
    weights: Mapping[str, float]
    exclusions: list[Row]
    sectors: list[Row]
    limits: list[str]
    """Those that the portfolio has reached, in words."""
    trades: list[Row]
    """The largest first. Until the trade day they are the plan, from the drifted weights."""
    active_weights: Sequence[Row] = ()
    """From the largest overweight to the largest underweight. Empty without index weights."""
    breaches: Sequence[Row] = ()
    events: Sequence[Row] = ()
    """Those that touched a holding, from the trade before this one to the trade after it."""
    policy: Sequence[Row] = ()
    """Each of `limits`, `max_assets` and `min_weight` in the settings, with its `readings`."""

    @property
    def rules(self) -> Rules:
        return stored_rules(self.rebalance["settings"])


def explain_rebalance(database: Database, run_id: int, day: date) -> Explanation:
    [record] = read_records(database, [run_id])
    rebalance = _rebalance_on(record, day)
    drifted = weights_of(record.view("v_drifted_weights", as_of=day))
    weights = weights_of(record.view("v_weights", as_of=day))
    sectors = [
        row | {"at_bound": _bound_reached(row)} for row in _details(record, "sector_weights", day)
    ]
    if rebalance["trade_date"]:
        trades = _details(record, "trades", day)
    else:
        trades = _planned_trades(drifted, weights) if weights else []
    trades = [row | {"change": row["weight_after"] - row["weight_before"]} for row in trades]
    active: list[Row] = [
        row | {"at_bound": _active_bound_reached(row, rebalance)}
        for row in _details(record, "active_weights", day)
    ]
    caveat = price_caveat(read_provenance(database, record.run["market"]))
    policy = _policy(record, day)
    return Explanation(
        rebalance=rebalance,
        kind=record.run["kind"],
        caveat=". ".join(caveat) if caveat else None,
        drifted=dict(sorted(drifted.items())),
        weights=dict(sorted(weights.items())),
        exclusions=_details(record, "exclusions", day),
        sectors=sectors,
        limits=_limits_reached(rebalance, sectors, weights)
        + _mandate_reached(rebalance, active)
        + [f"{row['name']}: {row['terms']}" for row in policy if row["is_binding"]],
        trades=sorted(trades, key=lambda row: -abs(row["change"])),
        active_weights=sorted(active, key=lambda row: -row["active_weight"]),
        breaches=_details(record, "breaches", day),
        events=_events_around(record, rebalance),
        policy=policy,
    )


def _policy(record: Record, day: date) -> list[Row]:
    return [
        {
            "name": limit.name,
            "terms": limit.terms[day].words,
            "unit": limit.terms[day].unit,
            "is_binding": any(reading.is_binding for reading in limit.readings[day]),
            "rebalances": len(limit.readings),
            "times_binding": limit.times_binding,
            "times_given_way": limit.times_given_way,
            "readings": [reading._asdict() for reading in limit.readings[day]],
        }
        for limit in limit_histories(record)
        if day in limit.readings
    ]


def _rebalance_on(record: Record, day: date) -> Row:
    days = column(record.rebalances, "as_of")
    place = bisect_left(days, day)
    if days[place : place + 1] == [day]:
        return record.rebalances[place]
    near = days[max(0, place - 1) : place + 1]
    hint = f"The nearest {'are' if len(near) > 1 else 'is'} {listed(near)}"
    raise InputError(
        f"{record.label} (run {record.run['run_id']}) has no rebalance on {day}. "
        f"{hint if near else 'It has had none yet'}."
    )


def _details(record: Record, subject: str, day: date) -> list[Row]:
    """Sorted here, because each database collates in its own way."""
    rows = [
        {key: value for key, value in row.items() if key not in ("run_id", "strategy", "as_of")}
        for row in record.view(f"v_{subject}", as_of=day)
    ]
    return sorted(rows, key=lambda row: row.get("symbol") or row["sector"])


def _events_around(record: Record, rebalance: Row) -> list[Row]:
    day, traded = rebalance["as_of"], rebalance["trade_date"] or rebalance["as_of"]
    near = [p for p in record.holding_periods if p.first <= traded and day <= p.last]
    if not near:
        return []
    rules = stored_rules(rebalance["settings"])
    history = Archive(record.database).history(
        rules, near[0].as_of, near[-1].last, record.run["run_id"]
    )
    return [row for period in near for row in events_during(period, history)]


def _planned_trades(drifted: Mapping[str, float], weights: Mapping[str, float]) -> list[Row]:
    return [
        {"symbol": symbol, "weight_before": before, "weight_after": after}
        for symbol in sorted({*drifted, *weights})
        if (before := drifted.get(symbol, 0.0)) != (after := weights.get(symbol, 0.0))
    ]


def _bound_reached(sector: Row) -> str | None:
    """Bounds of 0 and 1 are no limits."""
    weight, lower, upper = sector["weight"], sector["lower_bound"], sector["upper_bound"]
    if lower == upper:
        return "fixed"
    if lower > 0 and weight < lower + AT_A_LIMIT:
        return "lower"
    return "upper" if upper < 1 and weight > upper - AT_A_LIMIT else None


def _active_bound_reached(stock: Row, rebalance: Row) -> str | None:
    """A bound that the SSD portfolio had reached shows, after the tilt, at that share of itself."""
    limit = stored_rules(rebalance["settings"]).max_active_weight
    if limit is None:
        return None
    size = abs(stock["active_weight"])
    reached = any(
        abs(size - limit * tilt) < AT_A_LIMIT / 100 for tilt in (1, rebalance["tilt"] or 1)
    )
    return ("upper" if stock["active_weight"] > 0 else "lower") if reached else None


def _mandate_reached(rebalance: Row, stocks: list[Row]) -> list[str]:
    rules, limits = stored_rules(rebalance["settings"]), []
    budget, forecast = rebalance["budget"], rebalance["forecast_tracking_error"]
    if budget is not None and forecast is not None and forecast > budget - AT_A_LIMIT:
        is_missed = forecast > budget + AT_A_LIMIT
        missed = f", missed: the least forecast is {forecast:.2%}" if is_missed else ""
        if rules.is_stated_budget(budget):
            limits.append(f"max_tracking_error of {budget:.2%}{missed}")
        else:
            target = f"target_tracking_error of {rules.target_tracking_error:.2%}"
            limits.append(f"{target}, as a budget of {budget:.2%}{missed}")
    before = " before the tilt" if 0 < (rebalance["tilt"] or 0) < 1 else ""
    for bound, side in (("upper", "overweight"), ("lower", "underweight")):
        if names := [row["symbol"] for row in stocks if row["at_bound"] == bound]:
            limit = f"max_active_weight of {rules.max_active_weight:.2%}{before}"
            limits.append(f"{limit}, {side}: {listed(names, MOST_NAMED)}")
    return limits


def _limits_reached(rebalance: Row, sectors: list[Row], weights: Mapping[str, float]) -> list[str]:
    rules, limits = stored_rules(rebalance["settings"]), []
    for bound in ("lower", "upper", "fixed"):
        if names := [row["sector"] for row in sectors if row["at_bound"] == bound]:
            limits.append(f"{bound} bound: {', '.join(names)}")
    cap = rules.max_weight or math.inf
    if capped := sorted(name for name, weight in weights.items() if weight > cap - AT_A_LIMIT):
        limits.append(f"max_weight of {cap:.2%}: {', '.join(capped)}")
    used, allowed = rebalance["turnover_limit"], rules.max_turnover
    if used is not None and allowed is not None and rebalance["turnover"] > used - AT_A_LIMIT:
        limit = f"max_turnover of {allowed:.2%}"
        if used > allowed:
            limit += f", raised to {used:.2%}, the least that the other limits allow"
        limits.append(limit)
    return limits


@dataclass(frozen=True)
class Verification:
    outcome: Literal["reproduced", "revised", "different"]
    """Revised: the inputs are not those of the decision. Different: they are, the answer is not."""
    largest_difference: float | None
    """Of any asset's weight, if both solves gave weights."""
    message: str


def verify(database: Database, explanation: Explanation) -> Verification:
    """Decide again from today's data, with that day's settings and holdings. Nothing is stored."""
    stored, rules = explanation.rebalance, explanation.rules
    day, before = stored["as_of"], explanation.weights
    snapshot = Archive(database).history(rules, day, day, stored["run_id"]).as_of(day)
    again = decide(snapshot, rules, explanation.drifted, stored["forecast_bias"])

    after, largest = again.weights, None
    if before and after:
        moves = {
            name: abs(after.get(name, 0) - before.get(name, 0)) for name in {**before, **after}
        }
        symbol = max(moves, key=moves.__getitem__)
        largest = moves[symbol]
        same_answer = largest <= HELD
        moved = f"the weights differ by up to {largest:.4%} ({symbol})"
        answer = "the weights are the same" if same_answer else moved
    else:
        same_answer = again.reason == stored["reason"]
        answer = "it now succeeds" if after else f"it now fails: {again.reason}"
        answer = "it fails for the same reason" if same_answer else answer

    if not same_inputs(stored, again):
        message = f"Not reproduced: the inputs have been revised since. With today's, {answer}."
        return Verification("revised", largest, message)
    if same_answer:
        return Verification("reproduced", largest, f"Reproduced: from the same inputs, {answer}.")
    versions = f"It was decided by version {stored['version']}, and this is {VERSION}."
    message = f"Not reproduced: the inputs are the same, but {answer}. {versions}"
    return Verification("different", largest, message)
