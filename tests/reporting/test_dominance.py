from contextlib import closing

import numpy as np
from pytest import approx

from subset_ssd.reporting.decision_inputs import Archive
from subset_ssd.reporting.dominance import SHARES, measure_dominance, tail_curve
from subset_ssd.reporting.run_results import read_records
from subset_ssd.store.schema import open_database
from tests.markets import replay, small_market


def measure(project, run_id):
    with closing(open_database(project.url)) as database:
        return measure_dominance(read_records(database, [run_id])[0], Archive(database))


def test_a_tail_curve_compares_the_means_of_the_worst_days():
    ours, index = np.array([0.03, -0.01, 0.0, 0.02]), np.array([-0.03, 0.05, 0.01, 0.01])
    curve = dict(zip(SHARES, tail_curve(ours, index), strict=True))
    # Sorted, the differences are 2%, -1%, 1% and -2%. 30% is the worst day and a fifth of the next.
    expected = {0.05: 0.02, 0.25: 0.02, 0.3: 0.018 / 1.2, 0.5: 0.005, 0.75: 0.02 / 3, 1: 0}
    assert {share: curve[share] for share in expected} == approx(expected)


def test_the_margins_in_sample_are_those_that_the_solver_stored(year):
    for run_id in (1, 3):
        found, of_run = measure(year.project, run_id), f"WHERE run_id = {run_id} ORDER BY as_of"
        market = year.project.sql(f"SELECT market_margin FROM v_rebalances {of_run}").market_margin
        assert found.in_sample[None].margins == approx(market.tolist(), abs=1e-12)
        assert found.in_sample[None].dominated == (market >= 0).sum()
        sectors = year.project.sql(f"SELECT sector, margin FROM v_sector_weights {of_run}")
        assert found.sectors == ["Energy", "Health", "Tech"]
        for name, rows in sectors.groupby("sector"):
            assert found.in_sample[name].margins == approx(rows.margin.tolist(), abs=1e-12)
        assert found.revised == set()


def least_difference(values, index):
    ours, its = (np.sort(levels.pct_change().iloc[1:]) for levels in (values, index))
    return min(ours[:size].mean() - its[:size].mean() for size in range(1, len(ours) + 1))


def test_out_of_sample_is_what_the_shares_earned_from_one_trade_to_the_next(sqlite_project):
    project, market = sqlite_project, small_market(days=62)
    # One asset has no price on a trade day, so it is not bought, and another stops while held.
    market.prices.loc["2021-02-04", "E1"] = np.nan
    market.prices.loc["2021-02-17":, "T2"] = np.nan
    market.load(project)
    rules = {"cost_bps": 50, "execution_lag": 2, "max_weight": 0.16}
    market.configure(project, market={"ready_share": 0.5}, main=rules)
    found = measure(project, replay(project))

    weights = project.sql("SELECT symbol, weight FROM v_weights WHERE as_of = '2021-02-02'")
    weights = weights.set_index("symbol").weight
    assert weights["E1"] > 0 and weights["T2"] > 0
    weights = weights.drop("E1")
    period = slice("2021-02-04", "2021-03-02")
    prices, indices = market.prices.ffill().loc[period, weights.index], market.indices.loc[period]
    values = prices / prices.iloc[0] * weights
    whole = least_difference(values.sum(axis=1) + 1 - weights.sum(), indices.INDEX)
    tech = least_difference(values.filter(regex="^T").sum(axis=1), indices.TECH)
    assert found.out_of_sample[None].margins[0] == approx(whole, abs=1e-12)
    assert found.out_of_sample["Tech"].margins[0] == approx(tech, abs=1e-12)
    nav = project.sql("SELECT * FROM v_nav WHERE date >= '2021-02-04' ORDER BY date")
    assert found.whole_run.margins == approx([least_difference(nav.gross_nav, nav.benchmark_nav)])
    # The third decision still waits for its trade.
    assert (len(found.in_sample[None].margins), len(found.out_of_sample[None].margins)) == (3, 2)
    assert found.revised == set()
