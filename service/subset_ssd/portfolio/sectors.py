"""The sectors of a decision: their assets, bounds and indices."""

import math

import numpy as np
import pandas as pd

from subset_ssd.portfolio.history import Flags, History, Numbers
from subset_ssd.portfolio.index_weights import weighted_returns
from subset_ssd.settings import Rules, canonical
from subset_ssd.settings.rules import SectorRules
from subset_ssd.solver import Sector


def simple_returns(levels: Numbers) -> Numbers:
    return levels[1:] / levels[:-1] - 1


def sectors_of(window: History, rules: Rules, holdable: Flags) -> dict[str, Sector]:
    """The sectors on the window's last day, each with those of its assets that may be held."""
    if rules.sectors == "constituents":
        targets = _index_targets(window, holdable)
        bounds = {name: _bounds(SectorRules(), target, rules) for name, target in targets.items()}
    else:
        bounds = {name: sector_bounds(name, window, rules) for name in sorted(rules.sectors)}
    sectors = {}
    for name, (lower, upper, target) in bounds.items():
        returns = sector_index_returns(name, window, rules)
        # Only the index of an empty sector, or one that the model does not use, can have gaps.
        index = None if np.isnan(returns).any() or not len(returns) else pd.Series(returns)
        assets = window.symbols(in_sector(name, window)[-1] & holdable)
        sectors[name] = Sector(assets, index, lower, upper, target)
    return sectors


def _index_targets(window: History, holdable: Flags) -> dict[str, float]:
    """The index's sector weights. Those of sectors with nothing to hold go to the others."""
    assert window.index_weights is not None
    weights = window.index_weights[-1]
    today = {name: flags[-1] for name, flags in sorted(window.sectors.items())}
    usable = {name: flags for name, flags in today.items() if (flags & holdable).any()}
    total = math.fsum(weights[np.any([holdable, *usable.values()], axis=0)]) or 1
    return {
        name: math.fsum(weights[flags]) / total if name in usable else 0.0
        for name, flags in today.items()
        if (flags & window.members[-1]).any()
    }


def sector_bounds(name: str, snapshot: History, rules: Rules) -> tuple[float, float, float | None]:
    """(lower, upper, target). An imported target overrides the settings' from its date on."""
    sector = rules.named_sectors[name]
    target = sector.target
    if (dated := snapshot.targets.get(canonical(name))) is not None and not math.isnan(dated[-1]):
        target = float(dated[-1])
    return _bounds(sector, target, rules)


def _bounds(
    sector: SectorRules, target: float | None, rules: Rules
) -> tuple[float, float, float | None]:
    if rules.sector_band == "none":
        return 0.0, 1.0, target
    lower, upper = 0.0, 1.0
    if target is not None and rules.model != "index":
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
    flags = window.sectors.get(canonical(name))
    return np.zeros_like(window.members) if flags is None else flags


def sector_index_returns(name: str, window: History, rules: Rules) -> Numbers:
    """The returns of the sector's index over the window, NaN where there is none.

    Before a new sector's index begins, the equal-weight return of its members stands in.
    """
    if rules.sectors == "constituents":
        return weighted_returns(window, in_sector(name, window))
    if not rules.sectors[name].index:
        return _equal_weight_returns(name, window)
    returns = simple_returns(index_levels(rules.sectors[name].index, window))
    gaps = np.isnan(returns)
    if gaps.any() and (early := gaps & ~index_needed(name, window, rules)[:-1]).any():
        returns[early] = _equal_weight_returns(name, window)[early]
    return returns


def index_levels(symbol: str | None, window: History) -> Numbers:
    levels = window.indices.get(symbol or "")
    return np.full(len(window.days), np.nan) if levels is None else levels


def index_needed(name: str, window: History, rules: Rules) -> Flags:
    """The days on which a sector needs its index: from when either began, if it has members now."""
    in_use = np.asarray((in_sector(name, window) & window.members).any(axis=1))
    begun = in_use | ~np.isnan(index_levels(rules.named_sectors[name].index, window))
    needed: Flags = np.logical_or.accumulate(begun) & in_use[-1]
    return needed


def _equal_weight_returns(name: str, window: History) -> Numbers:
    """Of the sector's members of each day.

    On a day when it had none, as before its classification began, those of the last day stand in.
    """
    members = (in_sector(name, window) & window.members)[1:]
    ever = np.asarray(members.any(axis=0))
    returns, members = window.returns(ever), members[:, ever]
    priced = ~np.isnan(returns)
    counted = members & priced
    counted = np.where(counted.any(axis=1, keepdims=True), counted, members[-1:] & priced)
    with np.errstate(invalid="ignore"):
        mean: Numbers = np.where(counted, returns, 0).sum(axis=1) / counted.sum(axis=1)
    return mean
