"""One round of a market's feed. Each series is stored alone, so a bad answer stops no other."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, timedelta
from io import BytesIO
from threading import Event

import numpy as np

from subset_ssd.clock import Clock
from subset_ssd.errors import InputError, SubsetSSDError
from subset_ssd.ingest.feeds import tiingo, yahoo
from subset_ssd.ingest.feeds.vendor import Bar, FeedError, RateLimited, Unavailable, Vendor
from subset_ssd.ingest.feeds.wanted import Wanted, last_final_day, wanted_series
from subset_ssd.ingest.forms.observations import OBSERVATION
from subset_ssd.ingest.importing import store
from subset_ssd.ingest.prices import PriceImport
from subset_ssd.ingest.spool import ObservationSpool
from subset_ssd.ingest.summary import Remarks, Summary
from subset_ssd.settings import Market
from subset_ssd.settings.intake import Feed
from subset_ssd.store.alerts import Alert, raise_alert
from subset_ssd.store.database import Database
from subset_ssd.store.feed_requests import EVERYTHING, claim_request, hold_off, last_asked
from subset_ssd.store.imports import StoredMarket

log = logging.getLogger(__name__)

BACKOFF_SECONDS = (1.0, 4.0, 16.0)
_LONGEST_WAIT_SECONDS = 60
_NEVER = datetime.min.replace(tzinfo=UTC)
_PAUSE = timedelta(minutes=15)
_ASK_LATE_AGAIN = timedelta(minutes=30)
_ASK_SILENT_AGAIN = timedelta(hours=12)


@dataclass
class Fetched:
    through: date | None = None
    added: int = 0
    replaced: int = 0
    spliced: int = 0
    behind: list[str] = field(default_factory=list)
    """Symbols for which the vendor had nothing for the last day."""
    postponed: list[str] = field(default_factory=list)
    """Symbols not asked for, because of a rate limit or a stop."""
    refused: list[str] = field(default_factory=list)
    """Why each answer that was not stored was not."""


def fetch(
    database: Database,
    name: str,
    market: Market,
    through: date,
    clock: Clock,
    stop: Event | None = None,
    *,
    again: bool = False,
    progress: Callable[[float, float], None] = lambda done, total: None,
) -> Fetched:
    """Bring the market up to `through`, or to the last day whose prices are final.

    A symbol that was just asked for in vain is left alone for a while, unless `again` is set.
    """
    if (feed := market.feed) is None:
        return Fetched()
    try:
        with {"tiingo": tiingo, "yahoo": yahoo}[feed.vendor].connect(feed) as vendor:
            minutes = vendor.delay_minutes if feed.delay_minutes is None else feed.delay_minutes
            through = last_final_day(market, through, clock(), timedelta(minutes=minutes))
            return _Round(
                database, name, market, feed, vendor, through, clock, stop or Event()
            ).run(again, progress)
    except (FeedError, OSError) as error:
        raise SubsetSSDError(f"{feed.vendor} feed of {name}: {error}") from None


@dataclass
class _Round:
    database: Database
    name: str
    market: Market
    feed: Feed
    vendor: Vendor
    through: date
    clock: Clock
    stop: Event
    result: Fetched = field(default_factory=Fetched)

    def run(self, again: bool, progress: Callable[[float, float], None]) -> Fetched:
        self.result.through = self.through
        with self.database.reading() as connection:
            queue = wanted_series(
                StoredMarket(connection, self.name), self.market, self.feed, self.through
            )
        asked = last_asked(self.database, self.feed.vendor)
        # Indices follow the assets: no day is ready without them, so no run starts on half of its
        # assets. Second tries come last of all, so that a silent symbol cannot starve the rest.
        queue.sort(
            key=lambda wanted: (asked.get(self._subject(wanted), _NEVER), wanted.kind == "indices")
        )
        try:
            for done, wanted in enumerate(queue):
                progress(done, len(queue))
                if not self._update(wanted, again):
                    self.result.postponed = [wanted.symbol for wanted in queue[done:]]
                    break
        finally:
            self._report()
        return self.result

    def _subject(self, wanted: Wanted) -> str:
        return f"{self.name} {wanted.kind} {wanted.symbol} {wanted.theirs} {self.through}"

    def _update(self, wanted: Wanted, again: bool) -> bool:
        """Ask for one series and store it. False if the round must end here."""
        vendor, subject = self.feed.vendor, self._subject(wanted)
        limit = self.feed.requests_per_hour or self.vendor.requests_per_hour
        for attempt, backoff in enumerate([*BACKOFF_SECONDS, None]):
            if self.stop.is_set():
                return False
            claim = claim_request(
                self.database, vendor, subject, self.clock(), limit, again or attempt > 0
            )
            if claim != "granted":
                return claim == "too soon"
            try:
                self._store(wanted, self.vendor.bars(wanted.theirs, wanted.start))
            except InputError as error:
                self.result.refused.append(f"{wanted.symbol}: {error}")
            except RateLimited as error:
                if (
                    backoff is None
                    or error.seconds is None
                    or error.seconds > _LONGEST_WAIT_SECONDS
                ):
                    self._hold(EVERYTHING, timedelta(seconds=error.seconds or 0) or _PAUSE)
                    self._hold(subject, timedelta())
                    return False
                self.stop.wait(error.seconds)
                continue
            except Unavailable as error:
                if backoff is None:
                    raise FeedError(f"{wanted.theirs}: {error}") from None
                log.info("%s %s: %s; trying again in %g s", vendor, wanted.theirs, error, backoff)
                self.stop.wait(backoff)
                continue
            break
        recent = wanted.last_stored and self.through - wanted.last_stored <= timedelta(days=7)
        self._hold(
            subject, _ASK_LATE_AGAIN if recent or wanted.kind == "indices" else _ASK_SILENT_AGAIN
        )
        return True

    def _hold(self, subject: str, period: timedelta) -> None:
        hold_off(self.database, self.feed.vendor, subject, self.clock(), self.clock() + period)

    def _store(self, wanted: Wanted, answer: list[Bar]) -> None:
        bars = [bar for bar in answer if wanted.start <= bar.day <= self.through]
        if self.through not in {bar.day for bar in bars}:
            self.result.behind.append(wanted.symbol)
        if not bars:
            return
        for bar in bars:
            if not (0 < bar.adjusted < 1e15 and 0 < bar.close < 1e15):
                raise InputError(
                    f"{bar.adjusted:g} and {bar.close:g} on {bar.day} cannot be prices"
                )
        if wanted.last_stored and min(bar.day for bar in bars) > wanted.last_stored:
            raise InputError(
                f"the answer shares no day with those stored, which end on {wanted.last_stored}, "
                "so it may be another company's. If it is not, import these days from a file."
            )
        source = f"{self.feed.vendor} {wanted.theirs}"
        pending = PriceImport(wanted.kind, ObservationSpool(BytesIO()), self.market, self.through)
        number = pending.symbols.number(wanted.symbol)
        rows = [(number, bar.day.toordinal(), 0, 0, bar.adjusted, bar.close) for bar in bars]
        pending.add(np.array(rows, OBSERVATION))
        pending.files.append(source)
        summary = store(
            self.database,
            self.name,
            pending,
            Summary(),
            source,
            self.clock,
            replace=self.feed.replace,
            unattended=True,
        )
        self.result.added += summary.added
        self.result.replaced += summary.replaced
        self.result.spliced += summary.spliced
        for warning in summary.warnings.lines():
            log.warning("%s: %s", source, warning)

    def _report(self) -> None:
        result, remarks = self.result, Remarks()
        title = f"{self.feed.vendor} feed of {self.name}"
        for symbol in result.behind:
            remarks.add(f"{title} has nothing for {self.through}, and will be asked again", symbol)
        for symbol in result.postponed if not self.stop.is_set() else ():
            remarks.add(f"{title} is at its rate limit; left for later", symbol)
        for reason in result.refused:
            remarks.add(f"{title} gave prices that were not stored", reason)
        for line in remarks.lines():
            log.warning("%s", line)
        if result.added or result.replaced:
            log.info(
                "%s: %d added, %d replaced, %d spliced",
                title,
                result.added,
                result.replaced,
                result.spliced,
            )
        if result.refused:
            alert = Alert(
                "feed_refused", f"feed_refused {self.name} {self.through}", remarks.lines()[-1]
            )
            raise_alert(self.database, alert, self.clock())
