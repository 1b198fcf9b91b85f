"""What an account holds at a period's end, and where it differs most from its index."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import fsum
from typing import Literal, NamedTuple

from subset_ssd.portfolio.account import AccountHolding
from subset_ssd.reporting.formatting import counted
from subset_ssd.runs.accounts import Snapshot
from subset_ssd.store.views import Row

_MOST_HOLDINGS, _MOST_BETS = 10, 5
_LEAST_BET = 0.00005
"""A smaller one would be shown as 0."""


@dataclass(frozen=True)
class Assets:
    largest: Sequence[AccountHolding]
    rest: Sequence[tuple[str, float]]
    """All else, so that the table adds up to the closing value."""


class Bet(NamedTuple):
    symbol: str
    weight: float
    reference: float
    """The index's weight, or the model's."""

    @property
    def size(self) -> float:
        return self.weight - self.reference


@dataclass(frozen=True)
class Bets:
    against: Literal["index", "model"]
    over: Sequence[Bet]
    under: Sequence[Bet]

    @property
    def largest_size(self) -> float:
        return max((abs(bet.size) for bet in (*self.over, *self.under)), default=0.0)


def assets_of(snapshot: Snapshot, valuation: Row) -> Assets:
    held = sorted(snapshot.holdings, key=lambda holding: (-holding.value, holding.symbol))
    largest, others = held[:_MOST_HOLDINGS], held[_MOST_HOLDINGS:]
    owed = {
        "Income due": valuation["accrued"],
        "Rights and securities in transit": valuation["pending"],
    }
    rest = [(label, value) for label, value in owed.items() if round(value, 2)]
    rest.append(("Cash", valuation["cash"]))
    if others:  # This line takes the cents that rounding the others leaves over.
        shown = [*(holding.value for holding in largest), *(value for _, value in rest)]
        left = round(valuation["value"], 2) - fsum(round(value, 2) for value in shown)
        rest.insert(0, (counted(len(others), "other holding"), left))
    return Assets(largest, rest)


def bets_of(snapshot: Snapshot) -> Bets | None:
    """Active weights, leaving out cash. None without holdings, or without weights to compare."""
    reference = snapshot.index_weights or snapshot.model_weights
    invested = fsum(holding.value for holding in snapshot.holdings)
    if not reference or invested <= 0:
        return None
    ours = {holding.symbol: holding.value / invested for holding in snapshot.holdings}
    total = fsum(reference.values())
    bets = [Bet(s, ours.get(s, 0.0), reference.get(s, 0.0) / total) for s in {*ours, *reference}]
    bets.sort(key=lambda bet: (-abs(bet.size), bet.symbol))
    return Bets(
        "index" if snapshot.index_weights else "model",
        over=[bet for bet in bets if bet.size >= _LEAST_BET][:_MOST_BETS],
        under=[bet for bet in bets if bet.size <= -_LEAST_BET][:_MOST_BETS],
    )
