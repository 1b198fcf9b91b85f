"""A sector's bounds and its index, as of a day."""

import math

import numpy as np

from subset_ssd.portfolio.history import Flags, History, Numbers
from subset_ssd.settings import Rules, canonical


def simple_returns(levels: Numbers) -> Numbers:
    return levels[1:] / levels[:-1] - 1


def sector_bounds(name: str, snapshot: History, rules: Rules) -> tuple[float, float, float | None]:
    """(lower, upper, target). An imported target overrides the settings' from its date on."""
    sector = rules.sectors[name]
    target = sector.target
    if (dated := snapshot.targets.get(canonical(name))) is not None and not math.isnan(dated[-1]):
        target = float(dated[-1])
    if rules.sector_band == "none":
        return 0.0, 1.0, target
    lower, upper = 0.0, 1.0
    if target is not None:
        lower = max(0.0, target * (1 - rules.sector_band))
        upper = min(1.0, target * (1 + rules.sector_band))
    # A fixed bound also wins over the band's other end, which an imported target can move past it.
    if sector.lower is not None:
        lower, upper = sector.lower, max(upper, sector.lower)
    if sector.upper is not None:
        lower, upper = min(lower, sector.upper), sector.upper
    return lower, upper, target


def in_sector(name: str, window: History) -> Flags:
    """Days x assets: which assets are in the sector on each day."""
    return window.sectors.get(canonical(name), np.zeros_like(window.members))


def sector_index_returns(name: str, window: History, rules: Rules) -> Numbers:
    """The returns of the sector's index over the window, NaN where there is none.

    Without an `index` it is the equal-weight return of the sector's members of each day. On a day
    when it had none, as before its classification began, those of the window's last day stand in.
    """
    if index := rules.sectors[name].index:
        return simple_returns(window.indices.get(index, np.full(len(window.days), np.nan)))
    members = (in_sector(name, window) & window.members)[1:]
    ever = members.any(axis=0)
    returns, members = simple_returns(window.prices[:, ever]), members[:, ever]
    priced = ~np.isnan(returns)
    counted = members & priced
    counted = np.where(counted.any(axis=1, keepdims=True), counted, members[-1] & priced)
    with np.errstate(invalid="ignore"):
        mean: Numbers = np.where(counted, returns, 0).sum(axis=1) / counted.sum(axis=1)
    return mean
