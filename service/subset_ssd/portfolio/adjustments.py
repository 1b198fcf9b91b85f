"""What events add to the stored prices, so that together they give a holder's return.

A day's return is `value * factor / previous value - 1`. An event has a factor only for what the
values lack: adjusted closes already hold it, and quoted ones do not.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from math import log, prod
from typing import NamedTuple

import numpy as np

from subset_ssd.portfolio.calendar import DAY
from subset_ssd.portfolio.events import ENDINGS, GIVE_UP_A_SYMBOL, Closes, Event, ReadCloses
from subset_ssd.portfolio.evidence import Step, lacks, shows_a_split
from subset_ssd.portfolio.securities import Securities

_ODD_TERMS = log(1.25)


class Factor(NamedTuple):
    day: date
    column: int
    factor: float


class Ending(NamedTuple):
    """What a holding turns into, for each unit that it was worth at its last price."""

    day: date
    cash: float
    stock: float = 0.0
    acquirer: int | None = None


class Doubt(NamedTuple):
    """An event that cannot be turned into a return, and what would settle it."""

    day: date
    column: int
    event: Event
    message: str


@dataclass
class Adjustments:
    """Those from `first` through `last`."""

    securities: Securities
    events: Sequence[Event]
    read: ReadCloses
    stated: Callable[[int], str | None]
    """What an import said that its closes are."""
    setting: str | None
    first: date
    last: date
    factors: list[Factor] = field(default_factory=list)
    endings: dict[int, Ending] = field(default_factory=dict)
    doubts: list[Doubt] = field(default_factory=list)
    applied: list[tuple[int, Event]] = field(default_factory=list)
    """Each event of these days, with its security's column."""

    def __post_init__(self) -> None:
        by_column = defaultdict(list)
        for event in self.events:
            if self.first <= event.date <= self.last and event.symbol in self.securities.holders:
                gives_up = event.event in GIVE_UP_A_SYMBOL
                column = self.securities.column(event.symbol, event.date - DAY * gives_up)
                self.applied.append((column, event))
                by_column[column].append(event)
        for column, security in enumerate(self.securities.all):
            if column in by_column or len(security.listings) > 1:
                self._adjust(column, by_column[column])

    def _closes(self, column: int, first: date) -> Closes:
        return self.securities.all[column].closes(self.read, first, self.last + DAY)

    def _adjust(self, column: int, events: Sequence[Event]) -> None:
        closes = self._closes(column, self.first)
        steps: dict[int, list[Event]] = defaultdict(list)
        for event in events:
            if event.event != "rename":
                steps[int(np.searchsorted(closes["day"], event.date.toordinal()))].append(event)
        bridges = dict(self._bridges(column, closes))
        for row in sorted({*steps, *bridges} - {0}):
            if row == len(closes):
                self._end(column, closes[-1], steps[row])
                continue
            before, after, bridge = closes[row - 1], closes[row], bridges.get(row, 1.0)
            factor = bridge * self._factor(column, before, after, bridge, steps[row])
            if factor != 1:
                self.factors.append(Factor(date.fromordinal(after["day"]), column, factor))

    def _bridges(self, column: int, closes: Closes) -> Iterator[tuple[int, float]]:
        """Where the prices pass from one symbol to the next, each may have its own scale."""
        for symbol, since, _ in self.securities.all[column].price_spans():
            row = int(np.searchsorted(closes["day"], since.toordinal()))
            if not 0 < row < len(closes):
                continue
            before, after = closes[row - 1], closes[row]
            day = date.fromordinal(before["day"])
            shared = self.read(symbol, day, day + DAY)
            if len(shared) and self.securities.column(symbol, day) == column:
                yield row, before["value"] / shared["value"][0]
            elif before["import_id"] != after["import_id"]:
                yield row, before["value"] / before["quoted"] * after["quoted"] / after["value"]

    def _factor(
        self, column: int, before: np.void, after: np.void, bridge: float, events: Sequence[Event]
    ) -> float:
        """Of the events between two prices of a security."""
        splits = [event for event in events if event.event == "split"]
        payouts = [event for event in events if event.event in ("dividend", "spinoff")]
        if not splits and not payouts:
            return 1.0
        day = date.fromordinal(after["day"])
        worth = [self._worth(event, day) for event in payouts]
        shares_then = [prod(s.ratio or 1 for s in splits if s.date > e.date) for e in payouts]
        paid = sum((value or 0) / shares for value, shares in zip(worth, shares_then, strict=True))
        split, payout = prod(event.ratio or 1 for event in splits), 1 + paid / after["quoted"]
        quoted_move = after["quoted"] / before["quoted"]
        move = after["value"] * bridge / before["value"]
        step = Step(
            move=log(move),
            adjusted_by=log(move / quoted_move),
            stated=self.stated(after["import_id"]),
            one_import=before["import_id"] == after["import_id"],
            spins_off=any(event.event == "spinoff" for event in payouts),
        )
        lacking = lacks(step, log(split), None if None in worth else log(payout), self.setting)
        factor = 1.0
        for part, size, missing in zip((splits, payouts), (split, payout), lacking, strict=True):
            if not part or missing is False:
                continue
            if part is payouts and None in worth:
                event = payouts[worth.index(None)]
                self._doubt(day, column, event, _UNPRICED.format(event=event, day=day))
            elif missing or self._splits_are_left_in:
                factor *= size
            else:
                self._doubt(day, column, part[0], _CANNOT_TELL.format(event=part[0]))
        return float(factor)

    def _worth(self, payout: Event, day: date) -> float | None:
        """For each share, on `day`. None if the new shares have no price."""
        if payout.ratio and payout.other_symbol in self.securities.holders:
            closes = self._closes(self.securities.column(payout.other_symbol, day), day)
            if len(closes) and closes["day"][0] == day.toordinal():
                return payout.ratio * float(closes["quoted"][0])
        return payout.amount

    def _end(self, column: int, last: np.void, events: Sequence[Event]) -> None:
        """`events` are those after the security's last price."""
        for event in [event for event in events if event.event in ENDINGS][:1]:
            earlier = [other for other in events if other.date <= event.date]
            price = last["quoted"] / prod(e.ratio or 1 for e in earlier if e.event == "split")
            cash = sum(e.amount or 0 for e in earlier if e.event == "dividend") / price
            if event.event == "delisting":
                cash += 1 if event.amount is None else event.amount / price
                self.endings[column] = Ending(event.date, float(cash))
            else:
                self._merge(column, event, float(price), float(cash + (event.amount or 0) / price))

    def _merge(self, column: int, event: Event, price: float, cash: float) -> None:
        """Until the acquirer has a price, the holding stays at its last one."""
        if not event.ratio:
            self.endings[column] = Ending(event.date, cash)
        elif event.other_symbol in self.securities.holders:
            acquirer = self.securities.column(event.other_symbol, event.date)
            for close in self._closes(acquirer, event.date)[:1]:
                day, stock = date.fromordinal(close["day"]), event.ratio * close["quoted"] / price
                self.endings[column] = Ending(day, cash, float(stock), acquirer)
                rescaled = (self.stated(close["import_id"]) or self.setting) == "adjusted"
                if rescaled and abs(log(cash + stock)) > _ODD_TERMS:
                    message = _ODD_MERGER.format(event=event, gain=cash + stock - 1)
                    self._doubt(day, column, event, message)

    def _doubt(self, day: date, column: int, event: Event, message: str) -> None:
        self.doubts.append(Doubt(day, column, event, message))

    @cached_property
    def _splits_are_left_in(self) -> bool:
        """Closes that jump at every split have not been adjusted for anything smaller."""
        shown = set()
        for event in self.events:
            if event.event == "split" and event.ratio:
                closes = self.read(event.symbol, event.date - 10 * DAY, event.date + 10 * DAY)
                row = int(np.searchsorted(closes["day"], event.date.toordinal()))
                if 0 < row < len(closes):
                    move = log(closes["value"][row] / closes["value"][row - 1])
                    shown.add(shows_a_split(move, log(event.ratio)))
        return shown - {None} == {True}


_CANNOT_TELL = (
    "the prices do not show whether they already hold {event}. In the market's settings, set "
    'closes = "quoted" if they are as traded, or closes = "adjusted" if they include dividends'
)
_UNPRICED = (
    "{event} needs the price of {event.other_symbol} on {day}. Import that price, or import the "
    "event again with --replace and the value of the new shares as its `amount`"
)
_ODD_MERGER = (
    "{event} would change a holding by {gain:+.0%}, going by the adjusted close of "
    "{event.other_symbol}. Import its plain closes beside the adjusted ones, or give the merger as "
    "a `delisting` with its value as the `amount`"
)
