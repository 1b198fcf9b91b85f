"""An explanation, for the terminal."""

import json
from dataclasses import asdict

from subset_ssd.cli.output import Column, print_json, print_table, say
from subset_ssd.reporting.dominance import ROUNDING
from subset_ssd.reporting.explanation import Explanation
from subset_ssd.reporting.record import grouped
from subset_ssd.reporting.verification import Verification
from subset_ssd.reporting.wording import counted

MOST_TRADES = 10

_PATHS = {
    "sectors-first": "each sector was solved alone, and their sum was proved optimal",
    "direct": "the program over all assets was solved",
}


def print_explanation(explanation: Explanation, check: Verification | None, as_json: bool) -> None:
    rebalance = explanation.rebalance
    if as_json:
        details = asdict(explanation)
        summary = details.pop("rebalance") | {"settings": json.loads(rebalance["settings"])}
        print_json(summary | details | {"verification": check and asdict(check)})
        return
    _print_decision(explanation)
    if rebalance["status"] == "ok":
        _print_solution(explanation)
        _print_sectors(explanation)
        _print_trades(explanation)
    if explanation.exclusions:
        say("\nLeft out")
        for reason, rows in grouped(explanation.exclusions, "reason").items():
            say(f"  {reason}: {', '.join(row['symbol'] for row in rows)}")
    if check:
        say(f"\n{check.message}")


def _fact(title: str, text: str) -> None:
    say(f"{title:<10}{text}")


def _print_decision(explanation: Explanation) -> None:
    row, rules = explanation.rebalance, explanation.rules
    say(f"{row['strategy']}, rebalance of {row['as_of']} ({explanation.kind} run {row['run_id']})")
    if explanation.caveat:
        say(explanation.caveat)
    say("")
    _fact("Model", f"{rules.model}, {'scaled' if rules.scaled else 'unscaled'} tails")
    _fact("Window", f"{rules.window} returns, from {row['window_start']} to {row['as_of']}")
    _fact("Members", f"{row['eligible']} eligible, {len(explanation.exclusions)} left out")
    late = ", after the next open" if row["late"] else ""
    _fact("Decided", f"{row['decided_at']:%Y-%m-%d %H:%M} UTC{late}, by version {row['version']}")
    if row["status"] == "failed":
        _fact("Failed", row["reason"])
        held = counted(len(explanation.drifted), "holding") if explanation.drifted else "the cash"
        _fact("Effect", f"nothing was traded for it: the run kept {held}, and it stayed due")


def _print_solution(explanation: Explanation) -> None:
    row, rules = explanation.rebalance, explanation.rules
    subset = f"sector {row['binding_sector']}" if row["binding_sector"] else "the market"
    tail = f"its worst {row['binding_tail']} of {rules.window} days"
    dominates = "dominates" if row["market_margin"] >= -ROUNDING else "does not dominate"
    effort = f"{counted(row['rounds'], 'round')}, {counted(row['cuts'], 'cut')}"
    _fact("Chosen", f"{counted(row['assets'], 'asset')}, for turnover of {row['turnover']:.1%}")
    _fact("V", f"{1e4 * row['objective']:z.4f} bp, set by {subset} on {tail}")
    margin = f"margin {1e4 * row['market_margin']:z.4f} bp"
    _fact("Market", f"{margin}: it {dominates} {rules.benchmark} in the window")
    _fact("Path", f"{row['path']}: {_PATHS[row['path']]}")
    _fact("Effort", f"{effort}, {row['solve_seconds']:.3f} s")
    for number, limit in enumerate(explanation.limits or ["none is reached"]):
        _fact("" if number else "Limits", limit)


def _print_sectors(explanation: Explanation) -> None:
    if not explanation.sectors:
        return
    rows = [row | {"margin": row["margin"] and 1e4 * row["margin"]} for row in explanation.sectors]
    columns = [
        Column("sector", "Sector"),
        Column("lower_bound", "Lower", ".2%"),
        Column("weight", "Weight", ".2%"),
        Column("upper_bound", "Upper", ".2%"),
        Column("target", "Target", ".2%"),
        Column("margin", "Margin, bp", "z.4f"),
    ]
    say("")
    print_table(rows, columns)


def _print_trades(explanation: Explanation) -> None:
    day, trades = explanation.rebalance["trade_date"], explanation.trades
    when = f"on {day}" if day else "planned and not made"
    shown = f"; the {MOST_TRADES} largest" if len(trades) > MOST_TRADES else ""
    say(f"\n{counted(len(trades), 'trade')} {when}{shown}")
    columns = [
        Column("symbol", "Asset"),
        Column("weight_before", "Before", ".2%"),
        Column("weight_after", "After", ".2%"),
        Column("change", "Change", "+z.2%"),
    ]
    if trades:
        print_table(trades[:MOST_TRADES], columns)
    for trade in trades:
        if trade.get("note"):
            say(f"{trade['symbol']}: {trade['note']}")
