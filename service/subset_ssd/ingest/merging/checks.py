"""Signs that a series is not what it is taken for."""

from collections.abc import Callable
from contextlib import suppress
from datetime import date, datetime

import numpy as np
from numpy.typing import NDArray

from subset_ssd.errors import InputError
from subset_ssd.ingest.reading.summary import Remarks
from subset_ssd.portfolio.calendar import ExchangeCalendar
from subset_ssd.settings import Market
from subset_ssd.store.imports import Prices

Vector = NDArray[np.float64]
Days = NDArray[np.int32]

EARLIEST = date(1800, 1, 1).toordinal()
FLAT_DAYS = 10
JUMPS = "jumps that look like a wrong price or an unadjusted split"
RETURNED = "stocks that were written off at a price of 0, and are back"
RETURNS = "these look like returns, not prices. If so, give --returns."


def last_possible_day(market: Market | None, now: datetime) -> date:
    """The latest date that can have a closing value: today, unless its session is still open."""
    today = now.date()
    if market is None or market.calendar == "data":
        return today
    calendar = ExchangeCalendar(market.calendar, today, today, market.closed, market.open)
    unfinished = calendar.days(today, today) and calendar.closes(today) > now
    return date.fromordinal(today.toordinal() - bool(unfinished))


def closed_days(market: Market | None, first: int, last: int) -> Callable[[Days], Days]:
    """A function that picks the days on which the market was closed; weekends, if none is known."""
    if market is not None and market.calendar == "data":
        extra = [day.toordinal() for day in market.closed]
        return lambda days: days[np.isin(days, extra)]
    closed = np.arange(first, last + 1) % 7 % 6 == 0
    if market is not None:
        start, end = date.fromordinal(first), date.fromordinal(last)
        with suppress(InputError):  # To be older than the calendar is no fault in a price.
            calendar = ExchangeCalendar(market.calendar, start, end, market.closed, market.open)
            covered_from = next(calendar.after(date.min)).toordinal()
            closed[max(0, covered_from - first) :] = True
            closed[[day.toordinal() - first for day in calendar.days(start, end)]] = False
    return lambda days: days[closed[days - first]]


def open_between(market: Market | None, before: int, after: int) -> bool:
    """Whether the market was open on a weekday between two days."""
    days = np.arange(before + 1, after, dtype=np.int32)
    days = days[days % 7 % 6 != 0]
    return bool(len(days)) and len(closed_days(market, int(before), int(after))(days)) < len(days)


def look_like_returns(values: Vector) -> bool:
    """Whether the values keep changing sign, or scatter about 1 regardless of the day before."""
    if (
        len(values) >= 10
        and np.mean(values[1:] * values[:-1] < 0) > 0.25
        and np.median(np.abs(values)) < 5
    ):
        return True
    if len(values) < 40 or abs(values.mean() - 1) > 0.01 or values.std() < 0.003:
        return False
    return bool(np.diff(values).var() > 1.4 * values.var())


def looks_like_a_split(ratios: Vector, tolerance: float) -> NDArray[np.bool_]:
    """Which ratios are near 3/2, 5/2 or a whole number above 1, either way up."""
    size = np.maximum(ratios, 1 / ratios)
    nearest = np.where(size < 2.75, np.round(2 * size) / 2, np.round(size))
    found: NDArray[np.bool_] = (nearest > 1) & (np.abs(size / nearest - 1) <= tolerance)
    return found


def are_jumps(ratios: Vector) -> NDArray[np.bool_]:
    """Which ratios of one close to the last are worth a warning."""
    return (np.maximum(ratios, 1 / ratios) >= 1.8) | looks_like_a_split(ratios, 0.02)


def report_spacing(symbol: str, days: Days, closed: Days, warnings: Remarks) -> None:
    if len(days) >= 4 and (gap := np.median(np.diff(days))) >= 5:
        pace = "weekly" if gap <= 8 else "monthly" if 27 <= gap <= 33 else f"{gap:g} days apart"
        warnings.add(
            f'rows are {pace}, but runs need daily values unless calendar = "data"', symbol
        )
    if len(closed):
        first = date.fromordinal(closed[0])
        warnings.add(
            "rows on days when the market is closed",
            f"{symbol} has {len(closed):,}, from {first:%A} {first}",
        )


def report_moves(symbol: str, rows: Prices, fresh: NDArray[np.bool_], warnings: Remarks) -> None:
    """Look at the steps into and out of the `fresh` rows, as they will be stored."""
    ratios = rows["value"][1:] / rows["value"][:-1]
    touched = fresh[1:] | fresh[:-1]
    for step in np.flatnonzero(touched & are_jumps(ratios)):
        warnings.add(
            JUMPS,
            f"{symbol} {ratios[step] - 1:+.0%} on {date.fromordinal(rows['day'][step + 1])}",
        )
    starts = np.flatnonzero(np.r_[True, ratios != 1, True])
    lengths = np.diff(starts)
    for start, length in zip(
        starts[:-1][lengths >= FLAT_DAYS], lengths[lengths >= FLAT_DAYS], strict=True
    ):
        if fresh[start : start + length].any():
            since = date.fromordinal(rows["day"][start])
            warnings.add("flat stretches", f"{symbol} for {length:,} days from {since}")
