"""Clients' accounts: valuing them, settling their breaks, and reading them for orders and pages."""

from subset_ssd.runs.accounts.reading import Carried, CarriedAccounts, Snapshot, account_on
from subset_ssd.runs.accounts.updating import confirm_account, update_accounts, update_quietly

__all__ = [
    "Carried",
    "CarriedAccounts",
    "Snapshot",
    "account_on",
    "confirm_account",
    "update_accounts",
    "update_quietly",
]
