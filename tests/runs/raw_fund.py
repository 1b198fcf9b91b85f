"""A fund's files and a file of scores, read with pandas alone, to check stored weights against."""

from dataclasses import dataclass

import pandas as pd

WINDOW = 60


@dataclass
class RawFund:
    """Stocks go by their last symbols. Frames are dates x stocks, but for `scores`."""

    index: pd.DataFrame
    sectors: pd.DataFrame
    returns: pd.DataFrame
    benchmark: pd.Series
    scores: pd.DataFrame
    renames: pd.DataFrame

    @classmethod
    def read(cls, data):
        events = pd.read_csv(data / "ivv" / "events.csv")
        renames = events[events.event == "rename"]
        files = sorted((data / "ivv").glob("holdings_*"))
        lines = pd.concat(map(pd.read_csv, files), ignore_index=True)
        lines = lines[(lines.asset_class == "Equity") & (lines.symbol != "-")]
        lines = lines.assign(symbol=last_symbols(lines.symbol, lines.date, renames))
        wide = lines.pivot(index="date", columns="symbol")
        values = wide.market_value.where(wide.shares > 0, 0).clip(lower=0)
        prices = wide.price.where(wide.price > 0)
        growth = prices / prices.shift()
        for column in ("symbol", "other_symbol"):
            events[column] = last_symbols(events[column], events.date, renames)
        for event in events[events.event.isin(["split", "spinoff"])].itertuples():
            day = prices.index[prices.index >= event.date][0]
            if event.event == "split":
                growth.loc[day, event.symbol] *= event.ratio
            else:
                received = event.ratio * prices.loc[day, event.other_symbol]
                growth.loc[day, event.symbol] += received / prices[event.symbol].shift()[day]
        scores = pd.read_csv(data / "esg" / "sp500_esg_data.csv")
        scores.index = last_symbols(scores.Symbol, "2023-09-01", renames)
        levels = pd.read_csv(data / "ivv" / "SP500.csv", index_col=0).SP500[prices.index]
        return cls(
            index=values.div(values.sum(axis=1), axis=0),
            sectors=wide.sector.where(wide.sector != "Other").ffill(),
            returns=growth - 1,
            benchmark=levels.pct_change(),
            scores=scores.reindex(prices.columns),
            renames=renames,
        )

    def weights(self, rows):
        """From rows of `as_of`, `symbol` and `weight`."""
        rows = rows.assign(symbol=last_symbols(rows.symbol, rows.as_of, self.renames))
        assert set(rows.symbol) <= set(self.index)
        wide = rows.pivot(index="as_of", columns="symbol", values="weight")
        return wide.reindex(columns=self.index.columns).fillna(0)

    def betas(self, day):
        returns, market = self.returns.loc[:day].tail(WINDOW), self.benchmark[:day].tail(WINDOW)
        moves = market - market.mean()
        return returns.mul(moves, axis=0).sum(skipna=False) / (moves**2).sum()

    def filled(self, values, day):
        """A stock with no value has the index-weighted mean of its sector, or else of the index."""
        sizes, sectors = self.index.loc[day].where(values.notna(), 0), self.sectors.loc[day]
        means = (sizes * values).groupby(sectors).sum() / sizes.groupby(sectors).sum()
        return values.fillna(sectors.map(means)).fillna((sizes * values).sum() / sizes.sum())


def last_symbols(symbols, dates, renames):
    for rename in renames.itertuples():
        symbols = symbols.mask(
            (symbols == rename.symbol) & (dates < rename.date), rename.other_symbol
        )
    return symbols
