"""The views of statistics, on cases worked out on paper and against an independent library."""

import math
from datetime import UTC, date, datetime

import empyrical
import numpy as np
import pandas as pd
import pytest
from pytest import approx
from sqlalchemy import insert, update

from subset_ssd.portfolio.calendar import ExchangeCalendar
from subset_ssd.settings import Rules
from subset_ssd.store.runs import Plan, create_replay
from subset_ssd.store.tables import market, results
from subset_ssd.store.views import read_view
from tests.markets import Market, live_run_id, replay, small_market
from tests.reporting.pages import report_text


@pytest.fixture
def store(database):
    """A function that stores a run with the given NAV, and returns a reader of its views."""
    with database.writing() as connection:
        connection.execute(insert(market.markets), {"id": 1, "name": "test"})

    def store_run(nav, benchmark=None, days=None, rates=(), days_per_year=None):
        days = list(pd.bdate_range("2021-01-04", periods=len(nav)).date if days is None else days)
        plan = Plan("main", Rules(market="test", benchmark="INDEX"), days[0] if days else date.max)
        run_id = create_replay(database, plan, datetime.now(UTC))
        levels = zip(days, nav, [1.0] * len(nav) if benchmark is None else benchmark, strict=True)
        rows = [(run_id, day, float(ours), float(ours), float(its)) for day, ours, its in levels]
        with database.writing() as connection:
            of_run = update(results.runs).filter_by(id=run_id)
            connection.execute(of_run.values(days_per_year=days_per_year))
            if rows:
                connection.execute(insert(results.nav).values(rows))
            for day, value in rates:
                row = {"market_id": 1, "date": day, "value": value}
                connection.execute(insert(market.rates), row)
        return lambda view, *order: read_view(database, view, [run_id], *order)

    return store_run


def test_cagr_counts_trading_days_and_not_the_calendar(store):
    # 504 returns are two years, though these weekly dates span almost ten.
    days = pd.date_range("2010-01-04", periods=505, freq="7D").date
    [row] = store(np.linspace(1, 1.21, 505), days=days)("v_performance")
    assert (row["days"], row["final_value"], row["cagr"]) == approx((504, 1.21, 0.10))


def test_every_figure_is_annualised_by_the_runs_own_year(store):
    days = pd.date_range("2010-01-04", periods=4, freq="7D").date
    nav, benchmark = [1, 1.1, 0.99, 1.287], [1, 1.05, 0.9975, 1.147125]
    view = store(nav, benchmark, days, [(days[0], 1.01**52 - 1)], days_per_year=52)
    [row], root = view("v_performance"), math.sqrt(52)
    assert view("v_runs")[0]["days_per_year"] == 52
    assert view("v_daily_returns", "date")[1]["risk_free_return"] == approx(0.01)
    expected = {
        "cagr": 1.287 ** (52 / 3) - 1,
        "gross_cagr": 1.287 ** (52 / 3) - 1,
        "benchmark_cagr": 1.147125 ** (52 / 3) - 1,
        "volatility": 0.2 * root,
        "sharpe": 0.09 / 0.2 * root,
        "sortino": 0.09 / math.sqrt(0.11**2 / 3) * root,
        "benchmark_sharpe": 0.04 / 0.1 * root,
        "tracking_error": 0.1 * root,
        "information_ratio": 0.05 / 0.1 * root,
    }
    assert {name: row[name] for name in expected} == approx(expected)


def test_the_ratios_of_three_returns(store):
    # The portfolio returns 10%, -10% and 30%; the benchmark half of each.
    [row] = store([1, 1.1, 0.99, 1.287], [1, 1.05, 0.9975, 1.147125])("v_performance")
    root = math.sqrt(252)
    assert row["volatility"] == approx(0.2 * root)
    assert row["sharpe"] == approx(0.1 / 0.2 * root)
    assert row["sortino"] == approx(0.1 / math.sqrt(0.01 / 3) * root)
    assert row["tracking_error"] == approx(0.1 * root)
    assert row["information_ratio"] == approx(0.05 / 0.1 * root)
    assert (row["beta"], row["max_drawdown"], row["benchmark_max_drawdown"]) == approx(
        (2, 0.1, 0.05)
    )


def test_a_loss_on_the_first_day_is_a_drawdown(store):
    assert store([1, 0.9, 0.95, 1.2])("v_performance")[0]["max_drawdown"] == approx(0.10)
    # So is the cost of the first purchase, which is also part of the first return.
    view = store([0.98, 1.02, 1.03])
    assert view("v_performance")[0]["max_drawdown"] == approx(0.02)
    assert view("v_daily_returns", "date")[1]["portfolio_return"] == approx(0.02)


def test_each_drawdown_runs_from_its_peak_to_its_recovery(store):
    rows = store([1, 0.9, 0.8, 1.0, 1.25, 1.0, 1.1])("v_drawdowns", "peak_date")
    names = "peak_date", "trough_date", "recovery_date", "depth", "days"
    assert [tuple(row[name] for name in names) for row in rows] == [
        (date(2021, 1, 4), date(2021, 1, 6), date(2021, 1, 7), approx(0.2), 3),
        (date(2021, 1, 8), date(2021, 1, 11), None, approx(0.2), 2),
    ]


def test_months_and_years_run_from_close_to_close(store):
    days = [
        date(2020, 11, 30),
        date(2020, 12, 31),
        date(2021, 1, 15),
        date(2021, 1, 29),
        date(2021, 2, 1),
    ]
    view = store([0.99, 1.1, 5, 1.21, 0.605], [1, 1.05, 1, 1.05, 2.1], days)
    names = "days", "portfolio_return", "benchmark_return", "excess_return"
    months = {
        (r["year"], r["month"]): [r[name] for name in names] for r in view("v_monthly_returns")
    }
    assert months == {
        (2020, 12): approx([1, 0.1, 0.05, 0.05]),
        (2021, 1): approx([2, 0.1, 0, 0.1]),
        (2021, 2): approx([1, -0.5, 1, -1.5]),
    }
    years = {row["year"]: [row[name] for name in names] for row in view("v_yearly_returns")}
    assert years == {2020: approx([1, 0.1, 0.05, 0.05]), 2021: approx([3, -0.45, 1, -1.45])}


def test_a_statistic_that_has_no_meaning_is_null(store):
    ratios = "sharpe", "sortino", "information_ratio", "beta"
    steady = 1.01 ** np.arange(50)
    for nav in ([], [1], [1, 1.01], [1, 1, 1], steady):
        [row] = store(nav, nav)("v_performance")
        assert [row[name] for name in ratios] == [None] * 4
    assert row["volatility"] == 0
    # A year of such days would be beyond what a float can hold.
    assert [store([1, last])("v_performance")[0]["cagr"] for last in (0.001, 1000)] == [None] * 2


def test_the_statistics_agree_with_empyrical(store):
    rng = np.random.default_rng(3)
    days = pd.bdate_range("2019-01-01", periods=601)
    index = pd.Series(0.0003 + 0.01 * rng.standard_t(4, 600), days[1:])
    ours = 0.8 * index + 0.004 * rng.standard_normal(600)
    rates = pd.Series(rng.uniform(-0.005, 0.06, 30), days[20::20])
    view = store(
        *(np.append(1, (1 + returns).cumprod()) for returns in (ours, index)),
        days=days.date,
        rates=zip(rates.index.date, rates.tolist(), strict=True),
    )
    # A day earns the rate that was known the day before.
    free = ((1 + rates.reindex(days).ffill().shift().fillna(0)) ** (1 / 252) - 1)[1:]
    expected = {
        "beta": empyrical.beta(ours, index),
        "tracking_error": empyrical.annual_volatility(ours - index),
        "information_ratio": empyrical.excess_sharpe(ours, index) * math.sqrt(252),
    }
    for prefix, returns in (("", ours), ("benchmark_", index)):
        expected |= {
            f"{prefix}final_value": empyrical.cum_returns_final(returns, starting_value=1),
            f"{prefix}cagr": empyrical.cagr(returns),
            f"{prefix}sharpe": empyrical.sharpe_ratio(returns - free),
            f"{prefix}sortino": empyrical.sortino_ratio(returns - free),
            f"{prefix}volatility": empyrical.annual_volatility(returns),
            f"{prefix}max_drawdown": -empyrical.max_drawdown(returns),
        }
    [row] = view("v_performance")
    assert {name: row[name] for name in expected} == approx(expected, rel=1e-9)
    for period in ("monthly", "yearly"):
        found = [row["portfolio_return"] for row in view(f"v_{period}_returns", "last_date")]
        assert found == approx(empyrical.aggregate_returns(ours, period).tolist(), rel=1e-9)
    assert max(row["depth"] for row in view("v_drawdowns")) == approx(expected["max_drawdown"])


@pytest.mark.slow
@pytest.mark.parametrize("lag", [0, 2])
@pytest.mark.parametrize("fails_at_first", [False, True])
def test_only_a_lag_takes_days_in_cash_out_of_the_figures_against_the_benchmark(
    project, lag, fails_at_first
):
    market = small_market(days=35)
    if fails_at_first:  # No stock of this sector has a whole window until a day later.
        market.prices.iloc[0, :4] = np.nan
    market.load(project)
    market.configure(project, main={"start": "2021-02-02", "execution_lag": lag, "cost_bps": 20})
    project("run", "--through", "2021-02-03", code=None)
    early = project.sql("SELECT * FROM v_performance").iloc[0]
    assert (early.days, early.active_days) == (1, 0 if lag else 1)

    project("run", "--through", market.days[-1])
    days = project.sql("SELECT * FROM v_daily_returns ORDER BY date")[1:]
    figures = project.sql("SELECT * FROM v_performance").iloc[0]
    assert figures.failed_rebalances == (1 if fails_at_first else 0)
    assert figures.volatility == approx(empyrical.annual_volatility(days.portfolio_return))
    if lag:
        days = days[days.date > project.sql("SELECT date FROM v_trades").date.min()]
    ours, index = days.portfolio_return, days.benchmark_return
    expected = {
        "active_days": len(days),
        "beta": empyrical.beta(ours, index),
        "tracking_error": empyrical.annual_volatility(ours - index),
        "information_ratio": empyrical.excess_sharpe(ours, index) * math.sqrt(252),
    }
    assert figures[list(expected)].to_dict() == approx(expected, rel=1e-9)


@pytest.mark.parametrize(
    "view", ["performance", "daily_returns", "monthly_returns", "drawdowns", "attribution"]
)
def test_sqlite_answers_for_one_run_without_reading_the_others(year, view):
    plan = year.project.sql(f"EXPLAIN QUERY PLAN SELECT * FROM v_{view} WHERE run_id = 2").detail
    assert plan.str.startswith("SEARCH n ").any()
    assert not plan.str.match(r"SCAN [nr]\b").any()


def test_a_replay_that_stopped_short_is_current_only_until_one_is_complete(project):
    market = small_market(days=30)
    market.prices.iloc[-2] = np.nan
    market.load(project)
    market.configure(project)

    def current():
        return project.sql("SELECT run_id FROM v_current_runs").run_id.item()

    assert replay(project, code=1) == current()
    complete = replay(project, "--end", market.days[-3])
    assert replay(project, code=1) > complete == current()
    assert project("explain", "main", "--date", "2021-02-02", "--json").json()["run_id"] == complete


def test_the_views_of_a_real_run(project):
    market = small_market(days=70)
    market.load(project)
    market.configure(project, main={"rebalance": 9, "cost_bps": 10}, other={"live": False})
    replay(project, "other", "--end", "2021-02-03")
    latest = replay(project, "other", "--end", "2021-02-04")
    project("run", "--through", market.days[-1])
    replay(project, "main", "--end", "2021-02-03")
    live = live_run_id(project)
    current = project.sql("SELECT strategy, run_id FROM v_current_runs")
    assert dict(current.to_numpy()) == {"main": live, "other": latest}

    def read(view):
        return project.sql(f"SELECT * FROM {view} WHERE run_id = {live}")

    rebalances = read("v_rebalances").sort_values("as_of")
    figures = read("v_performance").iloc[0]
    assert figures.turnover == approx(rebalances.turnover[1:].mean())
    assert figures.costs == approx(read("v_trades").cost.sum())
    assert figures.mean_weight == approx(1 / rebalances.assets.mean())

    traded = rebalances.as_of.iloc[-1]
    bought = read("v_weights").query("as_of == @traded").set_index("symbol").weight
    grown = bought * (market.prices.iloc[-1] / market.prices.loc[traded])[bought.index]
    held = read("v_holdings").set_index("symbol")
    assert held.drift.to_dict() == approx((grown / grown.sum() - bought).to_dict())
    assert set(held.trade_date) == {traded} and not held.is_carried.any()

    for count in (6, 5):  # The median of an even count, and of an odd one.
        seconds = read("v_rebalances").query("status == 'ok'").solve_seconds
        times = read("v_solve_times").iloc[0]
        assert times.solves == len(seconds) == count
        assert [times.min_seconds, times.median_seconds, times.p95_seconds] == approx(
            [seconds.min(), seconds.median(), np.quantile(seconds, 0.95, method="inverted_cdf")]
        )
        project.sql(
            f"UPDATE rebalances SET status = 'failed', objective = NULL WHERE as_of = '{traded}'"
        )


@pytest.mark.parametrize("calendar", ["data", "XSHG"])
def test_a_year_of_weeks_or_of_shanghai_days_has_the_cagr_that_it_gained(sqlite_project, calendar):
    start, end = date(2022, 12, 30), date(2023, 12, 29)
    days = ExchangeCalendar("XSHG", date(2022, 11, 1), end).days(date(2022, 11, 1), end)
    if calendar == "data":
        days = pd.date_range(end=end, periods=60, freq="7D").date
    growth = [1.2 ** ((day - start).days / 365.25) for day in days]
    prices = pd.DataFrame({"A": growth}, pd.Index(map(str, days), name="Date"))
    steady = Market(prices, prices.rename(columns={"A": "INDEX"}), settings={"calendar": calendar})
    steady.load(sqlite_project)
    steady.configure(sqlite_project, main={"window": 3, "start": str(start), "rebalance": 500})
    replay(sqlite_project)
    assert sqlite_project.sql("SELECT * FROM v_performance").cagr.item() == approx(0.2, abs=1e-3)
    text = report_text(sqlite_project)
    assert "main returned 19.9% in" in text and "annualised at" in text
