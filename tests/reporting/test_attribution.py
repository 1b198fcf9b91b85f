"""Each month's excess return as allocation, selection and costs."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from subset_ssd.reporting.attribution import total
from tests.markets import TARGETS, Market, live_run_id, replay, small_market
from tests.reporting.indices import index_market, load_index
from tests.reporting.pages import report_text

PARTS = ["allocation", "selection", "costs"]


def attribution(project, run_id):
    rows = project.sql(f"SELECT * FROM v_attribution WHERE run_id = {run_id} ORDER BY last_date")
    return rows.astype(dict.fromkeys(PARTS, float))


def test_one_day_worked_out_on_paper(project):
    # The index has 25% of each stock. Without B1 and capped at a third, the run has a third of each
    # other stock. Sector A earns 5% and sector B -10%, so the index earns -2.5%.
    days = pd.Index(["2021-01-28", "2021-01-29", "2021-02-01"], name="Date")
    last = {"A1": 110, "A2": 100, "B1": 80, "B2": 100}
    prices = pd.DataFrame({symbol: [100, 100, price] for symbol, price in last.items()}, days)
    market = Market(prices, prices.mean(axis=1).to_frame("INDEX"), {s: s[0] for s in last})
    load_index(project, market)
    rules = {"model": "index", "exclude": ["B1"], "max_weight": 0.333333333334, "cost_bps": 100}
    market.configure(project, main=rules | {"start": "2021-01-29"})
    [month] = attribution(project, replay(project)).to_dict("records")
    assert month["allocation"] == approx((2 / 3 - 0.5) * 0.075 + (1 / 3 - 0.5) * -0.075)
    assert month["selection"] == approx(1 / 3 * (0 - -0.10))
    assert month["costs"] == approx(-0.01 * (1 + 0.1 / 3))
    assert month["excess_return"] == approx(0.99 * (1 + 0.1 / 3) - 0.975)


@pytest.mark.slow
@pytest.mark.parametrize("source", ["index weights", "sector indices", "targets"])
def test_months_agree_with_a_day_by_day_valuation_and_add_up(project, source):
    market = index_market(days=62) if source == "index weights" else small_market(days=62)
    returns, sectors = market.prices.pct_change(), market.sectors
    benchmark = market.indices.INDEX.pct_change()
    if source == "index weights":
        load_index(project, market)
        of_sector, neutral = market.prices.T.groupby(sectors).sum().T.pct_change(), benchmark
    elif source == "sector indices":
        market.load(project)
        of_sector, neutral = market.indices.rename(columns=str.title).pct_change(), benchmark
    else:
        market.load(project)
        market.settings = {"sectors": {name: {"target": t} for name, t in TARGETS.items()}}
        of_sector = returns.T.groupby(sectors).mean().T
        neutral = of_sector @ pd.Series(TARGETS)
    rules = {"cost_bps": 30, "execution_lag": 2, "sector_band": 0.5, "start": "2021-02-02"}
    market.configure(project, main=rules)
    run_id = replay(project)
    found = attribution(project, run_id)

    chosen = project.sql(
        "SELECT * FROM v_weights JOIN v_rebalances USING (run_id, strategy, as_of)"
    )
    held, gross, allocated = pd.Series(0.0, market.prices.columns), {}, {}
    for day in market.prices.loc["2021-02-03":].index:
        gross[day] = held @ returns.loc[day]
        at_sector_returns = held.groupby(sectors).sum() @ of_sector.loc[day, list(TARGETS)]
        allocated[day] = at_sector_returns - neutral[day]
        held = held * (1 + returns.loc[day]) / (1 + gross[day])
        if len(bought := chosen[chosen.trade_date == day]):
            held = bought.set_index("symbol").weight.reindex(held.index, fill_value=0)
    for month in found.itertuples():
        linked, growth = np.zeros(2), 1.0
        for day in market.prices.loc[month.first_date : month.last_date].index:
            effects = np.array([allocated[day], gross[day] - benchmark[day] - allocated[day]])
            linked, growth = (
                linked * (1 + benchmark[day]) + growth * effects,
                growth * (1 + gross[day]),
            )
        assert [month.allocation, month.selection] == approx(linked.tolist(), abs=1e-12)

    months = project.sql("SELECT * FROM v_monthly_returns ORDER BY last_date")
    assert len(months) == 3 and (found.costs[:2] < 0).all()
    assert found[PARTS].sum(axis=1).tolist() == approx(months.excess_return.tolist(), abs=1e-15)
    whole, year = total(found.to_dict("records")), project.sql("SELECT * FROM v_yearly_returns")
    assert sum(whole[part] for part in PARTS) == approx(year.excess_return.item(), abs=1e-14)

    for day in (
        "2021-02-02",
        "2021-02-03",
        "2021-02-04",
        "2021-02-26",
        "2021-03-09",
        market.days[-1],
    ):
        project("run", "--through", day)
    live = attribution(project, live_run_id(project))
    assert live[PARTS].to_numpy() == approx(found[PARTS].to_numpy(), abs=1e-15)


def test_without_sectors_a_fully_invested_run_has_only_selection(sqlite_project):
    market = small_market(days=30)
    market.sectors, market.settings = {}, {}
    market.load(sqlite_project)
    market.configure(sqlite_project)
    [month] = attribution(sqlite_project, replay(sqlite_project)).itertuples()
    assert (month.allocation, month.selection) == approx((0, month.excess_return), abs=1e-12)


def test_a_month_with_an_unknown_day_has_costs_and_no_split(project):
    market = small_market(days=45)
    market.load(project)
    market.configure(project, main={"cost_bps": 10})
    run_id = replay(project)
    project.sql("UPDATE nav SET allocation = NULL WHERE date = '2021-02-10'")
    found = attribution(project, run_id)
    assert found[PARTS].notna().to_numpy().tolist() == [[False, False, True], [True] * 3]
    assert "The data gives no such split for 1 month" in report_text(project)
