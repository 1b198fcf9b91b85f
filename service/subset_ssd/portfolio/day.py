"""One trading day of a run: value the holdings, trade what is due, decide if it is time."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from datetime import date

from subset_ssd.portfolio.book import (
    BARRED,
    FROZEN,
    Book,
    Execution,
    Order,
    carry_forward,
    execute,
    revalue,
)
from subset_ssd.portfolio.calendar import Calendar
from subset_ssd.portfolio.decision import Decision, decide
from subset_ssd.portfolio.history import History
from subset_ssd.portfolio.policy import Policy
from subset_ssd.settings import Rules


@dataclass(frozen=True)
class Position:
    """All that a run carries from one day to the next."""

    days: int = 0
    """How many days have been valued, which is also the number of the next."""
    traded: Book = field(default_factory=Book)
    """The book as its last trade left it, or the last merger or delisting of a holding."""
    pending: tuple[Order, ...] = ()
    failure: str | None = None
    """Why the latest rebalance failed, if it did."""
    decided_on: date = date.min
    """The day of the latest attempt to rebalance."""


@dataclass(frozen=True)
class Day:
    carried: Mapping[str, date]
    """The holdings that had no price, each with the day of the one it was valued at."""
    date: date
    closing: Book
    decision: Decision | None
    executions: tuple[Execution, ...]
    position: Position


def is_due(day: date, position: Position, rules: Rules, calendar: Calendar) -> bool:
    """Whether `day`, the next after `position`, has a rebalance. A failure shifts no later one."""
    if position.days == 0 or position.failure:
        return True
    if isinstance(rules.rebalance, str):
        quarterly = rules.rebalance == "quarter-end"
        # A month's last day may be declared closed only after the day before it was valued.
        undecided = [past for past in calendar.before(day, 1) if past > position.decided_on]
        return any(calendar.ends_month(each, quarterly) for each in [day, *undecided])
    return position.days % rules.rebalance == 0


def close_day(
    position: Position,
    snapshot: History,
    rules: Rules,
    rebalancing: bool,
    bias: Callable[[Day], float] | None = None,
) -> Day:
    """`bias` gives that of the forecasts of tracking error, from the day up to its decision."""
    day = value_day(position, snapshot, rules)
    if not rebalancing:
        return end_day(day)
    decision = decide_day(day, snapshot, rules, bias(day) if bias else None)
    decided = replace(day.position, failure=decision.reason, decided_on=day.date)
    day = replace(day, decision=decision, position=decided)
    if decision.solution:
        order = Order(
            day.date, position.days + rules.execution_lag, decision.weights, rules.cost_bps
        )
        day = place_order(day, order, snapshot, rules)
    return end_day(day)


def value_day(position: Position, snapshot: History, rules: Rules) -> Day:
    """The day up to its decision."""
    today, book = snapshot.today, revalue(position.traded, snapshot)
    carried = {symbol: priced for symbol, priced in book.price_dates.items() if priced < today}
    position = replace(position, traded=carry_forward(position.traded, book, snapshot))
    return _trade_what_is_due(Day(carried, today, book, None, (), position), snapshot, rules)


def decide_day(day: Day, snapshot: History, rules: Rules, bias: float | None) -> Decision:
    """`day` is as `value_day` leaves it."""
    ahead = order_ahead(day, rules)
    held = snapshot.renamed(ahead.weights, ahead.as_of) if ahead else day.closing.weights
    return decide(snapshot, rules, held, bias)


def order_ahead(day: Day, rules: Rules) -> Order | None:
    """The order whose weights a decision's trade will start from, if one is traded before it."""
    trade_day = day.position.days + rules.execution_lag
    ahead = [order for order in day.position.pending if order.trade_day < trade_day]
    return ahead[-1] if ahead else None


def place_order(day: Day, order: Order, snapshot: History, rules: Rules) -> Day:
    position = replace(day.position, pending=(*day.position.pending, order))
    return _trade_what_is_due(replace(day, position=position), snapshot, rules)


def end_day(day: Day) -> Day:
    return replace(day, position=replace(day.position, days=day.position.days + 1))


def _trade_what_is_due(day: Day, snapshot: History, rules: Rules) -> Day:
    pending = day.position.pending
    due = [order for order in pending if order.trade_day <= day.position.days]
    if not due:
        return day
    # After the lag is shortened, a decision can overtake an earlier one, which is then dropped.
    withheld = _withheld(due[-1], day.closing, snapshot, rules)
    execution = execute(due[-1], day.closing, snapshot, rules.keep_unpriced_days, withheld)
    later = tuple(order for order in pending if order.as_of > execution.as_of)
    return replace(
        day,
        closing=execution.book,
        executions=(*day.executions, execution),
        position=replace(day.position, traded=execution.book, pending=later),
    )


def _withheld(order: Order, book: Book, snapshot: History, rules: Rules) -> dict[str, str]:
    """The trades that today's limits forbid, though the decision may not have known of them."""
    names = snapshot.names
    if order.withheld is not None:
        return {names[snapshot.column(s, snapshot.today)]: n for s, n in order.withheld.items()}
    policy, wanted = Policy(snapshot, rules), snapshot.renamed(order.weights, order.as_of)
    barred, held = [names[column] for column in policy.barred()], book.weights
    withheld = {symbol: BARRED for symbol in barred if wanted.get(symbol, 0) > held.get(symbol, 0)}
    return withheld | {names[column]: FROZEN for column in policy.frozen()}
