"""How far a run's forecasts of tracking error have fallen short, from its own record."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import pairwise
from typing import NamedTuple

PRIOR = 1.15
"""The bias that a run starts from. It weighs as much as half a year of days."""
_PRIOR_YEARS, _YEARS = 0.5, 3
_LEAST, _MOST = 0.8, 2.0


def days_counted(year: float) -> int:
    return round(_YEARS * year)


class Close(NamedTuple):
    nav: float
    benchmark_nav: float
    traded: date | None
    """The decision that was traded at this close, if one was."""


@dataclass(frozen=True)
class TrackRecord:
    closes: Sequence[Close]
    """At least those of the `days_counted`, and the one before."""
    forecasts: Mapping[date, float | None]
    """Uncorrected, by the day of the decision."""

    def bias(self, later: Sequence[Close], year: float) -> float:
        """The root mean square of each day's active return over the forecast then in force."""
        squares: list[float | None] = []
        forecast = None
        for before, close in pairwise([*self.closes, *later]):
            forecast = self.forecasts.get(before.traded) if before.traded else forecast
            active = close.nav / before.nav - close.benchmark_nav / before.benchmark_nav
            squares.append(year * (active / forecast) ** 2 if forecast else None)
        known = [square for square in squares[-days_counted(year) :] if square is not None]
        prior = _PRIOR_YEARS * year
        bias = math.sqrt((prior * PRIOR**2 + math.fsum(known)) / (prior + len(known)))
        return min(max(bias, _LEAST), _MOST)
