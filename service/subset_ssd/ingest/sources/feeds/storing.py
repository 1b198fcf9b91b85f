"""Checking a vendor's answer for one series, and storing it with its events."""

import logging
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from io import BytesIO

import numpy as np

from subset_ssd.clock import Clock
from subset_ssd.errors import InputError
from subset_ssd.findings import Finding, Remedy
from subset_ssd.ingest.forms.observations import OBSERVATION
from subset_ssd.ingest.merging.importing import store
from subset_ssd.ingest.merging.known_events import KnownEvents
from subset_ssd.ingest.merging.merge import quotes_of
from subset_ssd.ingest.merging.pending import Pending
from subset_ssd.ingest.merging.prices import PriceImport
from subset_ssd.ingest.merging.spool import ObservationSpool
from subset_ssd.ingest.reading.summary import Summary
from subset_ssd.ingest.sources.feeds.corporate_actions import (
    differs_by_late_events,
    fully_adjusted,
    listed_events,
    unfit_dividends,
)
from subset_ssd.ingest.sources.feeds.universe import Wanted
from subset_ssd.ingest.sources.feeds.vendor import Bar
from subset_ssd.portfolio.events import Event
from subset_ssd.portfolio.money import is_mislabelled, units
from subset_ssd.portfolio.symbols import Spellings
from subset_ssd.portfolio.timelines import labels_on
from subset_ssd.settings import Market
from subset_ssd.settings.currencies import currency_code, main_currency, main_unit
from subset_ssd.settings.feed import Feed
from subset_ssd.store.database import Database
from subset_ssd.store.imports import SERIES_KINDS, EventChange, Prices, StoredMarket

log = logging.getLogger(__name__)

_UNFIT = Finding(
    "dividend_unfit",
    "these dividends disagree with the vendor's own adjusted closes, and are left out",
    Remedy("If the closes are what is wrong, import the right ones with --replace."),
)


def store_bars(
    database: Database,
    name: str,
    market: Market,
    feed: Feed,
    wanted: Wanted,
    theirs: str,
    answer: list[Bar],
    clock: Clock,
) -> Summary:
    """An InputError says why nothing was stored."""
    bars = sorted(
        (b for b in answer if wanted.start <= b.day <= wanted.through), key=lambda b: b.day
    )
    if not bars:
        return Summary()
    _check(bars, wanted)
    with database.reading() as connection:
        stored = StoredMarket(connection, name)
        span = bars[0].day.toordinal(), bars[-1].day.toordinal()
        rows = stored.history(wanted.kind, wanted.symbol, *span).rows
        timelines = stored.currencies(SERIES_KINDS[wanted.kind], wanted.symbol)
    labels = labels_on(timelines.get(wanted.symbol, {}), rows["day"])
    bars = _in_their_currency(bars, wanted, market, feed, rows[labels == ""])
    code, source = bars[0].currency, f"{feed.vendor} {theirs}"
    # A dividend in another currency says nothing of what the adjusted closes should be.
    closes = fully_adjusted([replace(bar, dividend=0) if bar.paid_in else bar for bar in bars])
    unfit = {bar.day: bar.dividend for bar in unfit_dividends(closes)}
    events = list(
        listed_events(
            wanted.symbol, (replace(b, dividend=0) if b.day in unfit else b for b in bars)
        )
    )
    as_read = Summary()
    for day, amount in unfit.items():
        as_read.warnings.add(_UNFIT, f"{wanted.symbol} {amount:g} on {day}")
    late = False
    if wanted.last_stored and any(event.date <= wanted.last_stored for event in events):
        rows["value"] *= units(labels, code, main_currency(code))
        late = differs_by_late_events(closes, rows[~np.isnan(rows["value"])])
        if late and bars[-1].day <= wanted.last_stored:
            return Summary()  # A splice at a dividend needs a new day, and that is yet to come.
    pending = PriceImport(wanted.kind, ObservationSpool(BytesIO()), market, wanted.through)
    pending.closes = "adjusted" if wanted.kind == "prices" else None
    number = pending.symbols.number(wanted.symbol)
    found = [(number, bar.day.toordinal(), 0, 0, bar.adjusted, bar.close, code) for bar in closes]
    pending.add(np.array(found, OBSERVATION))
    pending.files.append(source)
    correct = feed.replace or late
    summary = store(
        database, name, pending, as_read, source, clock, replace=correct, unattended=True
    )
    if late:
        log.warning("%s: corrected stored days for a split or dividend that came late", source)
    if events and wanted.kind == "prices":
        store_vendor_events(database, name, feed.vendor, events, clock)
    return summary


def _in_their_currency(
    bars: list[Bar], wanted: Wanted, market: Market, feed: Feed, unlabelled: Prices
) -> list[Bar]:
    """With our codes. `unlabelled` are the stored prices beside them that have no currency."""
    written, is_index = bars[0].currency, wanted.kind == "indices"
    codes = {text: currency_code(text) for text in {written, *(b.paid_in or written for b in bars)}}
    if unknown := [text for text, code in codes.items() if not code and (text or not is_index)]:
        raise InputError(f"the vendor's currency, '{unknown[0]}', is not known. Import its prices.")
    main, size = main_unit(code := codes[written] or "")
    if wanted.currency and main_currency(wanted.currency) != main:
        raise InputError(
            f"the answer is in {code}, but the stock trades in {wanted.currency}, so it may be "
            "another company's. Give the vendor's symbol in the feed's `symbols`."
        )
    home = (is_index and market.benchmark_currency) or market.currency
    relabels = wanted.lacks_currency and code and main != home
    if relabels and not feed.replace:
        raise InputError(
            f"the answer is in {code}, but the stored prices have no currency, and so pass for "
            f"the market's. Set its `currency` if that is {main}. If not, give --replace, which "
            "fetches all of them again."
        )
    bars = [
        replace(bar, currency=code, paid_in="" if own == code else own)
        for bar in bars
        for own in [codes[bar.paid_in or written] or ""]
    ]
    closes = {bar.day.toordinal(): bar.close for bar in bars}
    shared = zip(unlabelled["day"].tolist(), quotes_of(unlabelled).tolist(), strict=True)
    are_pence = any(is_mislabelled(closes[d] / q, 1 / size) for d, q in shared if d in closes)
    # Beside this feed, orders and stored dividends take what has no currency for the main unit.
    return [bar.in_unit(main, size) for bar in bars] if relabels or are_pence else bars


def _check(bars: list[Bar], wanted: Wanted) -> None:
    for bar in bars:
        if not (0 < bar.adjusted < 1e15 and 0 < bar.close < 1e15):
            raise InputError(f"{bar.adjusted:g} and {bar.close:g} on {bar.day} cannot be prices")
        if not (0 < bar.split < 1e9 and 0 <= bar.dividend < 1e15):
            raise InputError(
                f"{bar.split:g} and {bar.dividend:g} on {bar.day} cannot be a split and a dividend"
            )
    if wanted.last_stored and bars[0].day > wanted.last_stored:
        raise InputError(
            f"the answer shares no day with those stored, which end on {wanted.last_stored}, "
            "so it may be another company's. If it is not, import these days from a file."
        )


def store_vendor_events(
    database: Database, name: str, vendor: str, events: Collection[Event], clock: Clock
) -> Summary:
    """Store those that are not known yet. None is refused, and none overrides a known one."""
    summary = Summary()
    for event in events:
        summary.cover(event.date.toordinal(), event.date.toordinal())
    pending = _VendorEvents(vendor, events)
    return store(database, name, pending, summary, vendor, clock, replace=False, unattended=True)


@dataclass
class _VendorEvents(Pending):
    vendor: str
    events: Collection[Event]
    kind: str = "events"

    def changes(
        self, stored: StoredMarket, replace: bool, summary: Summary
    ) -> Iterator[EventChange]:
        spellings = Spellings(stored.assets)
        events = [event._replace(symbol=spellings.match(event.symbol)) for event in self.events]
        known = KnownEvents(stored, self.vendor, {event.symbol for event in events})
        for change in known.unheard_of(events):
            summary.added += 1
            yield change
        summary.unchanged = len(events) - summary.added
