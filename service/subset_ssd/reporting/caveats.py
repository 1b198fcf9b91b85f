"""What a reader must know before believing the figures. Each caveat is found in the data."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import chain, pairwise

from subset_ssd.portfolio.eligibility import NO_SECTOR
from subset_ssd.reporting.archive import stored_rules
from subset_ssd.reporting.known_prices import Caveat
from subset_ssd.reporting.record import Record, column
from subset_ssd.reporting.wording import counted, listed
from subset_ssd.settings import canonical
from subset_ssd.store.listing import count_settings_tried
from subset_ssd.store.provenance import Provenance
from subset_ssd.store.runs import read_run

STALE_RATE = timedelta(days=45)
"""Long enough for a monthly series."""

MOST_VERSIONS = 4
"""A caveat that takes more forms than this is shown once, as an example."""


@dataclass(frozen=True)
class Finding:
    caveat: Caveat
    is_fault: bool
    """Whether something went wrong, as opposed to an assumption that the run makes."""
    labels: Sequence[str] = ()
    """The runs that it applies to; none if it applies to all."""
    likewise: int = 0
    """How many other runs have the same caveat with other figures."""


def find_caveats(
    records: Sequence[Record],
    origins: Mapping[str, Provenance],
    revised: Mapping[Record, Collection[date]],
) -> list[Finding]:
    """Faults come first, and what several runs have in common is said once."""
    faults, assumptions = [], []
    for record in records:
        origin = origins[record.run["market"]]
        faults += [(fault, record.label) for fault in _faults(record, revised.get(record, ()))]
        assumed = chain(
            _selection(record),
            _trading(record),
            _hindsight(record, origin),
            _measurement(record, origin),
        )
        assumptions += [(caveat, record.label) for caveat in assumed]
    return [
        *_merged(faults, len(records), is_fault=True),
        *(Finding(caveat, is_fault=True) for caveat in _comparison(records)),
        *_merged(assumptions, len(records), is_fault=False),
    ]


def _merged(found: list[tuple[Caveat, str]], runs: int, is_fault: bool) -> Iterator[Finding]:
    by_title: dict[str, dict[Caveat, list[str]]] = {}
    for caveat, label in found:
        by_title.setdefault(caveat.title, {}).setdefault(caveat, []).append(label)
    for versions in by_title.values():
        for caveat, labels in versions.items():
            if len(versions) > MOST_VERSIONS:
                yield Finding(
                    caveat, is_fault, labels, sum(map(len, versions.values())) - len(labels)
                )
                break
            yield Finding(caveat, is_fault, labels if len(labels) < runs else ())


def _faults(record: Record, revised: Collection[date]) -> Iterator[Caveat]:
    run = read_run(record.database, record.run["run_id"])  # A status of "failing" hides these.
    if run.waiting_for:
        yield Caveat("Waiting for data", f"The run waits: {run.waiting_for}.")
    elif run.last_date is None:
        yield Caveat("Not started", f"Its first day is {run.first_date}.")
    elif run.end_date and run.last_date < run.end_date:
        yield Caveat(
            "Incomplete",
            f"The replay has come only as far as {run.last_date}. Its end is {run.end_date}.",
        )
    if failed := record.failed:
        effect = "earlier holdings were kept" if record.solved else "the run only ever held cash"
        yield Caveat(
            "Failed rebalances",
            f"{len(failed):,} of {counted(len(record.rebalances), 'attempt')} failed, and "
            f"{effect}. The last, on {failed[-1]['as_of']}: {failed[-1]['reason']}.",
        )
    if revised:
        yield Caveat(
            "Data revised since",
            f"Today's data differs from what {counted(len(revised), 'rebalance')} saw or earned "
            f"({listed(sorted(revised))}). The results stand as they were stored, but the tail "
            "charts use today's data. A new replay would show the effect.",
        )
    if late := [row["as_of"] for row in record.solved if row["late"]]:
        yield Caveat(
            "Late decisions",
            f"{len(late):,} of {counted(len(record.solved), 'rebalance')} came after the next "
            f"open, the last being that of {late[-1]}. That part of the record is a simulation.",
        )
    if carried := record.view("v_carried_prices", "date"):
        yield Caveat(
            "Carried prices",
            f"On {counted(len(set(column(carried, 'date'))), 'day')} a holding had no price and "
            f"was valued at its last one ({listed(sorted(set(column(carried, 'symbol'))))}). "
            "Any loss on a delisting is missing.",
        )
    left_out = record.view("v_exclusions")
    if symbols := sorted({row["symbol"] for row in left_out if row["reason"] == NO_SECTOR}):
        yield Caveat("Members with no sector", f"They could not be held: {listed(symbols)}.")
    limits = [
        (row["turnover_limit"], stored_rules(row["settings"]).max_turnover) for row in record.solved
    ]
    if raised := [used for used, allowed in limits if used and used > (allowed or 0)]:
        yield Caveat(
            "Turnover limit relaxed",
            f"At {counted(len(raised), 'rebalance')} forced sales or other limits needed more "
            f"than max_turnover allows, up to {max(raised):.1%}.",
        )
    if changed := _changes_of_settings(record):
        yield Caveat(
            "Settings changed",
            f"The run has not always had the settings shown: {listed(changed)} changed.",
        )


def _changes_of_settings(record: Record) -> list[str]:
    texts = dict.fromkeys([*column(record.rebalances, "settings"), record.run["settings"]])
    versions = [dict(stored_rules(text)) for text in texts]
    return sorted({key for old, new in pairwise(versions) for key in new if new[key] != old[key]})


def _comparison(records: Sequence[Record]) -> Iterator[Caveat]:
    runs = [record.run for record in records if record.run["last_date"]]
    if len({(run["first_date"], run["last_date"]) for run in runs}) > 1:
        yield Caveat(
            "Different periods",
            "The runs do not cover the same days. Compare each with its own benchmark, and not "
            "with the others.",
        )


def _selection(record: Record) -> Iterator[Caveat]:
    strategy, sweep_id = record.run["strategy"], record.run["sweep_id"]
    if sweep_id is not None:
        here, overall = count_settings_tried(record.database, strategy, sweep_id)
        others = f", and all its sweeps {overall:,}" if overall > here else ""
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
    if undated and (rules.model == "subset" or rules.sector_band != "none"):
        sources = origin.sources.get("sectors", ())
        of_the_paper = any(s.startswith(("dataset ff49", "dataset sp500")) for s in sources)
        yield Caveat(
            "Undated sector targets",
            "Targets with no date apply from the first day, a look-ahead if they were known only "
            "later." + " Those of the paper's Table 1 date from October 2023." * of_the_paper,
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
    if run["days"] < 252:
        yield Caveat(
            "Less than a year", f"Annual figures are scaled up from {counted(run['days'], 'day')}."
        )
    if origin.rate_dates is None:
        yield Caveat("No risk-free rate", "The Sharpe and Sortino ratios take it as zero.")
        return
    first, last = origin.rate_dates
    if first > run["first_date"] or run["last_date"] - last > STALE_RATE:
        yield Caveat(
            "Risk-free rate incomplete",
            f"It is known from {first} to {last}, and taken as zero before and unchanged after.",
        )
