"""Which price each stock is taken at: its close, a statement's, or the user's quote."""

from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass
from datetime import date
from math import fsum, isclose, isnan, log

from subset_ssd.errors import InputError
from subset_ssd.portfolio.matching import Matcher, in_main_unit
from subset_ssd.portfolio.readiness import some
from subset_ssd.portfolio.sizing import exact
from subset_ssd.portfolio.split_detection import may_be_a_split
from subset_ssd.portfolio.statements import Quote
from subset_ssd.runs.orders import checks
from subset_ssd.runs.orders.checks import Amounts
from subset_ssd.runs.orders.market import MarketToday
from subset_ssd.runs.orders.model import ModelPortfolio
from subset_ssd.runs.orders.request import BrokerAccount
from subset_ssd.runs.orders.stocks import (
    ENDED,
    NO_PRICE,
    SAME_CLOSE,
    SUSPECT,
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
    split_like: Sequence[str]
    """Those whose quote may show a split."""


class Prices:
    """Every symbol is today's, and every result is in the market's currency."""

    def __init__(self, market: MarketToday, matcher: Matcher, stale_days: int) -> None:
        self._market, self._matcher = market, matcher
        self.stored = {
            symbol: stored_stock(market, symbol, stale_days) for symbol in market.history.columns
        }
        self.lost = {s for s in market.non_members if self.stored[s].obstacle == NO_PRICE}
        """A fund's files stop pricing a stock when it leaves, and the run then buys no more."""

    def of(
        self,
        model: ModelPortfolio,
        account: BrokerAccount,
        stated: Stated,
        quotes: Mapping[str, Quote],
        accepted: Set[str],
    ) -> Priced:
        market, held = self._market, account.shares
        market.require_rates({*model.values, *held})
        quoted = self._quoted(quotes, accepted, {*model.values, *held})
        stocks = self.stored | self._stated(stated) | quoted
        levels = {s for s in model.values if not stocks[s].price and stocks[s].obstacle != ENDED}
        if unpriced := sorted(held.keys() - stocks.keys() | levels):
            raise InputError(f"no current price for {some(unpriced)}: give one with --prices FILE")
        stocks |= after_endings(market, {*held, *model.values}, stocks)
        moves, split_like = self._moves(model, account, stocks, quoted.keys())
        weights = model.weights(stocks, moves)
        stocks |= unrecorded_renames(market, weights, held, stocks)
        needed = {symbol: stocks[symbol] for symbol in sorted({*model.values, *weights, *held})}
        return Priced(needed, weights, quoted.keys(), split_like)

    def far_from(self, prices: Amounts) -> list[str]:
        """The stocks that would be traded at a close which is far from these prices."""
        return [
            symbol
            for symbol in sorted(prices.keys() & self.stored.keys())
            if prices[symbol] > 0 and not self.stored[symbol].obstacle
            if may_be_a_split(prices[symbol] / self.stored[symbol].price)
        ]

    def of_a_line(self, symbol: str, price: float, currency: str) -> float:
        """The price in a holdings file. NaN if it lacks a rate."""
        price *= self._matcher.rate(symbol, currency, self._market.priced_through)
        close = self.stored[symbol].price if symbol in self.stored else 0
        return in_main_unit(price, close, currency or self._matcher.trades_in(symbol))

    def _quoted(
        self, quotes: Mapping[str, Quote], accepted: Set[str], needed: Set[str]
    ) -> dict[str, Stock]:
        quoted, closes = {}, {s: it.price for s, it in self.stored.items() if not it.obstacle}
        named = {quotes[symbol].currency or "$" for symbol in needed & quotes.keys()} - {"$"}
        if len(named) > 1 and not self._matcher.currency:
            raise InputError(self._market.money.unsettled())
        for symbol, quote in quotes.items():
            converted = Quote(self._converted(symbol, quote, symbol in needed), quote.day)
            if isnan(converted.price):
                continue
            if stock := quoted_stock(self._market, symbol, converted, self.stored.get(symbol)):
                quoted[symbol] = stock
                if symbol in closes and symbol not in accepted:
                    stored = self._market.currencies[symbol]
                    checks.require_same_unit(symbol, quote, stock.price, closes[symbol], stored)
        return quoted

    def _converted(self, symbol: str, quote: Quote, is_needed: bool) -> float:
        """At the rate of the latest closes. A halted stock's last price keeps its own."""
        market, money = self._market, self._market.money
        if (currency := quote.currency) is None:
            return quote.price
        if currency == "$":
            dollars = (self._matcher.trades_in(symbol), self._matcher.currency)
            currency = next((code for code in dollars if code.endswith("D")), "")
        own = money.trades_in(symbol)
        # Brokers put GBP beside prices in pence, so that does not outrank --price-unit.
        is_as_stored = quote.is_bare and not (
            currency and (own or self._matcher.is_foreign(currency))
        )
        price = float(exact(quote.price) * exact(money.size(own) if is_as_stored else 1))
        day = market.rates[symbol][1] if symbol in market.rates else market.priced_through
        rate = self._matcher.rate(symbol, currency, day)
        if day < market.priced_through and not isclose(
            price * rate, self.stored[symbol].price, rel_tol=SAME_CLOSE
        ):
            day = market.priced_through
            rate = self._matcher.rate(symbol, currency, day)
        if is_needed:
            money.required(rate, currency or own, day)
        return price * rate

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
        self,
        model: ModelPortfolio,
        account: BrokerAccount,
        stocks: Mapping[str, Stock],
        quoted: Set[str],
    ) -> tuple[dict[str, float], list[str]]:
        """The model's prices over its closes, and the stocks whose quote may show a split.

        Such a quote counts as a move only if the account's position shows it to be one.
        """
        market, values = self._market, model.values
        if model.source != "holdings":
            return {}, []
        moves = {
            symbol: stocks[symbol].price / market.close(symbol)
            for symbol in values
            if symbol in market.closes and stocks[symbol].obstacle != ENDED
            if symbol not in market.unclear
        }
        split_like = [
            symbol
            for symbol in sorted(quoted & moves.keys())
            if self.stored[symbol].obstacle != SUSPECT and may_be_a_split(moves[symbol])
        ]
        held = {symbol: shares * stocks[symbol].price for symbol, shares in account.shares.items()}
        worth = account.cash + fsum(held.values())
        for symbol in split_like:
            share = held.get(symbol, 0) / (values[symbol] * worth) if worth > 0 else 0
            if not share or abs(log(share)) < abs(log(share / moves[symbol])):
                del moves[symbol]
        return moves, split_like
