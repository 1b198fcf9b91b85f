"""The report's first words: how the runs did, and whether that could be luck."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from subset_ssd.reporting.bootstrap import CONFIDENCE, FEWEST_DAYS, Interval
from subset_ssd.reporting.formatting import counted, figure, period_name
from subset_ssd.reporting.run_results import Record


class Verdict(NamedTuple):
    outcome: str
    certainty: str = ""


def verdict(records: Sequence[Record]) -> Verdict:
    invested = [record for record in records if record.solved and record.run["days"]]
    if not invested:
        if any(record.solved for record in records):
            return Verdict("There is no return to judge yet.")
        if any(record.failed for record in records):
            return Verdict("Every rebalance failed, so nothing was ever bought.")
        return Verdict("Nothing has been decided yet.")
    outcome = _of_one(invested[0]) if len(invested) == 1 else _of_several(invested)
    certainty = _certainty(invested)
    if idle := len(records) - len(invested):
        certainty += f" This summary leaves out {counted(idle, 'run')} with no return to judge."
    return Verdict(outcome, certainty)


def _of_one(record: Record) -> str:
    run = record.run
    # A few months are not blown up into a yearly rate in a headline.
    if run["days"] < run["days_per_year"]:
        ours, theirs = run["final_value"] - 1, run["benchmark_final_value"] - 1
        span = f"in {counted(run['days'], period_name(run['days_per_year']))}"
    else:
        ours, theirs, span = run["cagr"], run["benchmark_cagr"], "a year"
    return (
        f"{record.label} returned {figure(ours, '.1%')} {span}, against {figure(theirs, '.1%')} "
        f"for {run['benchmark']}. Its deepest fall was {run['max_drawdown']:.1%}, against "
        f"{run['benchmark_max_drawdown']:.1%}."
    )


def _of_several(records: Sequence[Record]) -> str:
    runs, total = [record.run for record in records], len(records)
    names = {run["benchmark"] for run in runs}
    benchmark = names.pop() if len(names) == 1 else "their benchmark"
    ahead = sum(run["final_value"] > run["benchmark_final_value"] + 1e-9 for run in runs)
    calmer = sum(run["max_drawdown"] < run["benchmark_max_drawdown"] - 1e-9 for run in runs)
    return (
        f"{_runs(ahead, total).capitalize()} ended ahead of {benchmark}, "
        f"and {_some(calmer, total)} had a smaller drawdown."
    )


def _certainty(records: Sequence[Record]) -> str:
    total = len(records)
    returns = [record.lead.cagr for record in records if record.lead.cagr]
    sharpes = [record.lead.sharpe for record in records if record.lead.sharpe]
    if not returns:
        return f"Fewer than {FEWEST_DAYS} returns are too few to tell a real difference from luck."
    if len(returns) == len(sharpes) == total and not any(
        interval.sign for interval in returns + sharpes
    ):
        return (
            "The differences in return and in Sharpe ratio could be luck: every "
            f"{CONFIDENCE:.0%} interval includes zero."
        )
    return " ".join(_luck("return", returns, total) + _luck("Sharpe ratio", sharpes, total))


def position(interval: Interval) -> str:
    return {1: "is above zero", 0: "includes zero", -1: "is below zero"}[interval.sign]


def _luck(statistic: str, intervals: Sequence[Interval], total: int) -> list[str]:
    counts = Counter(interval.sign for interval in intervals)
    beyond_luck = "than the benchmark's by more than luck would explain"
    sentences = {
        1: f"{statistic} is higher {beyond_luck}",
        -1: f"{statistic} is lower {beyond_luck}",
        0: f"difference in {statistic} could be luck",
    }
    if counts[0] < len(intervals) == total:  # The runs that are not named need no sentence.
        del sentences[0]
    return [
        f"For {_runs(counts[sign], total)}, the {words}." if total > 1 else f"The {words}."
        for sign, words in sentences.items()
        if counts[sign]
    ]


def _runs(count: int, total: int) -> str:
    if count == total:
        return "both runs" if total == 2 else f"all {total:,} runs"
    return f"{_some(count, total)} of the {total:,} runs"


def _some(count: int, total: int) -> str:
    if count == total:
        return "both" if total == 2 else "all"
    return f"{count:,}" if count else "none"
