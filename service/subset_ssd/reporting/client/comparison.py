"""What an account's return may be set beside.

It earns dividends, so against anything without them a plain tracker would seem to gain.
"""

from dataclasses import dataclass

from subset_ssd.reporting.client.period import Period
from subset_ssd.reporting.client.words import long_date
from subset_ssd.settings.account import AccountSettings
from subset_ssd.store.database import Database
from subset_ssd.store.provenance import prices_include_dividends
from subset_ssd.store.runs import Run


@dataclass(frozen=True)
class Series:
    nav: str
    """Its column in `v_account_values`."""
    label: str
    title: str
    why_not: str | None = None
    """Why no figure of it is shown."""


ACCOUNT = Series("nav", "Account", "your account")


def benchmark_series(period: Period, account: AccountSettings) -> Series:
    name, why_not = account.benchmark, None
    if account.benchmark_kind == "price":
        why_not = "that index leaves out dividends, which would flatter your account"
    elif account.benchmark_kind != "total-return":
        why_not = "that index may leave out dividends, which would flatter your account"
    elif _has_gaps(period, "benchmark_nav"):
        why_not = "we lack that index's level for some days"
    return Series("benchmark_nav", "Benchmark", f"the benchmark, {name}", why_not)


def model_series(database: Database, period: Period, run: Run | None) -> Series:
    why_not = None
    if run is None or run.last_date is None:
        why_not = "it has no record yet"
    elif run.rules.closes != "adjusted" and not prices_include_dividends(
        database, run.rules.market
    ):
        leaves = "leaves" if run.rules.closes == "quoted" else "may leave"
        why_not = f"its record {leaves} out dividends, which would flatter your account"
    elif run.first_date > period.opened_on:
        why_not = f"it began on {long_date(run.first_date)}, after this period did"
    elif _has_gaps(period, "model_nav"):
        why_not = "we lack its value for some days"
    return Series("model_nav", "Model", "the model portfolio", why_not)


def _has_gaps(period: Period, nav: str) -> bool:
    return any(day[nav] is None for day in period.days)
