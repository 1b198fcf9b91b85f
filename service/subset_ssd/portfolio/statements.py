"""What a custodian says about an account: its statements, and the money paid in and out."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from typing import Literal, NamedTuple

CASH, ACCRUED = "$CASH", "$ACCRUED"
"""What a plain file calls them. CASH is a real ticker."""
FlowKind = Literal["", "transfer", "income", "fee", "tax"]


class Line(NamedTuple):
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
    lines: Mapping[str, Line]
    """By the custodian's symbol."""
    cash: float
    """With unsettled trades and sweep funds."""
    accrued: float = 0.0
    total: float | None = None
    """The custodian's own figure for the lines and the cash, without accrued income."""


class Flow(NamedTuple):
    day: date
    amount: float
    """Money in is positive."""
    kind: FlowKind = ""
    """Empty for a deposit or a withdrawal."""

    @property
    def is_external(self) -> bool:
        """Whether it is the client's own money, and so no part of the return."""
        return self.kind in ("", "transfer")
