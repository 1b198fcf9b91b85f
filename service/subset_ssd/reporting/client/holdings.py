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
    theirs: float

    @property
    def size(self) -> float:
        return self.weight - self.theirs


@dataclass(frozen=True)
class Bets:
    against: Literal["index", "model"]
    over: Sequence[Bet]
    under: Sequence[Bet]

    @property
    def largest(self) -> float:
        return max((abs(bet.size) for bet in (*self.over, *self.under)), default=0.0)


def assets_of(snapshot: Snapshot, day: Row) -> Assets:
    held = sorted(snapshot.holdings, key=lambda holding: (-holding.value, holding.symbol))
    largest, others = held[:_MOST_HOLDINGS], held[_MOST_HOLDINGS:]
    owed = {"Income due": day["accrued"], "Rights and securities in transit": day["pending"]}
    rest = [(label, value) for label, value in owed.items() if round(value, 2)]
    rest.append(("Cash", day["cash"]))
    if others:  # This line takes the cents that rounding the others leaves over.
        shown = [*(holding.value for holding in largest), *(value for _, value in rest)]
        left = round(day["value"], 2) - fsum(round(value, 2) for value in shown)
        rest.insert(0, (counted(len(others), "other holding"), left))
    return Assets(largest, rest)


def bets_of(snapshot: Snapshot) -> Bets | None:
    """On the invested part. None if there is none, or nothing to set it beside."""
    theirs = snapshot.index_weights or snapshot.model_weights
    invested = fsum(holding.value for holding in snapshot.holdings)
    if not theirs or invested <= 0:
        return None
    ours = {holding.symbol: holding.value / invested for holding in snapshot.holdings}
    total = fsum(theirs.values())
    bets = [Bet(s, ours.get(s, 0.0), theirs.get(s, 0.0) / total) for s in {*ours, *theirs}]
    bets.sort(key=lambda bet: (-abs(bet.size), bet.symbol))
    return Bets(
        "index" if snapshot.index_weights else "model",
        over=[bet for bet in bets if bet.size >= _LEAST_BET][:_MOST_BETS],
        under=[bet for bet in bets if bet.size <= -_LEAST_BET][:_MOST_BETS],
    )
