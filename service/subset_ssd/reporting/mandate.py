"""A run against the index's weights: how far it stands from them, and the risk of that."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from subset_ssd.portfolio.attribution import sector_numbers
from subset_ssd.portfolio.securities import plain_securities
from subset_ssd.reporting.decision_inputs import Archive, stored_rules
from subset_ssd.reporting.run_results import Record, column
from subset_ssd.solver import HELD
from subset_ssd.store.attributes import read_attributes
from subset_ssd.store.imports import StoredMarket
from subset_ssd.store.money import read_money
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
    places: dict[str, list[Row]]
    """The same by "country" and by "currency", where there are several."""


def largest_active_weights(rows: Sequence[Row], sign: int) -> list[Row]:
    """The overweights (1) or underweights (-1) among rows of `v_active_weights`."""

    def rank(row: Row) -> tuple[float, float, str]:
        return round(-sign * row["active_weight"], 9), -row["index_weight"], row["symbol"]

    ranked = sorted(rows, key=rank)
    return [row for row in ranked[:MOST_LISTED] if sign * row["active_weight"] > HELD]


def active_positions(record: Record, archive: Archive) -> ActivePositions | None:
    if not record.against_index:
        return None
    latest = record.against_index[-1]
    day, rules = latest["as_of"], stored_rules(latest["settings"])
    rows, history = record.view("v_active_weights", as_of=day), record.history(archive, rules)
    columns = [history.column(row["symbol"], day) for row in rows]
    names, numbers = sector_numbers(history.as_of(day).last(1))
    sectors = [[*names, None][number] for number in numbers[0, columns]]
    securities, places = history.securities or plain_securities(history.columns), {}
    with record.database.reading() as connection:
        stored = StoredMarket(connection, rules.market)
        money = read_money(stored, rules.pricing)
        attributes = read_attributes(stored, ["COUNTRY", "CURRENCY"], securities, money)
    for key, attribute in attributes.items():
        values = attribute.on(day)
        groups = [values[place] for place in columns]
        if len({*groups} - {None}) > 1:
            places[key.lower()] = _totals_by_group(rows, groups)
    return ActivePositions(
        rebalance=latest,
        overweights=largest_active_weights(rows, 1),
        underweights=largest_active_weights(rows, -1),
        sectors=_totals_by_group(rows, sectors) if names else [],
        places=places,
    )


def _totals_by_group(rows: Sequence[Row], groups: Sequence[str | None]) -> list[Row]:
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
