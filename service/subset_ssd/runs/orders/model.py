"""The model portfolio that an account is traded to."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from typing import Literal

from subset_ssd.errors import InputError
from subset_ssd.portfolio.book import revalue
from subset_ssd.runs.orders.market import MarketToday
from subset_ssd.runs.orders.stocks import Stock
from subset_ssd.store.database import Database
from subset_ssd.store.runs import Run, find_current_run, read_latest_weights

Target = Literal["present", "decided"]
Weights = Mapping[str, float]


@dataclass(frozen=True)
class ModelPortfolio:
    source: Literal["holdings", "pending", "decided"]
    """What the run holds, the decision that waits for its trade, or its latest one in any case."""
    as_of: date
    """The day of the decision that it comes from."""
    values: Weights
    """By today's symbols. Those of holdings are at the stocks' latest closes."""
    cash: float

    def weights(self, stocks: Mapping[str, Stock], moves: Weights) -> dict[str, float]:
        """At the prices of `stocks`, which are `moves` times the closes. The rest of 1 is cash.

        A decision is traded at its weights, whatever the prices do until then. The run does not buy
        a stock that has ended by then, nor its acquirer in its place.
        """
        values, cash = dict(self.values), self.cash
        if self.source == "holdings":
            values = {symbol: value * moves.get(symbol, 1) for symbol, value in values.items()}
        for symbol in self.values:
            if self.source != "pending" and (paid := stocks[symbol].paid):
                shares = values.pop(symbol) / paid.last_price
                cash += shares * paid.cash
                for other, value in paid.stocks.items():
                    values[other] = values.get(other, 0) + shares * value
        total = cash + math.fsum(values.values())
        return {symbol: value / total for symbol, value in values.items() if value}


def read_decisions(database: Database, strategy: str) -> tuple[Run, dict[date, Weights]]:
    """The latest weights, and those before, which an account holds until it has traded."""
    run = find_current_run(database, strategy)
    # A decision that was stored after the run was read is not in its position.
    if run and run.last_date:
        latest = read_latest_weights(database, run.id, before=run.next_date)
        if latest:
            earlier = read_latest_weights(database, run.id, before=latest[0])
            return run, dict([earlier or latest, latest])
    if run and run.position.failure:
        raise InputError(f"{strategy} has no weights: its rebalance failed: {run.position.failure}")
    raise InputError(f"{strategy} has no weights yet: `run` decides them, and `status` says when")


def model_of(
    run: Run, decisions: Mapping[date, Weights], market: MarketToday, target: Target
) -> ModelPortfolio:
    """`decisions` go by today's symbols."""
    as_of = max(decisions)
    if run.position.pending:
        return ModelPortfolio(
            "pending" if target == "present" else target, as_of, decisions[as_of], 0
        )
    if target == "decided":
        return ModelPortfolio(target, as_of, decisions[as_of], 0)
    snapshot = market.history.as_of(market.priced_through)
    held = revalue(run.position.traded, snapshot).weights
    values = market.drifted(market.history.renamed(held, snapshot.today), snapshot.today)
    return ModelPortfolio("holdings", as_of, values, max(0, 1 - math.fsum(held.values())))
