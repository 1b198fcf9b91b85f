"""Refusing a fund's list of holdings that is truncated, or repeats another day's prices."""

from datetime import date
from math import fsum
from pathlib import Path

from subset_ssd.errors import InputError
from subset_ssd.findings import Finding, Remedy
from subset_ssd.ingest.forms.fund_lines import Holdings
from subset_ssd.ingest.forms.index_lists import IndexList
from subset_ssd.ingest.reading.options import advise
from subset_ssd.ingest.reading.summary import Remarks
from subset_ssd.portfolio.constituents import Constituents

_FEW = 2
"""So many lines may go at once, however small the index."""
_COMPLETE = Remedy(
    "If it is the whole index, import it by hand with --complete.",
    "complete",
    (True,),
    python="If it is the whole index, pass `complete=True`.",
)


def short_list(holdings: Holdings, listed: IndexList) -> Finding:
    day = date.fromordinal(listed.day)
    return Finding(
        "list_short",
        f"the weights of the list of {day} fall short of 100%, so it may lack some stocks",
        Remedy(
            f"Download {Path(holdings.path).name} again, and import it with --replace.", python=""
        ),
        day=day,
        since=day,
    )


def require_whole(holdings: Holdings, new: IndexList, known: IndexList, warnings: Remarks) -> None:
    """`known` is the nearest other list, or the stored one of the same day."""
    lines, expected = len(new.lines), len(known.members)
    lost, sign = expected - lines, None
    if 2 * lines <= expected or lost > max(_FEW, 0.1 * expected):
        sign = f"it has {lines:,} stocks, and {known} has {expected:,}"
    elif new.value and known.value and new.value < 0.5 * _value_left(new, known):
        sign = f"its stocks are worth {new.value / known.value:.0%} of those of {known}"
    elif (total := _stated_total(holdings)) and 1 - total > 0.001:
        gone = fsum(known.members[s].weight for s in known.members.keys() - new.lines.symbols)
        is_short = 1 - total > gone / 2
        if is_short and lost > max(_FEW, 0.02 * expected):
            sign = (
                f"it has {lost:,} stocks fewer than {known}, and its weights add up to {total:.1%}"
            )
        elif is_short and 1 - total < 2 * gone:
            warnings.add(short_list(holdings, new))
    if sign:
        text = f"the list of {new} looks cut short: {sign}"
        raise InputError(text, _COMPLETE, "list_cut_short", place=holdings.place())


def repeat_prices(one: Constituents, other: Constituents) -> bool:
    theirs = other.of_symbols(one.symbols)
    same = (one.prices == theirs.prices)[(one.prices > 0) & (theirs.weights >= 0)]
    return len(same) > 1 and bool(same.sum() >= 0.98 * len(same))


def require_new_prices(holdings: Holdings, new: IndexList, other: IndexList) -> None:
    """An issuer that has not yet published a day may hand out the last one under a new date."""
    if repeat_prices(new.members, other.members):
        raise InputError(
            f"the prices of {new} repeat those of {other}, so one of the two has the wrong date",
            advise(
                "If the market was closed, leave this one out. To date lists by their prices and "
                "skip repeats, give {}.",
                "redate",
                True,
                python="If the market was closed, leave this one out.",
            ),
            "list_repeated",
            place=holdings.place(),
        )


def is_short_of_the_whole(holdings: Holdings) -> bool:
    """Whether a fund's own weights, beside its market values, miss 100% by more than rounding."""
    stated = holdings.has_values and bool(holdings.equities().has("weight").any())
    return stated and (_stated_total(holdings) or 0) < 0.97


def _value_left(new: IndexList, known: IndexList) -> float:
    """Of the known list, less the stocks that the new one writes off."""
    lost = (symbol for symbol in new.written_off if symbol in known.members)
    return (known.value or 0) * (1 - fsum(known.members[symbol].weight for symbol in lost))


def _stated_total(holdings: Holdings) -> float | None:
    """What the file's own weights add up to, if they are fractions or percentages."""
    total = holdings.stated_total
    return next((total / unit for unit in (1, 100) if 0.5 < total / unit < 1.1), None)
