"""How much of a day's excess return came from the weights of the sectors."""

import math
from collections.abc import Sequence

import numpy as np

from subset_ssd.portfolio.book import Book, HoldingColumns, revalue
from subset_ssd.portfolio.day import Day
from subset_ssd.portfolio.history import History, Numbers, Positions
from subset_ssd.portfolio.sectors import sector_index_returns, simple_returns
from subset_ssd.settings import Rules, canonical


def allocations(
    traded: Book, days: Sequence[Day], history: History, rules: Rules
) -> list[float | None]:
    """The allocation effect of each of a run's consecutive days, or None where it has none.

    `traded` is the book of the position that they start from.
    """
    is_the_start = days[0].position.days == 1
    period = history.as_of(days[-1].date).last(len(days) if is_the_start else len(days) + 1)
    books = [day.closing for day in days[:-1]]
    if len(period.days) > len(days):
        books.insert(0, revalue(traded, history.as_of(period.days[0])))
    held = np.zeros((len(books), len(period.columns)))
    for row, book in enumerate(books):
        holdings = HoldingColumns.of(book.holdings)
        own = holdings.columns_in(history.columns_on(book.named_on))
        assert (own >= 0).all(), "a closing book goes by the symbols of its day"
        held[row, own] = holdings.vector
    effects = allocation_effects(period, held, rules).tolist() if books else []
    unknown: list[float | None] = [None] * (len(days) - len(effects))
    return unknown + [None if math.isnan(effect) else effect for effect in effects]


def allocation_effects(period: History, held: Numbers, rules: Rules) -> Numbers:
    """For each day but the first, the Brinson-Fachler sum over sectors of (w - b) * (R - M).

    w is the portfolio's weight in the sector at the close before, and b the index's. R is the
    sector's return in the index, and M the index's own. Cash is a sector that earns nothing. Since
    the b add up to 1 and give M, this is what w would have earned at the returns R, less M.

    `held` is days x securities, for each close but the last. NaN where the data gives no M or R.
    """
    names, numbers = sector_numbers(period)
    weights = _by_sector(held, numbers[:-1], len(names))
    returns, market = _from_sector_indices(period, names, rules)
    if period.index_weights is not None:
        own_returns, own_market = _from_index_weights(period, numbers[:-1], len(names))
        known = ~np.isnan(own_market)
        returns[known], market[known] = own_returns[known], own_market[known]
    effects: Numbers = np.where(weights > 0, weights * returns, 0).sum(axis=1) - market
    return effects


def sector_numbers(history: History) -> tuple[list[str], Positions]:
    """The sectors, and for each day and security the number of its sector among them.

    A security in several sectors counts in the first by name, and one in none comes after the last.
    """
    names = sorted(history.sectors)
    numbers = np.full(history.members.shape, len(names))
    for number in reversed(range(len(names))):
        numbers[history.sectors[names[number]]] = number
    return names, numbers


def _by_sector(values: Numbers, numbers: Positions, sectors: int) -> Numbers:
    """Each day's sums, with a last column for the securities that have no sector."""
    days, width = len(values), sectors + 1
    cells = numbers + width * np.arange(days)[:, None]
    sums = np.bincount(cells.ravel(), values.ravel(), days * width)
    return np.asarray(sums, dtype=float).reshape(days, width)


def _from_index_weights(
    period: History, numbers: Positions, sectors: int
) -> tuple[Numbers, Numbers]:
    """R and M from the members' returns. A sector that the index lacks is taken to earn M."""
    assert period.index_weights is not None
    returns = period.returns()
    weights = period.index_weights[:-1] * ~np.isnan(returns)
    earned = _by_sector(weights * np.nan_to_num(returns), numbers, sectors)
    shares = _by_sector(weights, numbers, sectors)
    with np.errstate(invalid="ignore"):
        market = earned.sum(axis=1) / shares.sum(axis=1)
        return np.where(shares > 0, earned / shares, market[:, None]), market


def _from_sector_indices(
    period: History, names: list[str], rules: Rules
) -> tuple[Numbers, Numbers]:
    """R and M from the sectors in the settings. A stock outside them is taken to earn M.

    Published sector indices make up the benchmark. Our equal-weight stand-ins do not, so M is then
    their mix at the targets: the gap between that and the benchmark is no choice of sectors.
    """
    named = rules.named_sectors
    of_sector = {name: sector_index_returns(name, period, rules) for name in named}
    market = simple_returns(period.indices[rules.benchmark])
    if rules.sectors == "constituents":
        market[:] = np.nan
    elif not all(sector.index for sector in named.values()):
        market = _at_targets(period, of_sector, rules)
    spelled = {canonical(name): returns for name, returns in of_sector.items()}
    return np.column_stack([*(spelled.get(name, market) for name in names), market]), market


def _at_targets(period: History, of_sector: dict[str, Numbers], rules: Rules) -> Numbers:
    returns = np.column_stack([*of_sector.values()])
    targets = np.full(returns.shape, np.nan)
    for number, name in enumerate(of_sector):
        dated = period.targets.get(canonical(name), np.full(len(period.days), np.nan))[:-1]
        fixed = rules.named_sectors[name].target
        targets[:, number] = np.where(np.isnan(dated), np.nan if fixed is None else fixed, dated)
    targets[np.isnan(returns)] = 0
    with np.errstate(invalid="ignore"):
        mix: Numbers = (targets * np.nan_to_num(returns)).sum(axis=1) / targets.sum(axis=1)
    return mix
