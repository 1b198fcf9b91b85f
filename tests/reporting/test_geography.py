"""Limits on countries and currencies, and what `explain` and the report say of a world index."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from subset_ssd import backtest
from tests.markets import import_table, replay, small_market
from tests.reporting.pages import report_text, titles

FIRST, LAST = "2021-02-02", "2021-02-26"
PLACES = pd.DataFrame(
    [
        ("Japan", "XTKS", "JPY"),
        ("Britain", "XLON", "GBX"),
        ("France", "XPAR", "EUR"),
        ("Germany", "XETR", "EUR"),
    ],
    columns=["country", "exchange", "market currency"],
).loc[[0, 1, 2, 3] * 3]
CURRENCY = PLACES["market currency"].replace("GBX", "GBP").to_numpy()
LIMITS = {
    "countries": {"each": "country", "within": 0.08},
    "yen": {"where": {"currency": ["jpy"]}, "max": 0.2},
    "currencies": {"each": "currency", "within": 0.07},
}


class World:
    """Twelve stocks in yen, pence and euros, and a benchmark in dollars. The NAV is in euros."""

    def __init__(self):
        market = self.market = small_market(42)
        steps = np.random.default_rng(3).normal(1, 0.004, (42, 3)).cumprod(axis=0)
        self.fx = pd.DataFrame(steps * [130, 0.9, 1.2], market.prices.index, ["JPY", "GBP", "USD"])
        self.currencies = dict(zip(market.prices, PLACES["market currency"], strict=True))
        rates = self.fx.assign(EUR=1, GBX=100 * self.fx.GBP)[[*self.currencies.values()]]
        self.local = market.prices * rates.to_numpy()
        self.level = market.prices.sum(axis=1)
        self.weights = market.prices.div(self.level, axis=0)
        market.settings = {"currency": "EUR", "benchmark_currency": "USD"}

    def load(self, project):
        day, symbols = self.market.days[0], self.local.columns
        lines = PLACES.assign(ticker=symbols, date=day, weight=self.weights.loc[day].to_numpy())
        self.market.configure(project, main={"model": "standard", "start": FIRST, "limits": LIMITS})
        import_table(project, "constituents", lines)
        prices = self.local.rename_axis(columns="symbol").stack().reset_index(name="close")
        import_table(project, "prices", prices.assign(currency=prices.symbol.map(self.currencies)))
        import_table(project, "indices", (self.level * self.fx.USD).to_frame("INDEX"))
        import_table(project, "fx", self.fx, "--base", "EUR")
        replay(project)


@pytest.fixture
def world():
    return World()


def test_limits_explain_and_the_report_agree_on_countries_and_currencies(project, world):
    world.load(project)
    held = project.sql(f"SELECT * FROM v_active_weights WHERE as_of = '{LAST}'")
    held = held.set_index("symbol").weight[world.local.columns]
    limits = project.sql(f"SELECT * FROM v_limits WHERE as_of = '{LAST}'")
    text = report_text(project)
    for name, groups in (("countries", PLACES.country.to_numpy()), ("currencies", CURRENCY)):
        ours, index = (w.groupby(groups).sum() for w in (held, world.weights.loc[LAST]))
        rows = limits[limits.name == name].set_index("category")
        assert rows.value.to_dict() == approx(ours.to_dict())
        assert rows.index_value.to_dict() == approx(index.to_dict())
        assert (ours - index).abs().max() < LIMITS[name]["within"] + 1e-7
        assert all(f"{group} {ours[group]:.2%} {index[group]:.2%}" in text for group in ours.index)
    assert held[CURRENCY == "JPY"].sum() < 0.2 + 1e-7
    assert "currencies" in project("explain", "main", "--date", LAST, "--verify").out
    growth = world.level.iloc[-1] / world.level[FIRST]
    assert f"INDEX benchmark, converted from USD {growth:.3f}" in text
    assert "figures in EUR" in text and "exchange rates from" in text
    assert "Tokyo closes before New York" in text and "Data revised" not in text


def test_a_corrected_rate_is_revised_data(sqlite_project, world):
    world.load(sqlite_project)
    corrected = world.fx.loc[["2021-03-02"], ["JPY"]] * 1.01
    import_table(sqlite_project, "fx", corrected, "--base", "EUR", "--replace")
    assert "Data revised since" in titles(sqlite_project)


def test_runs_in_two_currencies_each_have_their_own_benchmark(sqlite_project, world):
    world.load(sqlite_project)
    settings = sqlite_project.config.read_text()
    sqlite_project.config.write_text(settings.replace('currency = "EUR"', 'currency = "USD"'))
    replay(sqlite_project)
    text, level = report_text(sqlite_project, "--run", 1, "--run", 2), world.level * world.fx.USD
    assert f"INDEX benchmark {level.iloc[-1] / level[FIRST]:.3f}" in text
    assert "converted from USD" in text and "Different currencies" in text


def test_a_market_in_one_country_has_none_of_this(sqlite_project, market):
    market.configure(sqlite_project, market={"currency": "USD"})
    replay(sqlite_project)
    text = report_text(sqlite_project)
    assert "figures in USD" in text
    assert not any(words in text for words in ("Weights by", "Tokyo", "converted"))


def test_a_backtest_keeps_a_limit_on_a_currency(world):
    result = backtest(
        world.local,
        world.level.rename("INDEX"),
        index_weights=world.weights.iloc[:1],
        currency="EUR",
        currencies=world.currencies,
        fx=world.fx.add_prefix("EUR/"),
        model="index",
        limits={"yen": LIMITS["yen"]},
    )
    yen = result.weights[world.local.columns[CURRENCY == "JPY"]].sum(axis=1)
    assert yen.to_numpy() == approx(0.2)
