import csv
from datetime import UTC, datetime

import pandas as pd
import pytest

from subset_ssd.runs.orders import Account, plan_orders
from subset_ssd.settings import load_settings
from tests.markets import import_table, small_market


def prepare(project, **changes):
    market = small_market(days=22)
    market.load(project)
    market.configure(project, main=changes)
    project.given("run", "--through", "2021-02-03")
    return market


def orders(project, holdings, cash, *flags, code=0):
    path = project.folder / "account.csv"
    pd.DataFrame(holdings.items(), columns=["Ticker", "Quantity"]).to_csv(path, index=False)
    return project("orders", "main", "--holdings", path, "--cash", cash, *flags, code=code)


def quotes(project, **prices):
    path = project.folder / "quotes.csv"
    pd.DataFrame(prices.items(), columns=["symbol", "price"]).to_csv(path, index=False)
    return path


def test_orders_reach_the_weights_sales_first_and_then_none_are_needed(project):
    market = prepare(project, cost_bps=10)
    held = dict.fromkeys(market.prices, 1000)
    rows = pd.DataFrame(orders(project, held, 5000, "--json").json()).set_index("symbol")
    assert rows.side.tolist() == sorted(rows.side, reverse=True) and rows.side.nunique() == 2
    assert rows.price.tolist() == pytest.approx(market.prices.iloc[-1][rows.index].tolist())
    assert set(rows.price_date) == {"2021-02-03"} and rows.shares.dtype == int

    signed = rows.shares * rows.side.map({"buy": 1, "sell": -1})
    cash = 5000 - (signed * rows.price).sum() - 0.001 * rows.value.sum()
    after = pd.Series(held).add(signed, fill_value=0)
    values = after * market.prices.iloc[-1]
    reached = values / (values.sum() + cash)
    weights = project.sql("SELECT symbol, weight FROM v_holdings").set_index("symbol").weight
    assert cash >= 0 and reached.sub(weights, fill_value=0).abs().max() < 1e-4
    assert rows.weight.tolist() == pytest.approx(reached[rows.index].tolist())
    assert orders(project, after.to_dict(), round(cash, 2)).out.startswith("No orders")


def test_fractional_orders_spend_all_the_cash(sqlite_project):
    prepare(sqlite_project)
    rows = pd.DataFrame(orders(sqlite_project, {}, 1000, "--fractional", "--json").json())
    assert 999.99 < rows.value.sum() <= 1000
    large = orders(sqlite_project, {}, 1000, "--fractional", "--min-trade", 100, "--json").json()
    assert (
        {row["symbol"] for row in large} == set(rows.symbol[rows.value >= 100]) != set(rows.symbol)
    )
    assert sum(row["value"] for row in large) > 950


def test_holdings_outside_the_universe_are_left_alone_unless_asked(sqlite_project):
    project, held = sqlite_project, {"=CMD()": 10}
    prepare(project)
    result = orders(project, held, 0, "--json")
    assert result.json() == [] and "left alone and not counted: =CMD()" in result.err
    assert "--prices" in orders(project, held, 0, "--sell-outside", code=2).err
    flags = "--sell-outside", "--csv", "--prices", quotes(project, **{"=CMD()": 5000})
    sale, *buys = csv.DictReader(orders(project, held, 0, *flags).out.splitlines())
    assert (sale["symbol"], sale["side"], sale["shares"]) == ("'=CMD()", "sell", "10")
    assert 49_000 < sum(float(buy["value"]) for buy in buys) <= 50_000


def test_shares_are_priced_as_quoted_after_a_split(project):
    prices = prepare(project).prices
    prices.loc["2021-02-04"] = prices.iloc[-1] * 1.01
    after_the_split = prices / 4
    import_table(project, "prices", after_the_split)
    for row in orders(project, {}, 100_000, "--json").json():
        assert row["price"] == pytest.approx(after_the_split.iloc[-1][row["symbol"]])


def test_stale_weights_and_prices_are_reported(project, database):
    prepare(project, execution_lag=1)

    def warnings(day, target="present"):
        rules, now = (
            load_settings(project.config).rules("main"),
            datetime(2021, 2, day, 23, tzinfo=UTC),
        )
        terms = {"target": target, "clock": lambda: now}
        return plan_orders(database, "main", rules, Account({}, 1e5), **terms).warnings

    assert warnings(3) == []
    weights, prices = warnings(5)
    assert weights.startswith("the weights are stale") and "2021-02-03" in weights
    assert warnings(5, "decided")[0].endswith("decided on 2021-02-02, 3 trading days ago")
    assert prices.startswith("prices are stale, from before 2021-02-05")


@pytest.mark.parametrize(
    ("held", "cash", "message"),
    [({}, -1, "up to zero"), ({}, "nan", "cash must be"), ({"T1": -5}, 1000, "short of T1")],
)
def test_an_account_that_cannot_be_sized_is_refused(sqlite_project, held, cash, message):
    prepare(sqlite_project)
    assert message in orders(sqlite_project, held, cash, code=2).err


def test_a_symbol_excluded_since_the_decision_is_pointed_out(sqlite_project):
    market = prepare(sqlite_project)
    held = sqlite_project.sql("SELECT symbol FROM v_weights").symbol[0]
    market.configure(sqlite_project, main={"exclude": [held]})
    assert f"still in the weights: {held}" in orders(sqlite_project, {"E1": 1}, 10_000).err


def test_an_absurd_number_of_shares_is_refused(sqlite_project):
    prepare(sqlite_project)
    assert "worth over 1e18" in orders(sqlite_project, {"E1": 1e308}, 0, code=2).err


def test_a_brokers_spelling_of_a_share_class_is_the_same_asset(sqlite_project):
    market = small_market(days=22)
    market.prices = market.prices.rename(columns={"E1": "BRK.B"})
    market.sectors["BRK.B"] = market.sectors.pop("E1")
    market.load(sqlite_project)
    market.configure(sqlite_project)
    sqlite_project("replay")
    ours, theirs = (orders(sqlite_project, {s: 100}, 0, "--json") for s in ("BRK.B", "BRK/B"))
    assert ours.json() and theirs.json() == ours.json()
    assert "two spellings" in orders(sqlite_project, {"BRK.B": 1, "BRK-B": 1}, 0, code=2).err
