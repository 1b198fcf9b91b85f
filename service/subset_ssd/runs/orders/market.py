"""A market on the day that orders are placed: its symbols, latest closes and recent events."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence, Set
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from fractions import Fraction
from functools import cache, cached_property
from itertools import takewhile
from math import isnan, log, nan, prod

import numpy as np

from subset_ssd.portfolio.attributes import YES
from subset_ssd.portfolio.calendar import DAY
from subset_ssd.portfolio.data_quality import Suspect
from subset_ssd.portfolio.eligibility import barred_columns
from subset_ssd.portfolio.entitlements import UNKNOWN, Entitlements
from subset_ssd.portfolio.events import Event
from subset_ssd.portfolio.history import History, Numbers
from subset_ssd.portfolio.money import Money
from subset_ssd.portfolio.policy import Policy
from subset_ssd.portfolio.securities import plain_securities
from subset_ssd.portfolio.sizing import exact
from subset_ssd.runs.calendars import load_calendar, valued_calendar
from subset_ssd.runs.live import require_same_currency
from subset_ssd.settings import Rules, canonical
from subset_ssd.store.attributes import read_list_in_force
from subset_ssd.store.data_quality import read_checked_history
from subset_ssd.store.database import Database
from subset_ssd.store.history import CloseBasis, read_bases, read_catalogue, read_quotes
from subset_ssd.store.money import lasting_money
from subset_ssd.store.runs import Run

_BEFORE_THE_OPEN = timedelta(hours=9)
"""From about midnight at the exchange, brokers show positions on the new day's terms."""
_RECENT = timedelta(days=14)


@dataclass(frozen=True)
class MarketToday:
    """Every symbol in it is today's."""

    history: History
    """Through today. Its last days have no prices yet."""
    closes: Mapping[str, tuple[float, date]]
    """Each stock's latest close, as it was quoted on its day, and in its own currency."""
    currencies: Mapping[str, str]
    """Those of the closes."""
    money: Money
    unclear: Set[str]
    """Stocks whose close may or may not be adjusted for a later split."""
    events: Mapping[str, Sequence[Event]]
    """Through the day on which orders can next be placed, which may be after today."""
    finished: Sequence[date]
    """The trading days that have closed."""
    valued_through: date
    frozen: Mapping[str, str]
    """By which limit, on the day on which orders can next be placed."""
    listed: Mapping[str, str]
    """The same for the symbols of its lists that the market lacks, as the lists spell them."""
    barred: Set[str]
    """The stocks that the settings or the limits keep out on that day."""

    @cached_property
    def valued(self) -> History:
        """The snapshot of the run's last day."""
        return self.history.as_of(self.valued_through)

    @cached_property
    def non_members(self) -> set[str]:
        return set(self.history.symbols(~self.history.members[-1]))

    @cached_property
    def priced_through(self) -> date:
        """The day of most stocks' latest close. An older price is not current."""
        latest = max((day for _, day in self.closes.values()), default=date.min)
        reached = (min(days[-1], latest) for days in self.days_covered.values())
        days = Counter(day for day in reached if day >= self.valued_through)
        return max(days, key=lambda day: (days[day], day), default=self.valued_through)

    @cached_property
    def days_covered(self) -> dict[str, list[date]]:
        """The days that each close counts for: its own, and the holidays after it."""
        history, covered = self.history, {s: [day] for s, (_, day) in self.closes.items()}
        if history.carried is not None:
            for symbol, days in covered.items():
                is_carried = history.carried[:, history.columns[symbol]] == days[0].toordinal()
                holidays = {history.days[row] for row in np.flatnonzero(is_carried).tolist()}
                later = (day for day in (*self.finished, history.today) if day > days[0])
                days += takewhile(holidays.__contains__, later)
        return covered

    def is_stale(self, symbol: str, priced_on: date, day: date) -> bool:
        """Whether a price is too old for that day."""
        days = self.days_covered.get(symbol, [])
        return (days[-1] if priced_on in days else priced_on) < day

    @cached_property
    def rates(self) -> dict[str, tuple[float, date]]:
        """From each close's currency to the market's, with its day. NaN if it is missing.

        A close that is carried over a holiday moves with its currency, as it does in the run.
        """
        rates, rate = {}, cache(self.money.rate)
        for symbol, days in self.days_covered.items():
            due = [day for day in days if day >= min(days[-1], self.priced_through)]
            found = [(rate(self.currencies[symbol], day), day) for day in due]
            rates[symbol] = next((each for each in found[::-1] if not isnan(each[0])), found[0])
        return rates

    def require_rates(self, symbols: Iterable[str]) -> None:
        for symbol in sorted(self.rates.keys() & symbols):
            rate, day = self.rates[symbol]
            self.money.required(rate, self.currencies[symbol], day)

    def local(self, symbol: str, price: float) -> tuple[str | None, float | None]:
        """The currency that a stock trades in, and a price in that. No rate is waited for."""
        money, stored = self.money, self.currencies.get(symbol)
        own = money.trades_in(symbol) or stored or ""
        rate, day = self.rates.get(symbol, (1.0, self.priced_through))
        if not money.currency:
            local = nan if own else price / money.unit
        elif stored is None:
            local = price / money.rate_for_terms(own or money.currency, day)
        else:
            # A fund's list has its rate only for the day of its own prices.
            local = price / rate * money.rate_for_terms(stored, self.closes[symbol][1], own or None)
        return own or money.currency or None, None if isnan(local) else float(f"{local:.12g}")

    @cached_property
    def symbols(self) -> dict[str, str]:
        """Every symbol that the market has known, with what that stock is called today."""
        securities, today = self.history.securities, self.history.today
        known = securities.holders if securities else self.history.columns
        return {symbol: self.renamed(symbol, today) for symbol in known}

    @cached_property
    def splits(self) -> dict[str, list[Event]]:
        return {s: [e for e in events if e.event == "split"] for s, events in self.events.items()}

    @cached_property
    def entitlements(self) -> Entitlements:
        known = self.history.securities or plain_securities(self.history.columns)
        return Entitlements(known, (event for _, event in self.history.events))

    def is_priced(self, column: int, day: date) -> bool:
        return column != UNKNOWN and self.history.names[column] in self.closes

    def amount(self, event: Event, day: date) -> float:
        return self.money.amount(event, day)

    def last_quote(self, column: int, before: date) -> tuple[float, date]:
        symbol = self.history.names[column]
        quote, latest = self.closes.get(symbol, (0.0, before))
        prices = self.prices(symbol)
        day = max((day for day in prices if day < before), default=latest)
        if latest < before or latest not in prices:
            day = latest
        else:
            quote *= prices[day] / prices[latest]
        code = self.currencies.get(symbol, "")
        return quote * self.money.required(self.money.rate(code, day), code, day), day

    def close(self, symbol: str) -> float:
        """The latest one, for one of today's shares, in the market's currency."""
        price, day = self.closes[symbol]
        return price * self.rates[symbol][0] / float(self.shares_since(symbol, day))

    def shares_since(self, symbol: str, day: date) -> Fraction:
        """How many of today's shares the splits have made of one of that day."""
        column = self.history.columns.get(symbol, UNKNOWN)
        return exact(self.entitlements.splits(column, day, self.history.today))

    @cached_property
    def suspects(self) -> dict[tuple[str, date], Suspect]:
        """The closes that a live run would wait at."""
        return {
            (self.history.names[suspect.jump.column], suspect.jump.day): suspect
            for suspect in self.history.suspects
            if suspect.jump.column is not None
        }

    def renamed(self, symbol: str, day: date) -> str:
        """Today's symbol of the stock that had this one on that day."""
        return self.history.names[self.history.column(symbol, day)]

    def end(self, symbol: str) -> date:
        """The first day on which the stock no longer exists."""
        if self.history.securities is None:
            return date.max
        return self.history.securities.all[self.history.columns[symbol]].end

    def prices(self, symbol: str) -> dict[date, float]:
        """Its recent closes, as if its currency had not moved."""
        values = self._own_closes[:, self.history.columns[symbol]].tolist()
        return {day: v for day, v in zip(self.history.days, values, strict=True) if v > 0}

    @cached_property
    def _own_closes(self) -> Numbers:
        return self.history.own_closes()

    def drifted(self, weights: Mapping[str, float], day: date) -> dict[str, float]:
        """What the weights of that day have grown to."""
        columns = np.array([self.history.columns[symbol] for symbol in weights], np.intp)
        since = np.full(len(columns), self.history.row(day))
        until = np.maximum(since, self.history.last_priced(columns))
        growth = np.nan_to_num(self.history.growth(columns, since, until), nan=1).tolist()
        return {s: weight * by for (s, weight), by in zip(weights.items(), growth, strict=True)}


Market = MarketToday  # Its released name.


def read_market(
    database: Database, run: Run, rules: Rules, decided: Sequence[date], now: datetime, unit: float
) -> MarketToday:
    """`decided` are the days whose weights will be looked at. `unit` is that of `Money`."""
    require_same_currency(run, rules)
    rules = rules.model_copy(update={"market": run.rules.market})
    valued = run.last_date or max(decided)
    calendar = load_calendar(database, run.rules, min(decided), now.date())
    calendar = valued_calendar(database, run.rules, calendar, min(decided), run.id)
    window = rules.window if any(limit.uses_beta for limit in rules.limits.values()) else 1
    first = min([*decided, *calendar.before(valued, max(window, rules.stale_days))])
    days = calendar.days(first, now.date() + DAY)
    finished = sorted({*decided, valued, *(day for day in days if calendar.closes(day) <= now)})
    upcoming = next(calendar.after(finished[-1]), finished[-1] + DAY)
    begun = calendar.next_open(finished[-1]) - now <= _BEFORE_THE_OPEN
    stored = read_quotes(database, rules.market, read_catalogue(database, rules.market).assets)
    # Where the prices ended years ago, the empty days since would take most of the memory.
    priced = max([valued, *(day for _, day in stored.values())])
    grid = [*(day for day in finished[:-1] if day <= priced), finished[-1], upcoming]
    ahead = read_checked_history(database, rules, calendar, grid, now, timedelta())
    history = ahead.as_of(upcoming if begun else finished[-1])
    events: dict[str, list[Event]] = {}
    for column, event in ahead.events:
        events.setdefault(history.names[column], []).append(event)
    money = lasting_money(database, rules.market, rules.pricing, unit)
    closes, currencies, unclear = {}, {}, set()
    for name, (symbol, price, day) in _closes(stored, history).items():
        splits = [e for e in events.get(name, ()) if e.event == "split" and e.date > day]
        if splits and rules.closes != "quoted":
            ratio = prod(exact(split.ratio or 1) for split in splits)
            bases = read_bases(database, rules.market, symbol, day - _RECENT)
            begins = calendar.next_open(splits[0].date - DAY) - _BEFORE_THE_OPEN
            if (adjusted := _is_adjusted(bases, float(ratio), begins)) is None:
                unclear.add(name)
            elif adjusted:
                price = float(exact(price) * ratio)
        closes[name], currencies[name] = (price, day), money.priced_in(symbol, day)
    # The days that have no prices yet give no beta.
    limits = {name: limit for name, limit in rules.limits.items() if not limit.uses_beta}
    policy = Policy(ahead.as_of(upcoming), rules.model_copy(update={"limits": limits}))
    frozen = {history.names[column]: why for column, why in policy.frozen().items()}
    listed = {
        symbol: f"frozen by the limit '{name}'"
        for name, limit in limits.items()
        for attribute, wanted in (limit.where or {}).items()
        if limit.frozen and isinstance(wanted, tuple) and canonical(YES) in map(canonical, wanted)
        for symbol in read_list_in_force(database, rules.market, canonical(attribute), upcoming)
        if history.find(symbol, upcoming) is None
    }
    kept_out = policy.barred() | barred_columns(ahead, rules)
    barred = {history.names[column] for column in kept_out}
    return MarketToday(
        history,
        closes,
        currencies,
        money,
        unclear,
        events,
        finished,
        valued,
        frozen,
        listed,
        barred,
    )


def _closes(
    stored: Mapping[str, tuple[float, date]], history: History
) -> dict[str, tuple[str, float, date]]:
    """Each stock's latest close and its day, after the symbol that it is stored under."""
    if history.securities is None:
        return {symbol: (symbol, *close) for symbol, close in stored.items()}
    closes: dict[str, tuple[str, float, date]] = {}
    for name, security in zip(history.names, history.securities.all, strict=True):
        for symbol, since, until in security.price_spans():
            if symbol in stored and since <= stored[symbol][1] < until:
                closes.setdefault(name, (symbol, *stored[symbol]))
    return closes


def _is_adjusted(bases: Sequence[CloseBasis], ratio: float, begins: datetime) -> bool | None:
    """Whether the vendor had applied a split to the last close before it. None if nothing shows."""
    if not bases or (last := bases[-1]).closes == "quoted":
        return False
    changes = (last.scale / it.scale for it in bases if it.imported_at < last.imported_at)
    if any(abs(log(change / ratio)) < abs(log(ratio)) / 4 for change in changes):
        return True
    return False if any(it.imported_at < begins for it in bases) else None
