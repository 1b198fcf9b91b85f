"""The S&P 500 with its stocks put into other currencies at the ECB's rates: nothing may change."""

import numpy as np
import pandas as pd
import pytest

from tests.accounts.custodian import read_fund
from tests.markets import nav_of, weights_of
from tests.real_data import spans

pytestmark = pytest.mark.slow

FIRST, START = "2024-01-02", "2024-03-28"
SETTINGS = """
[markets.{name}]
benchmark = "SP500"
closed = [2024-10-01]
sectors = "constituents"
{money}

[strategies.{name}-tracker]
market = "{name}"
model = "index"
start = {start}
live = false

[strategies.{name}-core]
market = "{name}"
start = {start}
max_tracking_error = 0.02
max_active_weight = 0.01
cost_bps = 10
"""
MARKETS = {
    "plain": "",
    "mixed": 'currency = "USD"',
    "euro": 'currency = "EUR"\nbenchmark_currency = "USD"',
}


def for_a_dollar(history):
    """Of each currency, on every day."""
    rates = pd.read_csv(history, index_col=0, parse_dates=True).sort_index().asfreq("D").ffill()
    rates = rates.assign(EUR=1.0, GBX=100 * rates.GBP)[["USD", "EUR", "GBX", "JPY"]]
    return rates.div(rates.USD, axis=0).set_axis(rates.index.astype(str))


@spans("last", short=["2024-04-30"], whole=["2024-12-31"])
def test_other_currencies_give_the_same_weights_nav_and_orders(project, shared_data, last):
    history = shared_data / "data" / "world" / "eurofxref-hist.zip"
    tables = read_fund(shared_data / "data" / "ivv", FIRST)
    lines, levels, events = (table[table.date <= last] for table in tables)
    stocks = lines[(lines.asset_class == "Equity") & (lines.symbol != "-")].astype({"price": float})
    closes = stocks[stocks.price > 0].drop_duplicates(["date", "symbol"])[
        ["date", "symbol", "price"]
    ]
    rates, symbols = for_a_dollar(history), closes.symbol.unique()
    drawn = dict(zip(symbols, np.random.default_rng(20).choice(rates.columns, len(symbols))))  # noqa: B905
    local = closes.assign(currency=closes.symbol.map(drawn))
    local["price"] *= rates.stack()[pd.MultiIndex.from_frame(local[["date", "currency"]])].values
    month_ends = lines.date.groupby(lines.date.str[:7]).max()
    lists = stocks[stocks.date.isin([FIRST, *month_ends])][
        ["date", "symbol", "sector", "weight_pct"]
    ]

    project.config.write_text(
        "".join(SETTINGS.format(name=n, money=m, start=START) for n, m in MARKETS.items())
    )
    for name, prices in (("plain", closes), ("mixed", local), ("euro", local)):
        files = {"constituents": lists, "prices": prices, "indices": levels, "events": events}
        for kind, table in files.items():
            table.to_csv(path := project.folder / f"{kind}.csv", index=False)
            project("import", kind, path, "--market", name)
            if kind == "constituents" and name != "plain":
                project("import", "fx", history, "--market", name)
    names = [f"{name}-{kind}" for name in MARKETS for kind in ("tracker", "core")][:-1]
    runs = {r["strategy"]: r["run_id"] for r in project("replay", *names, "--json").json()}

    for kind in ("tracker", "core"):
        for figures in (weights_of, nav_of):
            ours, theirs = (figures(project, runs[f"{name}-{kind}"]) for name in ("mixed", "plain"))
            assert (ours - theirs).abs().to_numpy().max() < 1e-9

    dollars, euros = (nav_of(project, runs[f"{name}-tracker"]) for name in ("plain", "euro"))
    gaps = euros / (dollars * rates.EUR[dollars.index] / rates.EUR[START]) - 1
    # A stock that has left the files keeps its last value in the market's currency.
    query = f"SELECT MIN(date) AS day FROM v_carried_prices WHERE run_id = {runs['euro-tracker']}"
    first_unpriced = project.sql(query).day.item()
    assert gaps[gaps.index < first_unpriced].abs().max() < 1e-9
    assert gaps.abs().max() < 1e-4

    held = project.folder / "held.csv"
    held.write_text("symbol,shares\nAAPL,1000\nXOM,2000\nJPM,500\n")
    orders = {}
    for name in ("plain", "mixed"):
        flags = "--holdings", held, "--cash", 5e6, "--json"
        project("run", "--through", last, code=None)
        orders[name] = pd.DataFrame(project("orders", f"{name}-core", *flags).json())
    same = ["symbol", "side", "shares"]
    pd.testing.assert_frame_equal(orders["mixed"][same], orders["plain"][same])
    mixed = orders["mixed"]
    assert list(mixed.currency) == list(mixed.symbol.map(drawn))
    at_the_rate = mixed.price * rates.loc[last, mixed.currency].to_numpy()
    np.testing.assert_allclose(mixed.local_price, at_the_rate, rtol=1e-6)
