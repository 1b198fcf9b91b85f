"""Why a run cannot go past a day: missing, late or suspect data that the day would use.

Each reason is a `Finding`, with the remedy that ends the wait.
"""

from collections.abc import Sequence
from datetime import date

import numpy as np

from subset_ssd.findings import Command, Finding, Remedy
from subset_ssd.portfolio.book import Order
from subset_ssd.portfolio.calendar import DAY
from subset_ssd.portfolio.data_quality import Suspect, confirm_command
from subset_ssd.portfolio.day import Position
from subset_ssd.portfolio.eligibility import eligibility
from subset_ssd.portfolio.history import History
from subset_ssd.portfolio.readiness import indices_in_use, missing_data, some
from subset_ssd.settings import Rules

_MOST_NAMED = 5
_GROUNDS = {
    "event": "which comes mostly from an event, whose terms may be wrong",
    "unit": "which looks like a change of unit",
    "split": "which looks like a split",
    "unproven": "which the next close may bear out",
    "contradicted": "which the index does not show, though the next close may bear it out",
    "reversed": "which the next close takes back",
}


def reason_to_wait(
    snapshot: History, rules: Rules, rebalancing: bool, position: Position
) -> Finding | None:
    """What the snapshot's day waits for, or None if the run can go on."""
    return (
        missing_rate(snapshot, rules, rebalancing, position)
        or missing_data(snapshot, rules, rebalancing)
        or suspect_data(snapshot, rules, rebalancing, position)
        or _late_prices(snapshot, rules, rebalancing, position)
    )


def missing_rate(
    snapshot: History, rules: Rules, rebalancing: bool, position: Position
) -> Finding | None:
    """The first that a member, a holding or an index lacks, on a day that is looked at."""
    if not snapshot.missing_rates:
        return None
    since, indices = snapshot.today, [rules.benchmark]
    if rebalancing:
        since, indices = snapshot.last(rules.scenarios + 1).days[0], indices_in_use(rules)
    drifts_from = snapshot.listed_on if rebalancing and rules.uses_index_weights else None
    ordered = (symbol for order in _orders_due(position) for symbol in order.weights)
    held = (snapshot.find(s, snapshot.today) for s in (*position.traded.holdings, *ordered))
    needed = snapshot.members[-1] | snapshot.flags(held)
    for day, finding, columns, index in snapshot.missing_rates:
        is_seen = since <= day <= snapshot.today or day == drifts_from
        if is_seen and (index in indices if index else needed[columns].any()):
            return finding
    return None


def suspect_data(
    snapshot: History, rules: Rules, rebalancing: bool, position: Position
) -> Finding | None:
    """Only the lists, events and prices that the day would use are waited for."""
    if not snapshot.suspects and not snapshot.doubts:
        return None
    stocks, indices = _in_use(snapshot, rules, rebalancing, position)
    # A list that holds another day's prices puts all of them in doubt.
    stocks[None] = min(snapshot.listed_on, *stocks.values(), *indices.values())
    for issue in snapshot.doubts:
        if issue.day >= stocks.get(issue.column, date.max):
            return issue.finding

    def matters(suspect: Suspect) -> bool:
        jump = suspect.jump
        # The fund's shares vouch for such a price. It waits only where `restate` could not undo it.
        if suspect.ground == "contradicted" and not (rebalancing or _orders_due(position)):
            return False
        since = indices.get(jump.symbol) if jump.column is None else stocks.get(jump.column)
        return since is not None and jump.day >= since

    found = [*filter(matters, snapshot.suspects)]
    return about_suspects(found, rules.market) if found else None


def about_suspects(suspects: Sequence[Suspect], market: str) -> Finding:
    named, others = suspects[:_MOST_NAMED], suspects[_MOST_NAMED:]
    listed = "; ".join(map(_describe, named)) + (f"; and {len(others)} more" if others else "")
    clears_itself = all(each.ground in ("unproven", "contradicted") for each in suspects)
    of_a_stock = any(each.jump.column is not None for each in suspects)
    event = "If a split or another event explains it, import the event. " if of_a_stock else ""
    return Finding(
        "price_unproven" if clears_itself else "price_suspect",
        f"suspect price: {listed}",
        _confirming(
            f"If it is wrong, import the right price with --replace. {event}If it is right, run",
            [confirm_command(each.jump.symbol, each.jump.day, market) for each in named],
        ),
        day=suspects[0].jump.day,
        symbols=tuple(each.jump.symbol for each in suspects),
        figures={"move": suspects[0].jump.move - 1},
    )


def _in_use(
    snapshot: History, rules: Rules, rebalancing: bool, position: Position
) -> tuple[dict[int | None, date], dict[str, date]]:
    """The securities and the indices that the day uses, each with the first day that matters."""
    book, today = position.traded, snapshot.today
    uses = [
        (snapshot.find(symbol, max(day, book.named_on)), day + DAY)
        for symbol, (_, day) in book.holdings.items()
    ]
    held = dict(uses)
    endings = (ending for column, ending in snapshot.endings.items() if column in held)
    uses += [(other, ending.day) for ending in endings for other in ending.stocks]
    for order in _orders_due(position):
        uses += [(snapshot.find(symbol, order.as_of), order.as_of) for symbol in order.weights]
    indices = {rules.benchmark: today}
    if rebalancing:
        window = snapshot.last(rules.scenarios + 1)
        chosen = eligibility(window, rules)[0]
        uses += [(column, window.days[0]) for column in np.flatnonzero(chosen).tolist()]
        if rules.uses_index_weights and window.index_weights is not None:
            drifted_from = min(window.days[0], snapshot.listed_on + DAY)
            uses += [(c, drifted_from) for c in np.flatnonzero(window.index_weights[-1]).tolist()]
        indices = dict.fromkeys(indices_in_use(rules), window.days[0])
    indices |= dict.fromkeys(snapshot.fx, min(indices.values()))
    return dict(sorted(uses, key=lambda use: use[1], reverse=True)), indices


def _late_prices(
    snapshot: History, rules: Rules, rebalancing: bool, position: Position
) -> Finding | None:
    arrivals, today, book = snapshot.arrivals, snapshot.today, position.traded
    if arrivals.day != today or len(snapshot.days) < 2:
        return None
    if not rebalancing and not _orders_due(position):
        return None
    was_priced, priced = ~np.isnan(snapshot.prices[-2:])
    was_member, member = snapshot.members[-2:]
    held = snapshot.flags(snapshot.find(symbol, book.named_on) for symbol in book.holdings)
    # A source that covers only the index stops on the day that a holding leaves it.
    expected = was_priced & ~priced & (member | (held & ~was_member))
    expected[list(snapshot.endings)] = False
    late = [symbol for symbol in snapshot.symbols(expected) if symbol not in arrivals.absent]
    if not late:
        return None
    return Finding(
        "price_late",
        f"late price: no close on {today} for {some(late, _MOST_NAMED)}. The run goes on when it "
        f"comes, when a later day does, or at {arrivals.until:%Y-%m-%d %H:%M} UTC",
        _confirming(
            "If there is none, run",
            [confirm_command(symbol, today, rules.market) for symbol in late[:_MOST_NAMED]],
        ),
        day=today,
        symbols=tuple(late),
    )


def _orders_due(position: Position) -> list[Order]:
    return [order for order in position.pending if order.trade_day <= position.days]


def _describe(suspect: Suspect) -> str:
    jump, (before, after) = suspect.jump, suspect.closes
    rebound = ""
    if suspect.is_a_rebound:
        rebound = f" (it undoes the move of {jump.since}, so check that close too)"
    return (
        f"{jump.symbol} moved {jump.move - 1:+.0%} on {jump.day} (from {before:.6g} to "
        f"{after:.6g}), {_GROUNDS[suspect.ground]}{rebound}"
    )


def _confirming(words: str, commands: Sequence[Command]) -> Remedy:
    return Remedy(f"{words} {' and '.join('{}' for _ in commands)}", commands=tuple(commands))
