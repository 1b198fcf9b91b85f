"""The orders that take a real account to a strategy's latest weights."""

from subset_ssd.runs.orders.checks import MismatchError
from subset_ssd.runs.orders.plan import Account, Orders, plan_orders
from subset_ssd.runs.orders.stocks import Quotes
from subset_ssd.runs.orders.tickets import LARGEST_ACCOUNT, SMALLEST_FRACTION, Ticket

__all__ = [
    "LARGEST_ACCOUNT",
    "SMALLEST_FRACTION",
    "Account",
    "MismatchError",
    "Orders",
    "Quotes",
    "Ticket",
    "plan_orders",
]
