"""From an account and a strategy to checked orders."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from fractions import Fraction

from subset_ssd.clock import Clock, utc_now
from subset_ssd.errors import InputError
from subset_ssd.portfolio.readiness import some
from subset_ssd.portfolio.sizing import Terms, exact
from subset_ssd.portfolio.symbols import spelling_key
from subset_ssd.runs.orders import checks, notices
from subset_ssd.runs.orders.checks import Amounts, PriceUnit
from subset_ssd.runs.orders.market import Market, read_market
from subset_ssd.runs.orders.stocks import (
    ENDED,
    SUSPECT,
    UNCLEAR,
    Quotes,
    Stock,
    after_endings,
    quoted_stock,
    stored_stock,
    unrecorded_renames,
)
from subset_ssd.runs.orders.symbols import Matcher
from subset_ssd.runs.orders.tickets import (
    SMALLEST_FRACTION,
    Ticket,
    require_plausible,
    write_tickets,
)
from subset_ssd.settings import Rules, canonical
from subset_ssd.store.constituents import read_identifiers
from subset_ssd.store.database import Database
from subset_ssd.store.runs import Run, find_run, read_latest_weights


@dataclass(frozen=True)
class Account:
    shares: Mapping[str, float]
    cash: float
    prices: Mapping[str, float] = field(default_factory=dict)
    """The broker's own. They only serve to check ours."""
    identifiers: Mapping[str, str] = field(default_factory=dict)
    """Each symbol's ISIN or CUSIP, where the broker gives one."""

    def __post_init__(self) -> None:
        if not 0 <= self.cash < math.inf:
            raise InputError(f"cash must be zero or more, not {self.cash}")


@dataclass(frozen=True)
class Orders:
    as_of: date
    tickets: list[Ticket]
    """Sales first, so that they pay for the purchases; the largest first on each side."""
    cash_left: float
    warnings: list[str]


def plan_orders(
    database: Database,
    strategy: str,
    rules: Rules,
    account: Account,
    *,
    quotes: Quotes | None = None,
    fractional: bool = False,
    min_trade: float = 0.01,
    sell_outside: bool = False,
    lot_size: int | None = None,
    lot_sizes: Mapping[str, int] | None = None,
    price_unit: PriceUnit | None = None,
    accept: Collection[str] = (),
    clock: Clock = utc_now,
) -> Orders:
    """`quotes` override the latest closes, and are in the unit of the cash.

    `lot_size` is for the symbols that `lot_sizes` lacks. `price_unit` is that of the stored closes.
    `accept` names stocks whose shares and price are right, though they look like a split.
    """
    if not 0 <= min_trade < math.inf:
        raise InputError(f"the minimum trade must be zero or more, not {min_trade}")
    usual_lot = _usual_lot(lot_size, lot_sizes or {}, fractional)
    run, decisions = _decisions(database, strategy)
    as_of = max(decisions)
    market = read_market(database, run, rules, list(decisions), clock())
    decisions = {day: market.history.renamed(weights, day) for day, weights in decisions.items()}
    if price_unit is None:
        checks.require_known_unit(rules.calendar, decisions[as_of])
    matcher = Matcher(market.symbols, read_identifiers(database, run.rules.market))
    accepted = {matcher.match(canonical(symbol)) for symbol in accept}
    held, warnings = _positions(account, matcher, market, sell_outside)
    quotes = quotes and matcher.rename(quotes)
    scale = 0.01 if price_unit == "minor" else 1
    stocks, unquoted = _stocks(market, rules, quotes or {}, scale, accepted)
    levels_only = {
        s for s in decisions[as_of] if not stocks[s].price and stocks[s].obstacle != ENDED
    }
    if unpriced := sorted(held.keys() - stocks.keys() | levels_only):
        raise InputError(f"no current price for {some(unpriced)}: give one with --prices FILE")
    require_plausible(held, account.cash, stocks)
    weights, stocks = after_endings(market, decisions[as_of], held, stocks, scale)
    stocks |= unrecorded_renames(market, weights, held, stocks)
    stocks = {symbol: stocks[symbol] for symbol in sorted({*decisions[as_of], *weights, *held})}
    frozen = {matcher.match(symbol): why for symbol, why in market.listed.items()} | {
        **market.frozen
    }
    for symbol in frozen.keys() & {s for s, stock in stocks.items() if not stock.obstacle}:
        stocks[symbol] = replace(stocks[symbol], obstacle=frozen[symbol])
    terms = Terms(
        prices={s: exact(stock.price) for s, stock in stocks.items() if not stock.obstacle},
        cost_rate=exact(rules.cost_bps) / 10_000,
        lot=usual_lot,
        minimum=exact(min_trade),
        lots={matcher.match(symbol): Fraction(lot) for symbol, lot in (lot_sizes or {}).items()},
    )

    portfolios = [weights, *(market.drifted(decided, day) for day, decided in decisions.items())]
    theirs = {s: price for s, price in account.prices.items() if account.shares.get(s)}
    ours = {symbol: stocks[symbol].price for symbol in terms.prices}
    # A halted stock's value sizes the other orders, and a reverse split often comes with a halt.
    unvalued = ENDED, SUSPECT, UNCLEAR
    counted = {s: it.price for s, it in stocks.items() if it.obstacle not in unvalued}
    mismatches = [
        *checks.share_mismatches(held, counted, terms, portfolios, market.splits),
        *checks.price_mismatches(matcher.rename(theirs, account.identifiers), ours, price_unit),
    ]
    if unsettled := {symbol: text for symbol, text in mismatches if symbol not in accepted}:
        checks.refuse(unsettled, market.splits)

    tickets, left = write_tickets(_exact(weights), _exact(held), exact(account.cash), terms, stocks)
    excluded = {market.symbols.get(s, s) for s in rules.exclude} | market.barred
    if barred := sorted(excluded & (weights.keys() - market.frozen.keys())):
        warnings.append(f"excluded since {as_of}, but still in the weights: {some(barred)}")
    if quotes is not None and (at_closes := [s for s in terms.prices if s in unquoted]):
        warnings.append(
            f"no current quote in the prices file, so at their stored closes: {some(at_closes)}"
        )
    warnings += notices.about_stocks(market, stocks)
    warnings += notices.about_lots(tickets, terms, lot_size, lot_sizes)
    warnings += notices.about_age(market, run, as_of, stocks)
    return Orders(as_of, tickets, left, warnings)


def _usual_lot(lot_size: int | None, lot_sizes: Mapping[str, int], fractional: bool) -> Fraction:
    if any(lot is not None and lot < 1 for lot in (lot_size, *lot_sizes.values())):
        raise InputError("a lot size must be 1 or more")
    if fractional and lot_size:
        raise InputError("give --fractional or a --lot-size for all symbols, not both")
    return SMALLEST_FRACTION if fractional else Fraction(lot_size or 1)


def _decisions(database: Database, strategy: str) -> tuple[Run, dict[date, Amounts]]:
    """The latest weights, and those before, which an account holds until it has traded."""
    run = find_run(database, strategy, "live") or find_run(database, strategy, "replay")
    if run and (latest := read_latest_weights(database, run.id)):
        earlier = read_latest_weights(database, run.id, before=latest[0])
        return run, dict([earlier or latest, latest])
    if run and run.position.failure:
        raise InputError(f"{strategy} has no weights: its rebalance failed: {run.position.failure}")
    raise InputError(f"{strategy} has no weights yet: `run` decides them, and `status` says when")


def _positions(
    account: Account, matcher: Matcher, market: Market, sell_outside: bool
) -> tuple[dict[str, float], list[str]]:
    """The shares to count, by today's symbols, and warnings about how they were matched."""
    given = {symbol: shares for symbol, shares in account.shares.items() if shares}
    held, warnings = matcher.rename(given, account.identifiers), []
    if renamed := [
        f"{theirs} as {ours}"
        for theirs, ours in zip(given, held, strict=True)
        if spelling_key(theirs) != spelling_key(ours)
    ]:
        warnings.append(f"took {some(renamed)}")
    if not sell_outside and (outside := sorted(held.keys() - market.history.columns.keys())):
        held = {symbol: shares for symbol, shares in held.items() if symbol not in outside}
        warnings.append(
            f"outside the universe, so left alone and not counted: {', '.join(outside)}. "
            "--sell-outside sells them. If the market has one under another symbol, write that "
            "symbol in the holdings file, or the stock may be bought again"
        )
    if short := [symbol for symbol, shares in held.items() if shares < 0]:
        raise InputError(f"the account is short of {some(short)}; only long positions are handled")
    return held, warnings


def _stocks(
    market: Market, rules: Rules, quotes: Quotes, scale: float, accepted: Collection[str]
) -> tuple[dict[str, Stock], set[str]]:
    """Every stock that the market or the quotes have, and those that are at their stored closes."""
    stored = {s: stored_stock(market, s, scale, rules.stale_days) for s in market.history.columns}
    quoted = {
        symbol: stock
        for symbol, quote in quotes.items()
        if (stock := quoted_stock(market, symbol, quote, stored.get(symbol)))
    }
    checks.require_same_unit(
        {symbol: stock.price for symbol, stock in quoted.items() if symbol not in accepted},
        {symbol: stock.price for symbol, stock in stored.items() if not stock.obstacle},
    )
    return stored | quoted, stored.keys() - quoted.keys()


def _exact(amounts: Amounts) -> dict[str, Fraction]:
    return {symbol: exact(amount) for symbol, amount in amounts.items()}
