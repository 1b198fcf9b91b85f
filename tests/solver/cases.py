"""Small seeded programs, as keyword arguments of `solve`, that lean toward the awkward."""

import itertools
import re
from dataclasses import replace

import numpy as np
import pandas as pd

from subset_ssd import CategoryLimit, LinearLimit, Sector
from tests.solver.oracle import Oracle


def random_case(seed, *, overlap=False, limits=(), model="subset"):
    """Without `limits` it is always feasible: the bounds are drawn around one portfolio."""
    rng = np.random.default_rng(seed)
    count = rng.integers(1, 4) + (2 if overlap else 0)
    if rng.random() < 0.7:
        count += 1
    scenarios, assets = rng.integers(1, 9), count + rng.integers(0, rng.choice([8, 60]))
    values = 0.01 * (rng.standard_t(4, (scenarios, assets)) + rng.normal(size=(scenarios, 1)))
    if rng.random() < 0.25:  # Ties between scenarios, and optima that are not unique.
        values = values.round(2)
    if rng.random() < 0.25:
        values[:, rng.integers(assets, size=3)] = values[:, :1]
    if rng.random() < 0.15:
        values[:, -1] = 0.001
    symbols = np.array([f"A{i:02}" for i in range(assets)], dtype=object)
    returns = pd.DataFrame(values, columns=symbols)

    home = np.append(np.arange(count), rng.integers(count, size=assets - count))
    members = home == np.arange(count)[:, None]
    if overlap:
        same_half = home % 2 == np.arange(count)[:, None] % 2
        members |= (rng.random(members.shape) < 0.3) & (same_half | (rng.random() < 0.5))
    inside = rng.dirichlet(np.ones(assets))
    if count > 1 and rng.random() < 0.2 and not members[0].all():
        inside = inside * ~members[0] / inside[~members[0]].sum()

    def index(row):
        # A lift of a few percent makes an index that nothing can dominate.
        lift = rng.choice([0, -0.002, 0.004, 0.03], p=[0.5, 0.3, 0.13, 0.07])
        return pd.Series(values[:, row] @ rng.dirichlet(np.ones(row.sum())) + lift)

    sectors = {}
    for k, row in enumerate(members):
        share = min(inside[row].sum(), 1.0)
        band = rng.choice([0, 0.05, 0.5, np.inf], p=[0.1, 0.3, 0.3, 0.3])
        lower, upper = (
            (0, 1) if band == np.inf else (share * (1 - band), min(share * (1 + band), 1))
        )
        target = [share, None, 0.0, rng.random()][rng.choice(4, p=[0.6, 0.2, 0.08, 0.12])]
        own_index = None if rng.random() < 0.3 else index(row)
        sectors[f"S{k}"] = Sector(list(symbols[row]), own_index, lower, upper, target)

    benchmark = index(np.ones(assets, dtype=bool))
    case = {"returns": returns, "benchmark": benchmark, "sectors": sectors, "model": model}
    case["scaled"] = bool(rng.random() < 0.6)
    if "max_weight" in limits:
        case["max_weight"] = min(inside.max() * rng.uniform(0.8, 2), 1.0)
    if "exclude" in limits:
        case["exclude"] = list(rng.choice(returns.columns, assets // 4, replace=False))
    if "max_turnover" in limits:
        owned = rng.choice([*returns.columns, "GONE"], rng.integers(1, assets + 1), replace=False)
        invested = rng.choice([1.0, 1.0, 0.8])
        case["holdings"] = pd.Series(invested * rng.dirichlet(np.ones(len(owned))), owned)
        case["max_turnover"] = rng.choice([0, 0.1, 0.3, 0.5, 0.7])
    if "fixed" in limits:
        stuck = rng.choice(assets, rng.integers(1, 2 + assets // 4), replace=False)
        weights = inside[stuck] * rng.choice([0, 0.5, 1, 1, 2], len(stuck))
        case["fixed"] = pd.Series(weights / max(1, weights.sum()), returns.columns[stuck])
    if "index_weights" in limits or "max_active_weight" in limits:
        sizes = inside * rng.lognormal(0, rng.choice([0, 0.1, 1]), assets)
        sizes[rng.random(assets) < rng.choice([0, 0.2])] = 0
        weights = pd.Series(sizes if sizes.any() else inside, returns.columns)
        if rng.random() < 0.2:
            weights["UNPRICED"] = 0.02 * weights.sum()
        case["index_weights"] = weights / weights.sum()
    if "max_active_weight" in limits:
        case["max_active_weight"] = min(rng.choice([0.2, 0.5, 1, 3]) / assets, 1.0)
    if "limits" in limits:
        case["limits"] = random_limits(rng, pd.Series(inside, returns.columns), home)
    return case


def random_limits(rng, inside, home):
    """Means in any unit, groups, and categories within or across sectors, most near `inside`."""

    def around(value, scale):
        room = scale * rng.choice([0, 0.02, 0.3, -0.02], 2, p=[0.1, 0.45, 0.42, 0.03])
        lower, upper = value - room[0], value + room[1]
        return [(lower, upper), (lower, None), (None, upper)][rng.integers(3)]

    limits, symbols = [], inside.index
    for number in range(rng.integers(1, 5)):
        name, kind = f"L{number}", rng.integers(4)
        if kind == 0:
            unit = 10.0 ** rng.integers(-3, 7)
            scores = pd.Series(unit * rng.normal(rng.integers(3), 1, len(symbols)), symbols)
            limits.append(LinearLimit(name, scores, *around(scores @ inside, unit)))
        elif kind == 1:
            group = pd.Series(1.0, symbols[rng.random(len(symbols)) < 0.3])
            limits.append(LinearLimit(name, group, *around(inside[group.index].sum(), 0.5)))
        else:
            nested = 3 * home + rng.integers(3, size=len(home))
            labels = nested if kind == 2 else rng.integers(len(home), size=len(home))
            assets = {f"C{k}": list(symbols.to_numpy()[labels == k]) for k in np.unique(labels)}
            room = rng.choice([0.3, 1, 3]) / len(assets)
            shares = {f"C{k}": inside.to_numpy()[labels == k].sum() for k in np.unique(labels)}
            bounds = {category: (w - room, w + room) for category, w in shares.items()}
            limits.append(CategoryLimit(name, assets, bounds))
    return limits


def feasible_cases(count, **options):
    """The first of the random cases whose limits do not conflict."""

    def feasible(case):
        limits = {"max_weight", "exclude", "fixed", "max_active_weight", "limits"}
        if not limits & {*options.get("limits", ())}:
            return True
        return Oracle(case).least_turnover() is not None

    cases = (random_case(seed, **options) for seed in itertools.count())
    return itertools.islice(filter(feasible, cases), count)


def facts(error):
    """The figures in an error's message, and its words, so that a test need not pin a sentence."""
    return set(re.findall(r"\d[\d.]*%|\w+", str(error.value)))


def shuffled(case, seed):
    """The same program with its assets, sectors and holdings in another order."""
    rng = np.random.default_rng(seed)
    sectors = {}
    for name in rng.permutation(list(case["sectors"])).tolist():
        sector = case["sectors"][name]
        sectors[name] = replace(sector, assets=rng.permutation(sector.assets).tolist())
    changes = {"returns": case["returns"][rng.permutation(case["returns"].columns)]}
    for weights in {"holdings", "fixed", "index_weights"} & {*case}:
        changes[weights] = case[weights].iloc[::-1]
    if "limits" in case:
        changes["limits"] = case["limits"][::-1]
    return case | changes | {"sectors": sectors}


def with_limits_in_force(case, gave_way):
    """The same program with the bounds that gave way."""
    limits = []
    for limit in case["limits"]:
        moved = gave_way.get(limit.name, {})
        if isinstance(limit, CategoryLimit):
            limits.append(replace(limit, bounds=limit.bounds | moved))
        else:
            lower, upper = moved.get(None, (limit.lower, limit.upper))
            limits.append(replace(limit, lower=lower, upper=upper))
    return case | {"limits": limits}


def with_bounds(case, bounds):
    """The same program with other bounds on some sectors, and the same targets."""
    sectors = dict(case["sectors"])
    for name, (lower, upper) in bounds.items():
        old = sectors[name]
        target = (old.lower + old.upper) / 2 if old.target is None else old.target
        sectors[name] = replace(old, lower=lower, upper=upper, target=target)
    return case | {"sectors": sectors}
