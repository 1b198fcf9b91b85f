"""Caveats on what a run takes for granted."""

from collections.abc import Iterator
from datetime import date, timedelta

from subset_ssd.reporting.caveats.datasets import Caveat
from subset_ssd.reporting.decision_inputs import stored_rules
from subset_ssd.reporting.formatting import counted, period_name
from subset_ssd.reporting.run_results import Record, column
from subset_ssd.settings import canonical
from subset_ssd.store.listing import count_settings_tried
from subset_ssd.store.provenance import Provenance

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
        of_the_paper = any(s.startswith(("dataset ff49", "dataset sp500")) for s in sources)
        yield Caveat(
            "Undated sector targets",
            "Targets with no date apply from the first day. If they were known only later, the run "
            "has looked ahead."
            + " The targets in the paper's Table 1 date from October 2023."
            * of_the_paper,
        )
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
