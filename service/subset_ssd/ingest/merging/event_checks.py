"""Whether new events fit the market's symbols, its other events and its prices."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date, timedelta
from functools import cached_property
from itertools import groupby

from subset_ssd.errors import InputError
from subset_ssd.findings import Finding, Place
from subset_ssd.ingest.reading.options import advise
from subset_ssd.ingest.reading.summary import Summary
from subset_ssd.portfolio.adjustments import Adjustments, InOneCurrency
from subset_ssd.portfolio.calendar import DAY, WEEK
from subset_ssd.portfolio.data_quality import STOP_A_RUN, DataIssue
from subset_ssd.portfolio.event_checks import ODD_TERMS, TERMS, UNCONFIRMABLE
from subset_ssd.portfolio.events import (
    ENDINGS,
    GIVE_UP_A_SYMBOL,
    Event,
    day_of,
    in_order,
    terms_by_day,
)
from subset_ssd.portfolio.securities import same_security
from subset_ssd.runs.review import benchmark_of
from subset_ssd.settings import Market, did_you_mean
from subset_ssd.settings.rules import NO_SETTINGS
from subset_ssd.store.constituents import constituent_days, read_constituents
from subset_ssd.store.data_quality import event_issues
from subset_ssd.store.events import closes_of, on_their_days, read_adjustments
from subset_ssd.store.imports import Confirmation, StoredMarket

_AROUND = timedelta(days=90)
"""How far from an event its prices are looked for."""
_CHECK = f"Check its date and its terms: {TERMS}. Give a day's events together. If they are right,"
_CONFIRM = advise(f"{_CHECK} give {{}}.", "confirm", True, python=f"{_CHECK} pass `confirm=True`.")
_UNPRICED = Finding("not_yet_priced", "events need the prices of these, which have none yet")
_TRADE_ON = Finding(
    "priced_after_rename",
    "these have prices after their rename, which are taken for a new security's",
)
_SWAPPED = Finding(
    "parent_unpriced", "these parents have no earlier price, so the two symbols may be swapped"
)
_FAR = Finding("terms_far", "these terms are far from the stock's last price, so check them")


def check_events(
    stored: StoredMarket,
    events: Collection[Event],
    fresh: Mapping[Event, Place],
    market: Market | None,
    confirm: bool,
    summary: Summary,
) -> Iterator[Confirmation]:
    """`events` are all that the market would have. `fresh` has the places of the new ones.

    What a run would wait for is refused, unless the user vouches for it.
    """
    if not fresh:
        return
    ordered = in_order(events)
    symbols = SymbolChecks(stored, ordered)
    for _, of_the_day in groupby(ordered, key=lambda event: event.date):
        today = list(of_the_day)
        changes = [event for event in today if event.event in GIVE_UP_A_SYMBOL]
        for event in today:
            if event in fresh and (fault := symbols.fault(event, changes, summary)):
                raise InputError(fault, code="event_symbol", place=fresh[event], day=event.date)
        symbols.follow(changes)
    first = min(event.date for event in fresh) - _AROUND
    pricing = market.pricing if market else NO_SETTINGS
    ordered = on_their_days(stored.connection, stored.id, ordered)
    tried = read_adjustments(stored, first, pricing, ordered)
    assert tried
    _look_ahead(tried, fresh, summary)
    issues = event_issues(stored, tried, benchmark_of(stored, market))
    issues = [issue for issue in issues if fresh.keys() & issue.events]
    vouched = [d for d in issues if confirm and d.finding.code not in UNCONFIRMABLE]
    _refuse([issue for issue in issues if issue not in vouched], fresh)
    terms = terms_by_day(ordered)
    for issue in issues:
        if issue in vouched:
            summary.notes.add("confirmed", issue.finding.text)
            key = issue.finding.symbols[0], issue.finding.day or issue.day
            yield Confirmation(*key, None, [terms[key]])
        else:
            summary.warnings.add(issue.finding)


def _refuse(issues: Sequence[DataIssue], fresh: Mapping[Event, Place]) -> None:
    """Equal rows are stored, since they count once, which is what a repeated row means."""
    grave = [d for d in issues if d.finding.code in STOP_A_RUN and d.finding.code != "event_twice"]
    if not grave:
        return
    first, *others = grave
    finding = replace(first.finding, place=next(fresh[e] for e in first.events if e in fresh))
    if finding.code in UNCONFIRMABLE:
        raise InputError(finding)
    text = finding.text
    if finding.code == "split_misdated":
        text += ". Give it that date or, if that move was real, leave the split out"
    if others:
        text += (
            f". {len(others):,} more are doubted: {'; '.join(d.finding.text for d in others[:5])}"
        )
    raise InputError(replace(finding, text=text, remedy=_CONFIRM))


def _look_ahead(tried: Adjustments, fresh: Mapping[Event, Place], summary: Summary) -> None:
    """What is likely to be a slip in an event that cannot be judged yet."""
    judged = {event for outcome in tried.outcomes for event in outcome.events}
    for column, event in tried.entitlements.events:
        if event not in fresh or event in judged:
            continue
        own = tried.closes(column, tried.first, event.date)
        other = tried.read(event.other_symbol or "", tried.first, event.date + DAY)
        if event.event == "spinoff" and len(own) and day_of(own[0]) == event.date:
            summary.warnings.add(_SWAPPED, str(event))
        if event.event in ENDINGS and len(own) and (len(other) or not event.ratio):
            quotes, day = InOneCurrency(tried, tried.currency(column)), day_of(own[-1])
            paid = quotes.amount(event, day) if event.amount else 0
            if event.ratio:
                acquirer = tried.entitlements.column(event.other_symbol, event.date)
                paid += event.ratio * quotes.converted(other["quoted"][-1], acquirer, day)
            worth = paid / own["quoted"][-1]
            if worth > ODD_TERMS or (event.event == "merger" and worth < 1 / ODD_TERMS):
                summary.warnings.add(_FAR, f"{event} ({worth - 1:+.0%})")


class SymbolChecks:
    """Follows the symbols through the events, a day at a time."""

    def __init__(self, stored: StoredMarket, events: Collection[Event]) -> None:
        self._stored, self._read = stored, closes_of(stored)
        self._later = {e.other_symbol for e in events if e.event in ("rename", "spinoff")}
        self._children = {e.other_symbol for e in events if e.event == "spinoff"}
        self._taken: dict[str, Event] = {}
        self._given_up: dict[str, Event] = {}

    def follow(self, changes: Collection[Event]) -> None:
        for event in changes:
            self._given_up[event.symbol] = event
            self._taken.pop(event.symbol, None)
        for event in changes:
            if event.event == "rename" and event.other_symbol:
                self._taken[event.other_symbol] = event
                self._given_up.pop(event.other_symbol, None)

    def fault(self, event: Event, changes: Collection[Event], summary: Summary) -> str | None:
        """`changes` are the renames and endings of the event's day."""
        symbol, other, assets = event.symbol, event.other_symbol, self._stored.assets
        if event.event == "rename" and (cycle := self._cycle(event, changes)):
            return f"these renames make a cycle: {cycle}"
        named = {*self._taken, *self._children} if event in changes else self._later
        if symbol not in assets and symbol not in named and symbol not in self._given_up:
            return _unknown(symbol, assets)
        if (gone := self._given_up.get(symbol)) and not self._is_in_use(symbol, gone, event):
            return f"{event} comes after {gone}, and that symbol has had no price since"
        if event in changes and (both := [e for e in changes if e.symbol == symbol and e != event]):
            return f"{event} conflicts with {both[0]}"
        if event.event == "rename":
            return self._rename_fault(event, changes, summary)
        if event.ratio and other and other not in assets and other not in self._taken:
            if event.event == "merger" and event.date <= self._priced_through:
                advice = "Import its prices, or give the merger's whole value as the `amount`."
                return _unknown(other, assets, advice)
            summary.warnings.add(_UNPRICED, other)
        return None

    def _cycle(self, event: Event, changes: Collection[Event]) -> str | None:
        onto = {e.symbol: e.other_symbol for e in changes if e.event == "rename"}
        path = [event.symbol]
        while (following := onto.get(path[-1])) and following not in path:
            path.append(following)
        if following == event.symbol:
            return " to ".join([*path, following])
        # A symbol may come back, but not from one that the data has never had.
        path, step = [event.other_symbol or ""], event
        while step.symbol not in self._stored.assets and step.symbol in self._taken:
            path, step = [step.symbol, *path], self._taken[step.symbol]
            if step.symbol == path[-1] and self._is_in_use(step.symbol, step, event):
                return f"{' to '.join([step.symbol, *path])}, while {step.symbol} goes on trading"
        return None

    def _rename_fault(
        self, event: Event, changes: Collection[Event], summary: Summary
    ) -> str | None:
        target = event.other_symbol or ""
        rivals = [e for e in changes if e.event == "rename" and e.other_symbol == target]
        freed = any(e.symbol == target for e in changes)
        if len(rivals) > 1 or (not freed and (target in self._taken or self.is_living(event))):
            return (
                f"{event.symbol} cannot be renamed {target} on {event.date}: another security has "
                f"that symbol. Give a `merger` if they became one, or else what became of {target}."
            )
        retaken = any(e.other_symbol == event.symbol for e in changes)
        if not retaken and len(self._read(event.symbol, event.date, event.date + WEEK)):
            summary.warnings.add(_TRADE_ON, event.symbol)
        return None

    def is_living(self, rename: Event) -> bool:
        """Whether the new symbol names another security until the day of the rename."""
        target = rename.other_symbol or ""
        since = self._given_up[target].date if target in self._given_up else date.min
        ours = self._read(rename.symbol, rename.date - _AROUND, rename.date)
        theirs = self._read(target, max(since, rename.date - _AROUND), rename.date)
        if len(ours) and len(theirs):
            recent = theirs["day"][-1] >= ours["day"][-1] - WEEK.days
            return bool(recent) and not same_security(ours, theirs)
        days = constituent_days(self._stored)
        before = [day for day in days if since.toordinal() <= day < rename.date.toordinal()]
        listed = read_constituents(self._stored, before[-1]) if before else ()
        return rename.symbol in listed and target in listed

    def _is_in_use(self, symbol: str, gone: Event, event: Event) -> bool:
        return bool(len(self._read(symbol, gone.date, event.date + DAY)[:1]))

    @cached_property
    def _priced_through(self) -> date:
        return max(filter(None, self._stored.last_dates("prices").values()), default=date.min)


def _unknown(symbol: str, assets: Collection[str], advice: str = "") -> str:
    advice = advice or "Its prices or the constituents must come first."
    return f"the market has no symbol {symbol}{did_you_mean(symbol, assets)}. {advice}"
