"""Reading a history together with its data issues: suspect prices, events and misdated lists.

Nothing marks a price as suspect. It is worked out at each reading, so a correction, an event or a
later close settles it with no further step.
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from datetime import date, datetime, timedelta
from itertools import pairwise
from statistics import median
from typing import NamedTuple

import numpy as np
from sqlalchemy import func, select

from subset_ssd.findings import Finding
from subset_ssd.portfolio.adjustments import Adjustments
from subset_ssd.portfolio.calendar import Calendar
from subset_ssd.portfolio.data_quality import (
    STOP_A_RUN,
    Arrivals,
    DataIssue,
    Jump,
    Suspect,
    is_confirmed,
)
from subset_ssd.portfolio.event_checks import EventJudge
from subset_ssd.portfolio.events import CLOSE, Closes
from subset_ssd.portfolio.history import History
from subset_ssd.portfolio.jumps import find_jumps, ground_for_suspicion, is_jump, takes_back
from subset_ssd.portfolio.list_dates import Dating, FundList, about_dates
from subset_ssd.portfolio.money import Money
from subset_ssd.portfolio.reconciliation import contradicts
from subset_ssd.settings import Rules
from subset_ssd.settings.rules import Pricing
from subset_ssd.store.confirmations import read_confirmed, read_vouched
from subset_ssd.store.constituents import read_fund_lists
from subset_ssd.store.database import Database
from subset_ssd.store.events import closes_of
from subset_ssd.store.findings import read_findings
from subset_ssd.store.history import history_and_adjustments
from subset_ssd.store.imports import StoredMarket
from subset_ssd.store.money import convert_levels, index_currencies, read_money
from subset_ssd.store.tables.market import fx, imports, indices, prices, series
from subset_ssd.store.tables.securities import constituents


def read_checked_history(
    database: Database,
    rules: Rules,
    calendar: Calendar,
    days: Sequence[date],
    now: datetime,
    grace: timedelta,
) -> History:
    """It is one transaction, so that no correction can come between a price and its doubt."""
    with database.reading() as connection:
        stored = StoredMarket(connection, rules.market)
        history, adjustments = history_and_adjustments(
            stored, days, rules.pricing, rules.attributes
        )
        issues = [
            *event_issues(stored, adjustments, rules.benchmark),
            *(DataIssue(f.day, None, f) for f in list_findings(stored, rules.pricing) if f.day),
            *_questions(stored, history),
        ]
        issues = [issue for issue in issues if issue.finding.code in STOP_A_RUN]
        issues.sort(key=lambda issue: (issue.column is not None, issue.day))
        history = replace(history, calendar=calendar, doubts=issues)
        if not stored.any_unattended():
            return history
        origins = Origins(stored, history, calendar)
        suspects = origins.suspects(rules.benchmark) if rules.suspect_prices == "wait" else []
        return replace(history, suspects=suspects, arrivals=origins.arrivals(now, grace))


def event_issues(
    stored: StoredMarket, adjustments: Adjustments | None, benchmark: str
) -> list[DataIssue]:
    if adjustments is None:
        return []
    vouched = read_vouched(stored.connection, stored.id)
    return EventJudge(adjustments, stored.name, stored.levels(benchmark), vouched).issues()


def list_findings(stored: StoredMarket, pricing: Pricing) -> list[Finding]:
    if not (lists := read_fund_lists(stored)):
        return []
    vouched = read_vouched(stored.connection, stored.id)
    lists, levels, is_converted = beside_the_benchmark(stored, pricing, lists)
    dating = Dating(levels, is_converted=is_converted)
    found = about_dates(lists, dating, stored.name, pricing.benchmark)
    return [finding for finding in found if not is_confirmed(finding, vouched)]


def _questions(stored: StoredMarket, history: History) -> Iterator[DataIssue]:
    for _, finding, is_open, _ in read_findings(stored.connection, stored.id):
        if is_open and finding.since and finding.day and finding.symbols:
            column = history.find(finding.symbols[0], finding.day)
            if column is not None:
                yield DataIssue(finding.day, column, finding)


class Origins:
    """How the prices of a history arrived."""

    def __init__(self, stored: StoredMarket, history: History, calendar: Calendar) -> None:
        self._stored, self.connection, self._owner = stored, stored.connection, stored.id
        self.history, self.calendar = history, calendar
        self._unattended = select(imports.c.id).filter_by(market_id=self._owner, unattended=True)
        self._read: dict[int | str, Closes] = {}

    def suspects(self, benchmark: str) -> list[Suspect]:
        found = filter(None, map(self._suspect, find_jumps(self.history, benchmark)))
        return sorted(found, key=lambda suspect: (suspect.jump.day, suspect.jump.symbol))

    def _suspect(self, jump: Jump) -> Suspect | None:
        closes = self._closes(jump)
        since, row = np.searchsorted(closes["day"], [jump.since.toordinal(), jump.day.toordinal()])
        close, origin = closes[row], int(closes["import_id"][row])
        first_load = (closes["import_id"][:row] >= origin).all()
        if first_load or not self.connection.scalar(self._unattended.filter_by(id=origin)):
            return None
        confirmed = read_confirmed(self.connection, self._owner, jump.day)
        if confirmed.get(self._stored_as(jump)) == close["value"]:
            return None
        # Sources fill a gap with the last close, so an equal one is no evidence.
        moved = (after for after in closes[row + 1 :] if after["value"] != close["value"])
        later = (after for after in moved if self._is_open(int(after["day"])))
        next_move = next((float(after["value"] / close["value"]) for after in later), None)
        own_move = float(close["value"] / closes["value"][since])
        held = self._change_in_the_fund(jump)
        contradicted = held is not None and contradicts(self.history, jump)
        if not (ground := ground_for_suspicion(jump, own_move, next_move, held, contradicted)):
            return None
        quotes = float(closes["quoted"][since]), float(close["quoted"])
        earlier = float(closes["value"][since] / closes["value"][max(0, since - 1)])
        rebounds = bool(is_jump(earlier)) and takes_back(own_move, earlier)
        return Suspect(replace(jump, symbol=self._stored_as(jump)), ground, quotes, rebounds)

    def arrivals(self, now: datetime, grace: timedelta) -> Arrivals:
        """Prices may still come for the latest day only, and only if some came unattended."""
        assets = select(series.c.id).filter_by(market_id=self._owner, kind="asset")
        ends = self._stored.last_dates("prices").values()
        # A row on a day when the market is closed makes no later day.
        days = self.calendar.days(date.min, max(filter(None, ends), default=date.min))
        if not days or (day := days[-1]) > self.history.today:
            return Arrivals()
        origins = select(prices.c.import_id).where(
            prices.c.date == day, prices.c.series_id.in_(assets)
        )
        query = select(imports.c.imported_at, imports.c.unattended).where(imports.c.id.in_(origins))
        came = self.connection.execute(query).all()
        if not any(row.unattended for row in came):
            return Arrivals()
        until = min(row.imported_at for row in came) + grace
        confirmed = read_confirmed(self.connection, self._owner, day)
        absent = frozenset(symbol for symbol, value in confirmed.items() if value is None)
        return Arrivals(day, until, absent) if now < until else Arrivals()

    def _is_open(self, ordinal: int) -> bool:
        day = date.fromordinal(ordinal)
        return bool(self.calendar.days(day, day))

    def _stored_as(self, jump: Jump, day: date | None = None) -> str:
        """The symbol that the close of the jump's day, or of another, is stored under."""
        if jump.column is None or self.history.securities is None:
            return jump.symbol
        spans = self.history.securities.all[jump.column].price_spans()
        return next(symbol for symbol, since, _ in spans if since <= (day or jump.day))

    def _closes(self, jump: Jump) -> Closes:
        """All those of the jump's security or index."""
        subject = jump.symbol if jump.column is None else jump.column
        if subject not in self._read:
            read = closes_of(self._stored)
            if jump.column is None:
                self._read[subject] = self._levels(jump.symbol)
            elif securities := self.history.securities:
                self._read[subject] = securities.all[jump.column].closes(read, date.min, date.max)
            else:
                self._read[subject] = read(jump.symbol, date.min, date.max)
        return self._read[subject]

    def _levels(self, symbol: str) -> Closes:
        row = (fx if symbol in self.history.fx else indices).c
        given, origin = func.coalesce(row.unscaled, row.value), func.coalesce(row.import_id, 0)
        query = select(row.date, row.value, given, origin).join(
            series, series.c.id == row.series_id
        )
        query = query.where(series.c.market_id == self._owner, series.c.symbol == symbol)
        rows = self.connection.execute(query.order_by(row.date))
        return np.array([(day.toordinal(), *rest) for day, *rest in rows], CLOSE)

    def _change_in_the_fund(self, jump: Jump) -> float | None:
        """The ratio of the position's values in a fund's files, beyond the fund's own flows."""
        if jump.column is None or self.history.index_weights is None:
            return None
        days = jump.since, jump.day
        before, after = map(self._positions, days)
        old, new = (self._stored_as(jump, day) for day in days)
        if old not in before or new not in after or not (shared := before.keys() & after.keys()):
            return None
        flows = median(after[symbol][0] / before[symbol][0] for symbol in shared)
        return after[new][0] * after[new][1] / (before[old][0] * before[old][1]) / flows

    def _positions(self, day: date) -> dict[str, tuple[float, float]]:
        """Each symbol's shares and price in that day's constituents."""
        line = constituents.c
        query = (
            select(series.c.symbol, line.shares, line.price)
            .join(constituents, line.series_id == series.c.id)
            .where(series.c.market_id == self._owner, line.date == day)
            .where(line.shares > 0, line.price > 0)
        )
        return {symbol: (shares, price) for symbol, shares, price in self.connection.execute(query)}


class ListsAndBenchmark(NamedTuple):
    lists: list[FundList]
    """A list has no growth unless it and the one before are priced in the levels' currency."""
    levels: dict[date, float]
    """The benchmark's in the fund's currency, on the days that have a rate."""
    is_converted: bool


def beside_the_benchmark(
    stored: StoredMarket,
    pricing: Pricing,
    lists: Sequence[FundList],
    currencies: Collection[str] = (),
) -> ListsAndBenchmark:
    """`currencies` are those of any lines that are not stored yet."""
    money, levels = read_money(stored, pricing), stored.levels(pricing.benchmark)
    fund = next((each.currency for each in reversed(lists) if each.currency), None)
    timeline = index_currencies(stored, pricing).get(pricing.benchmark, {})
    converted, rates = convert_levels(levels, money, timeline, fund)
    # A list without market values may give each price in its stock's own currency.
    is_mixed = not all(each.has_values for each in lists) and _is_mixed(money, currencies, fund)

    def is_comparable(listed: FundList) -> bool:
        return listed.currency in ("", fund) and (listed.has_values or not is_mixed)

    later = (
        listed if is_comparable(before) and is_comparable(listed) else listed._replace(growth=())
        for before, listed in pairwise(lists)
    )
    return ListsAndBenchmark([*lists[:1], *later], converted, bool((rates != rates[:1]).any()))


def _is_mixed(money: Money, currencies: Collection[str], fund: str | None) -> bool:
    listed = (each.currency for own in money.listings.timelines.values() for each in own.values())
    return len({money.main(code) for code in {*listed, *currencies, fund or ""}} - {""}) > 1


read_history_with_doubts = read_checked_history  # Its released name.
