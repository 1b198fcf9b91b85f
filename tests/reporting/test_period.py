"""A report on one period of a run."""

import math
import re
from contextlib import closing
from datetime import date

import empyrical
import numpy as np
import pytest
from pytest import approx

from subset_ssd.reporting.decision_inputs import Archive, weights_of
from subset_ssd.reporting.dominance import measure_dominance
from subset_ssd.reporting.run_results import closing_holdings, column, read_records
from subset_ssd.reporting.run_selection import choose_periods
from subset_ssd.store.schema import open_database
from tests.markets import import_events, replay, small_market
from tests.reporting.indices import index_market, load_index
from tests.reporting.pages import report_text


def record_of(database, run_id, first=None, last=None):
    days = [day and date.fromisoformat(day) for day in (first, last)]
    [record] = read_records(database, [run_id], choose_periods(database, [run_id], *days))
    return record


@pytest.fixture
def of_the_year(year):
    with closing(open_database(year.project.url)) as database:
        yield database


def test_a_period_has_the_statistics_of_its_own_days(project, database):
    market = small_market(days=70)
    market.load(project)
    market.configure(project, main={"cost_bps": 25, "execution_lag": 2, "rebalance": 10})
    record = record_of(database, replay(project), "2021-03-06", "2021-04-04")
    days = project.sql("SELECT * FROM v_daily_returns ORDER BY date").set_index("date")
    inside = days["2021-03-06":"2021-04-04"]
    ours, index = inside.portfolio_return, inside.benchmark_return
    traded = project.sql("SELECT * FROM v_rebalances").query("trade_date in @inside.index")
    expected = {
        "days": 19,
        "final_value": days.nav["2021-04-01"] / days.nav["2021-03-05"],
        "gross_final_value": days.gross_nav["2021-04-01"] / days.gross_nav["2021-03-05"],
        "benchmark_cagr": empyrical.cagr(index),
        "sharpe": empyrical.sharpe_ratio(ours),
        "max_drawdown": -empyrical.max_drawdown(ours),
        "beta": empyrical.beta(ours, index),
        "information_ratio": empyrical.excess_sharpe(ours, index) * math.sqrt(252),
        "costs": traded.cost.sum() / days.nav["2021-03-05"],
    }
    assert {name: record.run[name] for name in expected} == approx(expected, rel=1e-9)
    decided = [str(row["as_of"]) for row in record.solved]
    assert decided == ["2021-03-03", "2021-03-17", "2021-03-31"]
    assert record.earlier == record.solved[:1] and record.solved[-1]["trade_date"] is None
    months = record.view("v_attribution", "last_date")
    assert column(months, "portfolio_return") == approx([(1 + ours[:-1]).prod() - 1, ours.iloc[-1]])


@pytest.mark.parametrize("run_id", [1, 2])
def test_a_period_that_has_every_day_is_the_whole_run(of_the_year, run_id):
    [whole] = read_records(of_the_year, [run_id])
    for first in ("2000-01-01", "2021-02-02", "2021-02-03"):
        record = record_of(of_the_year, run_id, first)
        assert record.run == {
            key: approx(value) if isinstance(value, float) else value
            for key, value in whole.run.items()
        }
        assert (record.days, record.earlier) == (whole.days, [])


def test_a_quarter_has_its_three_months(of_the_year):
    [whole] = read_records(of_the_year, [2])
    quarter = record_of(of_the_year, 2, "2021-04-01", "2021-06-30")
    for view in ("v_monthly_returns", "v_attribution"):
        months = whole.view(view, "last_date")[2:5]
        for found, expected in zip(quarter.view(view, "last_date"), months, strict=True):
            assert found == approx(expected, abs=1e-14)


def test_a_period_that_opens_between_trades_is_not_taken_for_revised_data(of_the_year):
    record = record_of(of_the_year, 2, "2021-04-14", "2021-06-10")
    found = measure_dominance(record, Archive(of_the_year))
    assert not found.revised and len(found.out_of_sample[None].margins) == 3


@pytest.mark.slow
@pytest.mark.parametrize("last", ["2021-02-03", "2021-03-02", "2021-05-12"])
def test_a_report_up_to_a_day_reads_as_that_of_a_run_that_ended_there(sqlite_project, last):
    project, market = sqlite_project, index_market(days=110)
    market.prices.loc["2021-05-20":, "T1"] /= 2
    market.prices.loc["2021-05-25", "T2"] = np.nan
    load_index(project, market)
    import_events(project, "2021-05-20,T1,split,2,,")
    rules = {"max_active_weight": 0.01, "max_assets": 12, "cost_bps": 10, "execution_lag": 2}
    market.configure(project, main=rules)
    whole, short = replay(project), replay(project, "--end", last)
    texts = report_text(project, "--run", whole, "--to", last), report_text(project, "--run", short)
    # The pages differ in how they name the period, and in the solver's times.
    wording = r"This page covers.*?its start\. |replay \d|hole (run|period)|median [\d.]+ s.*? s"
    wording += r"|has not been traded yet|had not been traded by then|Written .*"
    assert re.sub(wording, "", texts[0]) == re.sub(wording, "", texts[1])
    with closing(open_database(project.url)) as database:
        held = closing_holdings(record_of(database, whole, last=last)).rows
        [ended] = read_records(database, [short])
        assert weights_of(held) == approx(weights_of(ended.view("v_holdings")), abs=1e-15)


@pytest.mark.slow
def test_what_happened_before_a_period_is_not_in_its_report(sqlite_project):
    project, market = sqlite_project, index_market(days=62)
    market.prices.loc["2021-03-03":, "T1"] /= 2
    market.prices.loc["2021-03-04", "T2"] = np.nan
    load_index(project, market)
    import_events(project, "2021-03-03,T1,split,2,,")
    market.configure(project, main={"model": "index"})
    replay(project)
    early, late = (report_text(project, "--from", day) for day in ("2021-03-03", "2021-03-09"))
    for words in ("split 2 for 1", "Carried prices"):
        assert words in early and words not in late
    quiet = report_text(project, "--from", "2021-03-09", "--to", "2021-03-12")
    assert "in 4 trading days" in quiet and "0 rebalances" in quiet and "12 assets" in quiet


def test_a_run_without_a_day_in_the_period_is_named_and_left_out(sqlite_project, market):
    market.configure(sqlite_project, main={}, late={"start": "2021-03-15"})
    replay(sqlite_project)
    text = report_text(sqlite_project, "--to", "2021-02-28")
    assert "main returned" in text and "1 run with no return in it (late)" in text


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--from", "2021-06-30", "--to", "2021-04-01"], "before it begins"),
        (["--from", "2021-04-03", "--to", "2021-04-04"], "no return"),
        (["--to", "2021-02-02"], "no return"),
        (["--from", "2030-01-01"], "main has 2021-02-02 to 2022-03-11"),
        (["--from", "April"], "YYYY-MM-DD"),
    ],
)
def test_a_period_with_no_days_is_refused(year, tmp_path, arguments, message):
    assert message in year.project("report", *arguments, "-o", tmp_path / "a.html", code=2).err
    assert not list(tmp_path.iterdir())
