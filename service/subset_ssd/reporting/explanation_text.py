"""The text that `explain` prints for one rebalance."""

from collections.abc import Iterator, Sequence

from subset_ssd.portfolio.policy import Reading
from subset_ssd.reporting.dominance import ROUNDING
from subset_ssd.reporting.explanation import Explanation, Verification
from subset_ssd.reporting.formatting import counted, listed
from subset_ssd.reporting.limit_terms import FORMATS
from subset_ssd.reporting.limits import gave_way, reading_of, tightest
from subset_ssd.reporting.mandate import largest_active_weights
from subset_ssd.reporting.run_results import grouped
from subset_ssd.store.views import Row

MOST_TRADES = 10
MOST_ACTIVE = 5
MOST_DIVIDENDS = 10
MOST_CATEGORIES = 12

_PATHS = {
    "sectors-first": "each sector was solved alone, and their sum was proved optimal",
    "direct": "the program over all assets was solved",
}
_COLUMNS = {
    "sector": ("Sector", ""),
    "symbol": ("Asset", ""),
    "lower_bound": ("Lower", ".2%"),
    "weight": ("Weight", ".2%"),
    "upper_bound": ("Upper", ".2%"),
    "target": ("Target", ".2%"),
    "margin": ("Margin, bp", "z.4f"),
    "index_weight": ("Index", ".2%"),
    "active_weight": ("Active", "+z.2%"),
    "weight_before": ("Before", ".2%"),
    "weight_after": ("After", ".2%"),
    "change": ("Change", "+z.2%"),
}


def explanation_text(explanation: Explanation, check: Verification | None = None) -> str:
    lines = [*_decision(explanation)]
    if explanation.rebalance["status"] == "ok":
        for part in (_solution, _policy, _sectors, _active_weights, _trades):
            lines += part(explanation)
    lines += [*_events(explanation), *_breaches_and_exclusions(explanation)]
    return "\n".join([*lines, "", check.message] if check else lines)


def _fact(title: str, text: str) -> str:
    return f"{title:<10}{text}"


def _table(rows: Sequence[Row], *keys: str) -> Iterator[str]:
    """A column of names, and then columns of numbers."""
    columns = []
    for key in keys:
        title, specification = _COLUMNS[key]
        cells = ["" if row[key] is None else format(row[key], specification) for row in rows]
        width, align = max(map(len, [title, *cells])), str.rjust if specification else str.ljust
        columns.append([align(cell, width) for cell in (title, *cells)])
    head, *body = ("  ".join(cells) for cells in zip(*columns, strict=True))
    yield from (head, "\N{BOX DRAWINGS LIGHT HORIZONTAL}" * len(head), *map(str.rstrip, body))


def _decision(explanation: Explanation) -> Iterator[str]:
    row, rules = explanation.rebalance, explanation.rules
    yield f"{row['strategy']}, rebalance of {row['as_of']} ({explanation.kind} run {row['run_id']})"
    if explanation.caveat:
        yield explanation.caveat
    yield ""
    if rules.model == "index":
        yield _fact("Model", "index: it holds the index's weights, as far as the limits allow")
    else:
        yield _fact("Model", f"{rules.model}, {'scaled' if rules.scaled else 'unscaled'} tails")
    if rules.scenarios:
        span = f"from {row['window_start']} to {row['as_of']}"
        yield _fact("Window", f"{rules.window} returns, {span}")
    others = "not eligible" if rules.has_mandate else "left out"
    yield _fact("Members", f"{row['eligible']} eligible, {len(explanation.exclusions)} {others}")
    late = ", after the next open" if row["late"] else ""
    when = f"{row['decided_at']:%Y-%m-%d %H:%M} UTC{late}"
    yield _fact("Decided", f"{when}, by version {row['version']}")
    if row["status"] == "failed":
        held = counted(len(explanation.drifted), "holding") if explanation.drifted else "the cash"
        yield _fact("Failed", row["reason"])
        yield _fact("Effect", f"the run kept {held}, and the rebalance stayed due")


def _solution(explanation: Explanation) -> Iterator[str]:
    row = explanation.rebalance
    assets = counted(row["assets"], "asset")
    yield _fact("Chosen", f"{assets}, for turnover of {row['turnover']:.1%}")
    if row["objective"] is not None:
        yield from _optimum(explanation)
    if row["active_share"] is not None:
        forecast = row["forecast_tracking_error"]
        risk = "" if forecast is None else f", forecast tracking error {forecast:.2%}"
        yield _fact("Index", f"active share {row['active_share']:.1%}{risk}")
    if row["forecast_bias"] is not None:
        target = f"tracking error of {explanation.rules.target_tracking_error:.2%}"
        bias = f"risk is taken to be {row['forecast_bias']:.3f} times its forecast"
        yield _fact("Target", f"{target}; {bias}, and the budget is {row['budget']:.2%}")
    if row["tilt"] is not None:
        scale = "0 is the portfolio nearest the index, and 1 is the SSD portfolio"
        yield _fact("Tilt", f"{row['tilt']:.3f}, where {scale}")
    for number, limit in enumerate(explanation.limits or ["none is reached"]):
        yield _fact("" if number else "Limits", limit)


def _optimum(explanation: Explanation) -> Iterator[str]:
    row, rules = explanation.rebalance, explanation.rules
    subset = f"sector {row['binding_sector']}" if row["binding_sector"] else "the market"
    tail = f"its worst {row['binding_tail']} of {rules.window} days"
    before = " before the tilt" if row["tilt"] is not None and row["tilt"] < 1 else ""
    margin = f"margin {1e4 * row['market_margin']:z.4f} bp"
    dominates = "dominates" if row["market_margin"] >= -ROUNDING else "does not dominate"
    effort = f"{counted(row['rounds'], 'round')}, {counted(row['cuts'], 'cut')}"
    yield _fact("V", f"{1e4 * row['objective']:z.4f} bp{before}, set by {subset} on {tail}")
    yield _fact("Market", f"{margin}: the portfolio {dominates} {rules.benchmark} in the window")
    yield _fact("Path", f"{row['path']}: {_PATHS[row['path']]}")
    yield _fact("Effort", f"{effort}, {row['solve_seconds']:.3f} s")


def _policy(explanation: Explanation) -> Iterator[str]:
    if explanation.policy:
        yield "\nPolicy"
    for limit in explanation.policy:
        readings = [*map(reading_of, limit["readings"])]
        notable = [reading for reading in readings if reading.is_binding or gave_way(reading)]
        notable.sort(key=lambda reading: not gave_way(reading))
        often = f"{limit['times_binding']} of the run's {counted(limit['rebalances'], 'rebalance')}"
        here = "binds here, and" if limit["is_binding"] else "does not bind here; it binds"
        coverage = readings[0].coverage
        covers = "" if coverage is None else f"; coverage {coverage:.1%}"
        yield f"  {limit['name']}: {limit['terms']}"
        yield f"    {here} in {often}{covers}"
        for reading in notable[:MOST_CATEGORIES] or [tightest(readings)]:
            nearest = "nearest is " if reading.category and not notable else ""
            yield f"    {nearest}{_reading(reading, FORMATS[limit['unit']])}"
        if others := notable[MOST_CATEGORIES:]:
            yield f"    and {len(others)} more at a bound, which v_limits has"


def _reading(reading: Reading, style: str) -> str:
    figures = {
        "portfolio": reading.value,
        "index": reading.index_value,
        "lower": reading.lower_bound,
        "upper": reading.upper_bound,
    }
    text = ", ".join(
        f"{key} {value:z{style}}" for key, value in figures.items() if value is not None
    )
    if gave_way(reading):
        text += f"; gave way from {reading.stated_bound:z{style}}"
    if reading.reason:
        text += f" ({reading.reason})"
    return f"{reading.category}: {text}" if reading.category else text


def _sectors(explanation: Explanation) -> Iterator[str]:
    rows = [row | {"margin": row["margin"] and 1e4 * row["margin"]} for row in explanation.sectors]
    keys = ["sector", "lower_bound", "weight", "upper_bound", "target"]
    if explanation.rules.model != "index":
        keys.append("margin")
    if rows:
        yield ""
        yield from _table(rows, *keys)


def _active_weights(explanation: Explanation) -> Iterator[str]:
    over, under = (
        largest_active_weights(explanation.active_weights, sign)[:MOST_ACTIVE] for sign in (1, -1)
    )
    if rows := [*over, *reversed(under)]:
        yield "\nThe largest overweights and underweights"
        yield from _table(rows, "symbol", "weight", "index_weight", "active_weight")


def _trades(explanation: Explanation) -> Iterator[str]:
    day, trades = explanation.rebalance["trade_date"], explanation.trades
    when = f"on {day}" if day else "planned and not made"
    shown = f"; the {MOST_TRADES} largest" if len(trades) > MOST_TRADES else ""
    yield f"\n{counted(len(trades), 'trade')} {when}{shown}"
    if trades:
        yield from _table(trades[:MOST_TRADES], "symbol", "weight_before", "weight_after", "change")
    yield from (f"{trade['symbol']}: {trade['note']}" for trade in trades if trade.get("note"))


def _events(explanation: Explanation) -> Iterator[str]:
    day = explanation.rebalance["as_of"]
    for when, rows in (
        ("up to the decision", [row for row in explanation.events if row["date"] <= day]),
        ("after the decision", [row for row in explanation.events if row["date"] > day]),
    ):
        if rows:
            yield f"\nEvents that touched a holding {when}"
        payers = [row["symbol"] for row in rows if row["event"] == "dividend"]
        too_many = len(payers) > MOST_DIVIDENDS
        for row in rows:
            if not (too_many and row["event"] == "dividend"):
                yield f"  {row['date']}  {row['symbol']}: {row['terms']}"
        if too_many:
            yield f"  {counted(len(payers), 'dividend')}: {listed(payers, MOST_DIVIDENDS)}"


def _breaches_and_exclusions(explanation: Explanation) -> Iterator[str]:
    def named(symbol: str) -> str:
        """A mandate or a halt can keep a stock that is not eligible in the portfolio."""
        weight = explanation.weights.get(symbol)
        return f"{symbol} (held at {weight:.2%})" if weight else symbol

    for title, stocks in (
        ("Outside max_active_weight, because another rule came first", explanation.breaches),
        ("Not eligible" if explanation.rules.has_mandate else "Left out", explanation.exclusions),
    ):
        if stocks:
            yield f"\n{title}"
        for reason, rows in grouped(stocks, "reason").items():
            yield f"  {reason}: {', '.join(named(row['symbol']) for row in rows)}"
