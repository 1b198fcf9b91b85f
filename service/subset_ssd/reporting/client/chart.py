"""The client's chart of returns, in percentages of its box, so it fits any width with no script."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta

from subset_ssd.reporting.formatting import short_date, signed

_MOST_POINTS = 800
_MOST_LEVELS, _MOST_DATES = 7, 6
"""As many labels as a phone has room for."""
_LEAST_SPAN = 0.004


@dataclass(frozen=True)
class Chart:
    """Places count from the top left."""

    lines: Mapping[str, str]
    """The `points` of each polyline."""
    levels: Sequence[tuple[float, str]]
    zero: float
    dates: Sequence[tuple[float, str]]


def chart_of(days: Sequence[date], returns: Mapping[str, Sequence[float]]) -> Chart:
    """It needs two days or more. Each series begins at 0."""
    lowest, highest = min(map(min, returns.values())), max(map(max, returns.values()))
    step = _step(max(highest - lowest, _LEAST_SPAN) / _MOST_LEVELS)
    bottom = math.floor(lowest / step + 1e-6)
    top = max(math.ceil(highest / step - 1e-6), bottom + 1)

    def x(day: date) -> float:
        return round(100 * ((day - days[0]) / (days[-1] - days[0])), 2)

    def y(value: float) -> float:
        return round(100 * (top - value / step) / (top - bottom), 2)

    drawn = [*range(0, len(days) - 1, math.ceil(len(days) / _MOST_POINTS)), len(days) - 1]
    style = ".0%" if step >= 0.01 else ".1%"
    return Chart(
        lines={
            name: " ".join(f"{x(days[at]):g},{y(values[at]):g}" for at in drawn)
            for name, values in returns.items()
        },
        levels=[(y(n * step), signed(n * step, style)) for n in range(bottom, top + 1)],
        zero=y(0),
        dates=[(x(day), label) for day, label in _date_labels(days)],
    )


def _step(least: float) -> float:
    power = 10.0 ** math.floor(math.log10(least))
    return next(size * power for size in (1, 2, 5, 10) if size * power >= least)


def _date_labels(days: Sequence[date]) -> list[tuple[date, str]]:
    """At the starts of years, of months, or else at closes."""
    every_day = (days[0] + timedelta(n) for n in range((days[-1] - days[0]).days + 1))
    months = [day for day in every_day if day.day == 1]
    years = [day for day in months if day.month == 1]
    if len(years) >= 3:
        return [(day, str(day.year)) for day in _spread(years)]
    if len(months) < 3:
        return [(day, short_date(day)) for day in _spread(days)]
    apart = next(n for n in (1, 2, 3, 6) if len(months) <= n * _MOST_DATES)
    chosen = [day for day in months if (day.month - 1) % apart == 0]
    return [(day, str(day.year) if day.month == 1 else f"{day:%b}") for day in chosen]


def _spread(days: Sequence[date]) -> Sequence[date]:
    return days[:: math.ceil(len(days) / _MOST_DATES)]
