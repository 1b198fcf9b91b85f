"""The orders that take a real account to a strategy's model portfolio."""

from subset_ssd.runs.orders.checks import MismatchError
from subset_ssd.runs.orders.plan import Account, Orders, plan_orders
from subset_ssd.runs.orders.request import (
    LARGEST_ACCOUNT,
    SMALLEST_FRACTION,
    BrokerAccount,
    Instructions,
)
from subset_ssd.runs.orders.stocks import Quotes
from subset_ssd.runs.orders.tickets import Ticket

__all__ = [
    "LARGEST_ACCOUNT",
    "SMALLEST_FRACTION",
    "Account",
    "BrokerAccount",
    "Instructions",
    "MismatchError",
    "Orders",
    "Quotes",
    "Ticket",
    "plan_orders",
]
