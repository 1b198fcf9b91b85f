"""What a run held at the close of the last day that a report covers."""

from dataclasses import dataclass

from subset_ssd.errors import InputError
from subset_ssd.reporting.run_results import Record, column
from subset_ssd.runs.revaluation import day_again
from subset_ssd.store.runs import read_run
from subset_ssd.store.views import Row


@dataclass(frozen=True)
class ClosingHoldings:
    rows: list[Row]
    """As in `v_holdings`."""
    problem: str | None = None
    """Why they are not known."""


def closing_holdings(record: Record) -> ClosingHoldings:
    """Only a run's last holdings are stored, so earlier ones are valued from the trade before."""
    if record.reaches_the_end:
        return ClosingHoldings(record.view("v_holdings"))
    run = read_run(record.database, record.run["run_id"])
    try:
        day = day_again(record.database, run, record.run["last_date"])
    except InputError as error:
        return ClosingHoldings([], str(error).rstrip("."))
    traded = day.position.traded.weights
    trade_date = max(filter(None, column(record.solved, "trade_date")), default=None)
    rows = [
        {
            "symbol": symbol,
            "weight": weight,
            "drift": weight - traded[symbol],
            "trade_date": trade_date,
            "price_date": price_date,
            "is_carried": price_date < day.date,
        }
        for symbol, (weight, price_date) in day.closing.holdings.items()
    ]
    return ClosingHoldings(rows)
