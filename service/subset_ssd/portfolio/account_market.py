"""A market as an account meets it: closes as they were quoted, and what its shares become."""

from array import array
from bisect import bisect_right
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from typing import NamedTuple

from subset_ssd.portfolio.adjustments import Adjustments
from subset_ssd.portfolio.calendar import DAY
from subset_ssd.portfolio.entitlements import Entitlement, Entitlements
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
    """A security's closes, as far back as they have been asked for."""

    since: date
    days: "array[int]"
    prices: "array[float]"
    adjusted: "array[int]"


class AccountMarket:
    def __init__(
        self, adjustments: Adjustments, basis: Callable[[int], str | None], unit: float
    ) -> None:
        """`basis` says what an import's closes are: "adjusted", "compounded" or anything else.

        `unit` is what 1 in a close is in the account.
        """
        self._adjustments, self._basis, self._unit = adjustments, basis, unit
        self.securities = adjustments.securities
        # Dividends count as the custodian reports them, after tax and when they are paid.
        events = [_as_shares(e) for e in adjustments.events if e.event != "dividend"]
        self._all = Entitlements(self.securities, events)
        self._booked = Entitlements(self.securities, filter(_is_booked, events))
        self._spun_off = {
            self._all.column(e.other_symbol, e.date): Mark(unit * e.amount / e.ratio, e.date)
            for e in adjustments.events
            if e.event == "spinoff" and e.amount and e.ratio
        }
        self._splitting = {column for column, event in self._all.events if event.event == "split"}
        self._quotes: dict[int, _Quotes] = {}
        self._proceeds: dict[tuple[date, date], dict[Stock, Proceeds]] = {}

    def stock(self, symbol: str, day: date) -> Stock:
        """`symbol` is one of the market's, of any day, or else stays as it is."""
        if symbol in self.securities.holders:
            return self.securities.column(symbol, day)
        return self.securities.columns_on(day).get(symbol, symbol)

    def names(self, day: date) -> Callable[[Stock], str]:
        names = list(self.securities.columns_on(day))
        return lambda stock: stock if isinstance(stock, str) else names[stock]

    def proceeds(self, since: date, through: date) -> Mapping[Stock, Proceeds]:
        """For the stocks that have events after the close of `since`."""
        if (since, through) not in self._proceeds:
            eventful = {c for c, event in self._all.events if since < event.date <= through}
            self._proceeds[since, through] = {c: self._of(c, since, through) for c in eventful}
        return self._proceeds[since, through]

    def has_rights(self, stock: Stock, day: date) -> bool:
        """Whether those of a recent issue may still be open."""
        issues = (e.date for c, e in self._all.events if c == stock and e.event == "rights")
        return any(day - _RIGHTS_PERIOD < issued <= day for issued in issues)

    def close(self, stock: Stock, day: date) -> Mark | None:
        """The latest on or before that day."""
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
            return close
        if (end := self.securities.all[stock].end) <= day:
            # A custodian may go on showing a stock for days. It is worth what it will bring.
            became = self._of(stock, end - DAY, day).booked
            worth = self._worth(became, day)
            if stated and stated.day >= end and (worth is None or not became.shares):
                return stated
            return None if worth is None else Mark(worth, day)
        marks = filter(None, [close or self._spun_off.get(stock), stated])
        latest = max(marks, key=lambda mark: (mark.day, not mark.is_adjusted), default=None)
        if latest is None or latest.day > day:
            return stated
        if not (since := self.proceeds(latest.day, day).get(stock)):
            return latest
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
        return event.amount or 0

    def last_quote(self, column: int, before: date) -> tuple[float, date]:
        """In the unit of the events. A stock that has never had a price brings nothing."""
        close = self.close(column, before - DAY)
        return (close.price / self._unit, close.day) if close else (0.0, before)

    def _of(self, column: int, since: date, through: date) -> Proceeds:
        booked = self._booked.between(column, since, through, self)
        whole = self._all.between(column, since, through, self)
        rights = {c: count - booked.shares.get(c, 0) for c, count in whole.shares.items()}
        paid = Entitlement(booked.shares, booked.cash * self._unit)
        return Proceeds(paid, rights, (whole.cash - booked.cash) * self._unit)

    def _worth(self, entitlement: Entitlement, day: date) -> float | None:
        marks = {other: self.mark(other, day, None) for other in entitlement.shares}
        prices = {other: mark.price for other, mark in marks.items() if mark}
        return entitlement.worth(prices.__getitem__) if len(prices) == len(marks) else None

    def _read(self, column: int, since: date) -> _Quotes:
        closes = self._real(self._adjustments.closes(column, since, date.max - DAY))
        if since > date.min and not (len(closes) and day_of(closes[0]) == since):
            return self._read(column, date.min)
        prices = closes["quoted"].tolist()
        if column in self._splitting:
            prices = [self._adjustments.quote(column, close) for close in closes]
        return _Quotes(
            since,
            array("l", closes["day"].tolist()),
            array("d", [price * self._unit for price in prices]),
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
