"""The small market as a notebook would hold it, and its backtest."""

import pandas as pd
import pytest

from subset_ssd import backtest
from tests.markets import TARGETS, small_market


def arguments_of(market):
    """Those of a backtest that matches the replay of `Market.configure`."""
    prices, indices = (
        frame.set_axis(pd.to_datetime(frame.index)) for frame in (market.prices, market.indices)
    )
    return {
        "prices": prices,
        "benchmark": indices["INDEX"],
        "sectors": market.sectors,
        "targets": TARGETS,
        "sector_indices": pd.DataFrame({name: indices[name.upper()] for name in TARGETS}),
        "window": 20,
    }


@pytest.fixture
def arguments():
    return arguments_of(small_market(days=65))


@pytest.fixture(scope="session")
def usual():
    return backtest(**arguments_of(small_market(days=65)))
