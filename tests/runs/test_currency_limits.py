"""Limits on the currencies that stocks trade in."""

import pytest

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
