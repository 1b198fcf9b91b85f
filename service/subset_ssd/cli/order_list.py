"""Printing the orders of one account or of all, as a table, CSV or JSON, with their warnings."""

import logging
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from subset_ssd.cli.output import Column, print_csv, print_table, say
from subset_ssd.errors import InputError

if TYPE_CHECKING:
    from subset_ssd.runs.orders import Orders

log = logging.getLogger(__name__)

COLUMNS = [
    Column("symbol", "Symbol"),
    Column("side", "Side"),
    Column("shares", "Shares", ",.15g"),
    Column("price", "Price", ",.4f"),
    Column("price_date", "Priced on"),
    Column("value", "Value", ",.2f"),
    Column("cost", "Cost", ",.2f"),
    Column("weight", "Weight", ".2%"),
    Column("target_weight", "Target", ".2%"),
]
FEE, ACCOUNT = Column("fee", "Fee", ",.2f"), Column("account", "Account")
LOCAL = [Column("currency", "Currency"), Column("local_price", "Local price", ",.4f")]


@dataclass(frozen=True)
class OrderList:
    as_csv: bool
    as_json: bool
    withdraw: float
    converts: bool
    """Whether a market has a `currency`. Without one, a list at home has no local columns."""

    def show(self, planned: "Orders") -> None:
        self.table([vars(ticket) for ticket in planned.tickets])
        self.remarks(planned)

    def table(self, rows: Sequence[Mapping[str, Any]], *more: Column) -> None:
        abroad = any(row["currency"] and row["local_price"] != row["price"] for row in rows)
        local = LOCAL if self.converts or abroad else []
        if self.as_csv:
            print_csv(rows, [*COLUMNS, FEE, *more, *local])
        elif rows or self.as_json:
            fees = [FEE] if any(row["fee"] for row in rows) else []
            columns = [*COLUMNS[:4], *local, *COLUMNS[4:]]
            print_table(rows, [*more, *columns, *fees], self.as_json)

    def remarks(self, planned: "Orders", prefix: str = "") -> None:
        for warning in planned.warnings:
            log.warning("%s%s", prefix, warning)
        for line in _summary(planned, self.withdraw):
            say(prefix + line, sys.stderr if self.as_csv or self.as_json else None)

    @contextmanager
    def empty_on(self, stop: type[Exception]) -> Iterator[None]:
        """Whatever reads the CSV finds a list of no orders."""
        try:
            yield
        except stop:
            if self.as_csv:
                self.table([])
            raise


def list_all(plan: Callable[[str], "Orders"], names: Sequence[str], output: OrderList) -> None:
    """One custodian's late statement does not hold up the other accounts' orders."""
    from subset_ssd.portfolio.readiness import some

    if not names:
        raise InputError("there are no accounts: add [accounts.NAME] to the settings")
    planned, refused = {}, {}
    for name in names:
        try:
            planned[name] = plan(name)
        except InputError as error:
            refused[name] = error
    rows = [vars(t) | {"account": name} for name, each in planned.items() for t in each.tickets]
    output.table(rows, ACCOUNT)
    for name, each in planned.items():
        output.remarks(each, f"{name}: ")
    for name, reason in refused.items():
        log.error("%s: %s", name, reason)
    if refused:
        count = f"{len(refused)} of {len(names)} accounts"
        raise InputError(f"no orders are listed for {count}: {some(list(refused))}")


def _summary(planned: "Orders", withdraw: float) -> list[str]:
    tickets = planned.tickets
    count = "1 order" if len(tickets) == 1 else f"{len(tickets) or 'No'} orders"
    drift = ", as the run holds them now" if planned.source == "holdings" else ""
    cash = f"Cash left: {planned.cash_left:,.2f}"
    if withdraw:
        cash += f", of which {withdraw:,.2f} is to be withdrawn"
    after = [f"Distance from the model: {planned.distance:.2%}"]
    if fees := sum(ticket.fee for ticket in tickets):
        after.append(f"Fees: {fees:,.2f}")
    if broken := sorted({reading.name for reading in planned.breaches}):
        after.append(f"Limits broken: {', '.join(broken)}")
    return [f"{count} to reach the weights of {planned.as_of}{drift}. {cash}", ". ".join(after)]
