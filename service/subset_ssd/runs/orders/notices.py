"""What to know before placing the orders."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from datetime import date

from subset_ssd.portfolio.readiness import some
from subset_ssd.portfolio.sizing import Terms
from subset_ssd.runs.orders.market import Market
from subset_ssd.runs.orders.stocks import Stock
from subset_ssd.runs.orders.tickets import Ticket
from subset_ssd.store.runs import Run


def about_stocks(market: Market, stocks: Mapping[str, Stock]) -> Iterator[str]:
    blocked = defaultdict(list)
    for symbol, stock in stocks.items():
        if stock.obstacle:
            blocked[stock.obstacle].append(symbol + f" ({stock.detail})" * bool(stock.detail))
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


def about_age(market: Market, run: Run, as_of: date, stocks: Mapping[str, Stock]) -> Iterator[str]:
    if run.end_date:
        state = "" if run.last_date == run.end_date else f", which stopped at {run.last_date}"
        yield f"{run.strategy} has no live run: the weights are those of replay {run.id}{state}"
    if run.position.failure:
        yield f"the latest rebalance failed: {run.position.failure}"
    if (age := sum(day > as_of for day in market.finished)) > run.rules.execution_lag:
        yield f"the weights are stale: decided on {as_of}, {age} trading days ago"
    latest = market.finished[-1]
    if old := [
        f"{symbol} ({stock.priced_on})"
        for symbol, stock in stocks.items()
        if not stock.obstacle and (stock.priced_on or latest) < latest
    ]:
        yield f"prices are stale, from before {latest}: {some(old)}"
