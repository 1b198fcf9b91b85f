"""The command that shows what a rebalance would decide."""

import logging
from collections.abc import Iterator
from datetime import date
from typing import TYPE_CHECKING, Annotated, Any

import typer

from subset_ssd.cli.output import Column, print_json, print_table, say
from subset_ssd.cli.workspace import AsJson, date_option, workspace
from subset_ssd.errors import SolveError

if TYPE_CHECKING:
    from subset_ssd.runs.preview import Preview

log = logging.getLogger(__name__)
commands = typer.Typer()

_STOCKS = [
    Column("symbol", "Symbol"),
    Column("weight_before", "Before", "z.3%"),
    Column("weight_after", "After", "z.3%"),
    Column("change", "Trade", "+z.3%"),
]
_FIGURES = [
    Column("assets", "Stocks held", "d"),
    Column("turnover", "Turnover, one way", ".2%"),
    Column("turnover_limit", "Turnover allowed", ".2%"),
    Column("cost", "Cost, as a share of NAV", ".3%"),
    Column("forecast_tracking_error", "Forecast tracking error", ".2%"),
    Column("budget", "Budget for that forecast", ".2%"),
    Column("forecast_bias", "Bias of past forecasts", ".2f"),
    Column("tilt", "Tilt", ".0%"),
    Column("active_share", "Active share", ".1%"),
]


@commands.command()
def preview(
    context: typer.Context,
    strategy: str,
    day: Annotated[
        date | None, date_option("A valued day of the live run. Default: the latest.", "--date")
    ] = None,
    changes: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="Try another setting. Repeatable."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Show what a rebalance would decide, from the live run's holdings. Nothing is stored."""
    from subset_ssd.runs import preview as previews

    place = workspace(context)
    rules, grace = place.settings.rules(strategy), place.settings.service.grace
    seen = previews.preview(place.read_only, strategy, rules, day, changes or (), grace=grace)
    for warning in seen.warnings:
        log.warning("%s", warning)
    record = _record(seen)
    if as_json:
        print_json(record)
    elif seen.decision.solution:
        _print(seen, record)
    if reason := seen.decision.reason:
        raise SolveError(f"{strategy}: a rebalance on {seen.decision.as_of} would fail: {reason}")


def _record(seen: "Preview") -> dict[str, Any]:
    """The figures have the names of the columns of `v_rebalances`."""
    from subset_ssd.store.rebalances import figures_of

    decision = seen.decision
    figures, trades = figures_of(decision, seen.rules), []
    if decision.solution:
        trades = [row for row in _stocks(seen) if row["change"]]
        figures["cost"] = 2 * figures["turnover"] * seen.rules.cost_bps / 10_000
    return {
        "strategy": seen.strategy,
        "run_id": seen.run_id,
        "as_of": decision.as_of,
        "status": "ok" if decision.solution else "failed",
        "reason": decision.reason,
        "is_rebalance_day": seen.is_rebalance_day,
        "pending_from": seen.pending_from,
        "set": seen.changes,
        "objective": figures.get("objective"),
        **{column.key: figures.get(column.key) for column in _FIGURES},
        "weights": decision.weights,
        "trades": trades,
        "limits": [reading._asdict() for reading in decision.readings],
        "breaches": decision.breaches,
        "exclusions": decision.exclusions,
        "warnings": seen.warnings,
    }


def _stocks(seen: "Preview") -> list[dict[str, Any]]:
    """All that are held before or after, the largest trade first."""
    before, after, rows = seen.decision.drifted, seen.decision.weights, []
    for symbol in sorted({*before, *after}):
        old, new = before.get(symbol, 0.0), after.get(symbol, 0.0)
        rows.append(
            {"symbol": symbol, "weight_before": old, "weight_after": new, "change": new - old}
        )
    return sorted(rows, key=lambda row: -abs(row["change"]))


def _print(seen: "Preview", record: dict[str, Any]) -> None:
    """The summary comes last, where hundreds of stocks do not push it off the screen."""
    from subset_ssd.settings.changes import spelled

    print_table(_stocks(seen), _STOCKS)
    changed = f" with {spelled(seen.changes)}" if seen.changes else ""
    say(f"\nA rebalance of {seen.strategy} at the close of {record['as_of']}{changed}")
    for column in _FIGURES:
        if record[column.key] is not None:
            say(f"  {column.title:<26}{format(record[column.key], column.format):>8}")
    if limits := [*_limits(seen)]:
        say("")
        figures = Column("value", "Figure", "s"), Column("index", "Index", "s")
        print_table(limits, [Column("name", "Limit"), *figures, Column("terms", "Terms")])
    say("")
    for note in _notes(seen, record):
        say(note)


def _limits(seen: "Preview") -> Iterator[dict[str, str]]:
    """A limit with categories shows its tightest."""
    from subset_ssd.reporting.limit_terms import FORMATS, terms_of
    from subset_ssd.reporting.limits import gave_way, tightest

    for name, terms in terms_of(seen.rules).items():
        if readings := [reading for reading in seen.decision.readings if reading.name == name]:
            reading, style = tightest(readings), FORMATS[terms.unit]
            state = "; it binds" if reading.is_binding else ""
            if gave_way(reading):
                state = f"; it gives way ({reading.reason})"
            yield {
                "name": f"{name}: {reading.category}" if reading.category else name,
                "value": format(reading.value, style),
                "index": "" if reading.index_value is None else format(reading.index_value, style),
                "terms": terms.words + state,
            }


def _notes(seen: "Preview", record: dict[str, Any]) -> Iterator[str]:
    from subset_ssd.portfolio.readiness import some
    from subset_ssd.solver import Solution

    solution = seen.decision.solution
    if isinstance(solution, Solution) and solution.budget_missed:
        yield "No portfolio within the limits meets the budget. This has the least forecast."
    if (record["turnover_limit"] or 0) > (seen.rules.max_turnover or 0):
        yield "Forced sales or other limits need more turnover than `max_turnover`."
    if breaches := [f"{symbol} ({why})" for symbol, why in record["breaches"].items()]:
        yield f"Beyond `max_active_weight`: {some(breaches)}."
    if seen.pending_from:
        yield f"It starts from the decision of {seen.pending_from}, which will trade first."
    if seen.is_rebalance_day:
        yield "That day has had its rebalance. This starts from where that one did."
    yield "Nothing was stored."
