"""What each stock added to a month's return before costs, and to the index's.

A stock's contribution is what it gained, day by day, as a share of the value that the month opened
with. Trades move value and gain nothing, and nor does cash, so the parts add up to the return.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from itertools import groupby
from typing import NamedTuple

import numpy as np

from subset_ssd.portfolio.attribution import sector_numbers
from subset_ssd.portfolio.book import Book, HoldingColumns, worth
from subset_ssd.portfolio.day import Day
from subset_ssd.portfolio.history import History, Numbers
from subset_ssd.portfolio.index_weights import exact_sums


class Contribution(NamedTuple):
    symbol: str
    """As on the month's last day so far."""
    sector: str | None
    contribution: float
    index_contribution: float | None


@dataclass(frozen=True)
class Month:
    """Whole, or as far as it has been valued."""

    first: date
    opening: float
    """Gross NAV at the close before it."""
    has_index: bool = True
    """Whether the index's weights were known on each of its days."""
    stocks: Sequence[Contribution] = ()

    @property
    def growth(self) -> float:
        return 1 + math.fsum(stock.contribution for stock in self.stocks)


@dataclass(frozen=True)
class Tally:
    """What the count carries from one close to the next."""

    closing: Book = field(default_factory=Book)
    month: Month | None = None
    """None if the month's earlier days were not counted. Then its later ones are not either."""


def count_months(
    tally: Tally, traded: Book, days: Sequence[Day], history: History
) -> tuple[list[Month], Tally]:
    """The months that a run's consecutive days fall in, and the tally after the last day.

    `traded` is the book of the position that they start from. Each day is added on its own, so the
    sums do not depend on how the days were cut into steps.
    """
    if days[0].position.days == 1:  # A run's first day has no return.
        start, *days = days
        traded, month = start.position.traded, Month(first_of_month(start.date), 1.0)
        tally = Tally(start.closing, month)
    months = []
    for first, group in groupby(days, key=lambda day: first_of_month(day.date)):
        if first > tally.closing.named_on:
            tally = replace(tally, month=Month(first, tally.closing.gross_nav))
        counted = list(group)
        tally = Tally(counted[-1].closing, _add_days(tally, traded, counted, history))
        traded = counted[-1].position.traded
        if tally.month:
            months.append(tally.month)
    return months, tally


def first_of_month(day: date) -> date:
    return day.replace(day=1)


def column_of(history: History, symbol: str, day: date) -> int | None:
    """Also knows a security by the mark that it bore, once its symbol had passed to another."""
    columns = history.columns_on(day)
    return columns[symbol] if symbol in columns else history.find(symbol, day)


def _add_days(tally: Tally, traded: Book, days: Sequence[Day], history: History) -> Month | None:
    if (month := tally.month) is None:
        return None
    period = history.as_of(days[-1].date).last(len(days) + 1)
    width = len(period.columns)
    ours, theirs = np.zeros(width), np.zeros(width)
    sectors, is_listed = np.full(width, None), np.full(width, False)
    for symbol, sector, contribution, of_index in month.stocks:
        if (column := column_of(history, symbol, tally.closing.named_on)) is None:
            return None
        ours[column] += contribution
        theirs[column] += of_index or 0
        sectors[column], is_listed[column] = sector, True

    names, numbers = sector_numbers(period)
    labels, counted_in = np.array([*names, None]), np.full(width, -1)
    before, has_index = _values(tally.closing, history), month.has_index
    for row, (day, parts) in enumerate(zip(days, _index_parts(period), strict=True)):
        earned = after = _values(day.closing, history)
        if day.executions or not np.array_equal(before > 0, after > 0):
            earned = worth(traded, history.as_of(day.date))
        ours += (earned - before) / month.opening
        counts = (before > 0) | (earned > 0)
        if parts is None:
            has_index = False
        else:
            theirs += parts * (1 + math.fsum(theirs.data))
            assert period.index_weights is not None
            counts |= period.index_weights[row] > 0
        counted_in = np.where(counts, numbers[row], counted_in)
        before, traded = after, day.position.traded
    sectors = np.where(counted_in < 0, sectors, labels[counted_in])
    is_listed |= counted_in >= 0

    figures = sectors, ours, theirs if has_index else np.full(width, None)
    cells = (figure[is_listed].tolist() for figure in figures)
    stocks = [*map(Contribution, period.symbols(is_listed), *cells)]
    return replace(month, has_index=has_index, stocks=stocks)


def _values(book: Book, history: History) -> Numbers:
    """Of each security, in units of gross NAV."""
    day, holdings = book.named_on, HoldingColumns.of(book.holdings)
    named = history.columns_on(day)
    if ((columns := holdings.columns_in(named)) < 0).any():
        columns = np.array([named[s] if s in named else history.column(s, day) for s in holdings])
    held = np.bincount(columns, holdings.vector, len(history.columns))
    return np.asarray(held * book.gross_nav, float)


def _index_parts(period: History) -> list[Numbers | None]:
    """Each day's weights times returns, which add up to the members' return of `reconcile`.

    The members that have a return share the weight of those that have none.
    """
    if period.index_weights is None:
        return [None] * (len(period.days) - 1)
    returns = period.returns()
    for column, ending in period.endings.items():
        if row := period.row_from(ending.day):
            returns[row - 1, column] = ending.worth - 1
    weights = period.index_weights[:-1] * ~np.isnan(returns)
    totals = exact_sums(weights).tolist()
    parts = weights * np.nan_to_num(returns)
    return [part / total if total else None for part, total in zip(parts, totals, strict=True)]
