"""An account on the small market, and the files that its custodian sends."""

from dataclasses import dataclass
from itertools import count

import pandas as pd

from tests.commands import Project
from tests.markets import Market, import_events, small_market, toml

OPENED = "2021-02-03"
"""A Wednesday, and the day after the run's first."""
SHARES = {"E1": 1000, "H1": 2000, "T1": 3000}
CASH = 10_000
_numbers = count()


def quoted_market(days=45):
    market = small_market(days=days)
    market.prices, market.settings = market.prices.round(2), market.settings | {"closes": "quoted"}
    return market


@dataclass
class Bank:
    project: Project
    market: Market

    def configure(self, main=None, market=None, **accounts):
        settings = {"inbox": "inbox", "inbox_options": {"quiet_seconds": 0}} | (market or {})
        self.market.configure(self.project, None, settings, main=main or {})
        tables = [
            f"\n[accounts.{name}]\n"
            + "".join(f"{key} = {toml(value)}\n" for key, value in values.items())
            for name, own in (accounts or {"smith": {}}).items()
            for values in [{"strategy": "main"} | own]
        ]
        self.project.config.write_text(self.project.config.read_text() + "\n" + "".join(tables))
        return self

    def start(self, *events, through=None, **settings):
        """With all the market's data, and a live run."""
        self.configure(**settings).market.load(self.project)
        if events:
            import_events(self.project, *events)
        self.project.given("run", "--through", through or self.market.days[-1])
        return self

    def run(self, through=None, code=0):
        return self.project("run", "--through", through or self.market.days[-1], code=code)

    def write(self, text, folder="."):
        path = self.project.folder / folder / f"file{next(_numbers)}.csv"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
        return path

    def positions(self, day, shares=SHARES, cash=CASH, *flags, code=0, **more):
        path = self.write(statement(day, shares, cash, **more))
        return self.project("import", "positions", path, "--account", "smith", *flags, code=code)

    def flows(self, *lines, flags=(), code=0):
        path = self.write(flows(*lines))
        return self.project("import", "flows", path, "--account", "smith", *flags, code=code)

    def confirm(self, day, kind, code=0):
        return self.project("confirm", "--account", "smith", "--date", day, "--as", kind, code=code)

    def worth(self, day, shares=SHARES, cash=CASH):
        return cash + sum(n * self.market.prices.at[day, s] for s, n in shares.items())

    @property
    def values(self):
        rows = self.project.sql("SELECT * FROM v_account_values WHERE account = 'smith'")
        return rows.astype({"is_break": bool, "is_estimated": bool}).set_index("date").sort_index()

    @property
    def holdings(self):
        rows = self.project.sql("SELECT * FROM v_account_holdings WHERE account = 'smith'")
        return rows.set_index("symbol").sort_index()

    def flagged(self, column):
        values = self.values
        return values.index[values[column]].tolist()

    def findings(self):
        query = "SELECT date, code FROM v_findings WHERE is_open AND account = 'smith'"
        return sorted(map(tuple, self.project.sql(query).to_numpy()))

    def alerts(self, kind):
        return self.project.sql(f"SELECT message FROM v_alerts WHERE kind = '{kind}'").message


def statement(day, shares, cash, accrued=0, prices=None):
    rows = shares | {"$CASH": cash} | ({"$ACCRUED": accrued} if accrued else {})
    table = pd.DataFrame({"date": day, "symbol": list(rows), "shares": list(rows.values())})
    if prices:
        table["price"] = table.symbol.map(prices)
    return table.to_csv(index=False)


def flows(*lines):
    return "\n".join(["date,amount,kind", *lines, ""])
