"""Caveats on what a run takes for granted, such as free trades or data known only later."""

from collections.abc import Iterator, Sequence
from datetime import date, timedelta

from subset_ssd.reporting.caveats.market_data import Caveat
from subset_ssd.reporting.decision_inputs import stored_rules
from subset_ssd.reporting.formatting import counted, listed, period_name
from subset_ssd.reporting.geography import Geography
from subset_ssd.reporting.run_results import Record, column
from subset_ssd.settings import canonical
from subset_ssd.store.attributes import read_known_attributes
from subset_ssd.store.database import Database
from subset_ssd.store.provenance import Provenance
from subset_ssd.store.runs import count_settings_tried
from subset_ssd.store.views import Row

STALE_RATE = timedelta(days=45)
"""Long enough for a monthly series."""


def assumptions_of(record: Record, origin: Provenance) -> Iterator[Caveat]:
    yield from _selection(record)
    yield from _trading(record)
    yield from _hindsight(record, origin)
    yield from _measurement(record, origin)


def _selection(record: Record) -> Iterator[Caveat]:
    strategy, sweep_id = record.run["strategy"], record.run["sweep_id"]
    if sweep_id is not None:
        here, overall = count_settings_tried(record.database, strategy, sweep_id)
        others = f", and all its sweeps together tried {overall:,}" if overall > here else ""
        yield Caveat(
            f"{counted(here, 'setting')} tried",
            f"Sweep {sweep_id} of {strategy} tried {counted(here, 'setting')}{others}. The best "
            "of many looks better than it will do, and the intervals do not allow for that.",
        )


def _trading(record: Record) -> Iterator[Caveat]:
    used = [stored_rules(text) for text in set(column(record.solved, "settings"))]
    if any(rules.cost_bps == 0 for rules in used):
        yield Caveat("No trading costs", "Trades were free. Set cost_bps to charge for them.")
    if any(rules.execution_lag == 0 for rules in used):
        yield Caveat(
            "No execution lag",
            "Each trade was made at the very close that its decision saw, which nobody can do. "
            "Set execution_lag to trade later.",
        )


def _hindsight(record: Record, origin: Provenance) -> Iterator[Caveat]:
    rules, start = record.rules, record.run["first_date"]
    targeted = {row["sector"] for row in record.sector_weights if row["target"] is not None}
    undated = any(origin.first_targets.get(canonical(name), date.max) > start for name in targeted)
    are_used = rules.model == "subset" or (
        rules.model == "standard" and rules.sector_band != "none"
    )
    if undated and are_used and rules.named_sectors:
        sources = origin.sources.get("sectors", ())
        text = (
            "Targets with no date apply from the first day. If they were known only later, the run "
            "has looked ahead."
        )
        if any(source.startswith(("dataset ff49", "dataset sp500")) for source in sources):
            text += " The targets in the paper's Table 1 date from October 2023."
        yield Caveat("Undated sector targets", text)
    if origin.first_departure > (record.run["last_date"] or start):
        yield Caveat(
            "Undated membership" if origin.has_members else "No membership list",
            "No asset has left the index by the run's end. If the assets are those that lasted "
            "until today, survivorship flatters the results.",
        )


def _measurement(record: Record, origin: Provenance) -> Iterator[Caveat]:
    run = record.run
    if not run["days"]:
        return
    if run["days"] < run["days_per_year"]:
        span = counted(run["days"], period_name(run["days_per_year"]))
        yield Caveat("Less than a year", f"Annual figures are scaled up from {span}.")
    if origin.rate_dates is None:
        yield Caveat("No risk-free rate", "The Sharpe and Sortino ratios take it as zero.")
        return
    first, last = origin.rate_dates
    if first > run["first_date"] or run["last_date"] - last > STALE_RATE:
        yield Caveat(
            "Risk-free rate incomplete",
            f"The rate is known from {first} to {last}. Earlier days use zero, and later days use "
            "the last rate.",
        )


def time_zones_of(geography: Geography) -> Iterator[Caveat]:
    if len(geography.regions) > 1:
        yield Caveat(
            "Exchanges close at different times",
            "Tokyo closes before New York, and Europe between them, so one day's closes do not "
            "reflect the same news. Daily figures, such as tracking error, overstate the "
            "differences between regions.",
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
