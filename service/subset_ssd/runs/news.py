"""What a decision gives people to hear."""

from subset_ssd.portfolio.book import turnover
from subset_ssd.portfolio.day import Day
from subset_ssd.solver import HELD
from subset_ssd.store.alerts import Alert
from subset_ssd.store.runs import Run


def news(run: Run, day: Day, late: bool) -> list[Alert]:
    """The alerts for `day`, given the run before it. A string of failures raises only one."""
    decision, messages = day.decision, {}
    if decision and decision.solution:
        assets = sum(weight > HELD for weight in decision.weights.values())
        traded = turnover(decision.drifted, decision.weights)
        messages["rebalance_stored"] = (
            f"rebalance of {day.date} stored: {assets} assets, turnover {traded:.1%}"
            + " (late: decided after the next open)" * late
        )
        allowed, needed = run.rules.max_turnover, decision.solution.turnover_limit
        if allowed is not None and needed is not None and needed > allowed:
            messages["turnover_exceeded"] = (
                f"rebalance of {day.date} needed turnover of {needed:.2%}, the least that forced "
                f"sales and the other limits allow; max_turnover is {allowed:.2%}"
            )
        if run.position.failure:
            messages["recovered"] = f"recovered: the rebalance succeeded on {day.date}"
    elif decision and not run.position.failure:
        messages["rebalance_failed"] = (
            f"rebalance of {day.date} failed, so the holdings are kept and it is tried again "
            f"each trading day: {decision.reason}"
        )
    return [
        Alert(kind, f"{kind} {run.id} {day.date}", f"{run.strategy}: {message}", run.id)
        for kind, message in messages.items()
    ]
