"""Detecting splits in prices, and whether stored closes are already adjusted for an event.

Sizes and moves are logarithms of ratios.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import timedelta
from itertools import product
from math import log

import numpy as np

from subset_ssd.portfolio.events import Event, ReadCloses

LARGE, _LARGE_LEEWAY = 0.2, 0.4
"""An event of this size shows in the day's move, if it explains that to within this share."""
_VISIBLE, _VISIBLE_LEEWAY = 0.08, 0.25
"""A smaller one must fit better, and counts only where nothing else is known."""
_SPLIT_GAP = log(1.2)
"""Under the smallest usual split, 5 for 4, and over all but the rarest moves of a day."""


@dataclass(frozen=True)
class PriceStep:
    """From the last price before an event to the first one after."""

    move: float
    adjusted_by: float
    """How much more the stored value moved than the plain close did."""
    stated: str | None
    """What the import said of its closes: "quoted", "adjusted", or "both" side by side."""
    one_import: bool
    may_pass_for_a_split: bool
    """Whether there is a spin-off or the like, which vendors book as a split."""


def may_be_a_split(ratio: float) -> bool:
    """Whether two prices in this ratio are too far apart to be for the same share on like days."""
    return abs(log(ratio)) > _SPLIT_GAP


def is_hundredfold(ratio: float) -> bool:
    """Whether the first of two prices in this ratio may be the second, in pence or cents."""
    return not may_be_a_split(ratio / 100)


def split_ratio(ratio: float, leeway: float, others: Iterable[float] = (1.5, 2.5)) -> float | None:
    """The split that `ratio` looks like: a whole number or one of `others`, either way up."""
    size = max(ratio, 1 / ratio)
    nearest = min([max(2, round(size)), *others], key=lambda each: abs(log(size / each)))
    if size > 5 and abs(log(size / (5 * round(size / 5)))) <= leeway / 3:
        nearest = 5 * round(size / 5)  # Large splits are round.
    if abs(log(size / nearest)) > leeway:
        return None
    return float(nearest if ratio > 1 else 1 / nearest)


def closes_show(read: ReadCloses, split: Event) -> bool | None:
    """Whether the stored values jump at the split. None if they do not tell."""
    near = timedelta(days=10)
    closes = read(split.symbol, split.date - near, split.date + near)
    row = int(np.searchsorted(closes["day"], split.date.toordinal()))
    if not 0 < row < len(closes):
        return None
    return shows_a_split(
        log(closes["value"][row] / closes["value"][row - 1]), log(split.ratio or 1)
    )


def shows_a_split(move: float, size: float) -> bool | None:
    """Whether the move has a split of that size in it. None if it could be either way."""
    if abs(size) < LARGE or min(abs(move), abs(move + size)) > _LARGE_LEEWAY * abs(size):
        return None
    return abs(move + size) < abs(move)


def fits_a_split(move: float, size: float, small_too: bool) -> bool:
    """As `shows_a_split`, and for a smaller one if it fits well."""
    fits_well = abs(size) >= _VISIBLE and abs(move + size) <= _VISIBLE_LEEWAY * abs(size)
    return bool(shows_a_split(move, size)) or (small_too and fits_well)


def lacks(
    step: PriceStep, split: float, payout: float | None, setting: str | None
) -> tuple[bool | None, bool | None]:
    """Whether the values lack the split, and the payout. None where the data cannot tell.

    `payout` is None if its size is not known.
    """
    known = list(_from_the_source(step, split, payout))
    sizes = split, payout or 0.0

    def unexplained(lacking: tuple[bool, ...]) -> float:
        of_the_split = sizes[0] if lacking[0] else 0.0
        of_the_payout = sizes[1] if lacking[1] else 0.0
        return abs(step.move + of_the_split + of_the_payout)

    as_traded = (step.stated or setting) == "quoted"
    if setting:
        known = [setting == "quoted" if each is None else each for each in known]
    # Closes that are as traded lack a payout, whatever the day's move.
    payouts = [True] if as_traded and known[1] and abs(sizes[1]) >= _VISIBLE else [False, True]
    readings = sorted(product((False, True), payouts), key=unexplained)
    best, left = readings[0], unexplained(readings[0])
    for part, size in enumerate(map(abs, sizes)):
        # Vendors apply splits late, and adjust the plain close for them too, so the jump decides.
        large = size >= LARGE and left <= _LARGE_LEEWAY * size
        visible = size >= _VISIBLE and left <= _VISIBLE_LEEWAY * size and known[part] is None
        # A reverse split and a spin-off can cancel, so that the move fits with both or neither.
        rivals = [unexplained(each) - left for each in readings if each[part] != best[part]]
        if (large or visible) and rivals and rivals[0] >= (1 - 2 * _LARGE_LEEWAY) * size:
            known[part] = best[part]
    return known[0], known[1]


def _from_the_source(
    step: PriceStep, split: float, payout: float | None
) -> tuple[bool | None, bool | None]:
    by_kind = {"quoted": True, "adjusted": False}.get(step.stated or "")
    lacks_split = lacks_payout = by_kind
    if step.stated == "both":
        # Within one download, both columns may hold a split, and a spin-off that is booked as one.
        lacks_split = not step.one_import
        lacks_payout = None if step.may_pass_for_a_split and step.one_import else True
    rest = step.adjusted_by
    if abs(rest - split) < abs(rest):
        lacks_split, rest = False, rest - split
    if rest > (payout / 2 if payout else _VISIBLE / 8):
        lacks_payout = False
    return lacks_split, lacks_payout


Step = PriceStep  # Its released name.
