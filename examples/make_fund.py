#!/usr/bin/env python3
"""Make up a fund of 30 stocks, and write the files that the manual's examples start from.

holdings/ has a file for each day through 2024-05-31, and new/ has the next two days' files.
levels.csv has the index's levels, and esg.csv a vendor's facts about the stocks.
"""

from pathlib import Path

import exchange_calendars
import numpy as np
import pandas as pd

STOCKS = 30
rng = np.random.default_rng(1)
days = exchange_calendars.get_calendar("XNYS").sessions_in_range("2024-01-02", "2024-06-04")
symbols = pd.Index([f"S{n:02}" for n in range(STOCKS)], name="Ticker")
returns = rng.normal(0, 0.01, (len(days), 1)) + rng.normal(0, 0.01, (len(days), STOCKS))
prices = (100 * pd.DataFrame(1 + returns, days, symbols).cumprod()).round(2)

fund = pd.DataFrame({"Sector": np.repeat(["Goods", "Services"], STOCKS // 2)}, symbols)
for day, closes in zip(days, prices.to_numpy(), strict=True):
    folder = Path("holdings" if day.month < 6 else "new")
    folder.mkdir(exist_ok=True)
    lines = fund.assign(Shares=1000, Price=closes, **{"Market Value": (1000 * closes).round()})
    title = f'Fund Holdings as of,"{day:%b %d, %Y}"\n\n'
    (folder / f"{day:%Y-%m-%d}.csv").write_text(title + lines.to_csv(lineterminator="\n"))
prices.sum(axis=1).round(2).rename("Close").to_csv("levels.csv", index_label="Date")

industry = np.repeat(["Tobacco", "Food", "Steel", "Banks", "Media"], [2, 6, 7, 8, 7])
facts = pd.DataFrame({"carbon": rng.integers(5, 300, STOCKS), "industry": industry}, symbols)
facts.to_csv("esg.csv")
