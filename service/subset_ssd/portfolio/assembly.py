"""From market data as it is stored, by symbol, to a history of securities."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import TypeVar

import numpy as np

from subset_ssd.portfolio.adjustments import Adjustments
from subset_ssd.portfolio.history import Flags, History, Numbers, in_force
from subset_ssd.portfolio.index_weights import drift
from subset_ssd.portfolio.securities import Securities, plain_securities

Fact = TypeVar("Fact")
Timelines = Mapping[str, Mapping[date, Fact]]
"""For each symbol, what holds from each date on."""


@dataclass(frozen=True)
class MarketData:
    days: Sequence[date]
    symbols: Sequence[str]
    prices: Numbers
    """Days x symbols."""
    members: Timelines[bool]
    member_lists: Sequence[date] | None
    """The dates of full lists. None if the market has no members but those that its prices make."""
    sectors: Timelines[frozenset[str]]
    indices: Mapping[str, Numbers]
    targets: Mapping[str, Numbers]
    weight_dates: Sequence[date]
    weights: Numbers
    """Weight dates x symbols."""


def assemble(data: MarketData, adjustments: Adjustments | None) -> History:
    """`adjustments` is None for a market without events."""
    securities = adjustments.securities if adjustments else plain_securities(data.symbols)
    history = History(
        days=data.days,
        columns=securities.columns_on(data.days[-1]),
        prices=_prices(data, securities) if adjustments else data.prices,
        members=_members(data, securities),
        sectors=_sectors(data, securities),
        indices=data.indices,
        targets=data.targets,
    )
    if adjustments:
        factors = np.ones_like(history.prices)
        for day, column, factor in adjustments.factors:
            factors[bisect_left(data.days, day), column] *= factor
        history = replace(
            history,
            securities=securities,
            factors=factors,
            endings=adjustments.endings,
            events=adjustments.applied,
        )
    if not data.weight_dates:
        return history
    weights = drift(history, data.weight_dates, _weights(data, securities))
    return replace(history, index_weights=weights, list_dates=data.weight_dates)


def _prices(data: MarketData, securities: Securities) -> Numbers:
    stored = dict(zip(data.symbols, data.prices.T, strict=True))
    prices = np.full((len(data.days), len(securities.all)), np.nan)
    for column, security in enumerate(securities.all):
        for symbol, since, until in security.price_spans():
            if symbol in stored:
                rows = slice(bisect_left(data.days, since), bisect_left(data.days, until))
                prices[rows, column] = stored[symbol][rows]
    return prices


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
    changes = [(day, column, number) for number, (day, column) in enumerate(names, start=1)]
    current = np.nan_to_num(in_force(data.days, changes, len(securities.all))).astype(int)
    return {
        name: np.array([False, *(name in group for group in names.values())])[current]
        for name in frozenset().union(*names.values()) - {""}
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
        since = dates[: bisect_right(dates, first)][-1:]
        if since and lists is not None and date.min < since[0] < free_from:
            first = max(first, min((day for day in lists if day >= free_from), default=date.max))
        for stated in dates[: bisect_right(dates, first)][-1:] if first < security.end else ():
            yield (first, column), timelines[symbol][stated]
