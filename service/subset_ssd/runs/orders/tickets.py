"""Sizing the orders around the stocks that cannot be traded."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from fractions import Fraction

from subset_ssd.errors import InputError
from subset_ssd.portfolio.sizing import Amounts, Terms, exact, size_trades
from subset_ssd.runs.orders.stocks import Stock

SMALLEST_FRACTION = Fraction(1, 1_000_000)
LARGEST_ACCOUNT = 10**18


@dataclass(frozen=True)
class Ticket:
    symbol: str
    side: str
    shares: float
    price: float
    price_date: date | None
    value: float
    cost: float
    weight: float
    """Of the account, once all the orders are filled."""
    target_weight: float


def write_tickets(
    weights: Amounts, held: Amounts, cash: Fraction, terms: Terms, stocks: Mapping[str, Stock]
) -> tuple[list[Ticket], float]:
    """The tickets, and the cash that they leave. Only the symbols that `terms` prices are traded.

    What the others lack of their weight stays in cash. What they have beyond it cannot be spent.
    """
    liquid = {symbol: shares for symbol, shares in held.items() if symbol in terms.prices}
    wanted = {symbol: weight for symbol, weight in weights.items() if symbol in terms.prices}
    stuck = sum(shares * exact(stocks[s].price) for s, shares in held.items() if s not in liquid)
    free = cash + sum(shares * terms.prices[symbol] for symbol, shares in liquid.items())
    share = Fraction(sum(wanted.values()), sum(weights.values())) if wanted else Fraction(0)
    reserve = max(Fraction(0), free - share * (free + stuck)) * (1 - terms.cost_rate)
    trades = size_trades(wanted, liquid, cash, terms, reserve)
    left = terms.cash_after(cash, trades)
    values = {s: (held.get(s, 0) + trades.get(s, 0)) * price for s, price in terms.prices.items()}
    total = left + stuck + sum(values.values())
    tickets = [
        Ticket(
            symbol,
            "buy" if shares > 0 else "sell",
            abs(int(shares) if shares.denominator == 1 else float(shares)),
            stocks[symbol].price,
            stocks[symbol].priced_on,
            value=float(abs(shares) * terms.prices[symbol]),
            cost=float(abs(shares) * terms.prices[symbol] * terms.cost_rate),
            weight=float(values[symbol] / total),
            target_weight=float(weights.get(symbol, 0)),
        )
        for symbol, shares in trades.items()
    ]
    return sorted(tickets, key=lambda ticket: (ticket.side == "buy", -ticket.value)), float(left)


def require_plausible(held: Mapping[str, float], cash: float, stocks: Mapping[str, Stock]) -> None:
    if cash + sum(shares * stocks[s].price for s, shares in held.items()) > LARGEST_ACCOUNT:
        raise InputError("the account is worth over 1e18: check its shares, prices and cash")
