"""One account, as pandas objects."""

import pandas as pd

from subset_ssd.store.database import Database
from subset_ssd.store.views.frames import read_frame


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
