"""A client account's shares and cash at one close: carrying it to the next, and valuing it."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from math import fsum
from typing import NamedTuple

from subset_ssd.errors import InputError
from subset_ssd.findings import Finding
from subset_ssd.portfolio.account_market import AccountMarket, Mark, Stock
from subset_ssd.portfolio.statements import Flow


class Lot(NamedTuple):
    """All that is held of one stock."""

    shares: float = 0.0
    rights: float = 0.0
    """The shares that its rights would pay for. They are valued, and never traded."""
    stated: Mark | None = None
    """The statement's own price."""


class AccountHolding(NamedTuple):
    symbol: str
    shares: float
    price: float | None
    price_date: date | None
    value: float


@dataclass(frozen=True)
class Account:
    day: date
    lots: Mapping[Stock, Lot]
    cash: float
    accrued: float = 0.0
    pending: float = 0.0
    """Securities that only a statement can name: a transfer, or a spin-off known by its value."""
    total: float | None = None
    """The custodian's own figure, on the day of a statement."""
    foreign: Mapping[str, float] = field(default_factory=dict)
    """The part of the cash that is held in other currencies, in those."""
    obstacle: Finding | None = None
    """What a statement lacks, such as a rate, before it can be valued."""

    def carried(self, day: date, flows: Iterable[Flow], market: AccountMarket) -> "Account":
        """At a later close, had nothing been traded. Only the flows in between count."""
        if day == self.day:
            return self
        lots, cash, pending = dict(self.lots), [self.cash], [self.pending]
        cash.append(market.cash(self.foreign, day) - market.cash(self.foreign, self.day))
        eventful = sorted(market.eventful(self.day, day) & lots.keys(), key=str)
        for stock in eventful:
            lots[stock] = Lot(stated=lots[stock].stated)
        for stock in eventful:
            (shares, rights, _), each = self.lots[stock], market.proceeds(stock, self.day, day)
            cash.append(shares * each.booked.cash)
            pending.append(shares * each.pending + rights * each.booked.cash)
            for other, count in each.booked.shares.items():
                lot = lots.get(other, Lot())
                extra = rights * count + (shares + rights) * each.rights[other]
                lots[other] = Lot(lot.shares + shares * count, lot.rights + extra, lot.stated)
        due = [flow for flow in flows if self.day < flow.day <= day]
        require_converted(due, market)
        for flow in due:
            if flow.kind == "transfer":
                pending.append(flow.amount)
            else:
                cash.append(flow.amount)
        # Income that is paid is no longer owed.
        income = fsum(flow.amount for flow in due if flow.kind == "income" and flow.amount > 0)
        accrued = max(self.accrued - income, min(self.accrued, 0.0))
        held = {stock: lot for stock, lot in lots.items() if lot.shares} if eventful else lots
        return Account(day, held, fsum(cash), accrued, fsum(pending), foreign=self.foreign)

    def valued(self, market: AccountMarket) -> "Valued":
        marks = {s: market.mark(s, self.day, lot.stated) for s, lot in self.lots.items()}
        return Valued(self, marks)

    def with_rights(self, rights: Mapping[Stock, float]) -> "Account":
        lots = {stock: self.lots[stock]._replace(rights=count) for stock, count in rights.items()}
        return replace(self, lots={**self.lots, **lots})


def require_converted(flows: Iterable[Flow], market: AccountMarket) -> None:
    """A flow keeps its currency only for lack of a rate."""
    for flow in flows:
        if flow.currency:
            raise InputError(market.money.missing(flow.currency, flow.day))


class Valued:
    """An account with a price for each stock. One that has none counts as nothing."""

    def __init__(self, account: Account, marks: Mapping[Stock, Mark | None]) -> None:
        self.account, self.marks = account, marks
        lots = account.lots
        self.values = {s: lot.shares * self.price(s) for s, lot in lots.items()}
        self.rights = fsum(lot.rights * self.price(s) for s, lot in lots.items() if lot.rights)
        self.settled = fsum([*self.values.values(), self.rights, account.cash, account.pending])
        """All but accrued income."""
        self.value = self.settled + account.accrued

    def price(self, stock: Stock) -> float:
        mark = self.marks[stock]
        return mark.price if mark else 0.0

    @cached_property
    def unpriced(self) -> set[Stock]:
        return {stock for stock in self.account.lots if self.marks[stock] is None}

    @property
    def is_a_guess(self) -> bool:
        """Whether a price is missing or adjusted, or a security is not known."""
        marks = map(self.marks.get, self.account.lots)
        return bool(self.account.pending) or any(not mark or mark.is_adjusted for mark in marks)

    def holdings(self, market: AccountMarket) -> Iterator[AccountHolding]:
        name = market.names(self.account.day)
        for stock, lot in self.account.lots.items():
            price, day, _ = self.marks[stock] or (None, None, None)
            yield AccountHolding(name(stock), lot.shares, price, day, self.values[stock])
