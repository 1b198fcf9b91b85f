"""Solving a stored rebalance again."""

from dataclasses import dataclass
from typing import Literal

from subset_ssd.portfolio.decision import decide
from subset_ssd.reporting.decision_inputs import Archive, same_inputs
from subset_ssd.reporting.explanation import Explanation
from subset_ssd.solver import HELD
from subset_ssd.store.database import Database
from subset_ssd.version import VERSION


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
    snapshot = (
        Archive(database).history(rules, day, day, explanation.rebalance["run_id"]).as_of(day)
    )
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
