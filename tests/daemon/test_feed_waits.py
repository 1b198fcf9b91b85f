"""No live run goes on while its feed still has symbols to ask for."""

from datetime import timedelta

import pytest

from tests.daemon.clockwork import new_york
from tests.ingest.vendors import vendor_called
from tests.markets import assert_same_results, import_table, live_run_id, replay, results

DAY = "2021-02-26"


@pytest.fixture
def vendor(project, market, monkeypatch):
    """Tiingo has the prices of a month's last day. Its indices came by another way."""
    market.load(project, None, "2021-02-25")
    import_table(project, "indices", market.indices.loc[:DAY])
    with vendor_called("tiingo", None, monkeypatch) as server:
        server.days, server.now = market.days, new_york(f"{DAY} 20:00")
        server.closes = market.prices.to_dict("list")
        monkeypatch.setattr("subset_ssd.cli.service.utc_now", lambda: server.now)
        yield server


def configure(project, market, vendor, service=None, **feed):
    market.configure(project, service, {"feed": {"vendor": "tiingo", "url": vendor.address} | feed})


def run(project, vendor, hours=0, code=0):
    vendor.now += timedelta(hours=hours)
    return project("run", "--json", code=code).json()[0]


def assert_equals_the_replay(project):
    assert_same_results(results(project, live_run_id(project)), results(project, replay(project)))


@pytest.mark.slow
def test_a_run_waits_for_the_last_symbol_even_when_overdue(project, market, vendor):
    configure(project, market, vendor, {"grace_hours": 4.5}, requests_per_hour=11)
    assert run(project, vendor)["valued_through"] == "2021-02-25"
    row = run(project, vendor, 0.75, code=1)
    assert (row["status"], row["valued_through"]) == ("overdue", "2021-02-25")
    assert f"has yet to get {DAY} for 1 of its symbols (T4)" in row["reason"]
    slow = "12 symbols at 11 requests an hour take until 5 hours after the close"
    assert slow in project("status", code=1).err
    assert run(project, vendor, 0.5)["valued_through"] == DAY
    assert_equals_the_replay(project)
    kinds = list(project.sql("SELECT kind FROM v_alerts").kind)
    assert kinds.count("feed_too_slow") == kinds.count("data_overdue") == 1


@pytest.mark.slow
def test_a_run_waits_for_the_second_tries_of_a_vendor_that_was_late(project, market, vendor):
    configure(project, market, vendor, requests_per_hour=23)
    closes, vendor.closes = vendor.closes, market.prices.loc[:"2021-02-25"].to_dict("list")
    run(project, vendor)
    vendor.closes = closes
    assert "for 1 of its symbols" in run(project, vendor, 0.75)["reason"]
    assert run(project, vendor, 0.5)["valued_through"] == DAY
    assert_equals_the_replay(project)


def test_a_refused_symbol_holds_the_run_and_status_says_why(project, market, vendor):
    configure(project, market, vendor)
    vendor.closes["H2"][35] *= 1.01
    run(project, vendor)
    [row] = project("status", "--json").json()
    assert (row["status"], row["valued_through"]) == ("waiting", "2021-02-25")
    assert "prices of H2 were refused" in row["reason"] and "--replace" in row["reason"]
    assert f"--config {project.config} fetch --market test`" in row["reason"]
    project("fetch", "--through", DAY, "--replace")
    assert run(project, vendor)["valued_through"] == DAY


def test_prices_imported_by_hand_end_the_wait_for_a_broken_feed(project, market, vendor):
    configure(project, market, vendor)
    vendor.failures = [(503, {}, b"")] * 99
    import_table(project, "prices", market.prices.loc[DAY:DAY].drop(columns="E1"))
    assert "(E1)" in run(project, vendor)["reason"]
    import_table(project, "prices", market.prices.loc[DAY:DAY])
    assert run(project, vendor)["valued_through"] == DAY
