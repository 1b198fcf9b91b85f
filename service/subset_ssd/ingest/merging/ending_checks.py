"""Whether new mergers and delistings fit the last prices of their stocks."""

from collections.abc import Mapping
from datetime import timedelta

from subset_ssd.errors import InputError
from subset_ssd.ingest.reading.summary import Summary
from subset_ssd.portfolio.adjustments import Adjustments
from subset_ssd.portfolio.calendar import DAY
from subset_ssd.portfolio.events import ENDINGS, Event

_WEEK = timedelta(days=7)
_ODD, _WRONG = 1.25, 2
"""Terms as a multiple of the last price, either way up. By its last day, a stock trades at them."""


def check_endings(tried: Adjustments, fresh: Mapping[Event, str], summary: Summary) -> None:
    for column, event in tried.applied:
        if event not in fresh or event.event not in ENDINGS:
            continue
        closes = tried.securities.all[column].closes(tried.read, tried.first, event.date)
        if not len(closes):
            continue
        if _trades_on(tried, event, float(closes["value"][-1])):
            topic = "these have prices after their end, which are taken for a new security's"
            summary.warnings.add(topic, str(event))
        if ending := tried.endings.get(column):
            worth = ending.cash + ending.stock
        else:
            worth = _announced_value(tried, event) / float(closes["quoted"][-1])
        is_merger, gain = event.event == "merger", f"{worth - 1:+.0%}"
        is_recent = event.date.toordinal() - closes["day"][-1] <= _WEEK.days
        if is_merger and ending and is_recent and not 1 / _WRONG <= worth <= _WRONG:
            raise InputError(
                f"{fresh[event]}: {event} would change a holding by {gain}. Check its terms: a "
                "ratio is the acquirer's shares for each one held, and an amount is in the unit of "
                "the prices. If they are right, give their value as a `delisting`'s `amount`."
            )
        if worth > _ODD or (is_merger and 0 < worth < 1 / _ODD):
            topic = "these terms are far from the stock's last price, so check them"
            summary.warnings.add(topic, f"{event} ({gain})")


def _trades_on(tried: Adjustments, ending: Event, last: float) -> bool:
    """A fund may carry a dead stock at a fixed price, and an acquirer may take over its symbol."""
    until = ending.date + _WEEK
    retaken = any(
        e.event == "rename" and e.other_symbol == ending.symbol and ending.date <= e.date < until
        for e in tried.events
    )
    prices = {*tried.read(ending.symbol, ending.date, until)["value"]}
    return not retaken and len(prices | {last} if ending.event == "merger" else prices) > 1


def _announced_value(tried: Adjustments, merger: Event) -> float:
    """Of one share, at the acquirer's latest price. 0 if it has none."""
    closes = tried.read(merger.other_symbol or "", tried.first, merger.date + DAY)
    if not len(closes):
        return 0
    return (merger.amount or 0) + (merger.ratio or 0) * float(closes["quoted"][-1])
