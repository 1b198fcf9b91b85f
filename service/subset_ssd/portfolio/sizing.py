"""Sizing orders, from weights to shares. Cash is counted exactly, so exactly enough is enough."""

import heapq
import math
from collections.abc import Mapping, Set
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np

Amounts = Mapping[str, Fraction]
Trades = dict[str, Fraction]
"""Shares to buy (positive) or to sell."""

NONE = Fraction(0)
_FLOW_BAND = 0.0005
"""How far a flow may take a stock past its target, as a share of the account. So a flow of 1% takes
about 20 orders at most, however many stocks there are."""
_OVERSHOOT = 0.02
"""The same for a stock's smallest order, where the money would otherwise lie idle."""
_FLOAT_ERROR = 1e-13


def exact(value: float) -> Fraction:
    """The decimal that was written, not the binary number nearest to it."""
    return Fraction(str(value))


@dataclass(frozen=True)
class Terms:
    """The prices, costs and lots that orders are sized under."""

    prices: Amounts
    cost_rate: Fraction = NONE
    lot: Fraction = Fraction(1)
    """Trades are multiples of this many shares, except that a position is closed in full."""
    minimum: Fraction = NONE
    """No trade is worth less than this."""
    lots: Amounts = field(default_factory=dict)
    """The symbols that have a lot of their own."""
    fee: Fraction = NONE
    """For each order. No trade is worth less than its fee."""
    barred: Set[str] = frozenset()
    """The stocks that may only be sold."""

    def lot_of(self, symbol: str) -> Fraction:
        return self.lots.get(symbol, self.lot)

    def outlay(self, symbol: str, shares: Fraction) -> Fraction:
        """What a trade takes from cash, its cost and fee included. A sale is negative."""
        if not shares:
            return NONE
        value = shares * self.prices[symbol]
        return value + abs(value) * self.cost_rate + self.fee

    def cash_after(self, cash: Fraction, trades: Amounts) -> Fraction:
        return cash - sum(self.outlay(*trade) for trade in trades.items())

    @property
    def least_value(self) -> Fraction:
        return max(self.minimum, self.fee / (1 - self.cost_rate)) if self.fee else self.minimum

    def allows(self, symbol: str, shares: Fraction) -> bool:
        return not shares or abs(shares) * self.prices[symbol] >= self.least_value

    def smallest_order(self, symbol: str) -> Fraction:
        lot = self.lot_of(symbol)
        return max(1, math.ceil(self.least_value / (lot * self.prices[symbol]))) * lot

    def closing(self, held: Amounts) -> Trades:
        """The sales of all of these positions that are large enough to sell."""
        return {s: -shares for s, shares in held.items() if shares and self.allows(s, shares)}


def size_trades(
    weights: Amounts,
    held: Amounts,
    cash: Fraction,
    terms: Terms,
    reserve: Fraction = NONE,
    leeway: float = 0,
) -> Trades:
    """The trades that come nearest the weights, and leave no debt if any sales can avoid it.

    `reserve` is meant to stay in cash, though no stock is sold just to make up its last part.
    Cash that is within `leeway` of it is no reason to trade.
    """
    sales = terms.closing({s: shares for s, shares in held.items() if s not in weights})
    if not weights:
        return sales
    if not sales and _is_on_target(weights, held, max(cash, NONE) - reserve, terms, leeway):
        if cash >= 0:
            return {}
        if -cash <= _FLOW_BAND * _value(weights, held, terms):
            return size_flow(weights, held, cash, terms, reserve)
    cash = terms.cash_after(cash, sales)
    kept = max(NONE, min(cash, reserve))
    aims = _with_leftovers(_ideal_trades(weights, held, cash - reserve, terms), terms)
    trades = _round_down(aims, held, cash - kept, terms)
    size = _value(weights, held, terms) + float(cash)
    _round_up(trades, aims, terms.cash_after(cash - kept, trades), reserve - kept, terms, size)
    return sales | {symbol: shares for symbol, shares in trades.items() if shares}


def size_flow(
    weights: Amounts,
    held: Amounts,
    cash: Fraction,
    terms: Terms,
    reserve: Fraction = NONE,
    leeway: float = 0,
) -> Trades:
    """Only sales, to cover a debt, or only purchases, to place the cash beyond `reserve`.

    The stock that is furthest from its target comes first.
    """
    if cash >= 0 and (not weights or _is_on_target(weights, held, cash - reserve, terms, leeway)):
        return {}
    size = max(0.0, _value(held, held, terms) + float(cash - reserve))
    total = float(sum(weights.values())) or 1
    lacks = {
        s: size * float(weights.get(s, 0)) / total - float(held.get(s, 0)) * float(terms.prices[s])
        for s in {*weights, *held}
    }
    if cash < 0:
        return _raise_cash(lacks, held, -cash, terms, _FLOW_BAND * (size + float(reserve - cash)))
    return _place_cash(lacks, cash - reserve, terms, size)


def _value(symbols: Amounts, held: Amounts, terms: Terms) -> float:
    return math.fsum(float(held.get(s, 0)) * float(terms.prices[s]) for s in symbols)


def _is_on_target(
    weights: Amounts, held: Amounts, cash: Fraction, terms: Terms, leeway: float
) -> bool:
    """Whether the account is the weights rounded to lots, in any direction, with the change."""
    invested = _value(weights, held, terms)
    spare = math.copysign(max(0, abs(float(cash)) - leeway), cash)
    if spare > invested:
        return False
    prices, lots, shares = _columns(weights, terms.prices, _lots(weights, terms), held)
    per_share = prices / _fractions(weights)
    # Any sum between these two, split by the weights, is less than a lot from every position.
    least, most = ((shares - lots) * per_share).max(), ((shares + lots) * per_share).min()
    if least >= most:
        return False
    if abs(spare) < (lots * prices).min():
        return True
    return bool(invested + spare < most if spare > 0 else invested + spare > least)


def _ideal_trades(
    weights: Amounts, held: Amounts, cash: Fraction, terms: Terms
) -> dict[str, float]:
    """The unrounded shares that reach the weights and leave no cash once costs are paid."""
    prices, shares = _columns(weights, terms.prices, held)
    fractions, values, rate = _fractions(weights), prices * shares, float(terms.cost_rate)
    invested = worth = values.sum() + float(cash)
    # The cost is convex and piecewise linear in the sum invested, so Newton's method soon ends.
    for _ in range(20):
        trades = invested * fractions - values
        left = worth - invested - rate * np.abs(trades).sum()
        invested += left / (1 + rate * np.sign(trades) @ fractions)
    ideal = (max(0, invested) * fractions - values) / prices
    return dict(zip(weights, ideal.tolist(), strict=True))


def _with_leftovers(ideal: Mapping[str, float], terms: Terms) -> dict[str, float]:
    """The purchases share the money of the trades that are too small.

    Each takes less than the minimum, even once rounded up, or the next orders would sell it again.
    """
    least = float(terms.least_value)
    aims = {s: min(shares, 0) if s in terms.barred else shares for s, shares in ideal.items()}
    values = {symbol: shares * float(terms.prices[symbol]) for symbol, shares in aims.items()}
    leftover = math.fsum(value for value in values.values() if abs(value) < least)
    purchases = [symbol for symbol, value in values.items() if value >= least]
    if leftover > 0:
        for symbol in purchases:
            price = float(terms.prices[symbol])
            most = max(0.0, 0.9 * least - price * float(terms.lot_of(symbol)))
            aims[symbol] += min(leftover / len(purchases), most) / price
    return aims


def _round_down(aims: Mapping[str, float], held: Amounts, cash: Fraction, terms: Terms) -> Trades:
    """Where fees or sales that are too small leave cash short, every stock gives up a like sum."""
    lot_of = _lots(aims, terms)
    fewest = {symbol: terms.smallest_order(symbol) / lot_of[symbol] for symbol in aims}
    closing = terms.closing({symbol: held.get(symbol, NONE) for symbol in aims})
    prices, lots, least, whole = _columns(aims, terms.prices, lot_of, fewest, closing)
    wanted = np.array([*aims.values()])

    def lots_after(cut: float) -> np.ndarray:
        counts = np.floor((wanted - cut / prices) / lots)
        too_few = (np.abs(counts) < least) & (counts * lots > whole)
        return np.where(too_few | ((counts < 0) & (whole == 0)), 0, counts)

    def is_paid_for(cut: float) -> bool:
        values = np.maximum(lots_after(cut) * lots, whole) * prices
        charges = np.abs(values).sum() * (float(terms.cost_rate) + _FLOAT_ERROR)
        fees = np.count_nonzero(values) * float(terms.fee)
        return bool(values.sum() + charges + fees <= float(cash))

    too_little, cut = 0.0, 0.0
    if not is_paid_for(cut):
        cut = 2 * ((np.abs(wanted) - whole + lots) * prices).max()
        for _ in range(60):
            middle = (too_little + cut) / 2
            if is_paid_for(middle):
                cut = middle
            else:
                too_little = middle
    counts = zip(aims, lots_after(cut).tolist(), strict=True)
    return {s: max(int(count) * lot_of[s], closing.get(s, NONE)) for s, count in counts}


def _round_up(
    trades: Trades,
    aims: Mapping[str, float],
    left: Fraction,
    reserve: Fraction,
    terms: Terms,
    size: float,
) -> None:
    """Spend what is left: first to spare sales of under one lot, then where it helps most."""
    steps = []
    for symbol, shares in trades.items():
        lot, price = terms.lot_of(symbol), float(terms.prices[symbol])
        raised = (shares // lot + 1) * lot
        if not terms.allows(symbol, raised):
            raised = terms.smallest_order(symbol) if raised > 0 else NONE
        lacks, excess = aims[symbol] - float(shares), float(raised) - aims[symbol]
        spares_a_sale = not raised and excess < terms.smallest_order(symbol)
        if raised > 0 and symbol in terms.barred:
            continue
        if spares_a_sale or _is_near_enough(lacks * price, excess * price, size):
            steps.append((spares_a_sale, (lacks**2 - excess**2) * price**2, symbol, raised))
    for spares_a_sale, _, symbol, raised in sorted(steps, reverse=True):
        extra = terms.outlay(symbol, raised) - terms.outlay(symbol, trades[symbol])
        if extra <= (left if spares_a_sale else left - reserve):
            trades[symbol], left = raised, left - extra


def _is_near_enough(lacks: float, excess: float, size: float) -> bool:
    """Whether a stock that lacks so much of its target may be bought to so much beyond it."""
    return lacks > 0 and excess <= max(lacks, _OVERSHOOT * size)


def _place_cash(lacks: Mapping[str, float], cash: Fraction, terms: Terms, size: float) -> Trades:
    trades: Trades = {}
    for symbol in sorted(lacks.keys() - terms.barred, key=lambda s: (-lacks[s], s)):
        if lacks[symbol] <= 0 or cash <= 0:
            break
        lot, price = terms.lot_of(symbol), terms.prices[symbol]
        smallest = terms.smallest_order(symbol)
        if not _is_near_enough(lacks[symbol], float(smallest * price) - lacks[symbol], size):
            continue
        wanted = max(Fraction(lacks[symbol] + _FLOW_BAND * size) / price // lot * lot, smallest)
        affordable = (cash - terms.fee) / (price * (1 + terms.cost_rate)) // lot * lot
        if affordable < smallest:
            continue
        if (affordable - wanted) * price <= terms.least_value + terms.fee:
            return trades | {symbol: affordable}  # The rest would be too little for another order.
        trades[symbol] = wanted
        cash -= terms.outlay(symbol, wanted)
    return trades


def _raise_cash(
    lacks: Mapping[str, float], held: Amounts, debt: Fraction, terms: Terms, band: float
) -> Trades:
    trades: Trades = {}
    queue = sorted((lacks[symbol], symbol) for symbol in terms.closing(held))
    while debt > 0 and queue:
        lack, symbol = heapq.heappop(queue)
        lot, price, sold = terms.lot_of(symbol), terms.prices[symbol], -trades.get(symbol, NONE)
        debt -= terms.outlay(symbol, -sold)
        wanted = sold + max(Fraction(max(0, -lack) + band) / price // lot, 1) * lot
        enough = math.ceil((debt + terms.fee) / (price * (1 - terms.cost_rate) * lot)) * lot
        shares = min(max(min(wanted, enough), terms.smallest_order(symbol)), held[symbol])
        trades[symbol] = -shares
        debt += terms.outlay(symbol, -shares)
        if shares < held[symbol]:
            heapq.heappush(queue, (lack + float((shares - sold) * price), symbol))
    return trades


def _lots(symbols: Mapping[str, object], terms: Terms) -> Amounts:
    return {symbol: terms.lot_of(symbol) for symbol in symbols}


def _fractions(weights: Amounts) -> np.ndarray:
    [column] = _columns(weights, weights)
    return np.asarray(column / column.sum())


def _columns(symbols: Mapping[str, object], *amounts: Amounts) -> list[np.ndarray]:
    return [np.array([float(each.get(symbol, 0)) for symbol in symbols]) for each in amounts]
