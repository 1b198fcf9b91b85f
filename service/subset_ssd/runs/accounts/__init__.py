"""Clients' accounts: valuing them, settling their breaks, and reading them for orders and pages."""

from subset_ssd.runs.accounts.reading import Carried, Snapshot, account_on, carried_account
from subset_ssd.runs.accounts.updating import confirm_account, update_accounts, update_quietly

__all__ = [
    "Carried",
    "Snapshot",
    "account_on",
    "carried_account",
    "confirm_account",
    "update_accounts",
    "update_quietly",
]
