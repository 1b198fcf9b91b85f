"""The warnings that go with a list of orders, such as stale prices, odd lots and idle cash."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from datetime import date

from subset_ssd.portfolio.policy import Reading, bound_passed
from subset_ssd.portfolio.readiness import some
from subset_ssd.portfolio.sizing import Terms
from subset_ssd.runs.orders.market import MarketToday
from subset_ssd.runs.orders.model import ModelPortfolio
from subset_ssd.runs.orders.request import Instructions
from subset_ssd.runs.orders.stocks import Stock
from subset_ssd.runs.orders.tickets import Fills, Ticket
from subset_ssd.store.runs import Run

_MUCH_CASH = 0.01


def about_quotes(split_like: Sequence[str]) -> Iterator[str]:
    if split_like:
        yield (
            f"quoted far from the last close: {some(split_like)}. That is taken for a split, "
            "unless the account holds the run's shares of before. Import the split or the close to "
            "be sure"
        )


def about_stocks(
    market: MarketToday, stocks: Mapping[str, Stock], leavers: Collection[str]
) -> Iterator[str]:
    if unpriced := [symbol for symbol in leavers if stocks[symbol].obstacle]:
        yield (
            f"left the index and the model, so sold with no fresh price: {', '.join(unpriced)}. "
            "The proceeds are not spent, and are not in the cash left"
        )
    blocked = defaultdict(list)
    for symbol, stock in stocks.items():
        if symbol in unpriced:
            continue
        if stock.obstacle:
            blocked[stock.obstacle].append(f"{symbol} ({stock.detail})" if stock.detail else symbol)
            continue
        for event in market.splits.get(symbol, ()):
            if event.date > (stock.priced_on or date.max):
                yield (
                    f"{symbol} is taken at {stock.price:g}, for {event}. The holdings must "
                    "show its shares after that split"
                )
    for obstacle, symbols in blocked.items():
        yield f"no order for {', '.join(symbols)}: {obstacle}"


def about_lots(
    tickets: list[Ticket], terms: Terms, lot_size: int | None, lot_sizes: Mapping[str, int] | None
) -> Iterator[str]:
    unlisted = [ticket.symbol for ticket in tickets if ticket.symbol not in terms.lots]
    if lot_sizes is not None and not lot_size and unlisted:
        yield f"no lot size for {some(unlisted)}. To set a default, also give --lot-size NUMBER"
    lots = ((ticket, terms.lot_of(ticket.symbol)) for ticket in tickets)
    if odd := [ticket.symbol for ticket, lot in lots if lot > 1 and ticket.shares % lot]:
        yield f"sold in full, which takes an odd lot: {some(odd)}"


def about_cash(fills: Fills, model: Mapping[str, float], asked: Instructions) -> Iterator[str]:
    if fills.size <= 0 or fills.idle <= _MUCH_CASH * fills.size:
        return
    in_the_model = min(fills.idle, (1 - sum(model.values())) * fills.size)
    limits = "whole lots" if asked.lot_size or asked.lot_sizes else "whole shares"
    if asked.min_trade > Instructions.min_trade:
        minimum = f"the minimum trade of {asked.min_trade:,.15g} (--min-trade)"
        limits = minimum if asked.fractional else f"{minimum} and {limits}"
    elif asked.fractional:
        limits = "the minimum trade and fees"
    parts = {
        "is cash in the model too": in_the_model,
        "is for stocks that cannot be bought": fills.unbought,
        f"is left over by {limits}": fills.idle - in_the_model - fills.unbought,
    }
    reasons = [f"{part:,.2f} {why}" for why, part in parts.items() if part > fills.idle / 20]
    yield f"{fills.idle / fills.size:.1%} stays in cash: {', and '.join(reasons)}"


def about_a_breach(reading: Reading) -> str:
    bound = bound_passed(reading, ".4g")
    category = f" for {reading.category}" if reading.category else ""
    index = f" (the index has {reading.index_value:.4g})" if reading.index_value else ""
    return (
        f"after the orders, the limit '{reading.name}' is broken{category}: "
        f"{reading.value:.4g} is {bound}{index}"
    )


def about_age(
    market: MarketToday, run: Run, model: ModelPortfolio, stocks: Mapping[str, Stock]
) -> Iterator[str]:
    if run.end_date:
        state = "" if run.last_date == run.end_date else f", which stopped at {run.last_date}"
        yield f"{run.strategy} has no live run: the weights are those of replay {run.id}{state}"
    if run.position.failure:
        yield f"the latest rebalance failed: {run.position.failure}"
    latest, age = market.finished[-1], sum(day > model.as_of for day in market.finished)
    if model.source == "holdings":
        if (valued := market.valued_through) < latest:
            yield f"the weights are stale: the run stands at {valued}, and may owe a rebalance"
    elif age > run.rules.execution_lag:
        yield f"the weights are stale: decided on {model.as_of}, {age} trading days ago"
    if old := [
        f"{symbol} ({stock.priced_on})"
        for symbol, stock in stocks.items()
        if not stock.obstacle and market.is_stale(symbol, stock.priced_on or latest, latest)
    ]:
        yield f"prices are stale, from before {latest}: {some(old)}"
