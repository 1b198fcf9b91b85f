"""The prices and corporate actions that value a client account: closes as quoted, not adjusted.

Every price and amount is in the market's currency. One that lacks its rate is an error.
"""

from array import array
from bisect import bisect_right
from collections.abc import Callable, Iterator, Mapping, Set
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cache
from math import fsum
from typing import NamedTuple

from subset_ssd.portfolio.adjustments import Adjustments
from subset_ssd.portfolio.calendar import DAY
from subset_ssd.portfolio.entitlements import UNKNOWN, Entitlement, Entitlements
from subset_ssd.portfolio.events import Closes, Event, day_of

Stock = int | str
"""A security's column, or the custodian's name for what the market does not have."""
_RIGHTS_PERIOD = timedelta(days=60)


class Mark(NamedTuple):
    """A price for one share of its own day."""

    price: float
    day: date
    is_adjusted: bool = False
    """Whether later dividends may have been taken off it."""


@dataclass(frozen=True)
class Proceeds:
    """What one share has become in an account."""

    booked: Entitlement
    rights: Mapping[int, float]
    """The shares that its rights would pay for."""
    pending: float
    """The value of a spin-off whose shares are not known."""


class _Quotes(NamedTuple):
    """A security's closes in their own currency, as far back as they have been asked for."""

    since: date
    days: "array[int]"
    prices: "array[float]"
    adjusted: "array[int]"


class AccountMarket:
    def __init__(
        self,
        adjustments: Adjustments,
        basis: Callable[[int], str | None],
        carried_from: Callable[[str, date], date | None],
    ) -> None:
        """`basis` says what an import's closes are: "adjusted", "compounded" or anything else.

        `carried_from` gives the day of the close that stands for a symbol's on a holiday.
        """
        self._adjustments, self._basis, self._carried_from = adjustments, basis, carried_from
        self.money, self._rate = adjustments.money, cache(adjustments.money.rate)
        self.securities = adjustments.securities
        # Dividends count as the custodian reports them, after tax and when they are paid.
        events = [_as_shares(e) for e in adjustments.events if e.event != "dividend"]
        self._all = Entitlements(self.securities, events)
        self._booked = Entitlements(self.securities, filter(_is_booked, events))
        self._spun_off = {
            self._all.column(e.other_symbol, e.date): e
            for e in adjustments.events
            if e.event == "spinoff" and e.amount and e.ratio
        }
        self._splitting = {column for column, event in self._all.events if event.event == "split"}
        self._quotes: dict[int, _Quotes] = {}
        self._eventful: dict[tuple[date, date], set[int]] = {}
        self._proceeds: dict[tuple[int, date, date], Proceeds] = {}

    def stock(self, symbol: str, day: date) -> Stock:
        """`symbol` is one of the market's, of any day, or else stays as it is."""
        if symbol in self.securities.holders:
            return self.securities.column(symbol, day)
        return self.securities.columns_on(day).get(symbol, symbol)

    def names(self, day: date) -> Callable[[Stock], str]:
        names = list(self.securities.columns_on(day))
        return lambda stock: stock if isinstance(stock, str) else names[stock]

    def eventful(self, since: date, through: date) -> Set[int]:
        """The stocks that have events after the close of `since`."""
        if (since, through) not in self._eventful:
            found = {c for c, event in self._all.events if since < event.date <= through}
            self._eventful[since, through] = found
        return self._eventful[since, through]

    def proceeds(self, column: int, since: date, through: date) -> Proceeds:
        if (key := (column, since, through)) not in self._proceeds:
            booked = self._booked.between(column, since, through, self)
            whole = self._all.between(column, since, through, self)
            rights = {c: count - booked.shares.get(c, 0) for c, count in whole.shares.items()}
            self._proceeds[key] = Proceeds(booked, rights, whole.cash - booked.cash)
        return self._proceeds[key]

    def cash(self, amounts: Mapping[str, float], day: date) -> float:
        """What money in other currencies is worth."""
        money = self.money
        return fsum(
            amount * money.required(money.rate_for_cash(code, day), code, day)
            for code, amount in amounts.items()
        )

    def has_rights(self, stock: Stock, day: date) -> bool:
        """Whether those of a recent issue may still be open."""
        issues = (e.date for c, e in self._all.events if c == stock and e.event == "rights")
        return any(day - _RIGHTS_PERIOD < issued <= day for issued in issues)

    def close(self, stock: Stock, day: date) -> Mark | None:
        """The latest on or before that day, in its own currency."""
        if isinstance(stock, str):
            return None
        if not (quotes := self._quotes.get(stock)) or day < quotes.since:
            quotes = self._quotes[stock] = self._read(stock, day)
        if row := bisect_right(quotes.days, day.toordinal()):
            priced_on = date.fromordinal(quotes.days[row - 1])
            return Mark(quotes.prices[row - 1], priced_on, bool(quotes.adjusted[row - 1]))
        return None

    def mark(self, stock: Stock, day: date, stated: Mark | None) -> Mark | None:
        """For a share of that day: its close, or else the later of its last one and `stated`."""
        close = self.close(stock, day)
        if isinstance(stock, str):
            return stated
        if close and close.day == day and not close.is_adjusted:
            return self._converted(stock, close, day)
        if (end := self.securities.all[stock].end) <= day:
            # A custodian may go on showing a stock for days. It is worth what it will bring.
            became = self.proceeds(stock, end - DAY, day).booked
            worth = self._worth(became, day)
            if stated and stated.day >= end and (worth is None or not became.shares):
                return stated
            return None if worth is None else Mark(worth, day)
        if close and self._stands(stock, close, day):
            return self._since(stock, self._converted(stock, close, day), day)._replace(day=day)
        ours = self._converted(stock, close, day) if close else self._at_its_spinoff(stock, day)
        marks = filter(None, [ours, stated])
        latest = max(marks, key=lambda mark: (mark.day, not mark.is_adjusted), default=None)
        return stated if latest is None or latest.day > day else self._since(stock, latest, day)

    def _stands(self, column: int, close: Mark, day: date) -> bool:
        """Whether it is carried over a holiday, and so counts as that day's."""
        if close.is_adjusted:
            return False
        return self._carried_from(self.securities.all[column].symbol_on(day), day) == close.day

    def _converted(self, column: int, close: Mark, day: date) -> Mark:
        """At the rate of `day`."""
        if self.money.is_plain:
            return close
        spans = self.securities.all[column].price_spans()
        symbol = next(symbol for symbol, since, _ in spans if since <= close.day)
        code = self.money.priced_in(symbol, close.day)
        rate = self.money.required(self._rate(code, day), code, day)
        return close._replace(price=close.price * rate)

    def _at_its_spinoff(self, column: int, day: date) -> Mark | None:
        if not (event := self._spun_off.get(column)) or event.date > day:
            return None
        return Mark(self.amount(event, event.date) / (event.ratio or 1), event.date)

    def _since(self, stock: int, latest: Mark, day: date) -> Mark:
        """An earlier price, for a share of that day."""
        if stock not in self.eventful(latest.day, day):
            return latest
        since = self.proceeds(stock, latest.day, day)
        # That price was for all that a share has become since.
        others = {other: n for other, n in since.booked.shares.items() if other != stock}
        gone = (self._worth(Entitlement(others, since.booked.cash), day) or 0) + since.pending
        own = since.booked.shares[stock] + since.rights[stock]
        return latest._replace(price=max(latest.price - gone, 0.0) / own)

    def splits(self, stock: Stock, since: date, through: date) -> float:
        return 1.0 if isinstance(stock, str) else self._all.splits(stock, since, through)

    def splits_held(self) -> Iterator[Event]:
        """Those that the stored closes are adjusted for, and that a quote must undo."""
        for column, event in self._all.events:
            holding = self._adjustments.close_holding_split
            if event.event == "split" and holding(column, event.date) is not None:
                yield event

    def is_priced(self, column: int, day: date) -> bool:
        return self._adjustments.is_priced(column, day)

    def amount(self, event: Event, day: date) -> float:
        return self.money.amount(event, day)

    def last_quote(self, column: int, before: date) -> tuple[float, date]:
        """A stock that has never had a price brings nothing."""
        if close := self.close(column, before - DAY):
            return self._converted(column, close, close.day).price, close.day
        return 0.0, before

    def _worth(self, entitlement: Entitlement, day: date) -> float | None:
        marks = {other: self.mark(other, day, None) for other in entitlement.shares}
        prices = {other: mark.price for other, mark in marks.items() if mark}
        return entitlement.worth(prices.__getitem__) if len(prices) == len(marks) else None

    def _read(self, column: int, since: date) -> _Quotes:
        if column == UNKNOWN:
            return _Quotes(date.min, array("l"), array("d"), array("b"))
        security = self.securities.all[column]
        closes = self._real(security.closes(self._adjustments.read, since, date.max))
        if since > date.min and not (len(closes) and day_of(closes[0]) == since):
            return self._read(column, date.min)
        prices = closes["quoted"].tolist()
        if column in self._splitting:
            prices = [self._adjustments.quote(column, close) for close in closes]
        return _Quotes(
            since,
            array("l", closes["day"].tolist()),
            array("d", prices),
            array("b", [self._basis(each) == "adjusted" for each in closes["import_id"].tolist()]),
        )

    def _real(self, closes: Closes) -> Closes:
        """A level that was compounded from returns is no close."""
        origins = closes["import_id"].tolist()
        is_real = [self._basis(each) != "compounded" for each in origins]
        real: Closes = (
            closes[(closes["quoted"] != closes["value"]) | is_real] if origins else closes
        )
        return real


def _as_shares(event: Event) -> Event:
    """A run takes a spin-off's value while the new shares have no price. An account keeps them."""
    return event._replace(amount=None) if event.event == "spinoff" and event.ratio else event


def _is_booked(event: Event) -> bool:
    return event.event != "rights" and (event.event != "spinoff" or bool(event.ratio))
