"""Orders for a real account, under a restricted list."""

from contextlib import closing
from datetime import UTC, datetime, timedelta

import pytest

from subset_ssd.runs.orders import Account, plan_orders
from subset_ssd.settings import load_settings
from subset_ssd.store.schema import open_database
from tests.markets import small_market
from tests.runs.policies import FIRST, RESTRICTED, Fund

EVENING = datetime(2021, 2, 2, 23, tzinfo=UTC)
"""After the first decision. The orders are for the next day."""


def orders(project, listed, bound, quotes=None):
    """For an account that has too much of E1 and none of T4, which are both restricted."""
    fund = Fund.load(project, days=21)
    fund.restrict(listed, "E1", "T4")
    fund.configure(model="index", limits={"compliance": {"where": RESTRICTED} | bound})
    project("run", "--through", FIRST)
    rules, database = load_settings(project.config).rules("main"), open_database(project.url)
    account = Account({"E1": 1000}, 200_000)
    planned = plan_orders(database, "main", rules, account, quotes=quotes, clock=lambda: EVENING)
    database.close()
    return planned


@pytest.mark.slow
@pytest.mark.parametrize("quotes", [None, {"E1": (100.0, None), "T4": (100.0, None)}])
@pytest.mark.parametrize("listed", ["2021-01-04", FIRST, "2021-02-03"])
def test_a_stock_that_is_frozen_on_the_day_gets_no_order(sqlite_project, listed, quotes):
    planned = orders(sqlite_project, listed, {"frozen": True}, quotes)
    traded = {ticket.symbol for ticket in planned.tickets}
    assert len(traded) == 10 and not traded & {"E1", "T4"}
    assert planned.cash_left >= 0
    assert any("E1" in warning and "'compliance'" in warning for warning in planned.warnings)


def test_a_listed_stock_that_the_market_lacks_or_spells_otherwise_gets_no_order(sqlite_project):
    fund = Fund.load(sqlite_project, days=21)
    fund.restrict(FIRST, "ELSEWHERE", "T4 US Equity")
    fund.configure(model="index", limits={"compliance": {"where": RESTRICTED, "frozen": True}})
    sqlite_project("run", "--through", FIRST)
    rules = load_settings(sqlite_project.config).rules("main")
    account = Account({"ELSEWHERE": 10, "FREE": 10}, 200_000)
    terms = {"quotes": dict.fromkeys(account.shares, (50.0, None)), "sell_outside": True}
    with closing(open_database(sqlite_project.url)) as database:
        planned = plan_orders(database, "main", rules, account, clock=lambda: EVENING, **terms)
    traded = {ticket.symbol for ticket in planned.tickets}
    assert traded & {"ELSEWHERE", "FREE", "T4", "T3"} == {"FREE", "T3"}


def test_a_stock_that_is_frozen_only_later_is_traded(sqlite_project):
    sides = {
        t.symbol: t.side for t in orders(sqlite_project, "2021-02-04", {"frozen": True}).tickets
    }
    assert (sides["E1"], sides["T4"]) == ("sell", "buy")


def test_a_stock_that_a_limit_has_excluded_since_the_decision_is_not_bought(sqlite_project):
    planned = orders(sqlite_project, "2021-02-03", {"max": 0})
    sides = {ticket.symbol: ticket.side for ticket in planned.tickets}
    assert sides["E1"] == "sell" and "T4" not in sides
    assert planned.warnings[0].endswith("E1, T4")


def test_a_limit_on_beta_is_checked_over_the_days_that_the_run_did_not_skip(sqlite_project):
    market = small_market(days=22)
    market.prices = market.prices.drop("2021-01-12")
    market.settings["missing_days"] = "skip"
    market.load(sqlite_project)
    market.configure(sqlite_project, main={"limits": {"beta": {"mean": "beta", "max": 5}}})
    sqlite_project("run", "--through", market.days[-1])
    rules, evening = load_settings(sqlite_project.config).rules("main"), EVENING + timedelta(1)
    with closing(open_database(sqlite_project.url)) as database:
        planned = plan_orders(database, "main", rules, Account({}, 200_000), clock=lambda: evening)
    assert planned.tickets
    assert [warning for warning in planned.warnings if "could not be checked" in warning] == []
