"""The report's first words: how the runs did, and whether that could be luck."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from subset_ssd.reporting.bootstrap import CONFIDENCE, FEWEST_DAYS, Interval
from subset_ssd.reporting.record import Record
from subset_ssd.reporting.wording import counted, figure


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
        certainty += f" That leaves out {counted(idle, 'run')} with no return to judge."
    return Verdict(outcome, certainty)


def _of_one(record: Record) -> str:
    run = record.run
    # A few months are not blown up into a yearly rate in a headline.
    if run["days"] < 252:
        ours, theirs = run["final_value"] - 1, run["benchmark_final_value"] - 1
        span = f"in {counted(run['days'], 'trading day')}"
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
        return f"Fewer than {FEWEST_DAYS} days are too few to tell a real difference from luck."
    if len(returns) == len(sharpes) == total and not any(
        interval.sign for interval in returns + sharpes
    ):
        return (
            f"The differences could be luck: every {CONFIDENCE:.0%} interval, for excess return "
            "and for the Sharpe difference, includes zero."
        )
    text = f"The {CONFIDENCE:.0%} interval for excess return {_signs(returns, total)}."
    if sharpes:
        text += f" That for the Sharpe difference {_signs(sharpes, total)}."
    if not all(interval.sign for interval in returns + sharpes):
        text += " Where it includes zero, the difference could be luck."
    return text


def position(interval: Interval) -> str:
    return ("includes zero", "is above zero", "is below zero")[interval.sign]


def _signs(intervals: Sequence[Interval], total: int) -> str:
    counts = sorted(Counter(map(position, intervals)).items())
    if total == 1:
        return counts[0][0]
    return " and ".join(f"{words} for {_some(count, total)}" for words, count in counts)


def _runs(count: int, total: int) -> str:
    if count == total:
        return "both runs" if total == 2 else f"all {total:,} runs"
    return f"{_some(count, total)} of the {total:,} runs"


def _some(count: int, total: int) -> str:
    if count == total:
        return "both" if total == 2 else "all"
    return f"{count:,}" if count else "none"
