"""The splits, renames, mergers and the like that touched a run's holdings."""

from collections.abc import Iterator

from subset_ssd.portfolio.events import ENDINGS, Event
from subset_ssd.portfolio.history import History
from subset_ssd.reporting.decision_inputs import Archive
from subset_ssd.reporting.run_results import HoldingPeriod, Record
from subset_ssd.store.views import Row


def events_of_run(record: Record, archive: Archive) -> list[Row]:
    if not record.holding_periods:
        return []
    history = record.history(archive, record.rules)
    rows = [row for period in record.holding_periods for row in events_during(period, history)]
    return [row for row in rows if record.covers(row["date"])]


def events_during(period: HoldingPeriod, history: History) -> Iterator[Row]:
    """Each with its terms in words, and the weight that the holding had when the period began."""
    events = [item for item in history.events if period.first < item[1].date <= period.last]
    held = period.held(history) if events else {}
    for column, event in events:
        if column not in held:
            continue
        yield event._asdict() | {
            "terms": terms(event) + (", before the split" if event.per == "old" else ""),
            "weight": held[column],
        }
        if (ending := history.endings.get(column)) and event.event in ENDINGS:
            weight = held.pop(column)
            for other, stock in ending.stocks.items():
                held[other] = held.get(other, 0) + weight * stock


def terms(event: Event) -> str:
    ratio, other, amount = event.ratio or 0, event.other_symbol, event.amount
    cash = f"{amount or 0:,.6g} {event.currency or ''}".strip()
    match event.event:
        case "split" if ratio >= 1:
            return f"split {ratio:.6g} for 1"
        case "split":
            return f"reverse split 1 for {1 / ratio:.4g}"
        case "rename":
            return f"renamed {other}"
        case "dividend":
            return f"dividend of {cash} a share"
        case "spinoff" if ratio:
            return f"spin-off of {ratio:.6g} {other} a share"
        case "spinoff":
            return f"spin-off worth {cash} a share"
        case "rights":
            return f"rights to {ratio:.6g} new shares a share, at {cash} each"
        case "merger":
            paid = [f"{ratio:.6g} {other}"] if ratio else []
            if amount:
                paid.append(f"{cash} in cash")
            return f"merger, for {' and '.join(paid)} a share"
    if amount is None:
        return "delisted at its last price"
    return f"delisted for {cash} a share" if amount else "delisted as a total loss"
