"""The members' return against the index's: the view, and the alert for a large gap."""

from importlib import import_module

import pandas as pd
import pytest

from subset_ssd.clock import utc_now
from subset_ssd.ingest.merging.importing import import_files
from subset_ssd.runs.review import review
from subset_ssd.settings import Market
from subset_ssd.store.database import Database
from tests.ingest.desk import DAYS, Desk
from tests.ingest.funds import made_up_fund, published, scale
from tests.markets import import_events, import_table

SETTINGS = """
[markets.test]
benchmark = "IDX"
calendar = "data"
inbox = "inbox"
inbox_options = { with_prices = true, quiet_seconds = 0 }
[strategies.s]
market = "test"
model = "index"
"""


def level(fund):
    """The index that holds each day's shares until the next close."""
    shares, prices = (fund.pivot(index="date", columns="symbol")[c] for c in ("shares", "price"))
    growth = (shares.shift() * prices).sum(axis=1) / (shares * prices).shift().sum(axis=1)
    return (1000 * growth.fillna(1).cumprod()).to_frame("IDX")


def load(project, fund, *days, flags=("--with-prices",)):
    (project.folder / "fund.csv").write_text(published(fund, *days))
    return project("import", "constituents", "fund.csv", "--market", "test", *flags)


def view(project):
    return project.sql("SELECT * FROM v_reconciliation ORDER BY date").set_index("date")


def test_the_members_earn_the_indexs_return_through_a_split_and_a_write_off(project):
    fund = scale(made_up_fund(days=8), "CCC", 7, price=0)
    index = level(fund)
    load(project, scale(fund, "AAA", 3, shares=2, price=0.5))
    import_table(project, "indices", index)
    rows = view(project)
    assert list(rows.index) == DAYS[1:8]
    assert list(rows.benchmark_return) == pytest.approx(list(index.IDX.pct_change()[1:]))
    assert rows.difference.abs().max() < 1e-5
    assert rows.benchmark_return.iloc[-1] < -0.03


def test_weights_drift_between_monthly_files(sqlite_project):
    fund = made_up_fund(days=25)
    import_table(sqlite_project, "indices", level(fund))
    load(sqlite_project, fund, 0, 21, flags=())
    import_table(sqlite_project, "prices", fund.pivot(index="date", columns="symbol")["price"])
    rows = view(sqlite_project)
    assert (len(rows), rows.difference.abs().max() < 1e-7) == (24, True)


def test_a_large_gap_is_one_alert_that_names_the_stock_and_its_event_closes_it(project):
    fund = made_up_fund(days=20)
    index, price = level(fund), fund.set_index(["symbol", "date"]).price["DDD", DAYS[15]]
    scale(fund, "DDD", 15, price=0.8)
    project.config.write_text(SETTINGS)
    for kind, content in (("constituents", published(fund)), ("indices", index.to_csv())):
        (project.folder / "inbox" / kind).mkdir(parents=True)
        (project.folder / "inbox" / kind / "file.csv").write_text(content)
    for _ in range(2):
        project("run", "--through", DAYS[19], code=None)
    [message] = project.sql("SELECT message FROM v_alerts WHERE kind = 'index_gap'").message
    assert f"on {DAYS[15]}" in message
    assert "because of DDD (-" in message
    import_events(project, f"{DAYS[15]},DDD,spinoff,,,{0.2 * price}")
    assert abs(view(project).difference[DAYS[15]]) < 1e-5
    assert view(project).suspects.isna().all()


def test_an_import_by_hand_warns_of_a_gap_that_no_stock_explains(sqlite_project):
    fund = made_up_fund()
    index = level(fund)
    index.iloc[-1] *= 1.1
    load(sqlite_project, fund)
    (sqlite_project.folder / "index.csv").write_text(index.to_csv())
    said = sqlite_project("import", "indices", "index.csv", "--market", "test").err
    assert f"on {DAYS[5]}" in said
    assert "no one stock explains it" in said


def test_day_by_day_gives_the_rows_of_all_at_once_and_bridges_a_missing_file(sqlite_project):
    fund, days = made_up_fund(), (0, 1, 2, 4, 5)
    import_table(sqlite_project, "indices", level(fund))
    for day in days:
        load(sqlite_project, fund, day)
    daily = view(sqlite_project)
    sqlite_project.sql("DELETE FROM reconciled")
    load(sqlite_project, fund, *days)
    pd.testing.assert_frame_equal(daily, view(sqlite_project))
    assert list(daily.index) == [DAYS[day] for day in days[1:]]
    assert daily.difference.abs().max() < 1e-6


def test_the_released_functions_still_reconcile_and_alert(database, tmp_path):
    released, desk = import_module("subset_ssd.runs.reconciliation"), Desk(database, tmp_path)
    fund, market = made_up_fund(days=8), Market(benchmark="IDX", calendar="data")
    index = level(fund)
    index.iloc[-1] *= 1.02
    desk.load("constituents", published(fund), with_prices=True)
    import_files(database, "m", "indices", [desk.file(index.to_csv())], tell=False)
    days = released.update_reconciliation(database, "m", market)
    assert [str(day.date) for day in days] == DAYS[1:8]
    released.alert_on_gaps(database, "m", market, utc_now)
    assert desk.rows("SELECT kind FROM v_alerts") == [("index_gap",)]


def test_a_review_in_blocks_finds_what_one_reading_does(sqlite_project, monkeypatch):
    project, fund = sqlite_project, made_up_fund(days=20)
    import_table(project, "indices", level(fund))
    prices = scale(fund, "DDD", 15, price=0.8).pivot(index="date", columns="symbol")["price"]
    load(project, fund, 0, flags=())
    import_table(project, "prices", prices.drop(DAYS[5:10]))
    whole = view(project)
    project.sql("DELETE FROM reconciled")
    monkeypatch.setattr("subset_ssd.runs.review.BLOCK_DAYS", 3)
    database = Database(project.url)
    assert len(review(database, "test", None)) == 14
    database.close()
    pd.testing.assert_frame_equal(view(project), whole, check_exact=True)
