"""Whether a day's data has arrived."""

from collections.abc import Sequence

import numpy as np

from subset_ssd.portfolio.history import History
from subset_ssd.settings import Rules


def indices_in_use(rules: Rules) -> list[str]:
    """The benchmark and, for the subset model, the sectors' indices."""
    sectors = rules.sectors.values() if rules.model == "subset" else ()
    return list(dict.fromkeys([rules.benchmark, *(s.index for s in sectors if s.index)]))


def missing_data(snapshot: History, rules: Rules, rebalancing: bool) -> str | None:
    """What the snapshot's day waits for, or None if it is ready."""
    # A decision needs its indices over the whole window.
    needed = snapshot.last(rules.window + 1 if rebalancing else 1)
    names = indices_in_use(rules)
    gaps = np.isnan([needed.indices[name] for name in names])
    if not gaps.any():
        return _missing_prices(snapshot, rules.ready_share)
    row = int(gaps.any(axis=0).argmax())
    day, absent = needed.days[row], [n for n, gap in zip(names, gaps[:, row], strict=True) if gap]
    if rules.benchmark in absent and np.isnan(needed.prices[row]).all():
        return (
            f"no prices and no value of {some(absent)} on {day}. Import them or, if the exchange "
            f"was closed, add {day} to `closed` under [markets.{rules.market}]"
        )
    return f"no value of {some(absent)} on {day}. Import it with `import indices`"


def _missing_prices(snapshot: History, ready_share: float) -> str | None:
    priced = ~np.isnan(snapshot.prices[-2:])
    if not priced[-1].any():
        return f"no prices on {snapshot.today}. Import them with `import prices`"
    expected = snapshot.members[-1] & priced[0]
    absent = expected & ~priced[-1]
    if not absent.any() or (expected & priced[-1]).sum() / expected.sum() >= ready_share:
        return None
    return (
        f"no price on {snapshot.today} for {absent.sum()} of {expected.sum()} members "
        f"({some(snapshot.symbols(absent))}), and {ready_share:.0%} must have one. Import them "
        "or, if they have stopped trading, end their membership or lower `ready_share`"
    )


def some(names: Sequence[str], most: int = 8) -> str:
    """A list short enough for a message."""
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if names[most:] else "")
