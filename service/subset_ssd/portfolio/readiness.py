"""Whether a trading day has enough prices and index levels for a run to value it."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import date

import numpy as np

from subset_ssd.findings import Finding, Remedy
from subset_ssd.portfolio.history import History
from subset_ssd.portfolio.sectors import index_levels, index_needed
from subset_ssd.settings import Rules
from subset_ssd.settings.base import table_header

_OR_SKIP = {
    "wait": 'To pass over days that have none, set missing_days = "skip".',
    "skip": "Otherwise the day is skipped once a later one is ready.",
}
_ON_HOLIDAY = (
    " If their exchange was shut, enough `carry_days` let their last closes stand, once its "
    "calendar or a later close shows that."
)


def indices_in_use(rules: Rules) -> list[str]:
    """The benchmark and, for the subset model, the sectors' indices."""
    sectors = rules.named_sectors.values() if rules.model == "subset" else ()
    return list(dict.fromkeys([rules.benchmark, *(s.index for s in sectors if s.index)]))


def missing_data(snapshot: History, rules: Rules, rebalancing: bool) -> Finding | None:
    """What the snapshot's day lacks, or None if it is ready."""
    # A decision needs its indices over the whole window.
    days = rules.scenarios + 1 if rebalancing else 1
    return _missing_indices(snapshot, days, rules) or _missing_prices(snapshot, rules)


def ready_days(blocks: Iterable[History], rules: Rules, after: date | None) -> Iterator[date]:
    """The days that have their indices and prices, each set beside the last such day.

    If that day is known for the first of them, it is `after`, and the blocks begin with it.
    """
    days = [
        (day, priced, members, not _missing_indices(block.as_of(day), 1, rules))
        for block in blocks
        for day, priced, members in zip(
            block.days, ~np.isnan(block.prices), block.members, strict=True
        )
    ]
    before = days[0][1] if after else np.any([priced for _, priced, *_ in days], axis=0)
    for day, priced, members, has_indices in days:
        expected = members & before
        is_whole = (expected & priced).sum() >= rules.ready_share * expected.sum() - 1e-9
        if day != after and priced.any() and is_whole and has_indices:
            before = priced
            yield day


def _missing_indices(snapshot: History, days: int, rules: Rules) -> Finding | None:
    if not np.isnan([index_levels(name, snapshot)[-days:] for name in indices_in_use(rules)]).any():
        return None
    needed = snapshot.last(days)
    gaps = {rules.benchmark: np.isnan(needed.indices[rules.benchmark])}
    sectors = rules.named_sectors if rules.model == "subset" else {}
    for name, sector in sectors.items():
        if sector.index and (lacking := np.isnan(index_levels(sector.index, needed))).any():
            lacking &= index_needed(name, needed, rules)
            gaps[sector.index] = lacking | gaps.get(sector.index, False)
    if not (any_gap := np.any(list(gaps.values()), axis=0)).any():
        return None
    row = int(any_gap.argmax())
    day, absent = needed.days[row], [name for name, gap in gaps.items() if gap[row]]
    if rules.benchmark in absent and np.isnan(needed.prices[row]).all():
        remedy = Remedy(
            f"Import them or, if the exchange was closed, add {day} to `closed` under "
            f"{table_header('markets', rules.market)}.",
            python=f"Fill them in or, if the exchange was closed, add {day} to `closed`.",
        )
        text = f"no prices and no value of {some(absent)} on {day}"
    else:
        remedy = Remedy("Import it with `import indices`.", python="Fill it in.")
        text = f"no value of {some(absent)} on {day}"
    return Finding("index_missing", text, remedy, day=day, symbols=tuple(absent))


def _missing_prices(snapshot: History, rules: Rules) -> Finding | None:
    ready_share = rules.ready_share
    priced, today = ~np.isnan(snapshot.prices[-2:]), snapshot.today
    if not priced[-1].any():
        fund = "" if snapshot.index_weights is None else ", or the fund's file with `--with-prices`"
        remedy = Remedy(
            f"Import them with `import prices`{fund}. {_OR_SKIP[rules.missing_days]}",
            python='Fill them in, drop that day from the benchmark, or pass missing_days="skip".',
        )
        return Finding("prices_missing", f"no prices on {today}", remedy, day=today)
    expected = snapshot.members[-1] & priced[0]
    absent = snapshot.symbols(expected & ~priced[-1])
    if not absent or (expected & priced[-1]).sum() / expected.sum() >= ready_share:
        return None
    otherwise = "or, if they have stopped trading, end their membership or lower `ready_share`."
    if rules.currency or rules.carry_days:
        otherwise += _ON_HOLIDAY
    return Finding(
        "prices_missing",
        f"no price on {today} for {len(absent)} of {expected.sum()} members ({some(absent)}), "
        f"and {ready_share:.0%} must have one",
        Remedy(f"Import them {otherwise}", python=f"Fill them in {otherwise}"),
        day=today,
        symbols=tuple(absent),
    )


def some(names: Sequence[str], most: int = 8) -> str:
    """A list short enough for a message."""
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if names[most:] else "")
