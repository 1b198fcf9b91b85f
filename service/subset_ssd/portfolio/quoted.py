"""A matrix of stored closes with their currencies, and filling in exchange holidays."""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from subset_ssd.portfolio.conversion import Codes, currencies_of
from subset_ssd.portfolio.history import Numbers, Positions
from subset_ssd.portfolio.holidays import standing_closes
from subset_ssd.portfolio.listings import Listings
from subset_ssd.portfolio.money import Money
from subset_ssd.portfolio.securities import Securities


@dataclass(frozen=True)
class Quoted:
    """Each array has a row for each day, and a column for each security."""

    days: Sequence[date]
    closes: Numbers
    currencies: Sequence[str] = ()
    codes: Codes | None = None
    """The place of each close's currency in `currencies`. None if all are the market's."""
    carried: Positions | None = None
    """As in `History`."""

    def in_currencies(self, securities: Securities, money: Money) -> "Quoted":
        if money.is_plain:
            return self
        currencies, codes = currencies_of(securities, money, self.days)
        return replace(self, currencies=currencies, codes=codes)

    def carried_to(
        self,
        days: Sequence[date],
        trading_from: date,
        carry_days: int,
        securities: Securities,
        listings: Listings,
    ) -> "Quoted":
        """From a row for every date to one for each of the `days`, with holidays filled in."""

        def calendar_of(column: int) -> str | None:
            venue = listings.venue(securities.all[column].symbol_on(days[-1]))
            return venue.calendar if venue else None

        first = self.days[0]
        own = np.array([[(day - first).days] for day in days])
        ends = [(security.end - first).days for security in securities.all]
        rows = standing_closes(self.closes, first, days, trading_from, carry_days, calendar_of)
        rows = np.where(own < ends, rows, own)
        return Quoted(
            days,
            np.take_along_axis(self.closes, rows, axis=0),
            self.currencies,
            None if self.codes is None else np.take_along_axis(self.codes, rows, axis=0),
            np.where(rows < own, rows + first.toordinal(), 0),
        )

    def valued_days(self) -> Sequence[date]:
        """Those whose closes count. A carried one may be of a day when the market was shut."""
        if self.carried is None:
            return self.days
        others = map(date.fromordinal, np.unique(self.carried[self.carried > 0]).tolist())
        return sorted({*self.days, *(day for day in others if day > self.days[0])})


def by_security(
    prices: Numbers, symbols: Sequence[str], days: Sequence[date], securities: Securities
) -> Numbers:
    """From a column for each symbol to one for each security."""
    stored = dict(zip(symbols, prices.T, strict=True))
    joined = np.full((len(days), len(securities.all)), np.nan)
    for column, security in enumerate(securities.all):
        for symbol, since, until in security.price_spans():
            if symbol in stored:
                rows = slice(bisect_left(days, since), bisect_left(days, until))
                joined[rows, column] = stored[symbol][rows]
    return joined
