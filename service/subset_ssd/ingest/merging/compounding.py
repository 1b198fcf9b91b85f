"""Compounding a series' returns into values that go on from the stored ones."""

from collections.abc import Callable
from datetime import date

import numpy as np

from subset_ssd.errors import InputError
from subset_ssd.findings import Place, Remedy
from subset_ssd.ingest.forms.observations import Observations
from subset_ssd.ingest.merging.merge import quotes_of
from subset_ssd.store.imports import StoredSeries

FIRST_LEVEL = 100.0


def compounded(
    symbol: str, part: Observations, stored: StoredSeries, place: Callable[[np.void], Place]
) -> Observations:
    """`part` has one factor of growth a day as its values, and NaN for a close that it lacks.

    A new series ends at its last close, or else grows from 100.
    """
    rows, days, closes = stored.rows, part["day"], part["close"]
    before = rows[rows["day"] < days[0]][-1:]
    quote = quotes_of(before)
    # A day with a close but no return, such as a stock's first, moves as its close does.
    moves = closes / np.r_[quote if len(before) else np.nan, closes[:-1]]
    levels = np.cumprod(
        np.nan_to_num(np.where(np.isnan(part["value"]), moves, part["value"]), nan=1)
    )
    _, old, new = np.intersect1d(rows["day"], days, True, return_indices=True)
    priced = np.flatnonzero(~np.isnan(closes))
    if len(before):
        levels *= before["value"][0]
    elif len(old):
        levels *= rows["value"][old[0]] / levels[new[0]]
    else:
        levels *= closes[priced[-1]] / levels[priced[-1]] if len(priced) else FIRST_LEVEL
    if len(later := rows["day"][rows["day"] > days[-1]]):
        joins = len(new) and new[-1] == len(days) - 1
        if not joins or not np.isclose(levels[-1], rows["value"][old[-1]], rtol=1e-6, atol=0):
            raise InputError(
                f"{symbol}'s returns end here, and would leave a false one on "
                f"{date.fromordinal(later[0])}, which is stored",
                Remedy("Import returns that reach the latest stored day."),
                place=place(part[-1]),
            )
    if not (np.isfinite(levels) & (levels > 1e-12) & (levels < 1e15)).all():
        raise InputError(f"{symbol}'s returns compound to no possible price", place=place(part[0]))
    result = part.copy()
    unit = 10.0 ** (11 - np.floor(np.log10(levels / stored.scale)))
    result["value"] = np.round(levels / stored.scale * unit) / unit  # 101, not 100.99999999999999.
    result["close"] = np.where(np.isnan(closes), result["value"], closes)
    return result
