#!/usr/bin/env python3
"""Play the demo's custodian: write an account's statements and flows of 2022 into a folder.

The account trades to the strategy's weights at each rebalance, in whole shares and at the close.
"""

import sys
from pathlib import Path

import pandas as pd

from subset_ssd import connect

OPENED, OPENING_CASH = pd.Timestamp("2021-12-31"), 5_000_000.0
FLOWS = pd.Series([1_000_000, -400_000], pd.to_datetime(["2022-03-31", "2022-09-30"]))


def main(folder: Path) -> None:
    with connect() as database:
        weights = database.run("subset-scaled").weights
        closes = database.view("prices").pivot(index="date", columns="symbol", values="quoted")
    shares, cash, statements = pd.Series(0.0, closes.columns), OPENING_CASH, {}
    for day, prices in closes.loc[OPENED:].iterrows():
        cash += FLOWS.get(day, 0)
        if day in weights.index:
            value = cash + shares @ prices
            shares = (value * weights.loc[day] // prices).fillna(0)
            cash = round(value - shares @ prices, 2)
        statements[day] = pd.Series({**shares[shares > 0], "$CASH": cash})
    positions = pd.concat(statements, names=["date", "symbol"]).rename("shares")
    positions.loc[[OPENED]].to_csv(folder / "opening.csv")
    positions.drop(OPENED).to_csv(folder / "positions.csv")
    FLOWS.rename("amount").to_csv(folder / "flows.csv", index_label="date")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
