"""Writing the order tickets, around the cash and the stocks that cannot be used."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from datetime import date
from fractions import Fraction

from subset_ssd.errors import InputError
from subset_ssd.portfolio.book import turnover
from subset_ssd.portfolio.sizing import NONE, Terms, exact, size_flow, size_trades
from subset_ssd.runs.orders.request import LARGEST_ACCOUNT, BrokerAccount, Instructions
from subset_ssd.runs.orders.stocks import Stock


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
    """Of the account, once all the orders are filled and any withdrawal is paid."""
    target_weight: float
    fee: float = 0.0
    currency: str | None = None
    """The one that the stock trades in. All other amounts are in the market's."""
    local_price: float | None = None
    """In that currency, as a guide. None where there is no rate."""


@dataclass(frozen=True)
class Fills:
    """The orders, and the account once they are filled."""

    tickets: list[Ticket]
    cash: float
    """With what is to be withdrawn, and without the proceeds of sales that have no fresh price."""
    values: Mapping[str, float]
    """Of each position."""
    size: float
    """What follows the model: the account's value, less the withdrawal and the buffer."""
    idle: float
    """The cash beyond those two."""
    unbought: float
    """The part of it that is meant for stocks which cannot be bought."""

    def distance(self, model: Mapping[str, float]) -> float:
        """The share of the account that is not where the model has it, cash included."""
        if self.size < 0.01:
            return 0.0
        weights = {symbol: value / self.size for symbol, value in self.values.items()}
        return turnover(weights, model) + abs(sum(weights.values()) - sum(model.values())) / 2


def write_tickets(
    weights: Mapping[str, float],
    account: BrokerAccount,
    stocks: Mapping[str, Stock],
    leavers: Collection[str],
    terms: Terms,
    asked: Instructions,
) -> Fills:
    """`leavers` are sold in full. Of the others, only those that `terms` prices are traded."""
    held = {symbol: exact(shares) for symbol, shares in account.shares.items()}
    prices = {s: terms.prices.get(s) or exact(stock.price) for s, stock in stocks.items()}
    cash, withdrawal = exact(account.cash), exact(asked.withdraw)
    worth = cash + exact(account.unspendable) + sum(n * prices[s] for s, n in held.items())
    if abs(worth) > LARGEST_ACCOUNT:
        raise InputError("the account is worth over 1e18: check its shares, prices and cash")
    sales, unsure = {symbol: -held.pop(symbol) for symbol in leavers}, NONE
    for symbol, shares in sales.items():
        proceeds = -shares * prices[symbol] * (1 - terms.cost_rate) - terms.fee
        if symbol in terms.prices or proceeds < 0:
            cash += proceeds
        else:
            unsure += proceeds
    liquid = {symbol: shares for symbol, shares in held.items() if symbol in terms.prices}
    most = terms.cash_after(cash, terms.closing(liquid))
    _require_within_reach(withdrawal, most, worth)
    buffer = min(exact(asked.keep_cash) * max(NONE, worth - withdrawal), most - withdrawal)
    spendable, size = cash - withdrawal - buffer, float(worth - withdrawal - buffer)

    free = float(spendable + sum(shares * prices[symbol] for symbol, shares in liquid.items()))
    targets = _targets(weights, account.shares, stocks, terms, size, free)
    reserve = max(0.0, free - math.fsum(targets.values()))
    sizing = size_flow if asked.flows_only else size_trades
    wanted = {symbol: Fraction(value) for symbol, value in targets.items() if value > 0}
    leeway = _rounding_of_the_rest(weights, account.shares, stocks, terms, size)
    trades = sizing(wanted, liquid, spendable, terms, exact(round(reserve, 4)), leeway)

    left = terms.cash_after(cash, trades)
    values = {s: float((held.get(s, 0) + trades.get(s, 0)) * prices[s]) for s in {*held, *trades}}
    total = float(left - withdrawal + unsure) + account.unspendable + math.fsum(values.values())
    tickets = [
        Ticket(
            symbol,
            "buy" if shares > 0 else "sell",
            abs(int(shares) if shares.denominator == 1 else float(shares)),
            stocks[symbol].price,
            stocks[symbol].priced_on,
            value=float(abs(shares) * prices[symbol]),
            cost=float(abs(shares) * prices[symbol] * terms.cost_rate),
            weight=values.get(symbol, 0) / total if total > 0 else 0.0,
            target_weight=weights.get(symbol, 0.0),
            fee=float(terms.fee),
        )
        for symbol, shares in (sales | trades).items()
    ]
    tickets.sort(key=lambda ticket: (ticket.side == "buy", -ticket.value, ticket.symbol))
    idle, in_the_model = float(left - withdrawal - buffer), (1 - sum(weights.values())) * size
    unbought = max(0.0, min(idle, reserve) - in_the_model)
    positions = {symbol: value for symbol, value in sorted(values.items()) if value}
    return Fills(tickets, float(left), positions, total - float(buffer), idle, unbought)


def _targets(
    weights: Mapping[str, float],
    held: Mapping[str, float],
    stocks: Mapping[str, Stock],
    terms: Terms,
    size: float,
    free: float,
) -> dict[str, float]:
    """What each stock that can be traded should be worth, out of the `free` part of `size`.

    What the others lack of their weight stays in cash. What they have beyond it cannot be spent.
    """
    wanted = {symbol: weight for symbol, weight in weights.items() if symbol in terms.prices}
    if size <= 0 or free <= 0:
        return {}
    for symbol, shares in held.items():
        # The acquirer's shares are on their way to an account that still shows the old ones.
        if paid := stocks[symbol].paid:
            for other in wanted.keys() & paid.stocks.keys():
                wanted[other] = max(0.0, wanted[other] - shares * paid.stocks[other] / size)
    room = {s: held.get(s, 0) * stocks[s].price for s in terms.barred & wanted.keys()}
    if not (share := math.fsum(wanted.values())):
        return {}
    scale = min(size, free / share)
    # What a barred stock may not take leaves the others more, up to their own weights.
    for symbol in sorted(room, key=lambda s: room[s] / (wanted[s] or math.inf)):
        if room[symbol] < wanted[symbol] * scale:
            free, share = free - room[symbol], share - wanted[symbol]
            scale = min(size, free / share) if share > 0 else size
    return {s: min(weight * scale, room.get(s, math.inf)) for s, weight in wanted.items()}


def _rounding_of_the_rest(
    weights: Mapping[str, float],
    held: Mapping[str, float],
    stocks: Mapping[str, Stock],
    terms: Terms,
    size: float,
) -> float:
    """What the stocks that cannot be bought are off their weights by, each up to one lot."""
    rounding = 0.0
    for symbol in weights.keys() - (terms.prices.keys() - terms.barred):
        price = stocks[symbol].price
        gap = abs(weights[symbol] * size - held.get(symbol, 0) * price)
        rounding += min(gap, float(terms.lot_of(symbol)) * price)
    return rounding


def _require_within_reach(withdrawal: Fraction, most: Fraction, worth: Fraction) -> None:
    if withdrawal <= most:
        return
    if withdrawal:
        problem = f"cannot withdraw {float(withdrawal):,.2f}"
    else:
        problem = "the cash cannot be brought up to zero"
    raise InputError(
        f"{problem}: the account is worth {float(worth):,.2f}, and selling all that can be sold "
        f"leaves {math.floor(most * 100) / 100:,.2f} in cash"
    )
