"""A live run whose prices come through the inbox, and a person who follows its alerts."""

import os
import re
import shlex
from dataclasses import dataclass, field
from itertools import count

import pandas as pd

from tests.commands import Project
from tests.markets import Market, import_table, live_run_id, replay


@dataclass
class Desk:
    project: Project
    market: Market
    """The true data."""
    numbers: count = field(default_factory=count)

    def configure(self, market=None, **strategies):
        settings = {"inbox": "inbox", "inbox_options": {"quiet_seconds": 0}} | (market or {})
        self.market.configure(self.project, None, settings, **strategies)

    def open(self, through, market=None, **strategies):
        """Load the true data through a day by hand, and start the live runs."""
        self.configure(market, **strategies)
        self.market.load(self.project, None, through)
        self.project.given("run", "--through", through)
        return self

    def drop(self, kind, table):
        number = next(self.numbers)
        path = self.project.folder / "inbox" / kind / f"{number}.csv"
        path.parent.mkdir(parents=True, exist_ok=True)
        table.to_csv(path, index=table.index.name is not None)
        os.utime(path, (1.7e9 + number, 1.7e9 + number))

    def feed(self, first, last=None, prices=None):
        """Drop those days in the inbox and run. Returns each strategy's standing."""
        prices = self.market.prices if prices is None else prices
        self.drop("prices", prices.loc[first : last or first].dropna(axis=1, how="all"))
        self.drop("indices", self.market.indices.loc[first : last or first])
        return self.run(last or first)

    def run(self, through):
        done = self.project("run", "--through", through, "--json", code=None)
        assert done.code in (0, 1), done
        return {row["strategy"]: row for row in done.json()}

    def correct(self, day, symbol):
        table = self.market.prices.loc[[day], [symbol]]
        return import_table(self.project, "prices", table, "--replace")

    def import_event(self, day, symbol, event, **fields):
        empty = {"ratio": None, "other_symbol": None, "amount": None}
        row = {"date": day, "symbol": symbol, "event": event} | empty | fields
        return import_table(self.project, "events", pd.DataFrame([row]))

    def alerts(self, kind):
        query = f"SELECT message FROM v_alerts WHERE kind = '{kind}' ORDER BY alert_id"
        return list(self.project.sql(query).message)

    def obey(self, message, only=None):
        """Run the commands that a message gives, or only the first few."""
        commands = re.findall("`subset-ssd ([^`]+)`", message)
        assert commands, message
        return [self.project(*shlex.split(command)) for command in commands[:only]]

    def nav(self, strategy="main", column="nav"):
        where = f"run_id = {live_run_id(self.project, strategy)}"
        rows = self.project.sql(f"SELECT date, {column} FROM v_nav WHERE {where} ORDER BY date")
        return rows.set_index("date")[column]

    def weights(self, strategy="main"):
        """Decision days x symbols."""
        where = f"run_id = {live_run_id(self.project, strategy)}"
        rows = self.project.sql(f"SELECT as_of, symbol, weight FROM v_weights WHERE {where}")
        return rows.pivot(index="as_of", columns="symbol", values="weight").fillna(0)

    def largest_holding(self):
        return self.weights().iloc[-1].idxmax()

    def replay(self, *arguments):
        return replay(self.project, *arguments)


def scaled(prices, symbol, factor, first, last=None):
    changed = prices.copy()
    changed.loc[first:last, symbol] *= factor
    return changed
