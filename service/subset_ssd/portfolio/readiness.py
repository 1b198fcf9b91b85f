"""Whether a day's data has arrived."""

from collections.abc import Sequence

import numpy as np

from subset_ssd.portfolio.book import Book
from subset_ssd.portfolio.history import History
from subset_ssd.portfolio.sectors import index_levels, index_needed
from subset_ssd.settings import Rules


def indices_in_use(rules: Rules) -> list[str]:
    """The benchmark and, for the subset model, the sectors' indices."""
    sectors = rules.named_sectors.values() if rules.model == "subset" else ()
    return list(dict.fromkeys([rules.benchmark, *(s.index for s in sectors if s.index)]))


def missing_data(
    snapshot: History, rules: Rules, rebalancing: bool, held: Book | None = None
) -> str | None:
    """What the snapshot's day waits for, or None if it is ready."""
    # A decision needs its indices over the whole window.
    needed = snapshot.last(rules.scenarios + 1 if rebalancing else 1)
    return (
        _missing_indices(needed, rules)
        or _missing_prices(snapshot, rules.ready_share)
        or unsettled_event(needed, rebalancing, held or Book())
    )


def _missing_indices(needed: History, rules: Rules) -> str | None:
    if not np.isnan([index_levels(name, needed) for name in indices_in_use(rules)]).any():
        return None
    gaps = {rules.benchmark: np.isnan(needed.indices[rules.benchmark])}
    for name, sector in rules.named_sectors.items() if rules.model == "subset" else ():
        if sector.index and (lacking := np.isnan(index_levels(sector.index, needed))).any():
            lacking &= index_needed(name, needed, rules)
            gaps[sector.index] = lacking | gaps.get(sector.index, False)
    if not (any_gap := np.any(list(gaps.values()), axis=0)).any():
        return None
    row = int(any_gap.argmax())
    day, absent = needed.days[row], [name for name, gap in gaps.items() if gap[row]]
    if rules.benchmark in absent and np.isnan(needed.prices[row]).all():
        return (
            f"no prices and no value of {some(absent)} on {day}. Import them or, if the exchange "
            f"was closed, add {day} to `closed` under [markets.{rules.market}]"
        )
    return f"no value of {some(absent)} on {day}. Import it with `import indices`"


def _missing_prices(snapshot: History, ready_share: float) -> str | None:
    priced = ~np.isnan(snapshot.prices[-2:])
    if not priced[-1].any():
        fund = "" if snapshot.index_weights is None else ", or the fund's file with `--with-prices`"
        return f"no prices on {snapshot.today}. Import them with `import prices`{fund}"
    expected = snapshot.members[-1] & priced[0]
    absent = expected & ~priced[-1]
    if not absent.any() or (expected & priced[-1]).sum() / expected.sum() >= ready_share:
        return None
    return (
        f"no price on {snapshot.today} for {absent.sum()} of {expected.sum()} members "
        f"({some(snapshot.symbols(absent))}), and {ready_share:.0%} must have one. Import them "
        "or, if they have stopped trading, end their membership or lower `ready_share`"
    )


def unsettled_event(needed: History, rebalancing: bool, held: Book) -> str | None:
    """An event that cannot be turned into a return stops the runs that would use that return."""
    if not needed.doubts:
        return None
    since = {needed.find(s, held.named_on): day for s, (_, day) in held.holdings.items()}
    for doubt in needed.doubts:
        in_window = rebalancing and doubt.day > needed.days[0] and needed.members[-1, doubt.column]
        if in_window or doubt.day > since.get(doubt.column, doubt.day):
            return doubt.message
    return None


def some(names: Sequence[str], most: int = 8) -> str:
    """A list short enough for a message."""
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if names[most:] else "")
