"""Holdings: how they are valued, and how they are traded."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple

from subset_ssd.errors import InputError
from subset_ssd.portfolio.history import History


class Holding(NamedTuple):
    weight: float
    price_date: date
    """The day of the price that the weight rests on."""


@dataclass(frozen=True)
class Book:
    """A portfolio at one close. What the weights leave of 1 is cash, which earns nothing."""

    nav: float = 1.0
    gross_nav: float = 1.0
    """What NAV would be had trading been free."""
    holdings: Mapping[str, Holding] = field(default_factory=dict)

    @property
    def weights(self) -> dict[str, float]:
        return {symbol: holding.weight for symbol, holding in self.holdings.items()}


@dataclass(frozen=True)
class Order:
    """Decided weights that wait for their trade day."""

    as_of: date
    trade_day: int
    weights: Mapping[str, float]
    cost_bps: float


class Trade(NamedTuple):
    symbol: str
    weight_before: float
    weight_after: float
    value: float
    """Bought (positive) or sold (negative), in units of NAV."""
    cost: float
    note: str | None


@dataclass(frozen=True)
class Execution:
    as_of: date
    trades: tuple[Trade, ...]
    cost: float
    book: Book


def revalue(book: Book, snapshot: History) -> Book:
    """The book at the snapshot's close: each weight times its price ratio since the trade.

    Both prices come from the snapshot, so rescaled history makes no jump. A holding with no price
    today is carried at its last one.
    """
    grown = {}
    for symbol, (weight, bought_on) in book.holdings.items():
        bought_at = snapshot.price(symbol, bought_on)
        if math.isnan(bought_at):
            raise InputError(
                f"{symbol} was traded at its price of {bought_on}, which is gone. "
                "Import that price again, or take the day out of `closed`."
            )
        price, price_date = snapshot.last_price(symbol)
        grown[symbol] = (weight * (price / bought_at), price_date)
    cash = 1 - math.fsum(book.weights.values())
    growth = cash + math.fsum(value for value, _ in grown.values())
    holdings = {symbol: Holding(value / growth, day) for symbol, (value, day) in grown.items()}
    return Book(book.nav * growth, book.gross_nav * growth, holdings)


def execute(order: Order, book: Book, snapshot: History) -> Execution:
    """Trade today's book to the order's weights, and take the cost from NAV.

    An asset with no price today can be sold, at its last price, but not bought: that money stays
    in cash until the next rebalance.
    """
    trades, holdings = [], {}
    for symbol in sorted({*book.holdings, *order.weights}):
        before, price_date = book.holdings.get(symbol, (0.0, snapshot.today))
        after, note = order.weights.get(symbol, 0.0), None
        if math.isnan(snapshot.price(symbol, snapshot.today)):
            if after > before:
                after, note = before, "no price: not bought"
            else:
                note = f"no price: sold at that of {price_date}"
        if after > 0:
            holdings[symbol] = Holding(after, price_date)
        if after != before or note:
            value = (after - before) * book.nav
            cost = abs(value) * order.cost_bps / 10_000
            trades.append(Trade(symbol, before, after, value, cost, note))
    cost = math.fsum(trade.cost for trade in trades)
    traded = Book(book.nav - cost, book.gross_nav, holdings)
    return Execution(order.as_of, tuple(trades), cost, traded)


def turnover(before: Mapping[str, float], after: Mapping[str, float]) -> float:
    """One-way turnover: half the sum of the absolute changes in weight."""
    changes = (after.get(symbol, 0) - before.get(symbol, 0) for symbol in {*before, *after})
    return math.fsum(map(abs, changes)) / 2
