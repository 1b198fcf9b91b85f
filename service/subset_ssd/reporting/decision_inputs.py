"""Reading again the settings and market data of past decisions, as the database has them today."""

from collections.abc import Hashable, Sequence
from datetime import date
from functools import lru_cache

from subset_ssd.portfolio.decision import Decision
from subset_ssd.portfolio.history import History
from subset_ssd.runs.calendars import load_calendar, load_history, valued_calendar
from subset_ssd.settings import Rules
from subset_ssd.store.database import Database
from subset_ssd.store.views import Row


@lru_cache(maxsize=64)
def stored_rules(settings: str) -> Rules:
    """The `settings` of a run or a rebalance. Most rebalances repeat the text of the one before."""
    return Rules.stored(settings)


class Archive:
    """Reads a market once for all the runs and rebalances that share it."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._read: dict[Hashable, tuple[date, date, History]] = {}

    def history(self, rules: Rules, first: date, last: date, run_id: int | None = None) -> History:
        """It has at least the days from a window before `first` through `last`."""
        days = rules.calendar, rules.closed, rules.open, rules.lookback
        own = (run_id, rules.ready_share) if rules.missing_days == "skip" else None
        key = own, rules.market, rules.pricing, rules.attributes, days
        if key not in self._read or first < self._read[key][0] or last > self._read[key][1]:
            calendar = load_calendar(self._database, rules, first, last)
            calendar = valued_calendar(self._database, rules, calendar, first, run_id)
            history = load_history(self._database, rules, calendar, first, last)
            # Only the latest is kept, since one can take hundreds of megabytes.
            self._read = {key: (first, last, history)}
        return self._read[key][2]


def same_inputs(rebalance: Row, again: Decision) -> bool:
    """A rebalance that failed before it reached the solver has no digest, only its reason."""
    if rebalance["input_digest"] is None:
        return again.digest is None and again.reason == rebalance["reason"]
    return bool(again.digest == rebalance["input_digest"])


def weights_of(rows: Sequence[Row], column: str = "weight") -> dict[str, float]:
    return {row["symbol"]: row[column] for row in rows}
