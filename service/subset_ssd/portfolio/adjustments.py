"""What events add to the stored prices, so that together they give a holder's return.

A day's return is `value * factor / previous value - 1`. An event has a factor only for what the
values lack: adjusted closes already hold it, and quoted ones do not.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from math import isnan, log, nan
from typing import NamedTuple

import numpy as np

from subset_ssd.findings import Finding
from subset_ssd.portfolio.calendar import DAY, LONG_WEEKEND
from subset_ssd.portfolio.entitlements import UNKNOWN, Entitlements
from subset_ssd.portfolio.events import CLOSE, Closes, Event, ReadCloses, day_of
from subset_ssd.portfolio.money import Money
from subset_ssd.portfolio.securities import Securities
from subset_ssd.portfolio.split_detection import LARGE, PriceStep, closes_show, fits_a_split, lacks

NEARBY = 45 * DAY
"""How far from an event a close is looked for outside the days in hand. Closes may be monthly."""


class Ending(NamedTuple):
    """What a holding turns into, for each unit that it was worth at its last price."""

    day: date
    cash: float
    stocks: Mapping[int, float]
    """The value of the shares that it brings, by column."""

    @property
    def worth(self) -> float:
        return self.cash + sum(self.stocks.values())


class EventOutcome(NamedTuple):
    """What a holder makes of the events that follow one close, by the next or by the end."""

    column: int
    before: np.void
    day: date
    events: Sequence[Event]
    move: float
    """The holder's ratio. NaN if a security that is received has no price."""
    after: np.void | None = None
    """None if the security ends."""
    factor: float = 1.0
    lacking: tuple[bool | None, bool | None] = False, False
    """Whether the values lack the split, and the rest. None if nothing shows."""
    missing_rate: Finding | None = None


class InOneCurrency:
    """Quotes and amounts in one currency: None is the market's. A missing rate makes them NaN."""

    def __init__(self, adjustments: "Adjustments", currency: str | None) -> None:
        self._adjustments, self._money, self._currency = adjustments, adjustments.money, currency
        self.missing_rate: Finding | None = None

    def is_priced(self, column: int, day: date) -> bool:
        return self._adjustments.is_priced(column, day)

    def last_quote(self, column: int, before: date) -> tuple[float, date]:
        price, day = self._adjustments.last_quote(column, before)
        return self.converted(price, column, day), day

    def price(self, column: int, day: date) -> float:
        own = self._adjustments
        quotes = (own.quote(column, close) for close in own.closes(column, day, day))
        return self.converted(next(quotes, nan), column, day)

    def converted(self, price: float, column: int, day: date) -> float:
        if isnan(price):
            return price
        source = self._adjustments.currency(column)
        return price * self._seen(self._money.rate(source, day, self._currency), source, day)

    def amount(self, event: Event, day: date) -> float:
        source = self._money.currency_of(event)
        rate = self._money.rate_for_terms(source, day, self._currency)
        return (event.amount or 0) * self._seen(rate, source, day)

    def _seen(self, rate: float, source: str, day: date) -> float:
        if isnan(rate) and not self.missing_rate:
            self.missing_rate = self._money.missing(source, day, self._currency)
        return rate


@dataclass
class Adjustments:
    """Those from `first` through `last`. All of a security's closes are in its `currency`."""

    securities: Securities
    events: Sequence[Event]
    read: ReadCloses
    stated: Callable[[int], str | None]
    """What an import said that its closes are."""
    setting: str | None
    money: Money
    first: date
    last: date
    days: Sequence[date] | None = None
    """The days that are valued, if not all are. The events of others fall on the next of these."""
    factors: list[tuple[date, int, float]] = field(default_factory=list)
    endings: dict[int, Ending] = field(default_factory=dict)
    outcomes: list[EventOutcome] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.entitlements = Entitlements(self.securities, self.events)
        self.applied = [
            item for item in self.entitlements.events if self.first <= item[1].date <= self.last
        ]
        self._valued = [day.toordinal() for day in self.days or ()]
        self._steps: dict[tuple[int, date], EventOutcome | None] = {}
        eventful = {column for column, _ in self.applied}
        for column, security in enumerate(self.securities.all):
            ends = self.first <= security.end <= self.last + LONG_WEEKEND
            if column in eventful or ends or len(security.listings) > 1:
                self._adjust(column)

    def closes(self, column: int, first: date, last: date) -> Closes:
        if column == UNKNOWN:
            return np.empty(0, CLOSE)
        return self.securities.all[column].closes(self._reader(column), first, last + DAY)

    def currency(self, column: int) -> str:
        """That of the security's closes and quotes.

        One that has changed currency is in the market's, as a run has no other rate for its past.
        """
        money, spans = self.money, [*self.securities.all[column].price_spans()]
        codes = (
            money.priced_in(symbol, day)
            for symbol, since, until in spans
            for day in (since, *(d for d in money.priced.get(symbol, ()) if since < d < until))
        )
        if money.currency and len({*map(money.main, codes)}) > 1:
            return money.currency
        named = (money.priced_in(symbol, until - DAY) for symbol, _, until in spans)
        return next(filter(None, named), "")

    def rate(self, column: int, day: date) -> float:
        """From that currency to the market's."""
        return self.money.rate(self.currency(column), day)

    def _reader(self, column: int) -> ReadCloses:
        if self.money.is_plain:
            return self.read
        own = self.currency(column)
        return lambda symbol, *span: self.money.converted(symbol, self.read(symbol, *span), own)

    def is_priced(self, column: int, day: date) -> bool:
        return len(self.closes(column, day, day)) > 0

    def last_quote(self, column: int, before: date) -> tuple[float, date]:
        recent = self._valued_closes(column, self.first)
        recent = recent[recent["day"] < before.toordinal()]
        close = (recent if len(recent) else self.closes(column, date.min, before - DAY))[-1:]
        return (self.quote(column, close[0]), day_of(close[0])) if len(close) else (nan, before)

    def quote(self, column: int, close: np.void) -> float:
        """The close as it was quoted on its day: the later splits that it holds are undone."""
        quote = float(close["quoted"])
        if self.stated(close["import_id"]) == "quoted":
            return quote
        for day in self.entitlements.by_day[column]:
            ratio = self.entitlements.splits(column, day - DAY, day) if day > day_of(close) else 1
            if ratio != 1 and (after := self.close_holding_split(column, day)) is not None:
                # Where the plain close moves apart from the value, it is on a basis of its own.
                rebased = after["value"] / after["quoted"] * close["quoted"] / close["value"]
                if abs(log(rebased)) < abs(log(rebased / ratio)):
                    quote *= ratio
        return quote

    def close_holding_split(self, column: int, day: date) -> np.void | None:
        """The first close after that day's split, if the closes before it are adjusted for it."""
        later = self._across(column, day)
        return later.after if later and later.lacking[0] is False else None

    def _valued_closes(self, column: int, first: date) -> Closes:
        closes = self.closes(column, first, self.last)
        return closes[np.isin(closes["day"], self._valued)] if self._valued else closes

    def _adjust(self, column: int) -> None:
        closes = self._valued_closes(column, self.first)
        days = [day.toordinal() for day in self.entitlements.by_day[column]]
        bridges = dict(self._bridges(column, closes))
        for row in sorted({*np.searchsorted(closes["day"], days).tolist(), *bridges} - {0}):
            if row == len(closes):
                self._end(column, closes[-1])
                continue
            bridge = bridges.get(row, 1.0)
            outcome = self._outcome(column, closes[row - 1], closes[row], bridge)
            if outcome.events:
                self.outcomes.append(outcome)
            if (factor := bridge * outcome.factor) != 1:
                self.factors.append((outcome.day, column, factor))

    def _bridges(self, column: int, closes: Closes) -> Iterator[tuple[int, float]]:
        """Where the prices pass from one symbol to the next, each may have its own scale."""
        for symbol, since, _ in self.securities.all[column].price_spans():
            row = int(np.searchsorted(closes["day"], since.toordinal()))
            if not 0 < row < len(closes):
                continue
            before, after = closes[row - 1], closes[row]
            day = day_of(before)
            shared = self._reader(column)(symbol, day, day + DAY)
            if len(shared) and self.securities.column(symbol, day) == column:
                yield row, before["value"] / shared["value"][0]
            elif before["import_id"] != after["import_id"]:
                yield row, before["value"] / before["quoted"] * after["quoted"] / after["value"]

    def _events(self, column: int, since: date, through: date) -> list[Event]:
        days = self.entitlements.by_day[column].items()
        return [event for day, events in days if since < day <= through for event in events]

    def _across(self, column: int, day: date) -> EventOutcome | None:
        """Rights need the quote before their own step's split, so both readings are tried."""
        if (key := (column, day)) not in self._steps:
            self._steps[key] = None
            self._steps[key] = found = self._outcome_across(column, day)
            if found and any(event.event == "rights" for event in found.events):
                self._steps[key] = found._replace(lacking=(False, None))
                held = self._outcome_across(column, day) or found
                fits = [] if found.lacking[0] is False else [found]
                if held.lacking[0] is False:
                    fits.append(held)
                self._steps[key] = min(fits, key=lambda each: abs(log(each.move)), default=found)
        return self._steps[key]

    def _outcome_across(self, column: int, day: date) -> EventOutcome | None:
        closes = self.closes(column, day - NEARBY, day + NEARBY)
        row = int(np.searchsorted(closes["day"], day.toordinal()))
        if not 0 < row < len(closes):
            return None
        bridge = dict(self._bridges(column, closes)).get(row, 1.0)
        return self._outcome(column, closes[row - 1], closes[row], bridge)

    def _outcome(self, column: int, before: np.void, after: np.void, bridge: float) -> EventOutcome:
        since, day = day_of(before), day_of(after)
        move = float(after["value"] * bridge / before["value"])
        if not (events := self._events(column, since, day)):
            return EventOutcome(column, before, day, events, move, after)
        quotes = InOneCurrency(self, self.currency(column))
        held = self.entitlements.between(column, since, day, quotes)
        split, payout = self.entitlements.splits(column, since, day), 1.0
        if held.cash or held.shares != {column: split}:
            own = self.quote(column, after)
            worth = held.worth(lambda other: own if other == column else quotes.price(other, day))
            payout = worth / (split * own)
        payout = nan if quotes.missing_rate else payout
        step = PriceStep(
            move=log(move),
            adjusted_by=log(move * before["quoted"] / after["quoted"]),
            stated=self.stated(after["import_id"]),
            one_import=before["import_id"] == after["import_id"],
            may_pass_for_a_split=any(event.event not in ("split", "dividend") for event in events),
        )
        verdicts = lacks(step, log(split), None if isnan(payout) else log(payout), self.setting)
        if verdicts[0] and step.stated is None and not fits_a_split(step.move, log(split), True):
            # A small split cannot show that it is in the closes, but the market's large ones can.
            verdicts = self.splits_shown != {False} or abs(log(split)) >= LARGE, verdicts[1]
        factor, lacking = 1.0, list[bool | None]()
        for size, verdict in zip((split, payout), verdicts, strict=True):
            if size == 1:
                verdict = False
            elif verdict is None and self.splits_shown == {True}:
                verdict = True  # Closes that jump at every split hold nothing smaller.
            if verdict:
                factor *= size
            lacking.append(verdict)
        known = 1.0 if isnan(factor) else factor
        both = lacking[0], lacking[1]
        return EventOutcome(
            column, before, day, events, move * factor, after, known, both, quotes.missing_rate
        )

    def _end(self, column: int, last: np.void) -> None:
        """Until all that it brings has a price, the holding stays at its last one."""
        since, end = day_of(last), self.securities.all[column].end
        if end > self.last + LONG_WEEKEND:  # What pays only cash is known from its eve.
            return
        events, day = self._events(column, since, end), end
        # Cash keeps its worth in the market's currency, so that is what an ending is measured in.
        quotes = InOneCurrency(self, self.currency(column) if self.money.is_unsettled else None)
        while day <= max(self.last, end):
            held = self.entitlements.between(column, since, day, quotes)
            settled = max((self._next_news(other, day) for other in held.shares), default=day)
            if settled == day:
                price = quotes.converted(self.quote(column, last), column, since)
                stocks = {c: n * quotes.price(c, day) / price for c, n in held.shares.items()}
                if quotes.missing_rate:
                    break
                ending = self.endings[column] = Ending(day, held.cash / price, stocks)
                self.outcomes.append(EventOutcome(column, last, day, events, ending.worth))
                return
            day = settled
        if end <= self.last:
            lacking = quotes.missing_rate
            self.outcomes.append(EventOutcome(column, last, end, events, nan, missing_rate=lacking))

    def _next_news(self, column: int, day: date) -> date:
        """From `day` on, when the security first has a price or ends."""
        if len(closes := self._valued_closes(column, day)):
            return day_of(closes[0])
        end = date.max if column == UNKNOWN else self.securities.all[column].end
        return end if end > day else date.max

    @cached_property
    def splits_shown(self) -> set[bool | None]:
        """Whether the closes jump at the market's splits, for those large enough to tell."""
        splits = (event for event in self.events if event.event == "split")
        return {closes_show(self.read, split) for split in splits} - {None}
