"""A run's portfolio as weights: revaluing it at each close, and trading it to new weights."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from itertools import repeat
from typing import NamedTuple

import numpy as np

from subset_ssd.errors import InputError
from subset_ssd.portfolio.history import History, Numbers, Positions

_NOTHING = 1e-9
FROZEN, BARRED = "frozen: not traded", "excluded since the decision: not bought"


class Holding(NamedTuple):
    weight: float
    price_date: date
    """The day of the price that the weight rests on."""


@dataclass(frozen=True, eq=False)
class HoldingColumns(Mapping[str, Holding]):
    """Kept as two columns, since a `Holding` for each stock on each day would slow a replay."""

    weights: Mapping[str, float]
    price_dates: Mapping[str, date]
    _found: list[tuple[Mapping[str, int], Positions]] = field(default_factory=list, repr=False)

    @cached_property
    def vector(self) -> Numbers:
        return np.fromiter(self.weights.values(), float, len(self))

    @cached_property
    def dated(self) -> tuple[list[date], Positions]:
        """The different days of the prices, and the place of each holding's among them."""
        places = {day: place for place, day in enumerate(set(self.price_dates.values()))}
        return [*places], np.array([*map(places.get, self.price_dates.values())], np.intp)

    def columns_in(self, columns: Mapping[str, int]) -> Positions:
        """-1 for a symbol that has none. Day after day asks with the same mapping."""
        for known, found in self._found:
            if known is columns:
                return found
        found = np.fromiter(map(columns.get, self.weights, repeat(-1)), np.intp, len(self))
        self._found[:] = [(columns, found)]
        return found

    @classmethod
    def of(cls, holdings: Mapping[str, Holding]) -> "HoldingColumns":
        if isinstance(holdings, HoldingColumns):
            return holdings
        weights = {symbol: holding.weight for symbol, holding in holdings.items()}
        return cls(weights, {symbol: holding.price_date for symbol, holding in holdings.items()})

    def __getitem__(self, symbol: str) -> Holding:
        return Holding(self.weights[symbol], self.price_dates[symbol])

    def __iter__(self) -> Iterator[str]:
        return iter(self.weights)

    def __len__(self) -> int:
        return len(self.weights)


@dataclass(frozen=True)
class Book:
    """A portfolio at one close. What the weights leave of 1 is cash, which earns nothing."""

    nav: float = 1.0
    gross_nav: float = 1.0
    """What NAV would be had trading been free."""
    holdings: Mapping[str, Holding] = field(default_factory=dict)
    named_on: date = date.min
    """The day whose symbols the holdings go by."""

    @property
    def weights(self) -> Mapping[str, float]:
        return HoldingColumns.of(self.holdings).weights

    @property
    def price_dates(self) -> Mapping[str, date]:
        return HoldingColumns.of(self.holdings).price_dates


@dataclass(frozen=True)
class Order:
    """Decided weights that wait for their trade day."""

    as_of: date
    trade_day: int
    weights: Mapping[str, float]
    cost_bps: float
    withheld: Mapping[str, str] | None = None
    """For one that is traded again in a restatement: what the limits stopped the first time."""


class Trade(NamedTuple):
    symbol: str
    weight_before: float
    weight_after: float
    value: float
    """Bought (positive) or sold (negative), in units of NAV."""
    cost: float
    note: str | None


@dataclass(frozen=True)
class Execution:
    as_of: date
    trades: tuple[Trade, ...]
    cost: float
    book: Book
    unexpected: tuple[Trade, ...] = ()
    """The trades that lacked a price which should have been there."""


def revalue(book: Book, snapshot: History) -> Book:
    """The book at the snapshot's close: each weight grown by its return since the trade.

    Both prices come from the snapshot, so rescaled history makes no jump. A holding with no price
    today is carried at its last one. One that has ended becomes cash or its acquirer's shares.
    """
    columns, bought = _locate(book, snapshot)
    latest = snapshot.last_priced(columns)
    weights = HoldingColumns.of(book.holdings).vector
    grown = weights * snapshot.growth(columns, bought, latest)
    cash, held = 1 - math.fsum(weights.data), columns.tolist()
    if snapshot.securities:
        values = dict(zip(held, grown.tolist(), strict=True))
        rows = dict(zip(held, latest.tolist(), strict=True))
        if len(values) < len(held):  # A rename has shown two holdings to be one security.
            values = {column: math.fsum(grown[columns == column]) for column in values}
        cash += settle_endings(values, rows, snapshot)
        held, grown = [*values], np.array([*values.values()], float)
        columns = np.array(held, np.intp)
        latest = np.array([*map(rows.__getitem__, held)], np.intp)
    growth = cash + math.fsum(grown.data)
    if growth < _NOTHING:
        raise InputError(f"everything held is worthless on {snapshot.today}, so the run has ended")
    symbols = [*map(snapshot.names.__getitem__, held)] if snapshot.securities else book.weights
    price_dates = dict.fromkeys(symbols, snapshot.today)
    for at in np.flatnonzero(latest < len(snapshot.days) - 1).tolist():
        price_dates[snapshot.names[held[at]]] = snapshot.days[latest[at]]
    closing = dict(zip(symbols, (grown / growth).tolist(), strict=True))
    holdings = HoldingColumns(closing, price_dates, [(snapshot.columns, columns)])
    return Book(book.nav * growth, book.gross_nav * growth, holdings, snapshot.today)


def worth(book: Book, snapshot: History) -> Numbers:
    """What each security of the book has become, by column and in units of gross NAV.

    What an ending pays counts for the security that ended.
    """
    columns, bought = _locate(book, snapshot)
    growth = snapshot.growth(columns, bought, snapshot.last_priced(columns))
    values = np.zeros(len(snapshot.columns))
    np.add.at(values, columns, growth * [*book.weights.values()])
    for column in snapshot.endings.keys() & columns.tolist():
        held = {column: values.item(column)}
        values[column] = settle_endings(held, {}, snapshot) + math.fsum(held.values())
    return values * book.gross_nav


def carry_forward(traded: Book, closing: Book, snapshot: History) -> Book:
    """What the next day is valued from: the last trade's book, under today's symbols.

    When a holding has ended, today's book takes its place.
    """
    if snapshot.securities is None:
        return traded
    same_symbols = snapshot.securities.columns_on(traded.named_on) is snapshot.columns
    if same_symbols and traded.price_dates.keys() == closing.price_dates.keys():
        return replace(traded, named_on=snapshot.today)
    columns = [snapshot.column(symbol, traded.named_on) for symbol in traded.holdings]
    holdings = dict(
        zip((snapshot.names[c] for c in columns), traded.holdings.values(), strict=True)
    )
    if holdings.keys() != closing.holdings.keys() or len(holdings) < len(columns):
        return closing
    return replace(traded, holdings=HoldingColumns.of(holdings), named_on=snapshot.today)


def _locate(book: Book, snapshot: History) -> tuple[Positions, Positions]:
    """Each holding's column, and the row of the price that its weight rests on."""
    holdings = HoldingColumns.of(book.holdings)
    days, places = holdings.dated
    rows = [-1 if (row := snapshot.row(day)) is None else row for day in days]
    bought = np.array(rows, np.intp)[places]
    sole = snapshot.securities.sole if snapshot.securities else snapshot.columns
    located = holdings.columns_in(sole).copy()
    for at in np.flatnonzero(located < 0).tolist():
        column = snapshot.find([*holdings][at], max(days[places[at]], book.named_on))
        located[at] = -1 if column is None else column
    gone = (located < 0) | (bought < 0) | np.isnan(snapshot.prices[bought, located])
    if gone.any():
        symbol, day = [*holdings][gone.argmax()], days[places[gone.argmax()]]
        raise InputError(
            f"{symbol} was traded at its price of {day}, which is gone. Import that price "
            "again, or take the day out of `closed`. If an event ended it, `restate` the run."
        )
    return located, bought


def settle_endings(values: dict[int, float], rows: dict[int, int], snapshot: History) -> float:
    """Take the securities that have ended out of `values`, and return the cash that they paid."""
    if snapshot.securities is None:
        return 0.0
    cash = 0.0
    for column, ending in sorted(snapshot.endings.items(), key=lambda item: item[1].day):
        if column not in values:
            continue
        value = values.pop(column)
        cash += value * ending.cash
        for other, stock in ending.stocks.items():
            bought, since = np.array([other]), np.array([snapshot.row_from(ending.day)])
            latest = snapshot.last_priced(bought)
            shares = value * stock * snapshot.growth(bought, since, latest).item()
            values[other], rows[other] = values.get(other, 0) + shares, latest.item()
    return cash + sum(values.pop(column) for column in snapshot.nameless & values.keys())


def execute(
    order: Order,
    book: Book,
    snapshot: History,
    keep_unpriced_days: int = 0,
    withheld: Mapping[str, str] | None = None,
) -> Execution:
    """Trade today's book to the order's weights, and take the cost from NAV.

    An asset with no price today is not bought: that money stays in cash until the next rebalance.
    It is sold at its last price, unless it is a member that `keep_unpriced_days` takes for halted.
    `withheld` are the stocks that a limit keeps from being traded, each with its note.
    """
    wanted, withheld = snapshot.renamed(order.weights, order.as_of), withheld or {}
    unpriced = set(snapshot.symbols(np.isnan(snapshot.prices[-1])))
    halted = set(snapshot.symbols(snapshot.halted(keep_unpriced_days)))
    scale = _room_beside(halted | withheld.keys(), wanted, book.weights)
    trades, weights, price_dates, expected = [], {}, {}, {*withheld}
    on_holiday, held, priced_on = snapshot.on_holiday(), book.weights, book.price_dates
    for symbol in sorted({*held, *wanted}):
        before, price_date = held.get(symbol, 0.0), priced_on.get(symbol, snapshot.today)
        after, note = wanted.get(symbol, 0.0) * scale, None
        if symbol in withheld:
            after, note = before, withheld[symbol]
        elif symbol in halted and before:
            after, note = before, f"no price since {price_date}: kept"
        elif symbol in unpriced and after > before:
            after, note = before, "no price: not bought"
        elif symbol in unpriced:
            note = f"no price: sold at that of {price_date}"
            if _left_with_its_last_price(symbol, price_date, snapshot):
                note = f"left the index, so {note}"
                expected.add(symbol)
        elif symbol in on_holiday and after != before:
            note = f"its exchange is shut: traded at the close of {on_holiday[symbol]}"
            expected.add(symbol)
        if after > 0:
            weights[symbol], price_dates[symbol] = after, price_date
        if after != before or note:
            value = (after - before) * book.nav
            cost = abs(value) * order.cost_bps / 10_000
            trades.append(Trade(symbol, before, after, value, cost, note))
    cost = math.fsum(trade.cost for trade in trades)
    traded = Book(
        book.nav - cost, book.gross_nav, HoldingColumns(weights, price_dates), snapshot.today
    )
    unexpected = tuple(trade for trade in trades if trade.note and trade.symbol not in expected)
    return Execution(order.as_of, tuple(trades), cost, traded, unexpected)


def _left_with_its_last_price(symbol: str, price_date: date, snapshot: History) -> bool:
    """A fund's files stop pricing a stock on the day that it leaves, which is no fault."""
    following = snapshot.members[snapshot.row_from(price_date) + 1 :, snapshot.columns[symbol]]
    return snapshot.index_weights is not None and not following.any()


def _room_beside(halted: set[str], wanted: Mapping[str, float], held: Mapping[str, float]) -> float:
    """The share of the other weights that can be paid for, when a halt came after the decision."""
    stuck = math.fsum(held.get(symbol, 0) for symbol in halted)
    others = math.fsum(weight for symbol, weight in wanted.items() if symbol not in halted)
    return max(0.0, 1 - stuck) / others if stuck and others and stuck + others > 1 + 1e-9 else 1.0


def turnover(before: Mapping[str, float], after: Mapping[str, float]) -> float:
    """One-way turnover: half the sum of the absolute changes in weight."""
    changes = (after.get(symbol, 0) - before.get(symbol, 0) for symbol in {*before, *after})
    return math.fsum(map(abs, changes)) / 2


Holdings = HoldingColumns  # Its released name.
