"""What a custodian says about an account: its statements, and the money paid in and out."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Literal, NamedTuple

CASH, ACCRUED = "$CASH", "$ACCRUED"
"""What a plain file calls them. CASH is a real ticker."""
FlowKind = Literal["", "transfer", "income", "fee", "tax"]


class StatementLine(NamedTuple):
    """One position, in the custodian's own terms."""

    shares: float
    price: float | None = None
    """In the main unit of its currency. 0 says that it is worthless."""
    identifier: str = ""
    exchange: str = ""
    currency: str = ""


@dataclass(frozen=True)
class Statement:
    """An account at one close, by trade date and after that day's flows."""

    day: date
    lines: Mapping[str, StatementLine]
    """By the custodian's symbol. Money in another currency is a line, as in `money_line`."""
    cash: float
    """With unsettled trades and sweep funds."""
    accrued: float = 0.0
    total: float | None = None
    """The custodian's own figure for the lines and the cash, without accrued income."""
    currency: str = field(default="", compare=False)
    """That of those three, if the file names it. Otherwise they are in the market's."""

    @property
    def stocks(self) -> dict[str, StatementLine]:
        money = money_line(CASH, ""), money_line(ACCRUED, "")
        return {name: line for name, line in self.lines.items() if not name.startswith(money)}

    def money(self, kind: str) -> dict[str, float]:
        """Its cash or its accrued income, by currency."""
        lines = self.lines.items()
        amounts = {it.currency: it.shares for s, it in lines if s == money_line(kind, it.currency)}
        return amounts | {self.currency: self.cash if kind == CASH else self.accrued}


class Quote(NamedTuple):
    """A price that a user gives for orders."""

    price: float
    day: date | None = None
    currency: str | None = None
    """A main currency, or $. Empty for that of the stock, and None for the market's."""
    is_bare: bool = False
    """Whether nothing says if it is in the main unit of that, or in hundredths."""


class Flow(NamedTuple):
    day: date
    amount: float
    """Money in is positive."""
    kind: FlowKind = ""
    """Empty for a deposit or a withdrawal."""
    currency: str = ""
    """Empty if its file names none, and then it is in the market's."""

    @property
    def spelled(self) -> str:
        return f"{self.amount:,.2f} {self.currency}".strip()

    @property
    def is_external(self) -> bool:
        """Whether it is the client's own money, and so no part of the return."""
        return self.kind in ("", "transfer")


def money_line(kind: str, currency: str) -> str:
    """The name of cash or accrued income in a currency that is not the market's: $CASH EUR."""
    return f"{kind} {currency}"
