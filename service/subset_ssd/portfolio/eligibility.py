"""Which members a decision may choose from, and why not the others."""

import numpy as np

from subset_ssd.errors import InputError
from subset_ssd.portfolio.history import Flags, History
from subset_ssd.settings import Rules, canonical, did_you_mean

NO_SECTOR = "no sector"


def eligibility(window: History, rules: Rules) -> tuple[Flags, dict[str, str]]:
    """The assets eligible on the window's last day, and the reason for each member left out."""
    unclassified = np.full(len(window.columns), bool(rules.sectors))
    for flags in window.sectors.values():
        unclassified &= ~flags[-1]
    gaps = np.isnan(window.prices)
    eligible = window.members[-1] & ~unclassified & ~gaps.any(axis=0)
    barred = dict.fromkeys(rules.exclude, "excluded in the settings")
    if rules.benchmark in window.columns:
        barred[rules.benchmark] = "it is the benchmark"
    eligible[[window.columns[symbol] for symbol in barred]] = False

    def reason(symbol: str) -> str:
        if symbol in barred:
            return barred[symbol]
        if unclassified[window.columns[symbol]]:
            return NO_SECTOR
        rows = np.flatnonzero(gaps[:, window.columns[symbol]])
        latest = window.days[rows[-1]]
        return f"no price on {len(rows)} of {len(gaps)} days, the latest gap being {latest}"

    left_out = window.symbols(window.members[-1] & ~eligible)
    return eligible, {symbol: reason(symbol) for symbol in left_out}


def require_known_sectors(snapshot: History, rules: Rules) -> None:
    """A sector that the settings do not name would drop its assets, or its target, in silence."""
    if not rules.sectors:
        return
    for name in sorted({*snapshot.sectors, *snapshot.targets} - set(map(canonical, rules.sectors))):
        if name in snapshot.targets and not np.isnan(snapshot.targets[name][-1]):
            holder = "an imported target"
        elif name in snapshot.sectors and (
            assets := snapshot.symbols(snapshot.sectors[name][-1] & snapshot.members[-1])
        ):
            holder = assets[0]
        else:
            continue
        raise InputError(
            f"{holder} has the unknown sector '{name}' on {snapshot.today}"
            f"{did_you_mean(name, rules.sectors)}. Correct the data, or add the sector to "
            f"[markets.{rules.market}.sectors], with `upper = 0` to hold none of it"
        )
