"""Planning one account's orders: it prices the stocks, sizes the trades, checks and warns."""

from collections.abc import Collection, Mapping, Set
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from fractions import Fraction
from math import isclose, isnan

from subset_ssd.clock import Clock, utc_now
from subset_ssd.errors import InputError
from subset_ssd.portfolio.matching import Matcher, renamed
from subset_ssd.portfolio.policy import Reading
from subset_ssd.portfolio.readiness import some
from subset_ssd.portfolio.sizing import Terms, exact
from subset_ssd.portfolio.statements import Quote
from subset_ssd.portfolio.symbols import spelling_key
from subset_ssd.runs.limit_monitor import LimitMonitor
from subset_ssd.runs.orders import checks, notices
from subset_ssd.runs.orders.checks import Amounts, PriceUnit
from subset_ssd.runs.orders.market import read_market
from subset_ssd.runs.orders.model import Target, model_of, read_decisions
from subset_ssd.runs.orders.prices import Prices, Stated
from subset_ssd.runs.orders.request import BrokerAccount, Instructions
from subset_ssd.runs.orders.stocks import ENDED, NO_PRICE, SUSPECT, UNCLEAR, Quotes, Stock
from subset_ssd.runs.orders.tickets import Ticket, write_tickets
from subset_ssd.settings import Rules, canonical
from subset_ssd.settings.currencies import main_currency
from subset_ssd.store.constituents import read_identifiers
from subset_ssd.store.database import Database

_UNVALUED = ENDED, SUSPECT, UNCLEAR
_ONLY_THE_PRICE = None, NO_PRICE, SUSPECT, UNCLEAR
"""The obstacles that do not keep a whole position from being sold."""
Account = BrokerAccount  # Its released name.


@dataclass(frozen=True)
class Orders:
    as_of: date
    """The day of the decision that the target comes from."""
    tickets: list[Ticket]
    """Sales first, so that they pay for the purchases; the largest first on each side."""
    cash_left: float
    """With what is to be withdrawn, and without the proceeds of sales that have no fresh price."""
    warnings: list[str]
    source: str = "decided"
    """Of the target: the run's `holdings`, a `pending` decision, or `decided` if that was asked."""
    distance: float = 0.0
    """The share of the account that will not be where the model has it."""
    breaches: list[Reading] = field(default_factory=list)
    """The limits that the account will break, beyond rounding and the model's own drift."""


def plan_orders(
    database: Database,
    strategy: str,
    rules: Rules,
    account: BrokerAccount,
    *,
    quotes: Quotes | None = None,
    fractional: bool = False,
    min_trade: float = 0.01,
    sell_outside: bool = False,
    lot_size: int | None = None,
    lot_sizes: Mapping[str, int] | None = None,
    price_unit: PriceUnit | None = None,
    accept: Collection[str] = (),
    clock: Clock = utc_now,
    target: Target = "present",
    withdraw: float = 0.0,
    keep_cash: float = 0.0,
    flows_only: bool = False,
    fee_per_order: float = 0.0,
) -> Orders:
    """`quotes` override the latest closes. They and the cash are in the market's currency.

    `lot_size` is for the symbols that `lot_sizes` lacks. `price_unit` is that of the closes that
    are stored with no currency.
    `accept` names stocks whose shares and price are right, though they look like a split.
    `keep_cash` is a share of what the account is worth once `withdraw` is paid out.
    """
    asked = Instructions(
        quotes=quotes,
        fractional=fractional,
        min_trade=min_trade,
        sell_outside=sell_outside,
        lot_size=lot_size,
        lot_sizes=lot_sizes,
        accept=accept,
        withdraw=withdraw,
        keep_cash=keep_cash,
        flows_only=flows_only,
        fee_per_order=fee_per_order,
    )
    return OrderPlanner(database, strategy, rules, clock(), target, price_unit).for_file(
        account, asked
    )


class OrderPlanner:
    """A strategy's model and market, read once for any number of accounts."""

    def __init__(
        self,
        database: Database,
        strategy: str,
        rules: Rules,
        now: datetime,
        target: Target = "present",
        price_unit: PriceUnit | None = None,
    ) -> None:
        if target not in ("present", "decided"):
            raise InputError(f"the target is 'present' or 'decided', not '{target}'")
        run, decisions = read_decisions(database, strategy)
        days = {*decisions, *run.position.traded.price_dates.values()}
        unit = 0.01 if price_unit == "minor" else 1.0
        self.market = market = read_market(database, run, rules, sorted(days), now, unit)
        self._run, self._rules, self._unit = run, rules, price_unit
        self._decisions = {day: market.history.renamed(w, day) for day, w in decisions.items()}
        self._model = model_of(run, self._decisions, market, target)
        if price_unit is None:
            bare = [symbol for symbol in self._model.values if not market.currencies.get(symbol)]
            checks.require_known_unit(market.money.possible_minor_unit(rules.calendar, bare))
        identifiers = read_identifiers(database, run.rules.market)
        self._matcher = Matcher(market.symbols, identifiers, rules.calendar, market.money)
        self._prices = Prices(market, self._matcher, rules.stale_days)
        listed = {self._matcher.match(symbol): why for symbol, why in market.listed.items()}
        self._frozen = listed | {**market.frozen}
        self._monitor = LimitMonitor(database, run.id, rules, market.valued)

    def for_file(self, account: BrokerAccount, asked: Instructions) -> Orders:
        """For a broker's list, which goes by the broker's symbols."""
        given = {symbol: shares for symbol, shares in account.shares.items() if shares}
        details = account.identifiers, account.exchanges, account.currencies
        held = self._matcher.rename(given, *details)
        ours = dict(zip(given, held, strict=True))
        prices = {
            ours[s]: self._prices.of_a_line(ours[s], price, account.currencies.get(s, ""))
            for s, price in account.prices.items()
            if s in ours
        }
        # The holdings file may be the prices file, and then it says which stock a price is of.
        lines = {s: ours[s] for s in ours if s in account.prices}
        quotes = self._quotes(asked, {(s, account.prices[s]): own for s, own in lines.items()})
        prices = {symbol: price for symbol, price in prices.items() if not isnan(price)}
        planned = self._plan(replace(account, shares=held, prices=prices), asked, quotes, None)
        matched = [f"{a} as {b}" for a, b in ours.items() if spelling_key(a) != spelling_key(b)]
        took = [f"took {some(matched)}"] if matched else []
        return replace(planned, warnings=took + planned.warnings)

    def for_statement(self, account: BrokerAccount, asked: Instructions, stated: Stated) -> Orders:
        """For a stored account, which goes by today's symbols and has had its shares checked."""
        closed, quoted = self.market.priced_through, self._quotes(asked, {})
        # A statement that is ahead of our closes has been compared with nothing yet.
        ahead = {s: price for s, (price, day) in stated.items() if day > closed and s not in quoted}
        if far := self._prices.far_from(ahead):
            raise checks.MismatchError(
                f"no orders, since the statement has {some(far)} far from the close of {closed}, "
                "as after a split. Import the closes and events of the statement's day."
            )
        held = {symbol: shares for symbol, shares in account.shares.items() if shares}
        return self._plan(replace(account, shares=held), asked, quoted, stated)

    def _quotes(
        self, asked: Instructions, lines: Mapping[tuple[str, float], str]
    ) -> dict[str, Quote]:
        """By our symbols. `lines` has those of the holdings, by their own symbol and price."""
        quotes = {given: Quote(*each) for given, each in (asked.quotes or {}).items()}

        def ours(given: str) -> str:
            quote, match = quotes[given], self._matcher.match
            currency = main_currency(quote.currency or "")
            symbol = lines.get((given, quote.price)) or match(given, currency=currency)
            is_converted = symbol == f"{self._matcher.currency}:{given}"
            return match(given) if is_converted else symbol

        return renamed(quotes, ours)

    def _plan(
        self,
        account: BrokerAccount,
        asked: Instructions,
        quotes: Mapping[str, Quote],
        stated: Stated | None,
    ) -> Orders:
        """`stated` is None for a file."""
        market, model = self.market, self._model
        held, warnings = _counted(account.shares, self._prices.stored, asked.sell_outside)
        account = replace(account, shares=held)
        named = map(canonical, asked.accept)
        accepted = {market.symbols.get(symbol) or self._matcher.match(symbol) for symbol in named}
        priced = self._prices.of(model, account, stated or {}, quotes, accepted)
        stocks, weights = dict(priced.stocks), priced.weights
        leavers = [
            symbol
            for symbol in sorted(held.keys() & market.non_members - weights.keys())
            if stocks[symbol].price and stocks[symbol].obstacle in _ONLY_THE_PRICE
            if symbol not in self._frozen and not asked.flows_only
        ]
        for symbol in self._frozen.keys() & {s for s, it in stocks.items() if not it.obstacle}:
            stocks[symbol] = replace(stocks[symbol], obstacle=self._frozen[symbol])
        terms = self._terms(stocks, asked)
        fills = write_tickets(weights, account, stocks, leavers, terms, asked)
        if stated is None:
            self._check(account, weights, stocks, terms, accepted)

        if barred := sorted(market.barred & (weights.keys() - market.frozen.keys())):
            warnings.append(f"not bought: excluded now, but still in the weights: {some(barred)}")
        if asked.quotes is not None and (rest := sorted(terms.prices.keys() - priced.quoted)):
            warnings.append(
                f"no current quote in the prices file, so at their stored closes: {some(rest)}"
            )
        warnings += notices.about_quotes(priced.split_like)
        warnings += notices.about_stocks(market, stocks, leavers)
        warnings += notices.about_lots(fills.tickets, terms, asked.lot_size, asked.lot_sizes)
        warnings += notices.about_cash(fills, weights, asked)
        warnings += notices.about_age(market, self._run, model, stocks)
        try:
            breaches = checks.breaches(fills.values, weights, terms, market, self._monitor)
        except InputError as error:
            breaches = []
            warnings.append(f"the limits could not be checked: {error}")
        warnings += map(notices.about_a_breach, breaches)
        distance = fills.distance(weights)
        tickets = [*map(self._with_local_price, fills.tickets)]
        return Orders(model.as_of, tickets, fills.cash, warnings, model.source, distance, breaches)

    def _with_local_price(self, ticket: Ticket) -> Ticket:
        if ticket.symbol not in self._prices.stored:
            return ticket
        currency, price = self.market.local(ticket.symbol, ticket.price)
        if price and isclose(price, ticket.price):
            price = ticket.price
        return replace(ticket, currency=currency, local_price=price)

    def _terms(self, stocks: Mapping[str, Stock], asked: Instructions) -> Terms:
        lots = asked.lot_sizes or {}
        return Terms(
            prices={s: exact(stock.price) for s, stock in stocks.items() if not stock.obstacle},
            cost_rate=exact(self._rules.cost_bps) / 10_000,
            lot=asked.usual_lot,
            minimum=exact(asked.min_trade),
            lots={self._matcher.match(symbol): Fraction(lot) for symbol, lot in lots.items()},
            fee=exact(asked.fee_per_order),
            barred=self._prices.lost | self.market.barred,
        )

    def _check(
        self,
        account: BrokerAccount,
        weights: Amounts,
        stocks: Mapping[str, Stock],
        terms: Terms,
        accepted: Set[str],
    ) -> None:
        """A file's prices must agree with ours. Where it has none, its shares must fit the run."""
        market, held = self.market, account.shares
        # A halted stock's value sizes the other orders, and a reverse split often brings a halt.
        ours = {
            s: it.price for s, it in stocks.items() if it.obstacle not in _UNVALUED and it.price
        }
        differing = dict(
            checks.price_mismatches(account.prices, ours, self._unit, market.currencies)
        )
        mismatches = {symbol: text for symbol, text in differing.items() if symbol in terms.prices}
        if unproved := held.keys() - (account.prices.keys() - differing.keys()):
            earlier = (market.drifted(decided, day) for day, decided in self._decisions.items())
            found = checks.share_mismatches(held, ours, terms, [weights, *earlier], market.splits)
            mismatches = {symbol: text for symbol, text in found if symbol in unproved} | mismatches
        if unsettled := {s: text for s, text in mismatches.items() if s not in accepted}:
            checks.refuse(unsettled, market.splits)


def _counted(
    shares: Amounts, known: Collection[str], sell_outside: bool
) -> tuple[dict[str, float], list[str]]:
    """The positions to count, and a warning about the others."""
    held = {symbol: count for symbol, count in shares.items() if sell_outside or symbol in known}
    if short := [symbol for symbol, count in held.items() if count < 0]:
        raise InputError(f"the account is short of {some(short)}; only long positions are handled")
    if not (outside := sorted(shares.keys() - held.keys())):
        return held, []
    return held, [
        f"outside the universe, so left alone and not counted: {', '.join(outside)}. "
        "--sell-outside sells them. If the market has one under another symbol, write that "
        "symbol in the holdings file, or the stock may be bought again"
    ]
