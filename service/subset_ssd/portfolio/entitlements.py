"""What a share becomes. This is the one account of what events do; everything else asks it."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import partial
from math import fsum, prod
from typing import Protocol

from subset_ssd.portfolio.calendar import DAY
from subset_ssd.portfolio.events import ENDINGS, GIVE_UP_A_SYMBOL, Event
from subset_ssd.portfolio.securities import Securities

UNKNOWN = -1
"""The column of a security that the market has never had."""


@dataclass(frozen=True)
class Entitlement:
    """What one share has become: shares, by their security's column, and cash."""

    shares: Mapping[int, float]
    cash: float = 0.0

    def worth(self, price: Callable[[int], float]) -> float:
        return self.cash + fsum(count * price(column) for column, count in self.shares.items())

    def then(self, later: Callable[[int], "Entitlement"]) -> "Entitlement":
        """With each of these shares turned into what it becomes next."""
        shares, cash = defaultdict[int, float](float), self.cash
        for column, count in self.shares.items():
            each = later(column)
            cash += count * each.cash
            for other, received in each.shares.items():
                shares[other] += count * received
        return Entitlement(dict(shares), cash)


class Quotes(Protocol):
    """The little that an entitlement needs to know of prices, all in one currency."""

    def is_priced(self, column: int, day: date) -> bool: ...

    def last_quote(self, column: int, before: date) -> tuple[float, date]: ...

    def amount(self, event: Event, day: date) -> float:
        """The event's amount, at the rate of that day."""


class Entitlements:
    """A market's events by security and day. `events` are in order of date."""

    def __init__(self, securities: Securities, events: Iterable[Event]) -> None:
        self._securities = securities
        self.events: list[tuple[int, Event]] = []
        self.by_day: dict[int, dict[date, list[Event]]] = defaultdict(dict)
        for event in dict.fromkeys(events):
            day = event.date - DAY if event.event in GIVE_UP_A_SYMBOL else event.date
            if (column := self.column(event.symbol, day)) != UNKNOWN:
                self.events.append((column, event))
                if event.event != "rename":
                    self.by_day[column].setdefault(event.date, []).append(event)

    def column(self, symbol: str | None, day: date) -> int:
        known = symbol is not None and symbol in self._securities.holders
        return self._securities.column(symbol, day) if symbol and known else UNKNOWN

    def splits(self, column: int, since: date, through: date) -> float:
        """How many shares the splits alone make of one that is held at the close of `since`."""
        days = self.by_day[column].items()
        return prod(_split(events) for day, events in days if since < day <= through)

    def between(self, column: int, since: date, through: date, quotes: Quotes) -> Entitlement:
        """Of one share that is held at the close of `since`."""
        held, day = Entitlement({column: 1.0}), since
        while coming := [d for c in held.shares for d in self.by_day[c] if day < d <= through]:
            day = min(coming)
            held = held.then(partial(self._of_the_day, day=day, through=through, quotes=quotes))
        return held

    def _of_the_day(
        self, column: int, day: date, through: date, quotes: Quotes, chain: tuple[int, ...] = ()
    ) -> Entitlement:
        """`chain` has the securities whose holders receive this one on this very day.

        They get it on its new terms, so that only its own ending is still to come.
        """
        events = [] if column in chain else self.by_day[column].get(day, [])
        split = _split(events)
        old_shares = 1 / split if chain else 1.0
        kept, cash, received = old_shares * split, 0.0, defaultdict[int, float](float)
        for event in events:
            if event.event == "split" or (chain and event.event not in ENDINGS):
                continue
            count = old_shares if event.per == "old" else old_shares * split
            if event.event == "rights":
                cost = quotes.amount(event, quotes.last_quote(column, day)[1])
                kept *= _with_rights(self._last_price(column, day, quotes) / count, cost, event)
                continue
            other, pays = self.column(event.other_symbol, day), event.amount is not None
            if event.event == "delisting" and not pays:
                cash += count * (self._last_price(column, day, quotes) * old_shares / count)
            # A spin-off's amount is the value of the new shares, for when they have no price.
            is_a_value = event.event == "spinoff" and pays
            if event.ratio and (not is_a_value or quotes.is_priced(other, through)):
                received[other] += count * event.ratio
                pays = pays and not is_a_value
            if pays and event.amount:
                cash += count * quotes.amount(event, day)
        paid = Entitlement(received, cash).then(
            lambda other: self._of_the_day(other, day, through, quotes, (*chain, column))
        )
        if any(event.event in ENDINGS for event in events):
            return paid
        return Entitlement({**paid.shares, column: kept + paid.shares.get(column, 0)}, paid.cash)

    def _last_price(self, column: int, day: date, quotes: Quotes) -> float:
        """Of a share before that day's events."""
        price, priced_on = quotes.last_quote(column, day)
        return price / self.splits(column, priced_on, day - DAY)


def _split(events: Sequence[Event]) -> float:
    return prod(event.ratio or 1 for event in events if event.event == "split")


def _with_rights(close: float, cost: float, rights: Event) -> float:
    """The last close over the theoretical ex-rights price: the shares that the rights pay for."""
    ratio = rights.ratio or 0
    return close * (1 + ratio) / (close + ratio * cost) if close > cost else 1.0
