"""A vendor's split and dividend columns, as evidence of what its adjusted closes should be.

Vendors sometimes list an event days before they adjust the history for it, or list it late too.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from math import log

from subset_ssd.ingest.sources.feeds.vendor import Bar
from subset_ssd.portfolio.events import Event
from subset_ssd.store.imports import Prices

_CLEAR_SPLIT = log(1.25)
"""A smaller one cannot be told from an ordinary day's move."""
_LARGEST_DIVIDEND = 0.5
"""Of the price. A larger one is more likely to be in another unit."""
_CLEAR_DIVIDEND = 0.05
"""A larger one shows in the day's move."""


def fully_adjusted(bars: Sequence[Bar]) -> list[Bar]:
    """The bars, with each listed event applied that the adjusted closes plainly lack."""
    scale, adjusted = 1.0, list(bars[-1:])
    for after, before in pairwise(reversed(bars)):
        scale *= _missing_factor(before, after)
        adjusted.append(replace(before, adjusted=before.adjusted * scale))
    return adjusted[::-1]


def _missing_factor(before: Bar, after: Bar) -> float:
    move = log(after.adjusted / before.adjusted)
    if split := log(after.split):
        jumps = abs(split) >= _CLEAR_SPLIT and abs(move + split) < abs(split) / 4
        return 1 / after.split if jumps else 1.0
    return 1 - after.dividend / before.close if _is_unapplied(before, after) else 1.0


def _is_unapplied(before: Bar, after: Bar) -> bool:
    """Whether the adjusted closes lack the whole dividend, and the plain ones may have paid it."""
    share, move = after.dividend / before.close, log(after.close / before.close)
    added = log(after.adjusted / before.adjusted) - move
    fell = share < _CLEAR_DIVIDEND or move < log(1 - min(share, _LARGEST_DIVIDEND)) / 2
    return (
        share < _LARGEST_DIVIDEND
        and fell
        and abs(added) <= min(share / 10, _rounding(before, after))
    )


def _rounding(before: Bar, after: Bar) -> float:
    in_cents = all(round(bar.adjusted, 2) == bar.adjusted for bar in (before, after))
    return 1e-5 + (0.02 / min(before.adjusted, after.adjusted) if in_cents else 0)


def unfit_dividends(bars: Sequence[Bar]) -> Iterator[Bar]:
    """The days whose dividend is not of the size that the fully adjusted closes hold."""
    for before, after in pairwise(bars):
        added = log(after.adjusted / before.adjusted * before.close / after.close)
        share, leeway = after.dividend / before.close, _rounding(before, after)
        if (
            after.dividend
            and after.split == 1
            and not share / 3 - leeway < added < 3 * share + leeway
        ):
            yield after


def differs_by_late_events(bars: Sequence[Bar], stored: Prices) -> bool:
    """Whether the stored returns are those of the bars, but for the events that the bars list.

    Two shared days must come before the event, since they give the scale of the splice.
    """
    values = dict(zip(stored["day"].tolist(), stored["value"].tolist(), strict=True))
    shared = [(bar, values[bar.day.toordinal()]) for bar in bars if bar.day.toordinal() in values]
    in_cents = all(round(bar.adjusted, 2) == bar.adjusted for bar in bars)
    explained = False
    for number, ((before, old_before), (after, old_after)) in enumerate(pairwise(shared)):
        lacking = log(after.adjusted / before.adjusted) - log(old_after / old_before)
        rounding = 1e-5 + (0.02 / min(before.adjusted, after.adjusted) if in_cents else 0)
        if number and (after.split != 1 or after.dividend):
            rest = min(abs(lacking), abs(lacking - log(after.split)))
            if rest > rounding + 1.5 * after.dividend / before.close:
                return False
            explained = explained or abs(lacking) > 1e-6
        elif abs(lacking) > rounding:
            return False
    return explained


def listed_events(symbol: str, bars: Iterable[Bar]) -> Iterator[Event]:
    for bar in bars:
        if bar.split != 1:
            yield Event(bar.day, symbol, "split", ratio=bar.split)
        if bar.dividend:
            amount, code = bar.dividend * bar.restated_by, bar.paid_in or bar.currency
            yield Event(bar.day, symbol, "dividend", amount=amount, currency=code)
