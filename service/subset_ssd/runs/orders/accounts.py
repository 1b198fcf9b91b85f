"""Orders for the stored accounts."""

from dataclasses import replace
from datetime import datetime

from subset_ssd.errors import InputError
from subset_ssd.portfolio.readiness import some
from subset_ssd.runs.accounts import carried_account
from subset_ssd.runs.orders.checks import MismatchError, PriceUnit
from subset_ssd.runs.orders.model import Target
from subset_ssd.runs.orders.plan import Desk, Orders
from subset_ssd.runs.orders.request import Account, Instructions
from subset_ssd.settings import Settings
from subset_ssd.store.database import Database


class AccountOrders:
    """Each strategy's market is read once, for the first account that follows it."""

    def __init__(
        self, database: Database, settings: Settings, now: datetime, target: Target = "present"
    ) -> None:
        self._database, self._settings, self._now, self._target = database, settings, now, target
        self._desks: dict[tuple[str, PriceUnit | None], Desk] = {}

    def plan(self, name: str, asked: Instructions, carry: bool = False) -> Orders:
        """`carry` says that nothing has traded since the latest statement."""
        account = self._settings.account(name)
        desk = self._desk(account.strategy, account.price_unit)
        market = desk.market
        closed, today = market.priced_through, market.history.today
        carried = carried_account(self._database, self._settings, name, closed, today)
        if (stated := carried.statement_day) < closed and not carry:
            raise InputError(
                f"the latest statement is of {stated}, and the latest close of {closed}, so orders "
                "that have been filled since would be listed again. Import a newer statement with "
                "`import positions`, or add --carry if nothing has traded since."
            )
        if found := carried.mismatches:
            raise MismatchError(
                f"no orders, since {some(sorted(found))} may have had a split that only one side "
                "shows.\n  " + "\n  ".join(sorted(set(found.values())))
            )
        held = Account(carried.shares, carried.cash, unspendable=carried.unspendable)
        planned = desk.for_statement(held, asked, carried.prices)
        warnings = [*carried.warnings, *planned.warnings]
        if stated > market.valued_through:
            warnings.append(
                f"the statement of {stated} is not yet checked against the one before, as the run "
                f"stands at {market.valued_through}"
            )
        return replace(planned, warnings=warnings)

    def _desk(self, strategy: str, unit: PriceUnit | None) -> Desk:
        if (strategy, unit) not in self._desks:
            rules = self._settings.rules(strategy)
            # An account whose unit is in doubt is refused when it is carried, with its own remedy.
            desk = Desk(self._database, strategy, rules, self._now, self._target, unit or "major")
            self._desks[strategy, unit] = desk
        return self._desks[strategy, unit]
