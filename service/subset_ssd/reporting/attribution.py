"""Where a return came from: allocation, selection and costs, and each stock's contribution.

The views have them by month. Here they are linked into longer periods whose parts still add up.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from math import fsum

from subset_ssd.errors import InputError
from subset_ssd.portfolio.contributions import column_of
from subset_ssd.reporting.decision_inputs import Archive
from subset_ssd.reporting.mandate import MOST_LISTED
from subset_ssd.reporting.run_results import Record, column
from subset_ssd.runs.revaluation import months_again
from subset_ssd.store.runs import read_run
from subset_ssd.store.views import Row, read_view

_SIDES = "contribution", "index_contribution"
_ROUNDING = 1e-12


def running_totals(months: Sequence[Row]) -> Iterator[Row]:
    """The attribution from the first month's start to the end of each, linked as days are."""
    net = gross = benchmark = 1.0
    allocation: float | None = 0.0
    for month in months:
        if allocation is not None and month["allocation"] is not None:
            allocation = allocation * (1 + month["benchmark_return"]) + gross * month["allocation"]
        else:
            allocation = None
        net *= 1 + month["portfolio_return"]
        gross *= 1 + month["portfolio_return"] - month["costs"]
        benchmark *= 1 + month["benchmark_return"]
        yield {
            "last_date": month["last_date"],
            "allocation": allocation,
            "selection": None if allocation is None else gross - benchmark - allocation,
            "costs": net - gross,
            "excess_return": net - benchmark,
        }


def total(months: Sequence[Row]) -> Row:
    *_, last = running_totals(months)
    return last


@dataclass(frozen=True)
class Contributors:
    months: list[Row]
    """The rows of `v_monthly_returns` that were counted."""
    is_whole: bool
    """Whether they make up the run or the period."""
    stocks: list[Row]
    """`difference` and `index_contribution` are None unless every month has the index's."""

    def total(self, key: str) -> float | None:
        values = column(self.stocks, key)
        return None if None in values else fsum(values)

    def leading(self, key: str, sign: int) -> list[Row]:
        """The best (1) or the worst (-1)."""
        rows = [row for row in self.stocks if sign * (row[key] or 0) > _ROUNDING]
        return sorted(rows, key=lambda row: (-sign * row[key], row["symbol"]))[:MOST_LISTED]


def contributors(record: Record, archive: Archive) -> Contributors | None:
    """Each month's parts are scaled by the growth before it, so they add up to the whole return."""
    counted, run = list(_months(record)), record.run
    if not counted:
        return None
    history = record.history(archive, record.rules).as_of(run["last_date"])
    stocks: dict[str, Row] = {}
    growth, has_index = dict.fromkeys(_SIDES, 1.0), True
    for month, parts in counted:
        has_index = has_index and parts[0]["index_contribution"] is not None
        for part in parts:
            place = column_of(history, part["symbol"], month["last_date"])
            symbol = part["symbol"] if place is None else history.names[place]
            stock = stocks.setdefault(symbol, dict.fromkeys(_SIDES, 0.0))
            stock |= {"symbol": symbol, "sector": part["sector"]}
            for side in _SIDES:
                stock[side] += growth[side] * (part[side] or 0)
        for side in _SIDES:
            growth[side] *= 1 + fsum(part[side] or 0 for part in parts)
    for stock in stocks.values():
        stock["difference"] = stock["contribution"] - stock["index_contribution"]
        if not has_index:
            stock["difference"] = stock["index_contribution"] = None
    months = [month for month, _ in counted]
    return Contributors(months, sum(column(months, "days")) == run["days"], [*stocks.values()])


def _months(record: Record) -> Iterator[tuple[Row, list[Row]]]:
    """Those that have contributions. A part of a month is not stored, so it is valued again."""
    database, run_id = record.database, record.run["run_id"]
    stored = defaultdict(list)
    for row in read_view(database, "v_contributions", [run_id]):
        stored[row["year"], row["month"]].append(row)
    whole = read_view(database, "v_monthly_returns", [run_id])
    spans = {(month["first_date"], month["last_date"]) for month in whole}
    for month in record.view("v_monthly_returns", "last_date"):
        parts, span = [], (month["first_date"], month["last_date"])
        if span in spans:
            parts = stored[month["year"], month["month"]]
        else:
            with suppress(InputError):
                again = months_again(database, read_run(database, run_id), *span)
                parts = [stock._asdict() for part in again for stock in part.stocks]
        if parts:
            yield month, parts
