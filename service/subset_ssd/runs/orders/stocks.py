"""The price at which each stock can be traded today, or the reason why it cannot."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import date
from fractions import Fraction
from math import isclose, isnan, log

from subset_ssd.portfolio.entitlements import UNKNOWN
from subset_ssd.portfolio.sizing import exact
from subset_ssd.portfolio.split_detection import may_be_a_split
from subset_ssd.portfolio.statements import Quote
from subset_ssd.runs.orders.market import MarketToday

Quotes = Mapping[str, Quote | tuple[float, date | None]]

SAME_CLOSE = 1e-4
NO_PRICE = (
    "no current price. If it trades, import its price or give one with --prices FILE. If it was "
    "renamed or delisted, import that event"
)
SUSPECT = (
    "a suspect price. Import the right price or the event, `confirm` the price, or give one with "
    "--prices FILE"
)
UNCLEAR = (
    "its last close was imported after the split, and may already be adjusted for it. Give today's "
    "price with --prices FILE"
)
ENDED = "merged or delisted"
CHANGES = "an event takes effect before the next open. Run `orders` again on that day"


@dataclass(frozen=True)
class Payout:
    """What a merger or a delisting gives for one share."""

    last_price: float
    cash: float
    stocks: Mapping[str, float]
    """The value of the shares received, at today's prices."""


@dataclass(frozen=True)
class Stock:
    price: float
    """Of one of today's shares. 0 if it has never had a price."""
    priced_on: date | None = None
    obstacle: str | None = None
    """Why it cannot be traded."""
    detail: str = ""
    paid: Payout | None = None


def stored_stock(market: MarketToday, symbol: str, stale_days: int) -> Stock:
    """At its latest close, in the market's currency."""
    if symbol not in market.closes:
        return _after_events(market, symbol, Stock(0, None, NO_PRICE, "no stored close"))
    (price, day), (rate, _) = market.closes[symbol], market.rates[symbol]
    if isnan(rate):
        return Stock(0, day, NO_PRICE, "no exchange rate")
    stock = Stock(float(exact(price) * exact(rate)), day)
    recent = list(market.prices(symbol).values())[-stale_days:]
    if market.is_stale(symbol, day, market.priced_through):
        stock = replace(stock, obstacle=NO_PRICE, detail=f"last priced on {day}")
    elif suspect := market.suspects.get((symbol, day)):
        # At the lower of the two, the others might be sold to make up this stock's weight.
        jump = "from {:g} to {:g}".format(*suspect.closes)
        stock = Stock(max(suspect.closes) * rate, day, SUSPECT, f"{jump} on {day}")
    elif len(recent) == stale_days > 0 and isclose(min(recent), max(recent)):
        stock = replace(stock, obstacle=NO_PRICE, detail=f"{stale_days} equal closes in a row")
    elif symbol in market.unclear and (shares := market.shares_since(symbol, day)) != 1:
        # As with a suspect price, it is valued at the higher of the two.
        higher = stock.price * max(1, float(shares))
        stock = Stock(higher, day, UNCLEAR, str(market.splits[symbol][-1]))
    return _after_events(market, symbol, stock)


def quoted_stock(
    market: MarketToday, symbol: str, quote: Quote, stored: Stock | None
) -> Stock | None:
    """At the user's own quote, once converted. None if that is no more current than our close."""
    price, day = quote.price, quote.day
    if day and market.is_stale(symbol, day, market.priced_through):
        return None
    if stored is None:
        return Stock(price, day)
    if stored.obstacle == ENDED:
        return None
    # Brokers and vendors go on showing the last price of a halted stock.
    if stored.obstacle == NO_PRICE and isclose(price, stored.price, rel_tol=SAME_CLOSE):
        return None
    closed = market.closes[symbol][1] if symbol in market.closes else None
    if closed and (shares := market.shares_since(symbol, day or closed)) != 1:
        if symbol in market.unclear:
            return None if day else _after_events(market, symbol, Stock(price))
        # A vendor adjusts old closes for a split, and a broker may still show the price before it.
        adjusted = _is_adjusted(price / stored.price, shares, same_day=day == closed)
        if day and adjusted:
            price = float(exact(price) * shares)
        elif not day and adjusted is False:
            return None
    return _after_events(market, symbol, Stock(price, day))


def stated_stock(market: MarketToday, symbol: str, price: float, day: date) -> Stock:
    """At a statement's price, which is already that of one of today's shares."""
    stock = Stock(price, day)
    if day < market.priced_through:
        stock = replace(stock, obstacle=NO_PRICE, detail=f"last priced on {day}")
    if symbol not in market.history.columns:
        return stock
    return replace(_after_events(market, symbol, stock), price=price)


def _is_adjusted(factor: float, shares: Fraction, same_day: bool) -> bool | None:
    """Whether a quote of `factor` times our price is after the split, if that can be told."""
    after, before = abs(log(factor)), abs(log(factor / shares))
    is_clear = same_day or before < SAME_CLOSE or may_be_a_split(float(shares))
    return after < before if is_clear else None


def _after_events(market: MarketToday, symbol: str, stock: Stock) -> Stock:
    today, events = market.history.today, market.events.get(symbol, ())
    since = [event for event in events if (stock.priced_on or today) < event.date <= today]
    shares = market.shares_since(symbol, stock.priced_on or today)
    stock = replace(stock, price=float(exact(stock.price) / shares))
    if (end := market.end(symbol)) <= today:
        return replace(stock, obstacle=ENDED, detail=f"since {end}")
    for event in events:
        if event.date > today and event.event != "dividend":
            return replace(stock, obstacle=CHANGES, detail=f"{event.event} on {event.date}")
        if event in since and event.event == "spinoff":
            return replace(
                stock, obstacle=NO_PRICE, detail=f"none since its spinoff on {event.date}"
            )
    return stock


def after_endings(
    market: MarketToday, symbols: Iterable[str], stocks: Mapping[str, Stock]
) -> dict[str, Stock]:
    """Those of `symbols` that have merged or been delisted, each worth what it brings."""
    names, today, ended = market.history.names, market.history.today, {}
    for symbol in (s for s in symbols if stocks[s].obstacle == ENDED and stocks[s].price):
        stock, since = stocks[symbol], stocks[symbol].priced_on or today
        became = market.entitlements.between(market.history.columns[symbol], since, today, market)
        market.require_rates(names[column] for column in became.shares.keys() - {UNKNOWN})
        if UNKNOWN in became.shares or not all(stocks[names[c]].price for c in became.shares):
            continue
        splits = float(market.shares_since(symbol, since))
        parts = {names[c]: n * stocks[names[c]].price / splits for c, n in became.shares.items()}
        paid = Payout(stock.price, became.cash / splits, parts)
        ended[symbol] = replace(stock, price=paid.cash + sum(parts.values()), paid=paid)
    return ended


def unrecorded_renames(
    market: MarketToday,
    weights: Mapping[str, float],
    held: Mapping[str, float],
    stocks: Mapping[str, Stock],
) -> dict[str, Stock]:
    """Holdings whose prices carry on those of a stock that has a weight, but has lost its price.

    Such a holding has no weight under its new symbol, and would otherwise be sold.
    """
    lost = [s for s in weights if s not in held and stocks[s].obstacle == NO_PRICE]
    found = {}
    for new in (s for s in held if s not in weights and s in market.closes):
        for old in lost:
            if not stocks[new].obstacle and _carries_on(market.prices(old), market.prices(new)):
                reason = f"it may be {old} under a new symbol. If so, import the `rename` event"
                found[new] = replace(stocks[new], obstacle=reason)
    return found


def _carries_on(old: Mapping[date, float], new: Mapping[date, float]) -> bool:
    if not old or not new:
        return False
    if (last := max(old)) in new:
        return isclose(old[last], new[last], rel_tol=SAME_CLOSE)
    return 0 < (min(new) - last).days <= 7
