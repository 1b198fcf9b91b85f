"""Whether a live run has left its mandate since its last decision."""

from math import sqrt

import numpy as np

from subset_ssd.portfolio.readiness import some
from subset_ssd.runs.calendars import load_calendar, load_history
from subset_ssd.store.database import Database
from subset_ssd.store.runs import Run
from subset_ssd.store.views.reading import read_view

FEWEST_RETURNS = 20
"""A tracking error from fewer says too little."""
_TOLERANCE = 1e-6


def tracking_error_breach(database: Database, run: Run) -> str | None:
    """Goes by the last year of returns, or by all since the first trade."""
    budget = run.rules.max_tracking_error
    if budget is None:
        return None
    trades = [row["trade_date"] for row in read_view(database, "v_rebalances", [run.id])]
    if not (first_trade := min(filter(None, trades), default=None)):
        return None
    year = read_view(database, "v_runs", [run.id])[0]["days_per_year"]
    rows = [
        row for row in read_view(database, "v_nav", [run.id], "date") if row["date"] >= first_trade
    ]
    levels = np.array([(row["nav"], row["benchmark_nav"]) for row in rows[-round(year) - 1 :]])
    if len(levels) <= FEWEST_RETURNS:
        return None
    growth = levels[1:] / levels[:-1]
    realised = np.std(growth[:, 0] - growth[:, 1], ddof=1) * sqrt(year)
    if realised <= budget:
        return None
    return (
        f"realised tracking error is {realised:.2%} over the {len(growth)} trading days to "
        f"{run.last_date}, and max_tracking_error is {budget:.2%}"
    )


def active_weight_breach(database: Database, run: Run) -> str | None:
    """Leaves out the stocks that another limit kept outside their bounds at the last trade."""
    limit, day = run.rules.max_active_weight, run.last_date
    if limit is None or day is None or not (rows := read_view(database, "v_holdings", [run.id])):
        return None
    calendar = load_calendar(database, run.rules, day, day)
    snapshot = load_history(database, run.rules, calendar, day, day).as_of(day)
    if not (index := snapshot.weights_in_index()):
        return None
    held = {row["symbol"]: row["weight"] for row in rows}
    decided = max(
        r["as_of"] for r in read_view(database, "v_rebalances", [run.id]) if r["trade_date"]
    )
    known = {r["symbol"]: 0.0 for r in read_view(database, "v_breaches", [run.id], as_of=decided)}
    symbols = (held.keys() | index.keys()) - snapshot.renamed(known, decided).keys()
    active = {symbol: held.get(symbol, 0) - index.get(symbol, 0) for symbol in sorted(symbols)}
    outside = [symbol for symbol in active if abs(active[symbol]) > limit + _TOLERANCE]
    outside.sort(key=lambda symbol: -abs(active[symbol]))
    if not outside:
        return None
    return (
        f"on {day}, weights have drifted further from the index than max_active_weight, which is "
        f"{limit:.2%}: {some([f'{symbol} {active[symbol]:+.2%}' for symbol in outside])}"
    )
