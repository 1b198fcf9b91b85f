"""A backtest of prices in several currencies."""

import numpy as np
import pandas as pd
import pytest

from subset_ssd import InputError, backtest


@pytest.fixture
def world(arguments):
    """The usual market, with one stock in yen, one in pence and the indices in euros."""
    prices, index = arguments["prices"].copy(), arguments["benchmark"]
    moves = np.random.default_rng(1).normal(1, 0.004, (len(prices), 3)).cumprod(axis=0)
    fx = pd.DataFrame(moves * [1.1, 160, 0.85], prices.index, ["EUR/USD", "EUR/JPY", "EUR/GBP"])
    yen, pence = prices.columns[:2]
    prices[yen] *= fx["EUR/JPY"] / fx["EUR/USD"]
    prices[pence] *= 100 * fx["EUR/GBP"] / fx["EUR/USD"]
    return arguments | {
        "prices": prices,
        "benchmark": index / fx["EUR/USD"],
        "sector_indices": arguments["sector_indices"].div(fx["EUR/USD"], axis=0),
        "currency": "USD",
        "benchmark_currency": "EUR",
        "currencies": {yen: "JPY", pence: "GBp"},
        "fx": fx,
        "carry_days": 2,
    }


def test_the_currencies_that_prices_are_given_in_change_no_figure(world, usual):
    result = backtest(**world)
    assert (result.nav - usual.nav).abs().max() < 1e-9
    assert (result.weights - usual.weights).abs().max(axis=None) < 1e-9


def test_rows_may_carry_their_currencies(world, usual):
    rows = world["prices"].rename_axis(index="date", columns="symbol").stack().rename("close")
    rows = rows.reset_index()
    rows["currency"] = rows["symbol"].map(world.pop("currencies"))
    fx = world["fx"].rename_axis(index="date", columns="pair").stack().rename("rate").reset_index()
    fx[["from", "to"]] = fx.pop("pair").str.split("/", expand=True)
    assert (backtest(**world | {"prices": rows, "fx": fx}).nav - usual.nav).abs().max() < 1e-9


@pytest.mark.parametrize("lacking", [slice(None), slice(0, 10), slice(30, 40), slice(-3, None)])
def test_a_missing_rate_is_named(world, lacking):
    world["fx"].iloc[lacking, 1] = np.nan
    with pytest.raises(InputError, match="JPY/USD"):
        backtest(**world)


def test_what_leaves_a_currency_open_is_refused(world):
    first = world["prices"].columns[0]
    for change, said in (
        ({"currencies": {first: "XYZ"}}, "XYZ"),
        ({"currencies": {first: float("nan")}}, first),
        ({"currencies": {"NOPE": "JPY"}}, "NOPE"),
        ({"currency": None, "benchmark_currency": None}, "`currency`"),
        ({"fx": world["fx"].set_axis(["USD", "JPY", "GBP"], axis=1)}, "EUR/USD"),
    ):
        with pytest.raises(InputError, match=said):
            backtest(**world | change)
