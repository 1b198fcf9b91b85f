"""Checking a vendor's answer for one series, and storing it with its events."""

import logging
from dataclasses import replace
from datetime import date
from io import BytesIO

import numpy as np

from subset_ssd.clock import Clock
from subset_ssd.errors import InputError
from subset_ssd.findings import Finding, Remedy
from subset_ssd.ingest.forms.observations import OBSERVATION
from subset_ssd.ingest.merging.importing import store
from subset_ssd.ingest.merging.prices import PriceImport
from subset_ssd.ingest.merging.spool import ObservationSpool
from subset_ssd.ingest.merging.vendor_events import store_vendor_events
from subset_ssd.ingest.reading.summary import Summary
from subset_ssd.ingest.sources.feeds.corporate_actions import (
    differs_by_late_events,
    fully_adjusted,
    listed_events,
    unfit_dividends,
)
from subset_ssd.ingest.sources.feeds.universe import Wanted
from subset_ssd.ingest.sources.feeds.vendor import Bar
from subset_ssd.settings import Market
from subset_ssd.settings.feed import Feed
from subset_ssd.store.database import Database
from subset_ssd.store.imports import StoredMarket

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
    answer: list[Bar],
    through: date,
    clock: Clock,
) -> Summary:
    """An InputError says why nothing was stored."""
    bars = sorted((b for b in answer if wanted.start <= b.day <= through), key=lambda b: b.day)
    if not bars:
        return Summary()
    _check(bars, wanted)
    bars, source = fully_adjusted(bars), f"{feed.vendor} {wanted.theirs}"
    unfit = {bar.day: bar.dividend for bar in unfit_dividends(bars)}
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
        span = bars[0].day.toordinal(), bars[-1].day.toordinal()
        with database.reading() as connection:
            stored = StoredMarket(connection, name).history(wanted.kind, wanted.symbol, *span)
        late = differs_by_late_events(bars, stored.rows)
        if late and bars[-1].day <= wanted.last_stored:
            return Summary()  # A splice at a dividend needs a new day, and that is yet to come.
    pending = PriceImport(wanted.kind, ObservationSpool(BytesIO()), market, through)
    pending.closes = "adjusted" if wanted.kind == "prices" else None
    number = pending.symbols.number(wanted.symbol)
    rows = [(number, bar.day.toordinal(), 0, 0, bar.adjusted, bar.close, "") for bar in bars]
    pending.add(np.array(rows, OBSERVATION))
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
