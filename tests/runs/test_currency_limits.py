"""Limits on the currencies that stocks trade in."""

import pytest

from tests.accounts.bank import OPENED, Bank, quoted_market
from tests.markets import import_table
from tests.runs.policies import ATTRIBUTES, FIRST, Fund

EACH = {"currencies": {"each": "currency", "within": 0.01}}


def test_an_imported_attribute_called_currency_takes_the_place_of_the_built_in(sqlite_project):
    fund = Fund.load(sqlite_project, ATTRIBUTES.assign(Currency=["hard", "soft"] * 6))
    fund.market.settings["currency"] = "USD"
    assert set(fund.rows("limits", fund.replay(limits=EACH)).category) == {"hard", "soft"}


def test_a_limit_on_currencies_that_nothing_names_says_to_set_the_markets(sqlite_project):
    fund = Fund.load(sqlite_project)
    fund.configure(limits=EACH)
    assert "Set the market's `currency`" in sqlite_project("replay", code=2).err
    fund.market.settings["currency"] = "USD"
    row = fund.rows("limits", fund.replay(limits=EACH)).loc[FIRST]
    assert (row.category, row.value) == ("USD", pytest.approx(1))


def test_an_account_is_measured_by_the_currencies_of_its_stocks(sqlite_project):
    limits = {"francs": {"where": {"currency": ["CHF"]}, "max": 0.4}}
    bank = Bank(sqlite_project, market := quoted_market())
    bank.configure({"limits": limits}, {"currency": "EUR"})
    francs, market.prices = market.prices[["T1"]] * 2, market.prices.drop(columns="T1")
    import_table(sqlite_project, "prices", francs, "--currency", "CHF")
    import_table(sqlite_project, "fx", francs.assign(CHF=2.0)[["CHF"]], "--base", "EUR")
    market.load(sqlite_project)
    bank.run()
    bank.positions(OPENED, {"E1": 1000, "T1": 3000})
    [row] = sqlite_project.sql("SELECT * FROM v_account_limits WHERE name = 'francs'").itertuples()
    held = sqlite_project.sql("SELECT * FROM v_account_holdings").set_index("symbol").value
    assert row.value == pytest.approx(held.T1 / held.sum()) and row.value > row.upper_bound
