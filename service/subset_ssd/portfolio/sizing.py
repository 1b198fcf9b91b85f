"""From weights to numbers of shares. The arithmetic is exact, so exactly enough cash is enough."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction

Amounts = Mapping[str, Fraction]


def exact(value: float) -> Fraction:
    """The decimal that was written, not the binary number nearest to it."""
    return Fraction(str(value))


@dataclass(frozen=True)
class Terms:
    prices: Amounts
    cost_rate: Fraction = Fraction(0)
    lot: Fraction = Fraction(1)
    """Trades are multiples of this many shares, except that a position is closed in full."""
    minimum: Fraction = Fraction(0)
    """No trade is worth less than this."""
    lots: Amounts = field(default_factory=dict)
    """The symbols that have a lot of their own."""

    def lot_of(self, symbol: str) -> Fraction:
        return self.lots.get(symbol, self.lot)

    def outlay(self, symbol: str, shares: Fraction) -> Fraction:
        """What a trade takes from cash, its cost included. A sale is negative."""
        value = shares * self.prices[symbol]
        return value + abs(value) * self.cost_rate

    def cash_after(self, cash: Fraction, trades: Amounts) -> Fraction:
        return cash - sum(self.outlay(*trade) for trade in trades.items())

    def allows(self, symbol: str, shares: Fraction) -> bool:
        return not shares or abs(shares) * self.prices[symbol] >= self.minimum


def size_trades(
    weights: Amounts, held: Amounts, cash: Fraction, terms: Terms, reserve: Fraction = Fraction(0)
) -> dict[str, Fraction]:
    """The shares to buy (positive) or sell that come nearest the weights, with cash never short.

    `reserve` is meant to stay in cash, though rounding may take some of it.
    """
    if not weights:
        return {symbol: -shares for symbol, shares in held.items() if terms.allows(symbol, shares)}
    ideal = _ideal_trades(weights, held, cash - reserve, terms)

    def round_down(symbol: str, shares: Fraction) -> Fraction:
        lot = terms.lot_of(symbol)
        rounded = max(math.floor(shares / lot) * lot, -held.get(symbol, Fraction(0)))
        return rounded if terms.allows(symbol, rounded) else Fraction(0)

    # Rounding down is always affordable. Only the sales dropped as too small can leave cash short.
    trades = {symbol: round_down(symbol, shares) for symbol, shares in ideal.items()}
    if (shortfall := -terms.cash_after(cash, trades)) > 0:
        buys = {symbol: shares for symbol, shares in trades.items() if shares > 0}
        kept = 1 - shortfall / sum(terms.outlay(*buy) for buy in buys.items())
        trades |= {symbol: round_down(symbol, shares * kept) for symbol, shares in buys.items()}
    _round_up(trades, {symbol: ideal[symbol] for symbol in weights}, cash, terms)
    return {symbol: shares for symbol, shares in trades.items() if shares}


def _ideal_trades(weights: Amounts, held: Amounts, cash: Fraction, terms: Terms) -> Amounts:
    """The unrounded trades that reach the weights and leave no cash once costs are paid."""
    total, symbols = sum(weights.values()), sorted({*weights, *held})
    per_unit = {s: weights.get(s, Fraction(0)) / total / terms.prices[s] for s in symbols}
    invested = cash + sum(shares * terms.prices[symbol] for symbol, shares in held.items())
    # The outlay is convex and piecewise linear in the sum invested: Newton's method ends exactly.
    while True:
        trades = {symbol: invested * per_unit[symbol] - held.get(symbol, 0) for symbol in symbols}
        if not (left := terms.cash_after(cash, trades)):
            return trades
        bought = Fraction(sum(weights[symbol] for symbol in weights if trades[symbol] > 0), total)
        invested += left / (1 + terms.cost_rate * (2 * bought - 1))


def _round_up(trades: dict[str, Fraction], ideal: Amounts, cash: Fraction, terms: Terms) -> None:
    """Spend what is left: first to spare sales of under one lot, then where a lot helps most."""

    def raised(symbol: str) -> Fraction:
        lot = terms.lot_of(symbol)
        return (math.floor(trades[symbol] / lot) + 1) * lot

    def merit(symbol: str) -> tuple[bool, Fraction]:
        now, then = (shares - ideal[symbol] for shares in (trades[symbol], raised(symbol)))
        spares_a_sale = not raised(symbol) and then < terms.lot_of(symbol)
        return spares_a_sale, (now**2 - then**2) * terms.prices[symbol] ** 2

    left = terms.cash_after(cash, trades)
    for symbol in sorted(sorted(ideal), key=merit, reverse=True):
        spares_a_sale, gain = merit(symbol)
        extra = terms.outlay(symbol, raised(symbol)) - terms.outlay(symbol, trades[symbol])
        if (spares_a_sale or gain > 0) and extra <= left and terms.allows(symbol, raised(symbol)):
            trades[symbol], left = raised(symbol), left - extra
