"""Which members a decision may choose from, and why not the others."""

import numpy as np

from subset_ssd.errors import InputError
from subset_ssd.findings import Remedy
from subset_ssd.portfolio.history import Flags, History
from subset_ssd.settings import Rules, canonical, did_you_mean
from subset_ssd.settings.base import table_header

NO_SECTOR = "no sector"
_NO_MOVE = 1e-12
"""Rescaling a history can leave equal closes a rounding apart."""


def eligibility(window: History, rules: Rules) -> tuple[Flags, dict[str, str]]:
    """The assets eligible on the window's last day, and the reason for each member left out."""
    window = window.last(1) if rules.model == "index" else window
    unclassified = np.full(len(window.columns), bool(rules.sectors) and rules.model != "index")
    for flags in window.sectors.values():
        unclassified &= ~flags[-1]
    gaps, barred = np.isnan(window.prices), barred_columns(window, rules)
    stale = _stale(window, rules.stale_days)
    eligible = window.members[-1] & ~unclassified & ~gaps.any(axis=0) & ~stale
    eligible[list(barred)] = False

    def reason(column: int) -> str:
        if column in barred:
            return barred[column]
        if unclassified[column]:
            return NO_SECTOR
        if not len(rows := np.flatnonzero(gaps[:, column])):
            return f"stale price: {rules.stale_days} or more equal closes in a row"
        latest = window.days[rows[-1]]
        return f"no price on {len(rows)} of {len(gaps)} days, the latest gap being {latest}"

    left_out = np.flatnonzero(window.members[-1] & ~eligible).tolist()
    return eligible, {window.names[column]: reason(column) for column in left_out}


def barred_columns(snapshot: History, rules: Rules) -> dict[int, str]:
    """The securities that are never bought, and why."""
    excluded = (column for symbol in rules.exclude for column in snapshot.columns_called(symbol))
    barred = dict.fromkeys(excluded, "excluded in the settings")
    if rules.benchmark in snapshot.columns:
        barred[snapshot.columns[rules.benchmark]] = "it is the benchmark"
    return barred


def _stale(window: History, closes: int) -> Flags:
    """The securities that have that many equal closes in a row."""
    if not 2 <= closes <= len(window.days):
        return np.zeros(len(window.columns), dtype=bool)
    growth = 1 + window.returns()
    flat = np.abs(growth - 1) < _NO_MOVE
    if window.currency_moves is not None:
        flat |= np.abs(growth / window.currency_moves[1:] - 1) < _NO_MOVE
    if window.carried is not None:
        flat &= window.carried[1:] == 0
    counts = np.vstack([np.zeros_like(flat[:1]), flat]).cumsum(axis=0)
    return np.asarray((counts[closes - 1 :] - counts[: 1 - closes] == closes - 1).any(axis=0))


def require_known_sectors(snapshot: History, rules: Rules) -> None:
    """A sector that the settings do not name would drop its assets, or its target, in silence."""
    if not (named := rules.named_sectors):
        return
    for name in sorted({*snapshot.sectors, *snapshot.targets} - set(map(canonical, named))):
        if name in snapshot.targets and not np.isnan(snapshot.targets[name][-1]):
            holder = "an imported target"
        elif name in snapshot.sectors and (
            assets := snapshot.symbols(snapshot.sectors[name][-1] & snapshot.members[-1])
        ):
            holder = assets[0]
        else:
            continue
        words = "Correct the data, or add the sector to"
        raise InputError(
            f"{holder} has the unknown sector '{name}' on {snapshot.today}"
            f"{did_you_mean(name, named)}",
            Remedy(
                f"{words} {table_header('markets', rules.market, 'sectors')}, "
                "with `upper = 0` to hold none of it",
                python=f"{words} `targets`, with 0 to hold none of it",
            ),
        )
