"""Caveats on whether a run kept to its mandate: tracking error, active weights and limits."""

from collections.abc import Iterable, Iterator
from math import sqrt

from subset_ssd.reporting.caveats.market_data import Caveat
from subset_ssd.reporting.decision_inputs import stored_rules
from subset_ssd.reporting.formatting import counted, listed
from subset_ssd.reporting.limits import LimitHistory
from subset_ssd.reporting.run_results import Record, column
from subset_ssd.store.views import Row

FEWEST_RETURNS = 20
"""With fewer, realised tracking error is mostly noise."""

FAR_ABOVE = 1.1
NEAR_A_TARGET = 0.15


def breaches_of(record: Record) -> Iterator[Caveat]:
    budget, realised = record.rules.max_tracking_error, _realised(record)
    if budget and realised > budget:
        yield Caveat(
            "Tracking error above budget",
            f"Realised tracking error was {realised:.2%}, against a budget of {budget:.2%}. The "
            "budget limits a forecast from the past window, which tends to be too low. To keep "
            "the realised figure within a mandate, set max_tracking_error below it.",
        )
    yield from _missed_target_of(record)
    yield from missed_budget_of(record.solved)
    if breaches := record.view("v_breaches"):
        yield Caveat(
            "Active weights out of bounds",
            f"At {counted(len(set(column(breaches, 'as_of'))), 'rebalance')} another rule kept a "
            f"stock outside max_active_weight ({listed(sorted(set(column(breaches, 'symbol'))))}). "
            "The view v_breaches gives each reason.",
        )


def _missed_target_of(record: Record) -> Iterator[Caveat]:
    target, realised = record.rules.target_tracking_error, _realised(record)
    if not (target and realised):
        return
    two_standard_errors = sqrt(2 / record.run["active_days"])
    if realised > target * (1 + max(NEAR_A_TARGET, two_standard_errors)):
        yield Caveat(
            "Tracking error above target",
            f"Realised tracking error was {realised:.2%}, against a target of {target:.2%}. The "
            "budget is corrected from the run's own record, so it follows a change in risk late.",
        )


def missed_budget_of(rebalances: Iterable[Row]) -> Iterator[Caveat]:
    missed = [
        (forecast, stored_rules(row["settings"]).is_stated_budget(row["budget"]))
        for row in rebalances
        if (forecast := row["forecast_tracking_error"]) is not None
        and forecast > (row["budget"] or forecast) + 1e-9
    ]
    if missed:
        highest, is_stated = max(missed)
        budget = "max_tracking_error" if is_stated else "the budget of target_tracking_error"
        yield Caveat(
            "Budget out of reach",
            f"At {counted(len(missed), 'rebalance')} the other limits kept the forecast of "
            f"tracking error above {budget}. The highest was {highest:.2%}.",
        )


def low_forecast_of(record: Record) -> Iterator[Caveat]:
    """For a mandate that kept to its budget, or has none. A target corrects the forecast."""
    if record.rules.target_tracking_error:
        return
    rules, forecast, realised = record.rules, record.mean_forecast, _realised(record)
    within_budget = realised <= (rules.max_tracking_error or realised)
    if rules.has_mandate and forecast and within_budget and realised > FAR_ABOVE * forecast:
        yield Caveat(
            "Tracking error above its forecast",
            f"Realised tracking error was {realised:.2%}, while the forecast averaged "
            f"{forecast:.2%}. The forecast comes from the window that the weights were chosen on, "
            "and tends to be too low.",
        )


def _realised(record: Record) -> float:
    run = record.run
    return run["tracking_error"] if record.solved and run["active_days"] >= FEWEST_RETURNS else 0.0


def bounds_given_way(limits: Iterable[LimitHistory]) -> Iterator[Caveat]:
    given = [
        f"{limit.name} at {counted(limit.times_given_way, 'rebalance')}"
        for limit in limits
        if limit.times_given_way
    ]
    if given:
        yield Caveat(
            "Bounds gave way",
            "Stocks that were excluded or could not be traded kept the portfolio outside a stated "
            f"bound: {listed(given)}. The view v_limits gives each reason.",
        )
