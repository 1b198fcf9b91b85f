"""The alerts that a step of a run raises."""

from collections.abc import Iterator, Sequence
from hashlib import sha256
from itertools import pairwise

from subset_ssd.findings import Finding
from subset_ssd.portfolio.book import turnover
from subset_ssd.portfolio.calendar import Calendar
from subset_ssd.portfolio.day import Day
from subset_ssd.portfolio.readiness import some
from subset_ssd.solver import HELD, Solution
from subset_ssd.store.alerts import Alert
from subset_ssd.store.runs import Run

Message = tuple[str, str]
"""The kind of alert, and its words."""
_AT_ONCE = {
    "price_suspect": "price_suspect",
    "price_unproven": "price_suspect",
    "price_late": "price_late",
}


def step_alerts(run: Run, days: Sequence[Day], late: bool) -> list[Alert]:
    """The alerts for a step's days, given the run before them."""
    return [
        Alert(kind, f"{kind} {run.id} {day.date}", f"{run.strategy}: {words}", run.id)
        for day in days
        for kind, words in (*_of_the_decision(run, day, late), *_of_the_trades(day))
    ]


def wait_alerts(run: Run, wait: Finding) -> list[Alert]:
    """A run that waits for the same thing again raises no second alert.

    Other waits are told of by their market's findings, or when they are overdue.
    """
    if (kind := _AT_ONCE.get(wait.code)) is None:
        return []
    key = f"{kind} {run.id} {sha256(wait.text.encode()).hexdigest()}"
    return [Alert(kind, key, f"{run.strategy} waits for a {wait}", run.id)]


def skip_alerts(run: Run, days: Sequence[Day], calendar: Calendar) -> Iterator[Alert]:
    """One for each gap that the days pass over."""
    for before, day in pairwise([run.last_date, *(day.date for day in days)]):
        if before and day and (gap := calendar.skipped(before, day)):
            words = f"{len(gap)} days from {gap[0]} to {gap[-1]}" if len(gap) > 1 else gap[0]
            message = f"{run.strategy}: skipped {words} for lack of data, and went on at {day}"
            yield Alert("days_skipped", f"days_skipped {run.id} {day}", message, run.id)


def _of_the_decision(run: Run, day: Day, late: bool) -> Iterator[Message]:
    """A string of failures raises only one alert."""
    decision, rebalance = day.decision, f"rebalance of {day.date}"
    if decision and decision.solution:
        assets = sum(weight > HELD for weight in decision.weights.values())
        traded = turnover(decision.drifted, decision.weights)
        lateness = " (late: decided after the next open)" if late else ""
        summary = f"{assets} assets, turnover {traded:.1%}{lateness}"
        yield "rebalance_stored", f"{rebalance} stored: {summary}"
        allowed, needed = run.rules.max_turnover, decision.solution.turnover_limit
        if allowed is not None and needed is not None and needed > allowed:
            yield (
                "turnover_exceeded",
                f"{rebalance} needed turnover of {needed:.2%}, the least that forced sales and "
                f"the other limits allow; max_turnover is {allowed:.2%}",
            )
        if isinstance(solution := decision.solution, Solution) and solution.budget_missed:
            budget = run.rules.budget(decision.bias)
            name = "max_tracking_error" if run.rules.is_stated_budget(budget) else "the budget"
            yield (
                "budget_exceeded",
                f"{rebalance} has a forecast tracking error of "
                f"{solution.forecast_tracking_error:.2%}, the least that the other limits allow; "
                f"{name} is {budget:.2%}",
            )
        if run.position.failure:
            yield "recovered", f"recovered: the rebalance succeeded on {day.date}"
    elif decision and not run.position.failure:
        yield (
            "rebalance_failed",
            f"{rebalance} failed, so the holdings are kept and it is tried again each trading "
            f"day: {decision.reason}",
        )


def _of_the_trades(day: Day) -> Iterator[Message]:
    trades = [trade for execution in day.executions for trade in execution.unexpected]
    if unpriced := [f"{t.symbol} ({t.weight_before:.1%} held; {t.note})" for t in trades]:
        yield "price_missing", f"the trades of {day.date} lacked prices: {some(unpriced)}"


news = step_alerts  # Its released name.
