"""Converting a history's closes and index levels into the market's currency."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from subset_ssd.portfolio.data_quality import MissingRate
from subset_ssd.portfolio.history import Numbers
from subset_ssd.portfolio.money import Money, Timeline
from subset_ssd.portfolio.securities import Securities
from subset_ssd.portfolio.timelines import value_on

Codes = NDArray[np.uint8]


class Converted(NamedTuple):
    prices: Numbers
    moves: Numbers
    """The part of each day's price ratio that is the currency's."""
    missing: list[MissingRate]


def currencies_of(
    securities: Securities, money: Money, days: Sequence[date]
) -> tuple[list[str], Codes]:
    """The currencies, and for each day and security the place of its close's among them."""
    names = sorted({"", *(code for each in money.priced.values() for code in each.values())})
    ordinals = np.array([day.toordinal() for day in days])
    codes = np.zeros((len(days), len(securities.all)), np.uint8)
    for column, security in enumerate(securities.all):
        for symbol, since, until in security.price_spans():
            for first, code in sorted(money.priced.get(symbol, {}).items()):
                span = np.searchsorted(ordinals, [max(first, since).toordinal(), until.toordinal()])
                codes[slice(*span), column] = names.index(code)
    return names, codes


def convert(
    closes: Numbers, names: Sequence[str], codes: Codes, money: Money, days: Sequence[date]
) -> Converted:
    """A close that lacks its rate becomes NaN."""
    ordinals = np.array([day.toordinal() for day in days])
    table = np.full((len(days), len(names)), np.nan)
    for code in np.flatnonzero(np.bincount(codes.ravel())).tolist():
        table[:, code] = money.on(names[code], ordinals)
    rates = np.take_along_axis(table, codes, axis=1)
    moves = np.nan_to_num(table / np.r_[table[:1], table[:-1]], nan=1)
    missing = [*_missing(np.isnan(rates) & ~np.isnan(closes), names, codes, money, days)]
    return Converted(closes * rates, np.take_along_axis(moves, codes, axis=1), missing)


def convert_indices(
    levels: Mapping[str, Numbers],
    currencies: Mapping[str, Timeline],
    money: Money,
    days: Sequence[date],
) -> tuple[dict[str, Numbers], list[MissingRate]]:
    converted, missing = dict(levels), []
    ordinals = np.array([day.toordinal() for day in days])
    for name in sorted(levels.keys() & currencies.keys()):
        converted[name] = levels[name] * money.of_a_series(currencies[name], ordinals)
        for row in np.flatnonzero(np.isnan(converted[name]) & ~np.isnan(levels[name])).tolist():
            day = days[row]
            code = value_on(currencies[name], day) or ""
            missing.append(MissingRate(day, money.missing(code, day), of_index=name))
    return converted, missing


def _missing(
    lacking: NDArray[np.bool_],
    names: Sequence[str],
    codes: Codes,
    money: Money,
    days: Sequence[date],
) -> Iterator[MissingRate]:
    for row in np.flatnonzero(lacking.any(axis=1)).tolist():
        for code in np.unique(codes[row, lacking[row]]).tolist():
            columns = np.flatnonzero(lacking[row] & (codes[row] == code))
            yield MissingRate(days[row], money.missing(names[code], days[row]), columns)
