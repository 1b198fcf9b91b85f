"""Orders for the stored accounts, which start from the custodian's latest statement."""

from dataclasses import replace
from datetime import datetime

from subset_ssd.errors import InputError
from subset_ssd.runs.accounts import CarriedAccounts
from subset_ssd.runs.orders.checks import PriceUnit, split_error
from subset_ssd.runs.orders.model import Target
from subset_ssd.runs.orders.plan import OrderPlanner, Orders
from subset_ssd.runs.orders.request import BrokerAccount, Instructions
from subset_ssd.settings import Settings
from subset_ssd.store.database import Database


class AccountOrders:
    """Each strategy's market is read once, for the first account that follows it.

    So `database` must be `frozen`.
    """

    def __init__(
        self, database: Database, settings: Settings, now: datetime, target: Target = "present"
    ) -> None:
        self._database, self._settings, self._now, self._target = database, settings, now, target
        self._planners: dict[tuple[str, PriceUnit | None], OrderPlanner] = {}
        self._accounts = CarriedAccounts(database, settings)

    def plan(self, name: str, asked: Instructions, carry: bool = False) -> Orders:
        """`carry` says that nothing has traded since the latest statement."""
        account = self._settings.account(name)
        planner = self._planner(account.strategy, account.price_unit)
        market = planner.market
        closed, today = market.priced_through, market.history.today
        carried = self._accounts.carry(name, closed, today)
        if (stated := carried.statement_day) < closed and not carry:
            raise InputError(
                f"the latest statement is of {stated}, and the latest close of {closed}, so orders "
                "that have been filled since would be listed again. Import a newer statement with "
                "`import positions`, or add --carry if nothing has traded since."
            )
        if found := carried.mismatches:
            raise split_error(found, sorted(set(found.values())))
        held = BrokerAccount(carried.shares, carried.cash, unspendable=carried.unspendable)
        planned = planner.for_statement(held, asked, carried.prices)
        warnings = [*carried.warnings, *planned.warnings]
        if stated > market.valued_through:
            warnings.append(
                f"the statement of {stated} is not yet checked against the one before, as the run "
                f"stands at {market.valued_through}"
            )
        return replace(planned, warnings=warnings)

    def _planner(self, strategy: str, unit: PriceUnit | None) -> OrderPlanner:
        if (strategy, unit) not in self._planners:
            rules = self._settings.rules(strategy)
            # An account whose unit is in doubt is refused when it is carried, with its own remedy.
            planner = OrderPlanner(
                self._database, strategy, rules, self._now, self._target, unit or "major"
            )
            self._planners[strategy, unit] = planner
        return self._planners[strategy, unit]
