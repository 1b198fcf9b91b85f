"""Which price each stock is taken at: its close, a statement's, or the user's quote."""

from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass
from datetime import date
from math import fsum, log

from subset_ssd.errors import InputError
from subset_ssd.portfolio.readiness import some
from subset_ssd.runs.orders import checks
from subset_ssd.runs.orders.checks import Amounts, PriceUnit
from subset_ssd.runs.orders.market import Market
from subset_ssd.runs.orders.model import Model
from subset_ssd.runs.orders.request import Account
from subset_ssd.runs.orders.stocks import (
    ENDED,
    NO_PRICE,
    SUSPECT,
    Quotes,
    Stock,
    after_endings,
    quoted_stock,
    stated_stock,
    stored_stock,
    unrecorded_renames,
)

Stated = Mapping[str, tuple[float, date]]
"""A statement's prices, each for one of today's shares, with their day."""


@dataclass(frozen=True)
class Priced:
    """An account's and a model's stocks, at the prices of the orders."""

    stocks: Mapping[str, Stock]
    weights: Mapping[str, float]
    """The model's. The rest of 1 is cash."""
    quoted: Set[str]
    doubted: Sequence[str]
    """Those whose quote may show a split."""


class Prices:
    """Every symbol is today's."""

    def __init__(self, market: Market, unit: PriceUnit | None, stale_days: int) -> None:
        self._market, self._scale = market, 0.01 if unit == "minor" else 1
        self.stored = {
            symbol: stored_stock(market, symbol, self._scale, stale_days)
            for symbol in market.history.columns
        }
        self.lost = {s for s in market.non_members if self.stored[s].obstacle == NO_PRICE}
        """A fund's files stop pricing a stock when it leaves, and the run then buys no more."""

    def of(
        self, model: Model, account: Account, stated: Stated, quotes: Quotes, accepted: Set[str]
    ) -> Priced:
        market, held = self._market, account.shares
        quoted = self._quoted(quotes, accepted)
        stocks = self.stored | self._stated(stated) | quoted
        levels = {s for s in model.values if not stocks[s].price and stocks[s].obstacle != ENDED}
        if unpriced := sorted(held.keys() - stocks.keys() | levels):
            raise InputError(f"no current price for {some(unpriced)}: give one with --prices FILE")
        stocks |= after_endings(market, {*held, *model.values}, stocks, self._scale)
        moves, doubted = self._moves(model, account, stocks, quoted.keys())
        weights = model.weights(stocks, moves)
        stocks |= unrecorded_renames(market, weights, held, stocks)
        needed = {symbol: stocks[symbol] for symbol in sorted({*model.values, *weights, *held})}
        return Priced(needed, weights, quoted.keys(), doubted)

    def far_from(self, prices: Amounts) -> list[str]:
        """The stocks that would be traded at a close which is far from these prices."""
        return [
            symbol
            for symbol in sorted(prices.keys() & self.stored.keys())
            if prices[symbol] > 0 and not self.stored[symbol].obstacle
            if checks.may_be_a_split(prices[symbol] / self.stored[symbol].price)
        ]

    def _quoted(self, quotes: Quotes, accepted: Set[str]) -> dict[str, Stock]:
        quoted = {
            symbol: stock
            for symbol, quote in quotes.items()
            if (stock := quoted_stock(self._market, symbol, quote, self.stored.get(symbol)))
        }
        checks.require_same_unit(
            {symbol: stock.price for symbol, stock in quoted.items() if symbol not in accepted},
            {symbol: stock.price for symbol, stock in self.stored.items() if not stock.obstacle},
        )
        return quoted

    def _stated(self, stated: Stated) -> dict[str, Stock]:
        """A statement prices only what the market does not, or no longer does."""

        def is_needed(symbol: str, day: date) -> bool:
            if symbol not in self.stored:
                return True
            return symbol in self.lost and day > (self.stored[symbol].priced_on or date.min)

        return {
            symbol: stated_stock(self._market, symbol, price, day)
            for symbol, (price, day) in stated.items()
            if price > 0 and is_needed(symbol, day)
        }

    def _moves(
        self, model: Model, account: Account, stocks: Mapping[str, Stock], quoted: Set[str]
    ) -> tuple[dict[str, float], list[str]]:
        """The model's prices over its closes, and the stocks whose quote may show a split.

        Such a quote counts as a move only if the account's position shows it to be one.
        """
        market, values = self._market, model.values
        if model.source != "holdings":
            return {}, []
        moves = {
            symbol: stocks[symbol].price / (market.close(symbol) * self._scale)
            for symbol in values
            if symbol in market.closes and stocks[symbol].obstacle != ENDED
            if symbol not in market.unclear
        }
        doubted = [
            symbol
            for symbol in sorted(quoted & moves.keys())
            if self.stored[symbol].obstacle != SUSPECT and checks.may_be_a_split(moves[symbol])
        ]
        held = {symbol: shares * stocks[symbol].price for symbol, shares in account.shares.items()}
        worth = account.cash + fsum(held.values())
        for symbol in doubted:
            share = held.get(symbol, 0) / (values[symbol] * worth) if worth > 0 else 0
            if not share or abs(log(share)) < abs(log(share / moves[symbol])):
                del moves[symbol]
        return moves, doubted
