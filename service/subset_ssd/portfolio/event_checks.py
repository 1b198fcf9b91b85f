"""Whether events fit their closes. A day's events are judged together, from what is stored.

Imports, runs and `v_findings` all ask this one judge, so no order of arrival escapes it.
"""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import pairwise
from math import isclose, isnan, log, sqrt

import numpy as np

from subset_ssd.findings import Finding, Remedy
from subset_ssd.portfolio.adjustments import Adjustments, EventOutcome
from subset_ssd.portfolio.calendar import DAY, WEEK
from subset_ssd.portfolio.data_quality import DataIssue, confirm_command
from subset_ssd.portfolio.events import ENDINGS, Event, day_of, terms_by_day
from subset_ssd.portfolio.jumps import is_jump
from subset_ssd.portfolio.split_detection import fits_a_split, shows_a_split

LARGE_RETURN = 0.10
"""A holder's, in one day and against the benchmark."""
_MADE_LARGER = 0.05
ODD_TERMS = 1.25
"""As a multiple of the last price, either way up. By its last day, a stock trades at its terms."""
REPEAT = 4 * DAY
"""Sources differ by days on the date of an event, but some funds pay the same amount each week."""

TERMS = "a ratio is the new shares for each one held, and an amount is in the unit of the prices"
_SAY_WHICH = (
    'closes = "quoted" if they are as traded, or closes = "adjusted" if they hold dividends'
)
UNCONFIRMABLE = ("closes_unknown", "currency_unset", "event_unpriced", "rate_missing")


def usual_move(since: date, day: date) -> float:
    """The largest return against the benchmark that is ordinary between two closes."""
    return min(0.6, LARGE_RETURN * sqrt(max(1, int(np.busday_count(since, day)))))


@dataclass
class EventJudge:
    adjustments: Adjustments
    market: str
    levels: Mapping[date, float]
    """The benchmark's. Where it has none, it is taken to be flat."""
    confirmed: Collection[tuple[str, date, str]]
    """The symbol, day and terms of what a person has vouched for."""

    def issues(self) -> list[DataIssue]:
        """In order of day. Events that lie ahead are judged as far as they can be."""
        adjustments = self.adjustments
        self._outcomes = {event: each for each in adjustments.outcomes for event in each.events}
        self._terms, self._rows = terms_by_day(adjustments.events), Counter(adjustments.events)
        found = [
            issue
            for column, days in list(adjustments.entitlements.by_day.items())
            for day, events in days.items()
            if day >= adjustments.first
            for issue in self._of_the_day(column, events)
            if issue.finding.code in UNCONFIRMABLE or not self._is_confirmed(issue.events)
        ]
        return sorted(found, key=lambda issue: issue.day)

    def _is_confirmed(self, events: Sequence[Event]) -> bool:
        return any(
            (e.symbol, e.date, self._terms[e.symbol, e.date]) in self.confirmed for e in events
        )

    def _of_the_day(self, column: int, events: Sequence[Event]) -> Iterator[DataIssue]:
        outcome = self._outcomes.get(events[0])
        misplaced = [*self._misplaced_split(column, events, outcome)]
        yield from misplaced
        if outcome and outcome.events[-1] in events and not misplaced:
            yield from self._of_an_ending(outcome) if outcome.after is None else self._of(outcome)
        if not outcome or outcome.after is None or outcome.factor != 1:
            yield from self._of_the_rows(column, events)

    def _of(self, outcome: EventOutcome) -> Iterator[DataIssue]:
        assert outcome.after is not None
        column, events, named = outcome.column, outcome.events, _named(outcome.events)
        if outcome.missing_rate and (None in outcome.lacking or isnan(outcome.move)):
            yield self._unpriced(outcome)
            return
        if None in outcome.lacking:
            remedy = Remedy(
                f"In the market's settings, set {_SAY_WHICH}.", python=f"Pass {_SAY_WHICH}."
            )
            text = f"the prices do not show whether they already hold {named}"
            yield self._issue("closes_unknown", text, column, events, remedy)
            return
        if isnan(outcome.move):
            yield self._unpriced(outcome)
            return
        bare = float(outcome.after["quoted"] / outcome.before["quoted"])
        gain, without = (abs(self._excess(outcome, move)) for move in (outcome.move, bare))
        splits = any(event.event == "split" for event in events)
        closes = self._closes_are(outcome.after)
        rests_on_a_split = splits and (outcome.factor != 1 or closes not in ("adjusted", "both"))
        figures = {"move": bare - 1, "holders_return": outcome.move - 1}
        if gain > usual_move(day_of(outcome.before), outcome.day):
            text = f"{named} would turn a move of {bare - 1:+.0%} into {outcome.move - 1:+.0%}"
            # A payout that overshoots a fall leaves a gain, however small beside that fall.
            overshoots = (
                self._excess(outcome, outcome.move) > 0 and outcome.move - bare > _MADE_LARGER
            )
            if rests_on_a_split or (not splits and (overshoots or gain - without > _MADE_LARGER)):
                yield self._issue("event_doubted", text, column, events, figures=figures)
            elif abs(log(outcome.factor)) > _MADE_LARGER:
                yield self._issue(
                    "event_odd", f"{text}, which is still large", column, events, figures=figures
                )
        elif splits and closes == "quoted" and outcome.lacking[0] is False:
            size = self.adjustments.entitlements.splits(column, day_of(outcome.before), outcome.day)
            if shows_a_split(log(bare), log(size)) and False not in self.adjustments.splits_shown:
                text = f"the split alone explains the move of {bare - 1:+.0%}, not {named}"
                yield self._issue("event_doubted", text, column, events, figures=figures)
                return
            text = f"the quoted prices do not show {named}, so the split changes no return"
            yield self._issue("split_not_shown", text, column, events)

    def _of_an_ending(self, outcome: EventOutcome) -> Iterator[DataIssue]:
        column, events, named = outcome.column, outcome.events, _named(outcome.events)
        ending = next(event for event in events if event.event in ENDINGS)
        if isnan(outcome.move):
            yield self._unpriced(outcome)
            return
        if self._trades_on(ending, float(outcome.before["value"])):
            text = f"there are prices after {ending}, which are taken for a new security's"
            yield self._issue("priced_after_end", text, column, events)
        worth = 1 + self._excess(outcome, outcome.move)
        spread = usual_move(day_of(outcome.before), outcome.day)
        # A delisting may pay any less than the last price, as a bankruptcy does.
        gap = worth if worth > 1 or ending.event == "delisting" else 1 / max(worth, 1e-9)
        if ending.event == "delisting" and ending.amount is None and len(events) == 1:
            gap = 1
        text = f"{named} would change a holding by {outcome.move - 1:+.0%}"
        figures = {"holders_return": outcome.move - 1}
        if gap > ODD_TERMS ** (spread / LARGE_RETURN):
            yield self._issue("event_doubted", text, column, events, figures=figures)
        elif unquoted := self._unquoted(outcome):
            text += (
                f", going by the adjusted close of {unquoted}, which later dividends may have put "
                "below its quote"
            )
            advice = "Import its plain closes beside the adjusted ones, or give the merger as a "
            remedy = self._or_confirm(
                f"{advice}`delisting` with its value as the `amount`.", ending
            )
            yield self._issue("quote_unknown", text, column, events, remedy, figures)
        elif gap > 1 + spread + 1e-9:
            yield self._issue("event_odd", text, column, events, figures=figures)

    def _misplaced_split(
        self, column: int, events: Sequence[Event], outcome: EventOutcome | None
    ) -> Iterator[DataIssue]:
        """A split that the prices show on a nearby day, and not on its own."""
        day, adjustments = events[0].date, self.adjustments
        size = log(adjustments.entitlements.splits(column, day - DAY, day))
        if not size or day > adjustments.last + WEEK:
            return
        if outcome and outcome.lacking[0] and abs(log(outcome.move)) < abs(size) / 2:
            return
        for before, after in pairwise(adjustments.closes(column, day - 2 * WEEK, day + WEEK)):
            since, shown = day_of(before), day_of(after)
            move = log(after["value"] / before["value"] / self._market(since, shown))
            # A small split is easily mistaken, so its own day must have failed to show it.
            if shown < day - WEEK or not fits_a_split(
                move, size, small_too=bool(outcome and outcome.factor != 1)
            ):
                continue
            if not any(since < other <= shown for other in adjustments.entitlements.by_day[column]):
                remedy = self._or_confirm("Give it that date.", events[0])
                text = f"the prices show {_named(events)} on {shown}"
                issue = self._issue("split_misdated", text, column, events, remedy)
                yield issue._replace(day=min(day, shown))
                return

    def _of_the_rows(self, column: int, events: Sequence[Event]) -> Iterator[DataIssue]:
        """What needs no closes to be seen."""
        days = self.adjustments.entitlements.by_day[column]
        for event in events:
            if self._rows[event] > 1:
                advice = "If there are two, give them as one row."
                text = f"{event} is given twice on equal terms, and counts once"
                yield self._issue(
                    "event_twice", text, column, [event], self._or_confirm(advice, event)
                )
            near = (event.date - back * DAY for back in range(1, REPEAT.days + 1))
            for other in (e for day in near for e in days.get(day, ())):
                if event.event == other.event == "dividend" and isclose(
                    event.amount or 0, other.amount or 0, rel_tol=2e-4
                ):
                    remedy = self._or_confirm("If it was paid once, withdraw one of them.", event)
                    text = f"{event} repeats the one of {other.date}"
                    yield self._issue("dividend_repeated", text, column, [event, other], remedy)
        unclear = [e for e in events if e.event not in ("split", "delisting") and not e.per]
        if unclear and any(event.event == "split" for event in events):
            event = unclear[0]
            text = f"{event} shares its day with a split, and is taken to be for each new share"
            remedy = self._or_confirm("Give it with `old` or `new` in a column `per`.", event)
            yield self._issue("per_not_given", text, column, [event], remedy)

    def _unpriced(self, outcome: EventOutcome) -> DataIssue:
        """A run can carry a merged stock at its last price, but it cannot value half of a stock."""
        if rate := outcome.missing_rate:
            text = f"{rate.text}, for {_named(outcome.events)}"
            return self._issue(rate.code, text, outcome.column, outcome.events, rate.remedy)
        adjustments = self.adjustments
        paid = [event for event in outcome.events if event.ratio and event.other_symbol]
        lacking = (
            event
            for event in paid
            if not adjustments.is_priced(
                adjustments.entitlements.column(event.other_symbol, event.date), outcome.day
            )
        )
        event = next(lacking, (paid or outcome.events)[-1])
        code = "acquirer_unpriced" if event.event in ENDINGS else "event_unpriced"
        remedy = Remedy(
            "Import that price, or import the event again with --replace and the value of the new "
            "shares as its `amount`.",
            python="Fill it in, or give the value of the new shares as the event's `amount`.",
        )
        text = f"{event} needs the price of {event.other_symbol} on {outcome.day}"
        return self._issue(code, text, outcome.column, [event], remedy)

    def _unquoted(self, outcome: EventOutcome) -> str | None:
        """A security that is received, and whose close may have been adjusted since."""
        adjustments = self.adjustments
        for column in adjustments.endings[outcome.column].stocks:
            close, *later = adjustments.closes(column, outcome.day, outcome.day + WEEK)
            adjusted = self._closes_are(close) == "adjusted" and close["value"] == close["quoted"]
            if adjusted and any(each["import_id"] == close["import_id"] for each in later):
                return adjustments.securities.all[column].symbol_on(outcome.day)
        return None

    def _trades_on(self, ending: Event, last: float) -> bool:
        """A fund may carry a dead stock at a fixed price, and another may take over its symbol."""
        adjustments, until = self.adjustments, ending.date + WEEK
        values = adjustments.read(ending.symbol, ending.date, until)["value"]
        if len({*values, last} if ending.event == "merger" else {*values}) < 2:
            return False
        if ending.amount is None and ending.event == "delisting":
            had_stopped = not len(
                adjustments.read(ending.symbol, ending.date - 4 * DAY, ending.date)
            )
            return not (had_stopped or is_jump(values[0] / last))
        renames = (event for event in adjustments.events if event.event == "rename")
        return not any(
            e.other_symbol == ending.symbol and ending.date <= e.date < until for e in renames
        )

    def _closes_are(self, close: np.void) -> str | None:
        return self.adjustments.stated(close["import_id"]) or self.adjustments.setting

    def _market(self, since: date, day: date) -> float:
        known = since in self.levels and day in self.levels
        return self.levels[day] / self.levels[since] if known else 1.0

    def _excess(self, outcome: EventOutcome, move: float) -> float:
        return move - self._market(day_of(outcome.before), outcome.day)

    def _or_confirm(self, advice: str, event: Event) -> Remedy:
        command = confirm_command(event.symbol, event.date, self.market)
        return Remedy(
            f"{advice} A correction needs --replace. If it is right as it is, run {{}}.",
            commands=(command,),
            python=f"{advice} If it is right as it is, pass `confirm=True`.",
        )

    def _issue(
        self,
        code: str,
        text: str,
        column: int,
        events: Sequence[Event],
        remedy: Remedy | None = None,
        figures: Mapping[str, float] | None = None,
    ) -> DataIssue:
        event = max(events, key=lambda each: each.date)
        remedy = remedy or self._or_confirm(f"Check the date and the terms: {TERMS}.", event)
        finding = Finding(
            code, text, remedy, day=event.date, symbols=(event.symbol,), figures=figures or {}
        )
        return DataIssue(event.date, column, finding, events)


def _named(events: Sequence[Event]) -> str:
    last = events[-1]
    kinds = " and ".join(dict.fromkeys(event.event for event in events))
    return f"the {kinds} of {last.symbol} on {last.date}"
