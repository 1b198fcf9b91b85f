"""A run against the index's weights: how far it stands from them, and the risk of that."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from subset_ssd.portfolio.attribution import sector_numbers
from subset_ssd.reporting.decision_inputs import Archive, stored_rules
from subset_ssd.reporting.run_results import Record, column
from subset_ssd.solver import HELD
from subset_ssd.store.views import Row

MOST_LISTED = 10
WEIGHTS = "weight", "index_weight", "active_weight"


@dataclass(frozen=True)
class ActivePositions:
    """Those of the run's latest decision that knew the index's weights."""

    rebalance: Row
    overweights: list[Row]
    underweights: list[Row]
    sectors: list[Row]
    """The largest in the index first. Stocks without a sector come under None."""


def largest_active_weights(rows: Sequence[Row], sign: int) -> list[Row]:
    """The overweights (1) or underweights (-1) among rows of `v_active_weights`."""
    ranked = sorted(
        rows,
        key=lambda row: (
            round(-sign * row["active_weight"], 9),
            -row["index_weight"],
            row["symbol"],
        ),
    )
    return [row for row in ranked[:MOST_LISTED] if sign * row["active_weight"] > HELD]


def active_positions(record: Record, archive: Archive) -> ActivePositions | None:
    if not record.against_index:
        return None
    latest = record.against_index[-1]
    rows = record.view("v_active_weights", as_of=latest["as_of"])
    history = record.history(archive, stored_rules(latest["settings"]))
    names, numbers = sector_numbers(history.as_of(latest["as_of"]).last(1))
    columns = [history.column(row["symbol"], latest["as_of"]) for row in rows]
    sectors = [[*names, None][number] for number in numbers[0, columns]]
    return ActivePositions(
        rebalance=latest,
        overweights=largest_active_weights(rows, 1),
        underweights=largest_active_weights(rows, -1),
        sectors=totals_by_group(rows, sectors) if names else [],
    )


def totals_by_group(rows: Sequence[Row], groups: Sequence[str | None]) -> list[Row]:
    """Of rows of `v_active_weights`, each with its group. The largest in the index comes first."""
    totals: dict[str | None, dict[str, float]] = defaultdict(lambda: dict.fromkeys(WEIGHTS, 0.0))
    for row, group in zip(rows, groups, strict=True):
        for key in WEIGHTS:
            totals[group][key] += row[key]
    found: list[Row] = [{"group": name, **total} for name, total in totals.items()]
    return sorted(found, key=lambda row: -row["index_weight"])


def rolling_tracking_error(record: Record) -> dict[date, float]:
    """Over as many days as the window that the forecast rests on, from the first trade on."""
    invested = min(filter(None, column(record.solved, "trade_date")), default=date.max)
    active = pd.Series(
        {day["date"]: day["active_return"] for day in record.days if day["date"] > invested},
        dtype=float,
    )
    deviations = active.rolling(record.rules.window).std().dropna()
    return dict((deviations * np.sqrt(record.run["days_per_year"])).items())
