"""A small index with attributes, for runs under a policy."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from tests.commands import Project
from tests.markets import Market, import_index_weights, import_table, replay, small_market

FIRST, SECOND = "2021-02-02", "2021-02-26"
"""The days of the first two decisions."""
ATTRIBUTES = pd.DataFrame(
    {
        "carbon": [90, 80, 70, 60, 20, 25, 30, 35, 5, 10, 15, 12],
        "industry": np.repeat(["Oil", "Gas", "Drugs", "Care", "Chips", "Software"], 2),
    },
    pd.Index([f"{sector}{number}" for sector in "EHT" for number in "1234"], name="symbol"),
)
RESTRICTED = {"restricted": ["yes"]}


@dataclass
class Fund:
    project: Project
    market: Market
    index: pd.DataFrame
    """Its weights on each day."""

    @classmethod
    def load(cls, project, attributes=ATTRIBUTES, days=45, leaver=None):
        """A `leaver` is a stock and the day from which it has neither weight nor price."""
        market = small_market(days)
        market.settings["sectors"] = "constituents"
        values = market.prices * np.arange(4, 16)
        if leaver:
            symbol, day = leaver
            market.prices.loc[day:, symbol] = np.nan
        market.indices = values.sum(axis=1).to_frame("INDEX")
        index = values.div(market.indices.INDEX, axis=0)
        market.load(project, market.days[0])
        import_index_weights(project, index.iloc[:1], market.sectors)
        if leaver:
            rest = index.loc[[day]].drop(columns=symbol)
            import_index_weights(project, rest / rest.sum().sum(), market.sectors)
        import_table(project, "attributes", attributes)
        return cls(project, market, index)

    def configure(self, **settings):
        usual = {"start": FIRST, "sector_band": "none"}
        self.market.configure(self.project, main=usual | settings)

    def replay(self, **settings):
        self.configure(**settings)
        return replay(self.project)

    def restrict(self, day, *symbols):
        path = self.project.folder / "restricted.txt"
        path.write_text("".join(f"{symbol}\n" for symbol in symbols))
        flags = "--market", "test", "--list", "restricted", "--effective", day
        return self.project("import", "attributes", path, *flags)

    def rows(self, view, run_id):
        query = f"SELECT * FROM v_{view} WHERE run_id = {run_id} ORDER BY as_of"
        return self.project.sql(query).set_index("as_of")

    def weights(self, run_id):
        """Decision days x every stock."""
        wide = self.rows("weights", run_id).pivot(columns="symbol", values="weight")
        return wide.reindex(columns=self.index.columns).fillna(0)
