"""A run's or an account's results, as pandas objects."""

import json
import os
from collections.abc import Hashable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from subset_ssd.research.dates import DayLike, as_day
from subset_ssd.store.database import Database
from subset_ssd.store.views.frames import read_frame

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

    from subset_ssd.research.display import Explained


def _view(name: str, meaning: str) -> Any:
    return property(lambda result: result.view(name), doc=f"{meaning} From `v_{name}`.")


class Result:
    """A backtest, or a stored run. Each attribute is read anew, so a live run's stay current.

    What only shows a result is imported when it is first used, as most backtests are never shown.
    """

    def __init__(
        self, database: Database, run_id: int, labels: Mapping[str, Hashable] | None = None
    ) -> None:
        """`labels` are the caller's own, for the symbols that are stored in another spelling."""
        self._database, self.run_id, self._labels = database, run_id, labels or {}
        run = read_frame(database, "v_runs", run_id=run_id).iloc[0]
        self.strategy: str = run["strategy"]
        self.market: str = run["market"]

    def view(self, name: str) -> pd.DataFrame:
        """The rows of an SQL view that belong to this run, or else to its market."""
        view = f"v_{name.removeprefix('v_')}"
        frame = read_frame(self._database, view, run_id=self.run_id, market=self.market)
        if not self._labels:
            return frame
        for column in {"symbol", "other_symbol"} & {*frame.columns}:
            frame[column] = frame[column].map(lambda symbol: self._labels.get(symbol, symbol))
        return frame

    @property
    def settings(self) -> dict[str, Any]:
        """Those of the strategy and of its market, defaults included."""
        return dict(json.loads(self.view("runs")["settings"].item()))

    @property
    def performance(self) -> pd.Series:
        """`final_value`, `cagr`, `sharpe`, `tracking_error` and the rest of `v_performance`."""
        figures = self.view("performance").drop(columns=["run_id", "strategy"])
        return figures.iloc[0].rename(self.strategy)

    @property
    def nav(self) -> pd.Series:
        """The value at each close, after costs, of 1 invested on the first day."""
        return self.view("nav").set_index("date")["nav"]

    @property
    def benchmark_nav(self) -> pd.Series:
        return self.view("nav").set_index("date")["benchmark_nav"]

    @property
    def returns(self) -> pd.Series:
        """Simple daily returns, from the second day. They compound to the final value."""
        return self._returns("portfolio_return")

    @property
    def benchmark_returns(self) -> pd.Series:
        return self._returns("benchmark_return")

    @property
    def weights(self) -> pd.DataFrame:
        """What each rebalance chose: dates x symbols, with 0 for a symbol that it left out."""
        chosen = self.view("weights").set_index(["as_of", "symbol"])["weight"]
        return chosen.unstack(fill_value=0)

    @property
    def rebalances(self) -> pd.DataFrame:
        """Each decision, the failed ones too. Its date is both the index and `as_of`."""
        return self.view("rebalances").set_index("as_of", drop=False).rename_axis(None)

    holdings = _view("holdings", "What is held at the last close.")
    trades = _view("trades", "Every purchase and sale.")
    sector_weights = _view("sector_weights", "Each sector's weight and bounds, by rebalance.")
    active_weights = _view("active_weights", "Each weight beside the index's, by rebalance.")
    limits = _view("limits", "Each limit's figure and bounds, by rebalance.")
    exclusions = _view("exclusions", "The members that each rebalance left out, and why.")
    daily_returns = _view("daily_returns", "Each day's values, returns and drawdowns.")
    monthly_returns = _view("monthly_returns", "Each month's return beside the benchmark's.")
    yearly_returns = _view("yearly_returns", "Each year's return beside the benchmark's.")
    contributions = _view("contributions", "What each stock added to each month's return.")
    drawdowns = _view("drawdowns", "Each fall from a peak, and its recovery.")

    def plot(self) -> "Figure":
        """The value and the drawdown beside the benchmark's, as a Plotly figure."""
        from subset_ssd.research.display import plot

        return plot(self.daily_returns, self.strategy, self.settings["benchmark"])

    def report(
        self,
        path: str | os.PathLike[str] = "report.html",
        *,
        start: DayLike | None = None,
        end: DayLike | None = None,
    ) -> Path:
        """Write the HTML report, which opens offline, and return its path.

        `start` and `end` keep it to one period, as `--from` and `--to` do.
        """
        from subset_ssd.reporting.report import write_report

        first = None if start is None else as_day(start, "start")
        last = None if end is None else as_day(end, "end")
        write_report(self._database, [self.run_id], Path(path), first, last)
        return Path(path).expanduser().absolute()

    def explain(self, date: DayLike, *, verify: bool = False) -> "Explained":
        """Why that day's rebalance came out as it did. `verify` also solves it again."""
        from subset_ssd.research.display import explain

        return explain(self._database, self.run_id, as_day(date, "explain"), verify)

    def __repr__(self) -> str:
        from subset_ssd.research.display import summarise

        return summarise(self._database, self.run_id).text()

    def _repr_html_(self) -> str:
        from subset_ssd.research.display import summarise

        return summarise(self._database, self.run_id).html()

    def _returns(self, column: str) -> pd.Series:
        days = self.view("daily_returns").set_index("date").iloc[1:]
        is_ours = column == "portfolio_return"
        return days[column].rename(self.strategy if is_ours else self.settings["benchmark"])


class AccountResult:
    """Each attribute is read anew, so it stays current."""

    def __init__(self, database: Database, name: str) -> None:
        self._database, self.name = database, name

    def __repr__(self) -> str:
        return f"<subset-ssd account {self.name!r}>"

    @property
    def values(self) -> pd.DataFrame:
        """Value, cash, flow and return by date, beside the model's and the benchmark's NAV."""
        return self._view("account_values").set_index("date")

    @property
    def nav(self) -> pd.Series:
        """The time-weighted value of 1 on the first statement's day."""
        return self.values["nav"]

    @property
    def returns(self) -> pd.Series:
        """Time-weighted daily returns, from the second day."""
        return self.values["daily_return"].iloc[1:].rename(self.name)

    @property
    def holdings(self) -> pd.DataFrame:
        """What is held at the last close."""
        return self._view("account_holdings")

    @property
    def limits(self) -> pd.DataFrame:
        """Each limit's figure and bounds at the last close."""
        return self._view("account_limits")

    @property
    def flows(self) -> pd.DataFrame:
        return self._view("account_flows")

    @property
    def findings(self) -> pd.DataFrame:
        return self._view("findings")

    def _view(self, name: str) -> pd.DataFrame:
        return read_frame(self._database, f"v_{name}", account=self.name)
