"""The currency of imported events' amounts, and undoing a vendor's split-adjusted dividends."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import date
from math import prod

from subset_ssd.errors import InputError
from subset_ssd.findings import Finding, Remedy
from subset_ssd.ingest.forms.events import StatedEvent
from subset_ssd.ingest.merging.known_events import KnownEvents
from subset_ssd.ingest.reading.currencies import SHARED_SIGNS
from subset_ssd.ingest.reading.options import advise
from subset_ssd.ingest.reading.summary import Summary
from subset_ssd.portfolio.events import Event, in_order
from subset_ssd.portfolio.money import Money

Files = list[list[StatedEvent]]
_TOO_SMALL = Finding(
    "dividends_restated",
    "dividends before these splits are stored already, and this vendor divides such dividends",
    Remedy("If they came from it, import them again with --replace."),
)


def without_its_sign(event: Event, money: Money) -> Event:
    """A sign such as $ can stand only for the currency in which the stock trades."""
    if (sign := event.currency or "") not in SHARED_SIGNS:
        return event
    own = money.main(money.trades_in(event.symbol, event.date))
    if own and own not in SHARED_SIGNS[sign]:
        remedy = advise("Say which is meant, as with {}.", "currency", SHARED_SIGNS[sign][0])
        raise InputError(f"{event} is in {sign}, but the stock trades in {own}", remedy)
    return event._replace(currency=own or None)


def require_one_currency(said: list[StatedEvent], known: Iterable[Event], summary: Summary) -> None:
    """Where nothing names the currency of the prices, nothing can be converted to it."""
    told = {row.event[:3] for row in said}
    first = next((e for e in known if e.currency and e[:3] not in told), None)
    for event, place, *_ in (row for row in said if row.event.currency):
        first = first or event
        if event.currency != first.currency:
            raise InputError(
                f"{event} is in {event.currency}, and {first} in {first.currency}",
                Remedy("Set the market's `currency` to that of its prices, and `import fx`."),
                "several_currencies",
                place=place,
            )
        summary.notes.add(f"the market has no `currency`, so it is taken to be {event.currency}")


def as_published(files: Files, known: KnownEvents, today: date, summary: Summary) -> Files:
    """Undo the later splits that some vendors divide their dividends by.

    A stored split that follows a file's last row may or may not have come before the file was made.
    """
    rows = [row for file in files for row in file]
    if not any(row.restated for row in rows):
        return files
    told = {row.event: row for row in rows if row.event.event == "split" and not row.withdrawn}
    said = {row.event[:3] for row in rows}
    stored = known.sources.keys() - {known.counterpart(split, said) for split in told}
    splits = defaultdict(list)
    for split in in_order(e for e in {*told, *stored} if e.event == "split" and e.date <= today):
        splits[split.symbol].append(split)
        if split in told and told[split].restated and not known.counterpart(split, said):
            paid = (
                e for e in known.of(split.symbol) if e.event == "dividend" and e[:3] not in said
            )
            if len({dividend.date < split.date for dividend in paid}) == 2:
                summary.warnings.add(_TOO_SMALL, str(split))

    def published(row: StatedEvent, last: date) -> StatedEvent:
        if (event := row.event).event != "dividend" or not row.restated:
            return row
        later = [split for split in splits[event.symbol] if split.date > event.date]
        if unsure := [split for split in later if split.date > last and split not in told]:
            words = (
                "If it has, import it together with the vendor's splits. If its amounts are as "
                "published, say so with --map amount=COLUMN."
            )
            text = f"the file ends before {unsure[0]}, which it may have divided its dividends by"
            raise InputError(text, advise(words, "map"), place=row.place)
        summary.notes.add("this vendor divides dividends by later splits: those known are undone")
        amount = (event.amount or 0) * prod(split.ratio or 1 for split in later)
        return row._replace(event=event._replace(amount=float(f"{amount:.12g}")))

    return [[published(row, file[-1].event.date) for row in file] for file in files]
