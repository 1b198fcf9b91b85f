"""Sectors, their indices and their targets, as of each decision's own day."""

import numpy as np
import pandas as pd
import pytest

from tests.markets import (
    TARGETS,
    assert_same_results,
    import_table,
    live_run_id,
    replay,
    results,
    small_market,
)


@pytest.fixture
def market(sqlite_project):
    market = small_market(days=45)
    market.load(sqlite_project)
    market.configure(sqlite_project)
    return market


def dated(project, kind, columns, *rows):
    import_table(project, kind, pd.DataFrame(rows, columns=columns))


def bounds(project):
    query = "SELECT lower_bound, upper_bound FROM v_sector_weights ORDER BY as_of, sector"
    return project.sql(query).to_numpy()


def test_an_imported_target_applies_from_its_date(sqlite_project, market):
    rows = [("2021-02-15", name, weight) for name, weight in (("energy", 0.4), ("health", 0.3))]
    rows.append(("2021-02-15", "tech", 0.3))
    dated(sqlite_project, "targets", ["date", "sector", "weight"], *rows)
    replay(sqlite_project)
    expected = np.outer([0.2, 0.3, 0.5, 0.4, 0.3, 0.3], [0.95, 1.05])
    np.testing.assert_allclose(bounds(sqlite_project), expected)


def test_given_bounds_win_over_the_band_and_none_removes_all(sqlite_project, market):
    sectors = {"Energy": {"lower": 0.1, "upper": 0.4}, "Health": {"target": 0.3}, "Tech": {}}
    market.configure(sqlite_project, market={"sectors": sectors}, a={}, b={"sector_band": "none"})
    replay(sqlite_project, "a", "--end", "2021-02-02")
    np.testing.assert_allclose(bounds(sqlite_project), [[0.1, 0.4], [0.285, 0.315], [0, 1]])
    free = replay(sqlite_project, "b", "--end", "2021-02-02")
    query = f"SELECT DISTINCT lower_bound, upper_bound FROM v_sector_weights WHERE run_id = {free}"
    assert sqlite_project.sql(query).values.tolist() == [[0, 1]]


def test_a_sector_with_no_index_is_the_equal_weight_of_its_members_of_each_day(
    sqlite_project, market
):
    project = sqlite_project
    dated(project, "sectors", ["date", "symbol", "sector"], ("2021-01-20", "T1", "Energy"))
    returns = market.prices.pct_change().fillna(0)
    returns.loc[:"2021-01-19", "T1"] = np.nan
    by_hand = (1 + returns[["E1", "E2", "E3", "E4", "T1"]].mean(axis=1)).cumprod()
    import_table(project, "indices", 100 * by_hand.to_frame("BYHAND"))

    runs = []
    for energy in ({"index": "BYHAND", "target": 0.2}, {"target": 0.2}):
        sectors = market.settings["sectors"] | {"Energy": energy}
        market.configure(project, market={"sectors": sectors})
        runs.append(results(project, replay(project))["v_sector_weights"])
    pd.testing.assert_frame_equal(*runs, rtol=0, atol=1e-9)


def test_an_asset_may_be_in_two_subsets(sqlite_project):
    project, market = sqlite_project, small_market(days=25)
    pairs = [*market.sectors.items(), ("E1", "Value"), ("H1", "Value"), ("T1", "Value")]
    market.sectors = {}
    market.load(project)
    dated(project, "sectors", ["symbol", "sector"], *pairs)
    sectors = market.settings["sectors"] | {"Value": {"lower": 0.6}}
    market.configure(project, market={"sectors": sectors})
    weights = results(project, replay(project))["v_weights"].set_index("symbol").weight
    assert weights.sum() == pytest.approx(1)
    assert weights.reindex(["E1", "H1", "T1"]).sum() >= 0.6 - 1e-7


def test_a_market_needs_no_sectors(sqlite_project, market):
    market.configure(sqlite_project, market={"sectors": {}})
    assert "none is used" in sqlite_project("replay").err
    run = results(sqlite_project, 1)
    assert run["v_sector_weights"].empty
    assert run["v_weights"].groupby("as_of").weight.sum().tolist() == pytest.approx([1, 1])


def test_a_sector_that_the_settings_do_not_know_fails_the_rebalance(sqlite_project, market):
    dated(sqlite_project, "sectors", ["date", "symbol", "sector"], ("2021-02-10", "T1", "Tehc"))
    message = sqlite_project("replay", code=1).err
    assert "T1 has the unknown sector 'TEHC'" in message and "did you mean 'Tech'" in message


def test_a_fixed_bound_wins_over_the_band_of_an_imported_target(sqlite_project, market):
    rows = [("energy", 0.1), ("health", 0.2), ("tech", 0.7)]
    dated(sqlite_project, "targets", ["sector", "weight"], *rows)
    sectors = {"Energy": {"upper": 0}, "Health": {"lower": 0.3}, "Tech": {}}
    market.configure(sqlite_project, market={"sectors": sectors})
    replay(sqlite_project, "--end", "2021-02-02")
    np.testing.assert_allclose(bounds(sqlite_project), [[0, 0], [0.3, 0.3], [0.665, 0.735]])


def test_targets_dated_later_change_no_earlier_decision(sqlite_project, market):
    project = sqlite_project
    market.configure(project, market={"sectors": {"Energy": {}, "Health": {}, "Tech": {}}})
    before = results(project, replay(project))
    rows = [("2021-05-03", name, weight) for name, weight in TARGETS.items()]
    dated(project, "targets", ["date", "sector", "weight"], *rows)
    assert "targets of Energy, Health, Tech begin after 2021-02-02" in project("replay").err
    assert_same_results(before, results(project, 2))


@pytest.mark.slow
@pytest.mark.parametrize("start", [{}, {"start": "2021-02-02"}])
def test_a_sectors_index_is_needed_only_from_when_the_sector_is_in_use(sqlite_project, start):
    project, market, founded = sqlite_project, small_market(days=65), "2021-03-15"
    market.indices["NEW"] = market.prices.loc[founded:, ["T3", "T4"]].mean(axis=1)
    market.settings["sectors"]["New"] = {"index": "NEW"}
    market.settings["sectors"]["Tech"] = {"index": "TECH"}
    market.load(project, None, "2021-03-01")
    moves = pd.DataFrame({"date": founded, "symbol": ["T3", "T4"], "sector": "New"})
    import_table(project, "sectors", moves)
    market.configure(project, main=start)
    project("run", "--through", "2021-03-01")
    market.load(project, "2021-03-02")
    project("run", "--through", market.days[-1])
    replayed = results(project, replay(project))
    assert replayed["v_rebalances"].status.tolist() == ["ok"] * 3
    assert replayed["v_nav"].date.tolist() == market.days[20:]
    assert_same_results(results(project, live_run_id(project)), replayed)


def test_a_sector_in_use_waits_for_its_index(sqlite_project):
    market = small_market(days=45)
    market.indices.loc["2021-02-10", "TECH"] = np.nan
    market.load(sqlite_project)
    market.configure(sqlite_project)
    assert "no value of TECH on 2021-02-10" in sqlite_project("replay", code=1).err
