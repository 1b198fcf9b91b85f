"""The service's health, as JSON and as Prometheus metrics."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, time
from time import monotonic
from typing import Any

from prometheus_client.core import GaugeMetricFamily

from subset_ssd.daemon.accounts import AccountStanding, read_account_standings
from subset_ssd.daemon.conditions import describe
from subset_ssd.daemon.status import STATES, Standing, read_standings
from subset_ssd.errors import SubsetSSDError
from subset_ssd.settings import Settings
from subset_ssd.store.outbox import count_waiting
from subset_ssd.store.schema import existing_database

PATIENCE_SECONDS = 8
"""How long a check waits for a silent database. Monitors commonly allow ten seconds."""
_ACCOUNT_METRICS = (
    ("value", "value", "Its value on its last day"),
    ("cash", "cash", "Its cash on that day"),
    ("nav", "nav", "The time-weighted value of 1 on its first day"),
    ("open_breaks", "open_breaks", "Breaks that are neither mended nor confirmed"),
    ("open_findings", "open_findings", "All its open findings, breaks included"),
    ("valued_through_timestamp_seconds", "valued_through", "That day's 00:00 UTC"),
    ("statement_timestamp_seconds", "statement_date", "The latest statement's day, at 00:00 UTC"),
)


@dataclass(frozen=True)
class Health:
    fault: str | None
    """Why no run can advance."""
    last_cycle: datetime | None
    standings: Sequence[Standing] = ()
    alerts_waiting: int | None = None
    accounts: Sequence[AccountStanding] = ()

    @property
    def healthy(self) -> bool:
        return not self.fault and all(standing.healthy for standing in self.standings)

    def summary(self) -> dict[str, Any]:
        runs = [standing.row() for standing in self.standings]
        summary = {"healthy": self.healthy, "error": self.fault, "runs": runs}
        states = {account.account: account.state for account in self.accounts}
        return summary | {"accounts": states} if states else summary

    def collect(self) -> Iterator[GaugeMetricFamily]:
        """What prometheus-client asks of a collector."""
        for name, meaning, value in (
            ("healthy", "1 if /healthz is healthy", self.healthy),
            ("alerts_waiting", "Alerts that are not delivered", self.alerts_waiting),
            ("last_cycle_timestamp_seconds", "When a cycle last ended", _seconds(self.last_cycle)),
        ):
            if value is not None:
                yield GaugeMetricFamily(f"subset_ssd_{name}", meaning, value)
        status = GaugeMetricFamily(
            "subset_ssd_run_status", "1 for the run's status", labels=["strategy", "status"]
        )
        for standing in self.standings:
            for state in STATES:
                status.add_metric([standing.strategy, state], state == standing.state)
        yield status
        for field in ("valued_through", "next_rebalance"):
            name = f"subset_ssd_run_{field}_timestamp_seconds"
            days = GaugeMetricFamily(name, "That day's 00:00 UTC", labels=["strategy"])
            for standing in self.standings:
                if seconds := _seconds(getattr(standing, field)):
                    days.add_metric([standing.strategy], seconds)
            yield days
        if self.accounts:
            yield from self._of_the_accounts()

    def _of_the_accounts(self) -> Iterator[GaugeMetricFamily]:
        for name, field, meaning in _ACCOUNT_METRICS:
            family = GaugeMetricFamily(f"subset_ssd_account_{name}", meaning, labels=["account"])
            for account in self.accounts:
                value = getattr(account, field)
                if (number := _seconds(value) if isinstance(value, date) else value) is not None:
                    family.add_metric([account.account], number)
            yield family


def read_health(
    location: str, settings: Settings, now: datetime, fault: str | None, last_cycle: datetime | None
) -> Health:
    """Read afresh, so that a cycle that hangs cannot leave a healthy answer behind."""
    try:
        with existing_database(location, in_a_hurry=_after(PATIENCE_SECONDS)) as database:
            standings = read_standings(database, settings, now)
            accounts = read_account_standings(database, settings)
            return Health(fault, last_cycle, standings, count_waiting(database), accounts)
    except SubsetSSDError as error:
        return Health(describe(error), last_cycle)


def database_answers(location: str) -> bool:
    try:
        with existing_database(location, in_a_hurry=_after(PATIENCE_SECONDS)):
            return True
    except SubsetSSDError:
        return False


def _after(seconds: float) -> Callable[[], bool]:
    deadline = monotonic() + seconds
    return lambda: monotonic() > deadline


def _seconds(moment: date | None) -> float | None:
    if moment is None:
        return None
    exact = moment if isinstance(moment, datetime) else datetime.combine(moment, time(), UTC)
    return exact.timestamp()
