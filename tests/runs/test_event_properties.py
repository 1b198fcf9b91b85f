"""One market has one NAV, however its prices, events and symbols are given."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from tests.commands import Project
from tests.markets import (
    import_events,
    import_index_weights,
    import_table,
    nav_of,
    replay,
    small_market,
    weights_of,
)

SEEDS = range(4)
STRATEGIES = [
    {},
    {"execution_lag": 2, "cost_bps": 10, "max_turnover": 0.3},
    {"max_tracking_error": 0.03, "max_active_weight": 0.05, "execution_lag": 1},
    {"model": "index", "cost_bps": 5},
]


def quote(adjusted, rng):
    """Closes as they would have traded, and the events that lead back to the adjusted ones."""
    quoted, events = adjusted.copy(), []
    cells = rng.choice((len(adjusted) - 1) * adjusted.shape[1], 25, replace=False)
    for cell in sorted(cells):
        row, column = divmod(cell, adjusted.shape[1])
        day, symbol = adjusted.index[row + 1], adjusted.columns[column]
        kinds = rng.permutation(["split", "dividend", "spinoff"])[: rng.integers(1, 3)]
        ratio = float(rng.choice([0.1, 1.05, 1.5, 2, 10])) if "split" in kinds else 1
        paid = {"dividend": rng.uniform(0.001, 0.03), "spinoff": rng.uniform(0.02, 0.6)}
        paid = {kind: share for kind, share in paid.items() if kind in kinds}
        quoted.loc[day:, symbol] /= ratio * (1 + sum(paid.values()))
        events += [f"{day},{symbol},split,{ratio},,"] * (ratio != 1)
        events += [
            f"{day},{symbol},{kind},,,{share * quoted.at[day, symbol]:.17g}"
            for kind, share in paid.items()
        ]
    return quoted, events


def outcome(folder, market, seed, events=(), prices=None, names=lambda day: {}):
    """NAV and weights. `names` gives the symbols that have been replaced by a day."""
    folder.mkdir()
    project = Project.on_sqlite(folder)
    market = replace(market, settings=market.settings | {"sectors": "constituents"}, sectors={})
    market.configure(project, main={"rebalance": 6} | STRATEGIES[seed % len(STRATEGIES)])
    import_table(project, "indices", market.indices)
    import_table(project, "prices", market.prices if prices is None else prices)
    sectors = small_market(days=1).sectors
    files = pd.DataFrame(np.random.default_rng(seed).dirichlet([5] * 12, 3), market.days[::20])
    files = files.set_axis(list(sectors), axis=1)
    files = pd.DataFrame({day: row.rename(names(day)) for day, row in files.iterrows()}).T
    import_index_weights(project, files, sectors | {n: sectors[o] for o, n in names("9").items()})
    if events:
        import_events(project, *events)
    run_id = replay(project)
    return nav_of(project, run_id), weights_of(project, run_id)


def assert_agree(ours, theirs):
    assert len(ours[1]) >= 6
    pd.testing.assert_series_equal(ours[0], theirs[0], rtol=0, atol=1e-9)
    pd.testing.assert_frame_equal(*ours[1].align(theirs[1], fill_value=0), rtol=0, atol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
def test_nothing_is_counted_twice(tmp_path, seed):
    market = small_market(days=55, seed=seed)
    quoted, events = quote(market.prices, np.random.default_rng(seed))
    truth = outcome(tmp_path / "truth", market, seed)

    as_traded = replace(market, prices=quoted, settings={"closes": "quoted"})
    assert_agree(outcome(tmp_path / "quoted", as_traded, seed, events), truth)

    adjusted = replace(market, settings={"closes": "adjusted"})
    assert_agree(outcome(tmp_path / "adjusted", adjusted, seed, events), truth)

    columns = {"Close": quoted.stack(), "Adj Close": market.prices.stack()}
    both = pd.DataFrame(columns).rename_axis(["Date", "Symbol"]).reset_index()
    assert_agree(outcome(tmp_path / "both", market, seed, events, both), truth)


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
def test_renaming_any_symbol_on_any_day_changes_no_number(tmp_path, seed):
    market, rng = small_market(days=55, seed=seed), np.random.default_rng(seed)
    old = rng.choice(market.prices.columns, 6, replace=False)
    renames = [(rng.choice(market.days[1:]), s, f"{rng.choice(['A', 'Z'])}{s}") for s in old]
    prices = market.prices.copy()
    for day, symbol, new in renames:
        # Some vendors send the whole history again under the new symbol, on another scale.
        prices[new] = prices[symbol] / 2 if rng.random() < 0.5 else prices.loc[day:, symbol]
        prices.loc[day:, symbol] = np.nan

    def names(today):
        return {symbol: new for day, symbol, new in renames if day <= today}

    events = [f"{day},{symbol},rename,,{new}," for day, symbol, new in renames]
    nav, weights = outcome(tmp_path / "renamed", market, seed, events, prices, names)
    for day, row in weights.iterrows():
        assert not row.reindex(list(names(day))).any(), "results keep the symbol of their day"
    weights = weights.T.groupby(lambda symbol: symbol[-2:]).sum().T
    assert_agree((nav, weights), outcome(tmp_path / "truth", market, seed))
