"""Checks of imported prices and rates: jumps, flat stretches, closed days, mistaken returns."""

from collections.abc import Callable, Collection
from contextlib import suppress
from datetime import date, datetime

import numpy as np
from numpy.typing import NDArray

from subset_ssd.errors import InputError
from subset_ssd.findings import Finding, Place, Remedy
from subset_ssd.ingest.forms.observations import Observations
from subset_ssd.ingest.merging.list_findings import jump_finding
from subset_ssd.ingest.reading.options import advise
from subset_ssd.ingest.reading.summary import Remarks
from subset_ssd.portfolio.calendar import DAY, ExchangeCalendar
from subset_ssd.portfolio.jumps import is_jump
from subset_ssd.portfolio.readiness import some
from subset_ssd.portfolio.split_detection import split_ratio
from subset_ssd.settings import Market
from subset_ssd.store.imports import Prices, Questions, StoredMarket
from subset_ssd.store.money import read_exchange_rates

Vector = NDArray[np.float64]
Days = NDArray[np.int32]

EARLIEST = date(1800, 1, 1).toordinal()
_SATURDAY, _SUNDAY = 6, 0
"""An ordinal's remainders by 7."""
FLAT_DAYS = 10
LARGE = 1.8
_SOURCES_DIFFER = 0.03
JUMPS = Finding("price_jump", "jumps that look like a wrong price or an unadjusted split")
RETURNS = "these look like returns, not prices"
GIVE_RETURNS = advise("If so, give {}.", "returns", True)
_CLOSED = Finding("closed_days", "rows on days when the market is closed")
_FLAT = Finding("flat_prices", "flat stretches")


def last_possible_day(market: Market | None, now: datetime) -> date:
    """The latest date that can have a closing value: today, unless its session is still open."""
    today = now.date()
    if market is None or market.calendar == "data":
        return today
    calendar = ExchangeCalendar(market.calendar, today, today, market.closed, market.open)
    unfinished = calendar.days(today, today) and calendar.closes(today) > now
    return today - DAY if unfinished else today


def closed_days(market: Market | None, first: int, last: int) -> Callable[[Days], Days]:
    """A function that picks the days on which the market was closed; weekends, if none is known."""
    if market is not None and market.calendar == "data":
        extra = [day.toordinal() for day in market.closed]
        return lambda days: days[np.isin(days, extra)]
    closed = _are_weekends(np.arange(first, last + 1, dtype=np.int32))
    if market is not None:
        start, end = date.fromordinal(first), date.fromordinal(last)
        with suppress(InputError):  # To be older than the calendar is no fault in a price.
            calendar = ExchangeCalendar(market.calendar, start, end, market.closed, market.open)
            covered_from = next(calendar.after(date.min)).toordinal()
            closed[max(0, covered_from - first) :] = True
            closed[[day.toordinal() - first for day in calendar.days(start, end)]] = False
    return lambda days: days[closed[days - first]]


def _are_weekends(days: Days) -> NDArray[np.bool_]:
    return np.isin(days % 7, (_SATURDAY, _SUNDAY))


def open_between(market: Market | None, before: int, after: int) -> bool:
    """Whether the market was open on a weekday between two days."""
    days = np.arange(before + 1, after, dtype=np.int32)
    days = days[~_are_weekends(days)]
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


def are_jumps(ratios: Vector) -> NDArray[np.bool_]:
    """Which ratios of one close to the last are worth a warning."""
    found = is_jump(ratios)
    found[found] = [max(r, 1 / r) >= LARGE or bool(split_ratio(r, 0.02)) for r in ratios[found]]
    return found


def report_spacing(
    symbol: str, days: Days, closed: Days, may_skip: bool, warnings: Remarks
) -> None:
    if not may_skip and len(days) >= 4 and (gap := np.median(np.diff(days))) >= 5:
        pace = "weekly" if gap <= 8 else f"{gap:g} days apart"
        if 27 <= gap <= 33:
            pace = "monthly"
        text = (
            f'rows are {pace}, but runs need daily values unless calendar = "data" or '
            'missing_days = "skip"'
        )
        warnings.add(Finding("not_daily", text), symbol)
    if len(closed):
        first = date.fromordinal(closed[0])
        warnings.add(_CLOSED, f"{symbol} has {len(closed):,}, from {first:%A} {first}")


def require_leading_zeros(
    given: Collection[str], known: Collection[str], stored: StoredMarket, place: Place
) -> None:
    """A spreadsheet reads the code 000973 as 973, which would make it another stock."""
    if not (new := [symbol for symbol in given if symbol[0].isdigit() and symbol not in known]):
        return
    bare = {symbol.lstrip("0"): symbol for symbol in known if symbol not in given}
    twins = {symbol: bare[symbol.lstrip("0")] for symbol in new if symbol.lstrip("0") in bare}
    if pairs := [
        f"{s} for {twin}" for s, twin in sorted(twins.items()) if not stored.is_idle(twin)
    ]:
        raise InputError(
            f"these codes and the market's differ only by leading zeros: {some(pairs, 3)}",
            Remedy(
                "Read the codes as text, so that they keep their zeros. If the market's have lost "
                "them, remove the lists that brought those."
            ),
            "zeros_lost",
            place=place,
        )


def require_agreement(
    pair: str, found: Observations, stored: StoredMarket, place: Callable[[np.void], Place]
) -> None:
    """A new pair that the stored ones contradict is the wrong way up, or has the wrong base."""
    implied = read_exchange_rates(stored).on(pair[:3], pair[4:], found["day"].astype(np.int64))
    apart = np.abs(np.log(found["value"] / implied)) > _SOURCES_DIFFER
    if 2 * apart.sum() > np.isfinite(implied).sum():
        row, words = found[apart][0], "Check its direction and base. If they are right, give {}."
        text = f"{pair} on {date.fromordinal(row['day'])} is {row['value']:.6g}"
        raise InputError(
            f"{text}, but the stored rates make it {implied[apart][0]:.6g}",
            advise(f"{words} `remove fx` withdraws a wrong pair.", "replace", True),
            place=place(row),
        )


def jumps_in(
    symbol: str, rows: Prices, ratios: Vector, fresh: NDArray[np.bool_], market: str
) -> Questions:
    """Among the steps' `ratios`, from that into the first `fresh` row to that out of the last."""
    at, found = np.flatnonzero(fresh), []
    start, end = max(0, at[0] - 1), at[-1] + 1
    rows, ratios = rows[start : end + 1], ratios[start:end]
    for step in np.flatnonzero(are_jumps(ratios)).tolist():
        since, day = map(date.fromordinal, rows["day"][step : step + 2])
        price = np.nan_to_num(rows["quoted"][step + 1], nan=rows["value"][step + 1])
        figures = {"move": float(ratios[step] - 1), "price": float(price)}
        text = (
            f"the move of {symbol} {figures['move']:+.0%} on {day} looks like a wrong price or an "
            "unadjusted split"
        )
        found.append(jump_finding(JUMPS.code, text, symbol, since, day, market, figures))
    return Questions(found, (JUMPS.code,), int(rows["day"][0]) + 1, int(rows["day"][-1]), symbol)


def report_flats(symbol: str, rows: Prices, fresh: NDArray[np.bool_], warnings: Remarks) -> None:
    """Look at the stretches that have `fresh` rows, as they will be stored."""
    ratios = rows["value"][1:] / rows["value"][:-1]
    if np.count_nonzero(ratios == 1) < FLAT_DAYS - 1:
        return
    starts = np.flatnonzero(np.r_[True, ratios != 1, True])
    lengths = np.diff(starts)
    for start, length in zip(
        starts[:-1][lengths >= FLAT_DAYS], lengths[lengths >= FLAT_DAYS], strict=True
    ):
        if fresh[start : start + length].any():
            since = date.fromordinal(rows["day"][start])
            warnings.add(_FLAT, f"{symbol} for {length:,} days from {since}")
