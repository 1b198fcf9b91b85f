"""A seeded market of New York, London and Tokyo, with their holidays and currencies."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from subset_ssd.portfolio.calendar import ExchangeCalendar
from tests.markets import import_table, toml

EXCHANGES = pd.DataFrame(
    [
        ("U", "XNYS", "NASDAQ", "United States", "USD", 80),
        ("L", "XLON", "London Stock Exchange", "United Kingdom", "GBX", 900),
        ("T", "XTKS", "Tokyo Stock Exchange", "Japan", "JPY", 4000),
    ],
    columns=["letter", "calendar", "exchange", "country", "currency", "level"],
).set_index("letter")
ECB_COLUMNS = ["USD", "JPY", "BGN", "CZK", "DKK", "GBP", "HUF", "PLN", "SEK", "CHF", "NOK"]
ECB_IS_SHUT = ["2024-01-01", "2024-03-29", "2024-04-01", "2024-05-01"]
ECB_IS_SHUT += ["2023-12-25", "2023-12-26", "2024-12-25", "2024-12-26"]


@dataclass
class World:
    """Frames have a row for each weekday, by ISO date, and NaN where there is a holiday."""

    stocks: pd.DataFrame
    closes: pd.DataFrame
    per_euro: pd.DataFrame
    days: list
    """Those of the market, which are New York's."""

    @property
    def in_dollars(self):
        """Each stock's last close, at the day's rate."""
        rates = self.per_euro.ffill().assign(GBX=lambda table: 100 * table.GBP)
        dollars_for_one = rates.rdiv(rates.USD, axis=0)[self.stocks.currency].to_numpy()
        return self.closes.ffill() * dollars_for_one

    def prices(self, first=None, last=None):
        rows = self.closes.loc[first:last].stack().dropna().to_frame("close").reset_index()
        return rows.assign(currency=rows.symbol.map(self.stocks.currency))

    def indices(self, first=None, last=None):
        levels = (self.in_dollars @ self.stocks.shares / 1000).loc[self.days]
        return levels.loc[first:last].to_frame("WORLD")

    def fx(self, first=None, last=None):
        """As the ECB lays them out."""
        rates = self.per_euro.loc[first:last].dropna().rename_axis("Date")
        return rates.reindex(columns=ECB_COLUMNS, fill_value="N/A").iloc[::-1]

    def constituents(self, day):
        values = self.in_dollars.loc[day] * self.stocks.shares
        lines = self.stocks[["exchange", "country"]].assign(date=day, weight=values / values.sum())
        return lines.reset_index()

    def load(self, project, last=None, kinds=("prices", "indices", "fx")):
        import_table(project, "constituents", self.constituents(self.days[0]))
        for kind in kinds:
            import_table(project, kind, getattr(self, kind)(None, last))

    def drop(self, project, kind, table, name):
        if len(table):
            (folder := project.folder / "inbox" / kind).mkdir(parents=True, exist_ok=True)
            table.to_csv(folder / f"{name}.csv", index=table.index.name is not None)


def configure(project, market=(), more="", **strategy):
    usual = {"benchmark": "WORLD", "currency": "USD", "carry_days": 4, "closes": "quoted"}
    usual |= {"inbox": "inbox", "inbox_options": {"quiet_seconds": 0}}
    tables = {
        "markets.test": usual | dict(market),
        "strategies.main": {"market": "test", "window": 20} | strategy,
    }
    lines = [
        line
        for name, values in tables.items()
        for line in (f"[{name}]", *(f"{k} = {toml(v)}" for k, v in values.items() if v is not None))
    ]
    project.config.write_text("\n".join([*lines, more]))


def three_exchanges(first, last, each=4, seed=3):
    rng = np.random.default_rng(seed)
    weekdays = pd.Index(pd.bdate_range(first, last).astype(str), name="date")
    stocks = EXCHANGES.loc[EXCHANGES.index.repeat(each)]
    symbols = [f"{letter}{number % each}" for number, letter in enumerate(stocks.index)]
    stocks = stocks.set_axis(pd.Index(symbols, name="symbol"))
    stocks["shares"] = rng.integers(500, 3000, len(stocks))

    def walks(columns, spread):
        return np.exp(rng.normal(0, spread, (len(weekdays), columns)).cumsum(axis=0))

    def sessions(code):
        span = date.fromisoformat(first), date.fromisoformat(last)
        return [str(day) for day in ExchangeCalendar(code, *span).days(*span)]

    levels = walks(1, 0.007) * walks(len(stocks), 0.01) * stocks.level.to_numpy()
    closes = pd.DataFrame(levels.round(2), weekdays, stocks.index)
    for code, listed in stocks.groupby("calendar"):
        closes.loc[~weekdays.isin(sessions(code)), listed.index] = np.nan
    rates = (walks(3, 0.004) * [1.09, 160, 0.86]).round(4)
    per_euro = pd.DataFrame(rates, weekdays, ["USD", "JPY", "GBP"])
    per_euro[weekdays.isin(ECB_IS_SHUT)] = np.nan
    return World(stocks, closes, per_euro, sessions("XNYS"))
