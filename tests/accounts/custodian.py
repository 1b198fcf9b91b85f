"""A custodian that keeps its own books on a fund's real closes. It shares no code with ours.

A day goes: events, dividends, the fills of the evening before, payments, and then the statement.
"""

from collections import defaultdict
from dataclasses import dataclass, field
from math import floor
from random import Random

import pandas as pd

QUARTER, DAYS_TO_PAY = 63, 17
"""In trading days."""
QUARTERLY_YIELD, WITHHOLDING_TAX = 0.004, 0.15


def read_fund(folder, first):
    """The fund's lines, the index's levels and the events from `first` on, each with a `date`."""
    years = [path for path in sorted(folder.glob("holdings_*")) if path.name[9:13] >= first[:4]]
    tables = [
        pd.concat(pd.read_csv(path, dtype=str, keep_default_na=False) for path in paths)
        for paths in (years, [folder / "SP500.csv"], [folder / "events.csv"])
    ]
    tables = [table.rename(columns={table.columns[0]: "date"}) for table in tables]
    return [table[table.date >= first] for table in tables]


@dataclass
class Book:
    """One account. Its `rows` are the ledger: a row for each close."""

    cash: float
    fee_per_order: float = 0.0
    least_fill: float = 1.0
    """The smallest share of an order that is filled."""
    slippage: float = 0.0
    """How far from the close a fill may be."""
    is_monthly: bool = False
    shares: dict = field(default_factory=dict)
    dividends: dict = field(default_factory=lambda: defaultdict(float))
    """What is owed before tax, by the number of the day on which it is paid."""
    orders: dict = field(default_factory=dict)
    """Shares to buy at the next close. A sale is negative."""
    instructions: dict = field(default_factory=lambda: defaultdict(list))
    """Amounts and kinds, by their day."""
    rows: list = field(default_factory=list)
    statements: list = field(default_factory=list)
    flows: list = field(default_factory=list)
    """These two hold the lines that have not been sent yet."""

    @property
    def value(self):
        return self.rows[-1]["value"]

    def ledger(self):
        table = pd.DataFrame(self.rows).set_index("date")
        table["daily_return"] = ((table.value - table.flow) / table.value.shift() - 1).fillna(0)
        return table.assign(nav=(1 + table.daily_return).cumprod())


class Custodian:
    def __init__(self, lines, events, books, first):
        stocks = lines[lines.asset_class == "Equity"].astype({"price": float})
        self.closes = {
            day: dict(zip(rows.symbol, rows.price, strict=True))
            for day, rows in stocks[stocks.price > 0].groupby("date")
        }
        self.days = [day for day in self.closes if day >= first]
        self.month_ends = list({day[:7]: day for day in self.days}.values())
        self.events, self.books, self.random = events, books, Random(2025)
        self.prices, self.number = {}, -1

    @property
    def today(self):
        return self.days[self.number]

    def close_through(self, last):
        while self.number < 0 or self.today < last:
            self.number += 1
            self._quote()
            for book in self.books.values():
                self._apply_events(book)
                self._pay_dividends(book)
                self._fill(book)
                self._close(book, self._follow_instructions(book))

    def send(self, name, inbox):
        """Put what is new about an account in the inbox."""
        book = self.books[name]
        for kind, lines, columns in (
            ("positions", book.statements, ["date", "symbol", "shares", "price"]),
            ("flows", book.flows, ["date", "amount", "kind"]),
        ):
            if lines:
                path = inbox / kind / name / f"{self.today}.csv"
                path.parent.mkdir(parents=True, exist_ok=True)
                pd.DataFrame(lines, columns=columns).to_csv(path, index=False)
                lines.clear()

    def _quote(self):
        """A stock that has left the fund's files goes on trading, at prices that are made up."""
        moved = {s: round(p * self.random.gauss(1, 0.015), 2) for s, p in self.prices.items()}
        self.prices = moved | self.closes[self.today]

    def _apply_events(self, book):
        for event in self.events[self.events.date == self.today].itertuples():
            symbol, other = event.symbol, event.other_symbol
            for counts in (book.shares, book.orders):
                if symbol in counts and event.event == "rename":
                    counts[other] = counts.pop(symbol)
                elif symbol in counts and event.event == "split":
                    counts[symbol] *= int(event.ratio)
            if symbol in book.shares and event.event == "spinoff":
                due = book.shares[symbol] * float(event.ratio)
                self._move(book, other, floor(due))
                book.cash += round(due % 1 * self.prices[other], 2)

    def _pay_dividends(self, book):
        """They are made up: each stock's symbol sets its day of the quarter."""
        for symbol, shares in book.shares.items():
            if sum(symbol.encode()) % QUARTER == self.number % QUARTER:
                per_share = round(self.prices[symbol] * QUARTERLY_YIELD, 2)
                book.dividends[self.number + DAYS_TO_PAY] += round(shares * per_share, 2)
        if gross := round(book.dividends.pop(self.number, 0), 2):
            self._book(book, gross, "income")
            self._book(book, -round(gross * WITHHOLDING_TAX, 2), "tax")

    def _fill(self, book):
        for symbol, ordered in book.orders.items():
            shares = round(ordered * min(1, self.random.uniform(book.least_fill, 1.3)))
            price = self.prices[symbol] * (1 + self.random.uniform(-1, 1) * book.slippage)
            if shares:
                self._move(book, symbol, shares)
                book.cash -= round(shares * price, 2) + book.fee_per_order
        book.orders = {}

    def _follow_instructions(self, book):
        """Returns the client's own money that came in."""
        instructions = book.instructions.pop(self.today, [])
        for amount, kind in instructions:
            self._book(book, amount, kind)
        return sum(amount for amount, kind in instructions if kind == "")

    def _book(self, book, amount, kind):
        book.cash += amount
        book.flows.append((self.today, amount, kind))

    def _move(self, book, symbol, shares):
        held = book.shares.pop(symbol, 0) + shares
        assert held >= 0, f"{symbol} is sold short on {self.today}"
        if held:
            book.shares[symbol] = held

    def _close(self, book, flow):
        day, accrued = self.today, round(sum(book.dividends.values()), 2)
        book.cash = round(book.cash, 2)
        lines = [(day, symbol, n, self.prices[symbol]) for symbol, n in book.shares.items()]
        book.rows.append(
            {
                "date": day,
                "value": sum(n * price for _, _, n, price in lines) + book.cash + accrued,
                "cash": book.cash,
                "flow": flow,
                "unquoted": set(book.shares) - set(self.closes[day]),
            }
        )
        if not book.is_monthly or day in self.month_ends:
            book.statements += [*lines, (day, "$CASH", book.cash, 1), (day, "$ACCRUED", accrued, 1)]
