"""One round of a market's feed. Each series is stored alone, so a bad answer stops no other."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from datetime import UTC, date, datetime, timedelta
from threading import Event

from subset_ssd.clock import Clock
from subset_ssd.errors import InputError, SubsetSSDError
from subset_ssd.ingest.reading.summary import Remarks
from subset_ssd.ingest.sources.feeds.storing import store_bars
from subset_ssd.ingest.sources.feeds.universe import (
    VENDORS,
    Wanted,
    delay_minutes,
    last_final_day,
    requests_per_hour,
    wanted_series,
)
from subset_ssd.ingest.sources.feeds.vendor import (
    Bar,
    FeedError,
    OverQuota,
    RateLimited,
    Unavailable,
    Vendor,
)
from subset_ssd.portfolio.calendar import DAY
from subset_ssd.portfolio.readiness import some
from subset_ssd.runs.finding_alerts import alert_on_findings
from subset_ssd.settings import Market
from subset_ssd.settings.feed import Feed
from subset_ssd.store.alerts import Alert, raise_alert
from subset_ssd.store.database import Database
from subset_ssd.store.feeds import (
    EVERYTHING,
    Answer,
    Key,
    claim_request,
    hold_off,
    last_asked,
    save_answers,
)
from subset_ssd.store.imports import StoredMarket

log = logging.getLogger(__name__)

BACKOFF_SECONDS = (1.0, 4.0, 16.0)
_LONGEST_WAIT_SECONDS = 60
_NEVER = datetime.min.replace(tzinfo=UTC)
_PAUSE = timedelta(minutes=15)
_ASK_LATE_AGAIN = timedelta(minutes=30)
_ASK_SILENT_AGAIN = timedelta(hours=12)
_UNCOVERED = (
    "{} does not ask for these, as their exchange is unknown or is not the vendor's. Import "
    "their prices, or add them to the feed's `symbols` or `skip`"
)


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
    uncovered: list[str] = field(default_factory=list)
    """Symbols not asked for, as their exchange is unknown or is none of the vendor's."""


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
        with VENDORS[feed.vendor].connect(feed) as vendor:
            delay = timedelta(minutes=delay_minutes(feed))
            through = last_final_day(market, through, clock(), delay)
            fetched = _Round(
                database, name, market, feed, vendor, through, clock, stop or Event()
            ).run(again, progress)
    except (FeedError, OSError) as error:
        raise SubsetSSDError(f"{feed.vendor} feed of {name}: {error}") from None
    if not (stop and stop.is_set()):
        alert_on_findings(database, name, market, clock)
    return fetched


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
    over_quota: dict[str, OverQuota] = field(default_factory=dict)
    _warned: set[str] = field(default_factory=set)

    def run(self, again: bool, progress: Callable[[float, float], None]) -> Fetched:
        self.result.through = self.through
        with self.database.reading() as connection:
            stored = StoredMarket(connection, self.name)
            every = wanted_series(stored, self.market, self.feed, self.through, self.clock())
        lacking = [wanted for wanted in every if (wanted.last_stored or date.min) < wanted.due]
        queue = [wanted for wanted in lacking if wanted.spellings]
        if untold := [w for w in lacking if not w.spellings and (again or w.covered < w.through)]:
            self.result.uncovered = [wanted.symbol for wanted in untold]
            told = {(str(w.kind), w.symbol): Answer(w.through) for w in untold}
            save_answers(self.database, self.name, told)
        asked = last_asked(self.database, self.feed.vendor)
        # Second tries come last, so that a silent symbol cannot starve the rest. Indices follow the
        # assets, so that no replay finds a day ready on half of its assets.
        queue.sort(
            key=lambda w: (asked.get(self._subject(w), _NEVER), w.kind == "indices", w.covered)
        )
        done = 0
        try:
            while done < len(queue) and self._update(queue[done], again):
                progress(done := done + 1, len(queue))
            self.result.postponed = [wanted.symbol for wanted in queue[done:]]
        finally:
            self._owe_second_tries(queue[done:], asked)
            self._report()
        if error := next(iter(self.over_quota.values()), None):
            raise FeedError(
                f"{error}, so there are no prices for {some(list(self.over_quota))}. Take a larger "
                "plan, import their prices, or add them to the feed's `skip`"
            )
        return self.result

    def _owe_second_tries(self, left: list[Wanted], asked: dict[str, datetime]) -> None:
        """A symbol whose price was late, and that is due to be asked again, holds up the runs."""
        owed: dict[Key, Answer] = {
            (wanted.kind, wanted.symbol): Answer(wanted.due - DAY, None, wanted.answer.spelling)
            for wanted in left
            if wanted.answer.through == wanted.through
            and wanted.was_priced_near(self.through)
            and asked.get(self._subject(wanted), _NEVER) + _ASK_LATE_AGAIN <= self.clock()
        }
        if owed:
            save_answers(self.database, self.name, owed)

    def _subject(self, wanted: Wanted) -> str:
        return f"{self.name} {wanted.kind} {wanted.symbol} {wanted.spellings[0]} {wanted.through}"

    def _update(self, wanted: Wanted, again: bool, tried: int = 0) -> bool:
        """Ask for one series and store it. False if the round must end here."""
        vendor, subject = self.feed.vendor, self._subject(wanted)
        limit, theirs = requests_per_hour(self.feed), wanted.spellings[tried]
        through = max(wanted.through, wanted.answer.through or date.min)
        answer = replace(wanted.answer, through=through, refusal=None)
        for attempt, backoff in enumerate([*BACKOFF_SECONDS, None]):
            if self.stop.is_set():
                return False
            claim = claim_request(
                self.database, vendor, subject, self.clock(), limit, again or attempt > 0
            )
            if claim != "granted":
                return claim == "too soon"
            bars: list[Bar] = []
            try:
                bars = self.vendor.bars(theirs, wanted.start)
                if not bars and wanted.spellings[tried + 1 :]:
                    return self._update(wanted, True, tried + 1)
                self._store(wanted, theirs, bars)
                answer = replace(answer, spelling=theirs if bars else answer.spelling)
            except InputError as error:
                self.result.refused.append(f"{wanted.symbol}: {error}")
                if _is_missed(wanted, bars):
                    before = min(wanted.covered, wanted.due - DAY)
                    answer = Answer(before, f"{str(error).rstrip('.')}.", answer.spelling)
            except OverQuota as error:
                self.over_quota[wanted.symbol] = error
                self._hold(subject, _ASK_SILENT_AGAIN)
                return True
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
                    raise FeedError(f"{theirs}: {error}") from None
                log.info("%s %s: %s; trying again in %g s", vendor, theirs, error, backoff)
                self.stop.wait(backoff)
                continue
            break
        save_answers(self.database, self.name, {(wanted.kind, wanted.symbol): answer})
        soon = answer.refusal or wanted.was_priced_near(self.through) or wanted.kind == "indices"
        self._hold(subject, _ASK_LATE_AGAIN if soon else _ASK_SILENT_AGAIN)
        return True

    def _hold(self, subject: str, period: timedelta) -> None:
        hold_off(self.database, self.feed.vendor, subject, self.clock(), self.clock() + period)

    def _store(self, wanted: Wanted, theirs: str, answer: list[Bar]) -> None:
        if wanted.due not in {bar.day for bar in answer}:
            self.result.behind.append(wanted.symbol)
        summary = store_bars(
            self.database, self.name, self.market, self.feed, wanted, theirs, answer, self.clock
        )
        self.result.added += summary.added
        self.result.replaced += summary.replaced
        self.result.spliced += summary.spliced
        for warning in summary.warnings.lines():
            if warning not in self._warned:  # Some would be the same for every symbol.
                self._warned.add(warning)
                log.warning("%s %s: %s", self.feed.vendor, theirs, warning)

    def _report(self) -> None:
        result, remarks = self.result, Remarks()
        title = f"{self.feed.vendor} feed of {self.name}"
        for symbol in result.behind:
            remarks.add(f"{title} has nothing for {self.through}, and will be asked again", symbol)
        if not self.stop.is_set():
            for symbol in result.postponed:
                remarks.add(f"{title} is at its rate limit; left for later", symbol)
        for symbol in result.uncovered:
            remarks.add(_UNCOVERED.format(title), symbol)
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


def _is_missed(wanted: Wanted, refused: list[Bar]) -> bool:
    """Whether runs should wait for an answer that was refused.

    They do not if it has no new day, or if the symbol had long been without prices anyway.
    """
    current = not wanted.answer.through or wanted.was_priced_near(wanted.answer.through)
    return current and any(bar.day > (wanted.last_stored or date.min) for bar in refused)
