"""The months of `v_contributions`, linked into a run or a period, and the stocks that led."""

from dataclasses import dataclass
from math import fsum

from subset_ssd.portfolio.contributions import column_of
from subset_ssd.reporting.decision_inputs import Archive
from subset_ssd.reporting.mandate import MOST_LISTED
from subset_ssd.reporting.run_results import Record, column, grouped
from subset_ssd.store.views import Row, read_view

_SIDES = "contribution", "index_contribution"
_ROUNDING = 1e-12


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
    rows = record.view("v_contributions")
    if not rows:
        return None
    run, by_year = record.run, grouped(rows, "year")
    by_month = {year: grouped(of_year, "month") for year, of_year in by_year.items()}
    months = [
        month
        for month in read_view(record.database, "v_monthly_returns", [run["run_id"]], "last_date")
        if record.covers(month["first_date"]) and record.covers(month["last_date"])
        if month["month"] in by_month.get(month["year"], ())
    ]
    history = record.history(archive, record.rules).as_of(run["last_date"])
    stocks: dict[str, Row] = {}
    growth, has_index = dict.fromkeys(_SIDES, 1.0), True
    for month in months:
        parts = by_month[month["year"]][month["month"]]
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
    return Contributors(months, sum(column(months, "days")) == run["days"], [*stocks.values()])
