"""What orders start from: an account, and how it is to be traded."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from fractions import Fraction

from subset_ssd.errors import InputError
from subset_ssd.runs.orders.stocks import Quotes

SMALLEST_FRACTION = Fraction(1, 1_000_000)
LARGEST_ACCOUNT = 10**18


@dataclass(frozen=True)
class BrokerAccount:
    shares: Mapping[str, float]
    cash: float
    """It may be negative."""
    prices: Mapping[str, float] = field(default_factory=dict)
    """The broker's own. They only serve to check ours."""
    identifiers: Mapping[str, str] = field(default_factory=dict)
    """Each symbol's ISIN or CUSIP, where the broker gives one."""
    exchanges: Mapping[str, str] = field(default_factory=dict)
    currencies: Mapping[str, str] = field(default_factory=dict)
    unspendable: float = 0.0
    """Such as accrued income. It is valued, and never spent."""

    def __post_init__(self) -> None:
        for name, amount in (("cash", self.cash), ("what cannot be spent", self.unspendable)):
            if not math.isfinite(amount):
                raise InputError(f"{name} must be a finite number, not {amount}")


@dataclass(frozen=True)
class Instructions:
    """See `plan_orders`."""

    quotes: Quotes | None = None
    fractional: bool = False
    min_trade: float = 0.01
    sell_outside: bool = False
    lot_size: int | None = None
    lot_sizes: Mapping[str, int] | None = None
    accept: Collection[str] = ()
    withdraw: float = 0.0
    keep_cash: float = 0.0
    flows_only: bool = False
    fee_per_order: float = 0.0

    def __post_init__(self) -> None:
        amounts = {
            "the minimum trade": self.min_trade,
            "the amount to withdraw": self.withdraw,
            "the fee for an order": self.fee_per_order,
        }
        for name, amount in amounts.items():
            if not 0 <= amount < math.inf:
                raise InputError(f"{name} must be zero or more, not {amount}")
        if not 0 <= self.keep_cash <= 1:
            raise InputError(
                f"the cash to keep is a share from 0 to 1, such as 0.02, not {self.keep_cash}"
            )
        lots = self.lot_size, *(self.lot_sizes or {}).values()
        if any(lot is not None and lot < 1 for lot in lots):
            raise InputError("a lot size must be 1 or more")
        if self.fractional and self.lot_size:
            raise InputError("give --fractional or a --lot-size for all symbols, not both")

    @property
    def usual_lot(self) -> Fraction:
        return SMALLEST_FRACTION if self.fractional else Fraction(self.lot_size or 1)
