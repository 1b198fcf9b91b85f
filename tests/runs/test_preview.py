"""`preview`: what a rebalance would decide."""

import numpy as np
import pytest
from sqlalchemy import select

from subset_ssd.store.database import Database
from subset_ssd.store.tables.base import metadata
from tests.commands import Project
from tests.markets import import_events, import_table, live_run_id, small_market
from tests.runs.desk import Desk, scaled
from tests.runs.policies import FIRST, SECOND, Fund

LATER = "2021-03-04"
"""Between two rebalances."""
CARBON = {"carbon": {"mean": "carbon", "max_ratio": 0.9}}
MANDATE = {"target_tracking_error": 0.02, "max_turnover": 0.1, "cost_bps": 10, "limits": CARBON}
FIGURES = ["turnover", "turnover_limit", "forecast_tracking_error", "forecast_bias", "budget"]


def preview(project, *flags, code=0):
    return project("preview", "main", "--json", *flags, code=code).json()


def stored(project, view, day):
    where = f"run_id = {live_run_id(project)} AND as_of = '{day}'"
    return project.sql(f"SELECT * FROM v_{view} WHERE {where}")


def assert_as_stored(project, day, *flags):
    seen, row = preview(project, *flags), stored(project, "rebalances", day).iloc[0]
    weights, limits = stored(project, "weights", day), stored(project, "limits", day)
    assert (seen["as_of"], seen["is_rebalance_day"]) == (day, True)
    assert seen["weights"] == dict(zip(weights.symbol, weights.weight, strict=True)) != {}
    assert [seen[name] for name in FIGURES] == row[FIGURES].tolist()
    assert sorted(limit["value"] for limit in seen["limits"]) == sorted(limits.value)
    return seen


def assert_each_rebalance_as_stored(project):
    days = project.sql("SELECT as_of FROM v_rebalances ORDER BY as_of").as_of
    assert len(days) > 1
    return [assert_as_stored(project, day, "--date", day) for day in days]


def every_row(project):
    database = Database(project.url)
    with database.reading() as connection:
        rows = {t.name: {*connection.execute(select(t))} for t in metadata.tables.values()}
    database.close()
    return rows


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    folder = tmp_path_factory.mktemp("preview")
    fund = Fund.load(Project.on_sqlite(folder))
    fund.configure(**MANDATE)
    fund.project("run", "--through", LATER)
    return fund


@pytest.fixture
def fund(running):
    running.configure(**MANDATE)
    return running


@pytest.mark.slow
def test_it_is_the_stored_decision_on_a_rebalance_day_and_changes_no_row(project):
    fund = Fund.load(project)
    fund.configure(**MANDATE, execution_lag=1)
    project("run", "--through", SECOND)
    before = every_row(project)
    seen = assert_as_stored(project, SECOND)
    assert seen["warnings"] == [] and seen["forecast_bias"] != 1.15
    assert preview(project, "--set", "max_turnover=0.01")["weights"] != seen["weights"]
    project("preview", "main", "--date", "2021-02-10")
    assert every_row(project) == before


@pytest.mark.slow
@pytest.mark.parametrize(
    "settings",
    [{}, {"execution_lag": 4}, {"execution_lag": 6}, {"max_assets": 8, "max_turnover": 0.3}],
    ids=["at once", "a trade on the next decision's day", "an order ahead", "few names"],
)
def test_each_earlier_rebalance_comes_out_as_it_is_stored(sqlite_project, settings):
    fund = Fund.load(sqlite_project, days=35)
    fund.configure(**MANDATE | settings, rebalance=4)
    sqlite_project("run", "--through", fund.market.days[-1])
    first, second, *_ = assert_each_rebalance_as_stored(sqlite_project)
    assert first["pending_from"] is None
    assert second["pending_from"] == (FIRST if settings.get("execution_lag") == 6 else None)


@pytest.mark.slow
def test_skipped_days_a_halt_a_split_and_a_merger_leave_it_as_stored(sqlite_project):
    market = small_market(days=38)
    market.prices = scaled(market.prices, "T1", 0.5, "2021-02-11").drop("2021-02-09")
    market.prices.loc["2021-02-12":"2021-02-19", "H1"] = np.nan
    market.prices.loc["2021-02-18":, "E1"] = np.nan
    market.load(sqlite_project)
    paid = market.prices.E1["2021-02-17"]
    import_events(sqlite_project, "2021-02-11,T1,split,2,,", f"2021-02-18,E1,merger,,,{paid}")
    rules = {"rebalance": 4, "max_weight": 0.13, "max_turnover": 0.1, "keep_unpriced_days": 9}
    skipping = {"missing_days": "skip", "closes": "quoted"}
    market.configure(sqlite_project, None, skipping, main=rules | {"execution_lag": 1})
    sqlite_project("run", "--through", market.days[-1])
    assert_each_rebalance_as_stored(sqlite_project)


@pytest.mark.slow
def test_between_rebalances_it_is_what_a_run_that_rebalanced_that_day_decides(fund, sqlite_project):
    seen = preview(fund.project)
    held = fund.project.sql("SELECT * FROM v_holdings").set_index("symbol").weight
    assert (seen["as_of"], seen["is_rebalance_day"]) == (LATER, False)
    assert all(trade["weight_before"] == held.get(trade["symbol"], 0) for trade in seen["trades"])
    assert sum(abs(t["change"]) for t in seen["trades"]) == pytest.approx(2 * seen["turnover"])

    twin = Fund.load(sqlite_project)
    twin.configure(**MANDATE)
    sqlite_project("run", "--through", "2021-03-03")
    twin.configure(**MANDATE, rebalance=1)
    sqlite_project("run", "--through", LATER)
    assert seen["weights"] == assert_as_stored(sqlite_project, LATER)["weights"]
    paid = stored(sqlite_project, "rebalances", LATER).cost.item()
    nav = sqlite_project.sql(f"SELECT nav FROM v_nav WHERE date = '{LATER}'").nav.item()
    assert seen["cost"] == pytest.approx(paid / (nav + paid))


def test_set_changes_a_limit_as_an_edit_of_the_settings_does(fund):
    seen = preview(fund.project, "--set", "limits.carbon.max_ratio=0.8", "--set", "exclude=E1+E2")
    (carbon,) = seen["limits"]
    assert carbon["upper_bound"] == pytest.approx(0.8 * carbon["index_value"])
    assert not {"E1", "E2"} & seen["weights"].keys()
    limits = {"carbon": {"mean": "carbon", "max_ratio": 0.8}}
    fund.configure(**MANDATE | {"limits": limits, "exclude": ["E1", "E2"]})
    assert preview(fund.project)["weights"] == seen["weights"]


def test_a_rebalance_day_keeps_its_settings_and_names_those_edited_since(fund):
    fund.configure(**MANDATE, max_weight=0.11)
    (warning,) = assert_as_stored(fund.project, SECOND, "--date", SECOND)["warnings"]
    assert "max_weight" in warning


def test_the_table_has_each_stock_and_limit(fund):
    seen, text = preview(fund.project), fund.project("preview", "main").out
    assert all(f"{weight:.3%}" in text for weight in seen["weights"].values())
    assert f"{seen['forecast_tracking_error']:.2%}" in text
    assert f"{seen['limits'][0]['value']:.5g}" in text


def test_limits_that_conflict_are_named_and_exit_with_1(fund):
    done = fund.project("preview", "main", "--set", "max_weight=0.05", "--json", code=1)
    seen = done.json()
    assert (seen["status"], seen["weights"], seen["trades"]) == ("failed", {}, [])
    assert "5%" in seen["reason"] and seen["reason"] in done.err


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--set", "max_wieght=0.1"], "did you mean 'max_weight'"),
        (["--set", "limits.carbon.most=1"], "limits.carbon.most"),
        (["--set", "max_weight=0.1,0.2"], "one value"),
        (["--set", "max_weight=5"], "fraction"),
        (["--set", "exclude=NOPE"], "'NOPE'"),
        (["--set", "window=200"], "window of 200"),
        (["--set", "start=2021-02-03"], "--date"),
        (["--date", "2021-02-27"], SECOND),
        (["--date", "2021-03-05"], LATER),
        (["--date", "2021-01-05"], FIRST),
    ],
)
def test_bad_input_is_refused(fund, flags, words):
    done = fund.project("preview", "main", *flags, code=2)
    assert words in done.err and not done.out


def test_it_needs_a_live_run_that_the_settings_can_continue(fund):
    fund.market.configure(fund.project, main={"start": SECOND}, other={})
    assert "no live run" in fund.project("preview", "other", code=2).err
    assert "`start`" in fund.project("preview", "main", code=2).err


def test_it_decides_nothing_on_a_price_that_a_rebalance_would_wait_for(sqlite_project):
    desk, day = Desk(sqlite_project, small_market(days=30)).open(FIRST), "2021-02-03"
    unheld = desk.market.prices.columns.difference(desk.weights().columns)[0]
    assert desk.feed(day, day, scaled(desk.market.prices, unheld, 100, day))["main"]
    assert day in desk.nav()
    done = sqlite_project("preview", "main", code=1)
    assert unheld in done.err and not done.out
    desk.correct(day, unheld)
    assert preview(sqlite_project)["as_of"] == day


def test_it_says_when_revised_data_no_longer_gives_the_stored_weights(sqlite_project):
    desk, day = Desk(sqlite_project, small_market(days=30)).open(FIRST), "2021-01-20"
    revised = 0.9 * desk.market.prices.loc[[day], [desk.largest_holding()]]
    import_table(sqlite_project, "prices", revised, "--replace")
    seen = preview(sqlite_project)
    assert seen["weights"] != desk.weights().loc[FIRST].to_dict()
    assert len(seen["warnings"]) == 1
