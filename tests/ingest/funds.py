"""A made-up fund, and the files that it publishes."""

import numpy as np
import pandas as pd

from tests.ingest.desk import DAYS

SECTORS = ["Energy", "Financials", "Health Care"]


def made_up_fund(days=6, stocks=12, seed=1):
    """A row for each stock and day. The fund has flows, and the stocks have no events."""
    rng = np.random.default_rng(seed)
    symbols = [chr(65 + number % 26) * 3 + str(number // 26 or "") for number in range(stocks)]
    moves = rng.normal(0, 0.005, (days, 1)) + rng.normal(0, 0.01, (days, stocks))
    flows = np.cumprod(1 + rng.normal(0, 0.01, (days, 1)), axis=0)
    return pd.DataFrame(
        {
            "date": np.repeat(DAYS[:days], stocks),
            "symbol": symbols * days,
            "sector": [SECTORS[number % 3] for number in range(stocks)] * days,
            "shares": (flows * rng.uniform(1e6, 3e6, stocks)).round().ravel(),
            "price": (rng.uniform(50, 200, stocks) * np.cumprod(1 + moves, 0)).round(2).ravel(),
            "isin": [f"US{number:09}0" for number in range(1, stocks + 1)] * days,
        }
    )


def since(fund, symbol, day):
    return (fund["symbol"] == symbol) & (fund["date"] >= DAYS[day])


def scale(fund, symbol, day, shares=1, price=1):
    """From that day on."""
    rows = since(fund, symbol, day)
    fund.loc[rows, "shares"] = (fund.loc[rows, "shares"] * shares).round()
    fund.loc[rows, "price"] = (fund.loc[rows, "price"] * price).round(2)
    return fund


def published(fund, *days):
    """The file of those days, or of all."""
    rows = fund[fund["date"].isin([DAYS[day] for day in days])] if days else fund
    return rows.assign(market_value=(rows["shares"] * rows["price"]).round(2)).to_csv(index=False)
