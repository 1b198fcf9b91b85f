"""Caveats on a run's limits: the values that they rest on, and the bounds that gave way."""

from collections.abc import Iterator, Sequence

from subset_ssd.reporting.caveats.datasets import Caveat
from subset_ssd.reporting.decision_inputs import stored_rules
from subset_ssd.reporting.formatting import counted, listed
from subset_ssd.reporting.limits import limit_histories
from subset_ssd.reporting.run_results import Record
from subset_ssd.store.attributes import read_known_attributes
from subset_ssd.store.database import Database
from subset_ssd.store.views import Row


def bounds_given_way(record: Record) -> Iterator[Caveat]:
    given = [
        f"{limit.name} at {counted(limit.times_given_way, 'rebalance')}"
        for limit in limit_histories(record)
        if limit.times_given_way
    ]
    if given:
        yield Caveat(
            "Bounds gave way",
            "Stocks that were excluded or could not be traded kept the portfolio outside a stated "
            f"bound: {listed(given)}. The view v_limits gives each reason.",
        )


class HindsightCheck:
    """Reads a market's attributes once for all its runs."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._undated: dict[str, dict[str, str]] = {}

    def caveats_of(self, market: str, rebalances: Sequence[Row]) -> Iterator[Caveat]:
        settings = {row["settings"] for row in rebalances if row["status"] == "ok"}
        used = {key for text in settings for key in stored_rules(text).attributes}
        if used and market not in self._undated:
            known = read_known_attributes(self._database, market).items()
            self._undated[market] = {key: found.name for key, found in known if found.has_undated}
        if names := sorted(self._undated[market][k] for k in used if k in self._undated[market]):
            yield Caveat(
                "Hindsight in the limits",
                f"Values of {listed(names)} have no date, so they apply from the first day. If "
                "they were known only later, the run has looked ahead.",
            )
