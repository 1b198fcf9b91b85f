"""Telling whether stored closes already hold an event. Sizes and moves are logarithms of ratios."""

from dataclasses import dataclass
from itertools import product

_LARGE, _LARGE_LEEWAY = 0.2, 0.4
"""An event of this size shows in the day's move, if it explains that to within this share."""
_VISIBLE, _VISIBLE_LEEWAY = 0.08, 0.25
"""A smaller one must fit better, and counts only where nothing else is known."""


@dataclass(frozen=True)
class Step:
    """From the last price before an event to the first one after."""

    move: float
    adjusted_by: float
    """How much more the stored value moved than the plain close did."""
    stated: str | None
    """What the import said of its closes: "quoted", "adjusted", or "both" side by side."""
    one_import: bool
    spins_off: bool


def shows_a_split(move: float, size: float) -> bool | None:
    """Whether the move has a split of that size in it. None if it could be either way."""
    if abs(size) < _LARGE or min(abs(move), abs(move + size)) > _LARGE_LEEWAY * abs(size):
        return None
    return abs(move + size) < abs(move)


def lacks(
    step: Step, split: float, payout: float | None, setting: str | None
) -> tuple[bool | None, bool | None]:
    """Whether the values lack the split, and the payout. None where the data cannot tell.

    `payout` is None if its size is not known.
    """
    known = list(_from_the_source(step, split, payout))
    sizes = split, payout or 0.0

    def unexplained(lacking: tuple[bool, ...]) -> float:
        return abs(step.move + lacking[0] * sizes[0] + lacking[1] * sizes[1])

    best = min(product((False, True), repeat=2), key=unexplained)
    as_traded = (step.stated or setting) == "quoted"
    for part, size in enumerate(map(abs, sizes)):
        if known[part] is None and setting:
            known[part] = setting == "quoted"
        # Vendors apply splits late, and adjust the plain close for them too, so the jump decides.
        large = size >= _LARGE and unexplained(best) <= _LARGE_LEEWAY * size
        visible = size >= _VISIBLE and unexplained(best) <= _VISIBLE_LEEWAY * size
        if (large and not (part and as_traded)) or (visible and known[part] is None):
            known[part] = best[part]
    return known[0], known[1]


def _from_the_source(
    step: Step, split: float, payout: float | None
) -> tuple[bool | None, bool | None]:
    by_kind = {"quoted": True, "adjusted": False}.get(step.stated or "")
    lacks_split = lacks_payout = by_kind
    if step.stated == "both":
        # Within one download, both columns may hold a split, and a spin-off that is booked as one.
        lacks_split = not step.one_import
        lacks_payout = None if step.spins_off and step.one_import else True
    rest = step.adjusted_by
    if abs(rest - split) < abs(rest):
        lacks_split, rest = False, rest - split
    if rest > (payout / 2 if payout else _VISIBLE / 8):
        lacks_payout = False
    return lacks_split, lacks_payout
