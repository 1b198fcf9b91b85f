"""Caveats that mean something went wrong in a run, such as failed rebalances or revised data."""

from collections.abc import Collection, Iterator, Sequence
from datetime import date
from itertools import pairwise

from subset_ssd.portfolio.eligibility import NO_SECTOR
from subset_ssd.reporting.caveats.market_data import Caveat
from subset_ssd.reporting.decision_inputs import stored_rules
from subset_ssd.reporting.formatting import counted, figure, listed, sentence_case
from subset_ssd.reporting.run_results import Record, column
from subset_ssd.runs.restatement import restate_command
from subset_ssd.store.findings import open_findings
from subset_ssd.store.runs import Run, read_run

_TITLES = {
    "benchmark_lagged": "The benchmark may be lagged",
    "index_unpriced": "Most of the index has no prices",
    "rate_daily": "The risk-free rate may be a daily one",
    "weekdays_shifted": "Weekends in place of weekdays",
}


def faults_of(record: Record, revised: Collection[date]) -> Iterator[Caveat]:
    run = read_run(record.database, record.run["run_id"])  # A status of "failing" hides these.
    if record.reaches_the_end:
        yield from _unfinished(run)
    if failed := record.failed:
        effect = "earlier holdings were kept" if record.solved else "the run only ever held cash"
        yield Caveat(
            "Failed rebalances",
            f"{len(failed):,} of {counted(len(record.rebalances), 'attempt')} failed, and "
            f"{effect}. The latest failure was on {failed[-1]['as_of']}: {failed[-1]['reason']}.",
        )
    if revised:
        remedy = "A new replay would show the effect."
        if record.run["kind"] == "live":
            remedy = "The restate command values the same decisions again on today's data."
        yield Caveat(
            "Data revised since",
            f"Today's data differs from what {counted(len(revised), 'rebalance')} saw or earned "
            f"({listed(sorted(revised))}). The results stand as they were stored, but the tail "
            f"charts use today's data. {remedy}",
        )
    if run.differs_from and run.differs_from <= record.run["last_date"]:
        command = restate_command(run.strategy, run.differs_from).line(())
        yield Caveat(
            "Restatement due",
            f"Data has been corrected since the run valued {run.differs_from}, so its figures from "
            f"that day on are wrong. To correct them, run {command}.",
        )
    yield from _open_findings(record)
    yield from _restatements(record)
    if late := [row["as_of"] for row in record.solved if row["late"]]:
        yield Caveat(
            "Late decisions",
            f"{len(late):,} of {counted(len(record.solved), 'rebalance')} were decided after the "
            f"market had opened again, most recently the one of {late[-1]}. Nobody could have "
            "traded on them in time, so that part of the record is a simulation.",
        )
    if carried := record.view("v_carried_prices", "date"):
        text = (
            f"On {counted(len(set(column(carried, 'date'))), 'day')} a holding had no price and "
            f"was valued at its last one ({listed(sorted(set(column(carried, 'symbol'))))}). "
            "If such a stock was delisted, the loss is missing until you import the event."
        )
        if record.against_index:
            text += " A holdings file also stops pricing a stock that leaves the index."
        yield Caveat("Carried prices", text)
    left_out = record.view("v_exclusions")
    if symbols := sorted({row["symbol"] for row in left_out if row["reason"] == NO_SECTOR}):
        effect = (
            "were held at their index weight" if record.rules.has_mandate else "could not be held"
        )
        yield Caveat("Members with no sector", f"These {effect}: {listed(symbols)}.")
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


def _unfinished(run: Run) -> Iterator[Caveat]:
    if run.waiting_for:
        yield Caveat("Waiting for data", f"The run waits: {run.waiting_for}.")
    elif run.last_date is None:
        yield Caveat("Not started", f"Its first day is {run.first_date}.")
    elif run.end_date and run.last_date < run.end_date:
        yield Caveat(
            "Incomplete",
            f"The replay has come only as far as {run.last_date}. Its end is {run.end_date}.",
        )


def _open_findings(record: Record) -> Iterator[Caveat]:
    """Those of the market, up to the run's last day."""
    with record.database.reading() as connection:
        found = open_findings(connection, record.run["market"])
    found = [f for f in found if (f.day or date.min) <= (record.run["last_date"] or date.min)]
    for finding in found:
        if title := _TITLES.get(finding.code):
            yield Caveat(title, f"{sentence_case(finding.text)}.")
    if others := [
        f for f in found if f.code not in _TITLES and (f.day or date.min) > record.run["first_date"]
    ]:
        yield Caveat(
            "Open findings",
            f"The data of these days has {counted(len(others), 'open finding')} "
            f"({listed(sorted({f.code for f in others}))}), which may affect the figures. The "
            f"latest is that {others[-1].text}. The view v_findings lists them.",
        )


def _restatements(record: Record) -> Iterator[Caveat]:
    first, last = record.run["first_date"], record.run["last_date"]
    rows = record.view("v_restatements", "restatement_id")
    if not (replaced := [row for row in rows if first <= row["date"] <= last]):
        return
    times, latest = len(set(column(replaced, "restatement_id"))), replaced[-1]["restated_at"]
    moves = [
        row["new_value"] / row["old_value"] - 1
        for row in replaced
        if row["figure"] == "nav" and row["old_value"] and row["new_value"]
    ]
    effect = (
        f" The largest change to a day's NAV was {figure(max(moves, key=abs), '+.2%')}."
        if moves
        else ""
    )
    yield Caveat(
        "Restated",
        f"Figures from {min(column(replaced, 'date'))} on were valued again from corrected data "
        f"({counted(times, 'time')}, most recently on {latest:%Y-%m-%d}). The decisions are as "
        f"they were made.{effect} The view v_restatements keeps the old figures.",
    )


def _changes_of_settings(record: Record) -> list[str]:
    texts = dict.fromkeys([*column(record.rebalances, "settings"), record.run["settings"]])
    versions = [dict(stored_rules(text)) for text in texts]
    return sorted({key for old, new in pairwise(versions) for key in new if new[key] != old[key]})


def faults_of_comparison(
    records: Sequence[Record], currencies: Collection[str] = ()
) -> Iterator[Caveat]:
    runs = [record.run for record in records if record.run["last_date"]]
    if len({(run["first_date"], run["last_date"]) for run in runs}) > 1:
        yield Caveat(
            "Different periods",
            "The runs do not cover the same days. Compare each with its own benchmark, and not "
            "with the others.",
        )
    if len(codes := sorted({*currencies} - {""})) > 1:
        yield Caveat(
            "Different currencies",
            f"The runs are valued in {listed(codes)}. Compare each with its own benchmark, and "
            "not with the others.",
        )
