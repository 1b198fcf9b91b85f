"""The orders that take a real account to a strategy's latest weights."""

import math
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from datetime import date
from fractions import Fraction
from typing import TypeVar

from subset_ssd.clock import Clock, utc_now
from subset_ssd.errors import InputError
from subset_ssd.portfolio.calendar import DAY
from subset_ssd.portfolio.readiness import some
from subset_ssd.portfolio.sizing import Terms, exact, size_trades
from subset_ssd.runs.calendars import load_calendar
from subset_ssd.settings import Rules
from subset_ssd.store.database import Database
from subset_ssd.store.history import read_catalogue, read_quotes
from subset_ssd.store.runs import Run, find_run, read_latest_weights

Quotes = Mapping[str, tuple[float, date | None]]
Value = TypeVar("Value")

SMALLEST_FRACTION = Fraction(1, 1_000_000)
LARGEST_ACCOUNT = 10**18
_SEPARATOR = re.compile("[-/ ]")


@dataclass(frozen=True)
class Account:
    shares: Mapping[str, float]
    cash: float

    def __post_init__(self) -> None:
        if not 0 <= self.cash < math.inf:
            raise InputError(f"cash must be zero or more, not {self.cash}")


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
    clock: Clock = utc_now,
) -> Orders:
    """`quotes` override the latest closes as imported. Costs are at the strategy's `cost_bps`."""
    if not 0 <= min_trade < math.inf:
        raise InputError(f"the minimum trade must be zero or more, not {min_trade}")
    run, as_of, weights = _latest_weights(database, strategy)
    assets = read_catalogue(database, run.rules.market).assets
    held = _respelled({s: shares for s, shares in account.shares.items() if shares}, assets)
    quotes = quotes and _respelled(quotes, assets)
    warnings = []
    outside = sorted(set(held) - assets)
    if outside and not sell_outside:
        held = {symbol: shares for symbol, shares in held.items() if symbol not in outside}
        warnings.append(
            f"outside the universe, so left alone and not counted: {', '.join(outside)}. "
            "--sell-outside sells them"
        )
    if short := [symbol for symbol, shares in held.items() if shares < 0]:
        raise InputError(f"the account is short of {some(short)}; only long positions are handled")
    if barred := sorted(set(rules.exclude) & set(weights)):
        warnings.append(f"excluded since {as_of}, but still in the weights: {some(barred)}")
    symbols = sorted({*weights, *held})
    known = {**read_quotes(database, run.rules.market, symbols), **(quotes or {})}
    if unpriced := [symbol for symbol in symbols if symbol not in known]:
        raise InputError(f"no price for {some(unpriced)}: give one with --prices FILE")
    if quotes is not None and (unquoted := [symbol for symbol in symbols if symbol not in quotes]):
        warnings.append(f"not in the prices file, so at their stored closes: {some(unquoted)}")
    used = {symbol: known[symbol] for symbol in symbols}
    terms = Terms(
        prices={symbol: exact(price) for symbol, (price, _) in used.items()},
        cost_rate=exact(rules.cost_bps) / 10_000,
        lot=SMALLEST_FRACTION if fractional else Fraction(1),
        minimum=exact(min_trade),
    )
    tickets, cash_left = _tickets(weights, Account(held, account.cash), terms, used)
    return Orders(
        as_of, tickets, cash_left, warnings + _staleness(database, run, as_of, used, clock)
    )


def _respelled(by_symbol: Mapping[str, Value], assets: Collection[str]) -> dict[str, Value]:
    """Brokers write BRK.B as BRK/B, BRK-B or BRK B."""
    ours = {_SEPARATOR.sub(".", symbol): symbol for symbol in sorted(assets)}
    found: dict[str, Value] = {}
    for given, value in by_symbol.items():
        symbol = given if given in assets else ours.get(_SEPARATOR.sub(".", given), given)
        if symbol in found:
            raise InputError(f"{symbol} is given in two spellings. Keep to one.")
        found[symbol] = value
    return found


def _latest_weights(database: Database, strategy: str) -> tuple[Run, date, dict[str, float]]:
    run = find_run(database, strategy, "live") or find_run(database, strategy, "replay")
    if run and (latest := read_latest_weights(database, run.id)):
        return run, *latest
    if run and run.position.failure:
        raise InputError(f"{strategy} has no weights: its rebalance failed: {run.position.failure}")
    raise InputError(f"{strategy} has no weights yet: `run` decides them, and `status` says when")


def _tickets(
    weights: Mapping[str, float], account: Account, terms: Terms, quotes: Quotes
) -> tuple[list[Ticket], float]:
    held, cash = {s: exact(shares) for s, shares in account.shares.items()}, exact(account.cash)
    trades = size_trades({s: exact(weight) for s, weight in weights.items()}, held, cash, terms)
    left = terms.cash_after(cash, trades)
    values = {s: (held.get(s, 0) + trades.get(s, 0)) * price for s, price in terms.prices.items()}
    if (total := left + sum(values.values())) > LARGEST_ACCOUNT:
        raise InputError("the account is worth over 1e18: check its shares, prices and cash")
    tickets = [
        Ticket(
            symbol,
            "buy" if shares > 0 else "sell",
            abs(int(shares) if shares.denominator == 1 else float(shares)),
            *quotes[symbol],
            value=float(abs(shares) * terms.prices[symbol]),
            cost=float(abs(shares) * terms.prices[symbol] * terms.cost_rate),
            weight=float(values[symbol] / total),
            target_weight=weights.get(symbol, 0.0),
        )
        for symbol, shares in trades.items()
    ]
    return sorted(tickets, key=lambda ticket: (ticket.side == "buy", -ticket.value)), float(left)


def _staleness(
    database: Database, run: Run, as_of: date, quotes: Quotes, clock: Clock
) -> list[str]:
    now = clock()
    calendar = load_calendar(database, run.rules, as_of, now.date())
    closed = [day for day in calendar.days(as_of, now.date() + DAY) if calendar.closes(day) <= now]
    warnings = []
    if run.end_date:
        warnings.append(f"{run.strategy} has no live run: the weights are those of replay {run.id}")
    if run.position.failure:
        warnings.append(f"the latest rebalance failed: {run.position.failure}")
    if (age := len(closed) - 1) > run.rules.execution_lag:
        warnings.append(f"the weights are stale: decided on {as_of}, {age} trading days ago")
    latest = max([as_of, *closed])
    if old := [f"{symbol} ({day})" for symbol, (_, day) in quotes.items() if day and day < latest]:
        warnings.append(f"prices are stale, from before {latest}: {some(old)}")
    return warnings
