"""Where each account stands. `status` and the metrics go by this."""

from dataclasses import asdict, dataclass
from datetime import date
from typing import Any

from subset_ssd.settings import Settings
from subset_ssd.store.accounts import read_account_view
from subset_ssd.store.database import Database


@dataclass(frozen=True)
class AccountStanding:
    account: str
    strategy: str
    valued_through: date | None = None
    statement_date: date | None = None
    value: float | None = None
    cash: float | None = None
    nav: float | None = None
    open_findings: int = 0
    open_breaks: int = 0
    is_waiting: bool = False

    @property
    def state(self) -> str:
        if self.open_breaks:
            return "break"
        return "ok" if self.valued_through and not self.is_waiting else "waiting"

    def row(self) -> dict[str, Any]:
        return asdict(self) | {"status": self.state}


def read_account_standings(database: Database, settings: Settings) -> list[AccountStanding]:
    """One for each account of the settings. It only reads."""
    rows = read_account_view(database, "v_accounts") if settings.accounts else []
    figures = "last_date", "statement_date", "value", "cash", "nav", "open_findings", "open_breaks"
    stored = {row["account"]: [*(row[name] for name in figures), row["is_waiting"]] for row in rows}
    return [
        AccountStanding(name, account.strategy, *stored.get(name, ()))
        for name, account in settings.accounts.items()
    ]
