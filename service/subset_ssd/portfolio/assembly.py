"""From market data as it is stored, by symbol, to a history of securities."""

from bisect import bisect_left
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import TypeVar

import numpy as np

from subset_ssd.portfolio.adjustments import Adjustments, Ending
from subset_ssd.portfolio.conversion import convert, convert_indices
from subset_ssd.portfolio.history import Flags, History, Numbers, in_force
from subset_ssd.portfolio.index_weights import drift
from subset_ssd.portfolio.money import Money, Timeline
from subset_ssd.portfolio.quoted import Quoted
from subset_ssd.portfolio.securities import Securities

Fact = TypeVar("Fact")
Timelines = Mapping[str, Mapping[date, Fact]]
"""For each symbol, what holds from each date on."""


@dataclass(frozen=True)
class MarketData:
    quotes: Quoted
    symbols: Sequence[str]
    members: Timelines[bool]
    member_lists: Sequence[date] | None
    """The dates of full lists. None if the market has no members but those that its prices make."""
    sectors: Timelines[frozenset[str]]
    indices: Mapping[str, Numbers]
    targets: Mapping[str, Numbers]
    weight_dates: Sequence[date]
    weights: Numbers
    """Weight dates x symbols."""
    index_currencies: Mapping[str, Timeline]

    @property
    def days(self) -> Sequence[date]:
        return self.quotes.days


def assemble(
    data: MarketData, securities: Securities, adjustments: Adjustments | None, money: Money
) -> History:
    """`adjustments` is None for a market without events."""
    quotes = data.quotes
    indices, missing = convert_indices(data.indices, data.index_currencies, money, data.days)
    history = History(
        days=data.days,
        columns=securities.columns_on(data.days[-1]),
        prices=quotes.closes,
        members=_members(data, securities),
        sectors=_sectors(data, securities),
        indices=indices,
        targets=data.targets,
        carried=quotes.carried,
    )
    if quotes.codes is not None:
        prices, moves, lacking = convert(
            quotes.closes, quotes.currencies, quotes.codes, money, data.days
        )
        history, missing = replace(history, prices=prices, currency_moves=moves), missing + lacking
    if money.rates.used:
        ordinals = np.array([day.toordinal() for day in data.days])
        fx = {pair: money.rates.published(pair, ordinals) for pair in sorted(money.rates.used)}
        history = replace(history, fx=fx)
    history = replace(history, missing_rates=sorted(missing, key=lambda each: each.day))
    if adjustments:
        factors = np.ones_like(history.prices)
        for day, column, factor in adjustments.factors:
            factors[bisect_left(data.days, day), column] *= factor
        history = replace(
            history,
            securities=securities,
            factors=factors,
            endings=_endings(history, adjustments),
            events=adjustments.applied,
        )
    if not data.weight_dates:
        return history
    weights = drift(history, data.weight_dates, _weights(data, securities))
    return replace(history, index_weights=weights, list_dates=data.weight_dates)


def _endings(history: History, adjustments: Adjustments) -> dict[int, Ending]:
    """Each is measured from the last price, and one that is carried has moved with its currency."""
    endings = dict(adjustments.endings)
    if history.carried is None:
        return endings
    for column, ending in adjustments.endings.items():
        row = history.last_priced(np.array([column])).item()
        if row >= 0 and (closed := history.carried[row, column]):
            then = adjustments.rate(column, date.fromordinal(closed))
            now = adjustments.rate(column, history.days[row])
            stocks = {other: value * then / now for other, value in ending.stocks.items()}
            endings[column] = Ending(ending.day, ending.cash * then / now, stocks)
    return endings


def _weights(data: MarketData, securities: Securities) -> Numbers:
    weights = np.zeros((len(data.weight_dates), len(securities.all)))
    for symbol, given in zip(data.symbols, np.nan_to_num(data.weights).T, strict=True):
        holders = securities.holders[symbol]
        starts = [0, *(bisect_left(data.weight_dates, first) for first, _ in holders[1:]), None]
        for at, (_, column) in enumerate(holders):
            weights[starts[at] : starts[at + 1], column] += given[starts[at] : starts[at + 1]]
    return weights


def _members(data: MarketData, securities: Securities) -> Flags:
    changes = [
        (day, column, float(is_member))
        for (day, column), is_member in follow(data.members, securities, data.member_lists).items()
    ]
    changes += [(security.end, column, 0.0) for column, security in enumerate(securities.all)]
    flags: Flags = in_force(data.days, changes, len(securities.all)) == 1
    return flags


def _sectors(data: MarketData, securities: Securities) -> dict[str, Flags]:
    names = follow(data.sectors, securities, None)
    # Number each classification, find the one in force, then look up which sectors it has.
    numbers = {group: number for number, group in enumerate({*names.values()}, start=1)}
    changes = [(day, column, numbers[group]) for (day, column), group in names.items()]
    current = np.nan_to_num(in_force(data.days, changes, len(securities.all))).astype(int)
    return {
        name: np.array([False, *(name in group for group in numbers)])[current]
        for name in frozenset().union(*numbers) - {""}
    }


def follow(
    timelines: Timelines[Fact], securities: Securities, lists: Sequence[date] | None
) -> dict[tuple[date, int], Fact]:
    """The facts by date and column, each given to the security that its symbol stands for.

    A fact under a former or a later symbol counts while the symbol of the day has none. A new
    security takes over what is in force for its symbol or, with `lists`, what a list confirms.
    """
    facts = dict(_taken_over(timelines, securities, lists))
    for symbol, timeline in timelines.items():
        for day, fact in timeline.items():
            column = securities.column(symbol, day)
            security = securities.all[column]
            in_use = security.symbol_on(day)
            own = in_use == symbol or min(timelines.get(in_use, ()), default=date.max) > day
            if own and day < security.end:
                facts[day, column] = fact
    return facts


def _taken_over(
    timelines: Timelines[Fact], securities: Securities, lists: Sequence[date] | None
) -> Iterator[tuple[tuple[date, int], Fact]]:
    for column, security in enumerate(securities.all):
        (symbol, first, _), free_from = security.listings[0], security.symbol_free_from
        if free_from == date.min:
            continue
        dates = sorted(timelines.get(symbol, ()))
        since = max((day for day in dates if day <= first), default=date.min)
        if lists is not None and date.min < since < free_from:
            first = max(first, min((day for day in lists if day >= free_from), default=date.max))
        if first < security.end and (stated := [day for day in dates if day <= first]):
            yield (first, column), timelines[symbol][stated[-1]]
