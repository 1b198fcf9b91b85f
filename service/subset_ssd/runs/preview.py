"""What a rebalance would decide at one of a live run's closes. Nothing is stored."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta

from subset_ssd.clock import Clock, utc_now
from subset_ssd.errors import InputError, SubsetSSDError
from subset_ssd.portfolio.blockers import reason_to_wait
from subset_ssd.portfolio.day import decide_day, order_ahead
from subset_ssd.portfolio.decision import Decision
from subset_ssd.portfolio.history import History
from subset_ssd.runs.advance import GRACE, days_to_read, first_day_needed, forecast_bias
from subset_ssd.runs.calendars import load_calendar, valued_calendar
from subset_ssd.runs.live import changed_settings
from subset_ssd.runs.planning import check_data
from subset_ssd.runs.restatement import restate_command
from subset_ssd.runs.revaluation import revalue_run
from subset_ssd.settings import Rules
from subset_ssd.settings.changes import changed_rules, read_changes
from subset_ssd.store.data_quality import read_checked_history
from subset_ssd.store.database import Database
from subset_ssd.store.history import read_benchmark
from subset_ssd.store.runs import Run, find_run, read_valued_days
from subset_ssd.store.views import Row, read_view


@dataclass(frozen=True)
class Preview:
    strategy: str
    run_id: int
    rules: Rules
    changes: Mapping[str, str]
    """What `--set` gave."""
    decision: Decision
    is_rebalance_day: bool
    pending_from: date | None
    """The day of an earlier decision that will trade first, and whose weights this starts from."""
    warnings: Sequence[str]


def preview(
    database: Database,
    strategy: str,
    rules: Rules,
    day: date | None = None,
    entries: Sequence[str] = (),
    *,
    clock: Clock = utc_now,
    grace: timedelta = GRACE,
) -> Preview:
    """Decide at a valued close, by default the latest, from what the run held before deciding.

    `rules` are the strategy's present ones. A day that has had its rebalance keeps that one's, so
    that it comes out as it is stored. `entries`, such as `max_weight=0.05`, change either.
    """
    run, now = find_run(database, strategy, "live"), clock()
    if run is None or run.last_date is None:
        raise InputError(
            f"'{strategy}' has no live run with a valued day to preview. Start it with `run`."
        )
    warnings = [*_about_the_run(run, day)]
    day = day or run.last_date
    eve = _valued_before(database, run, day)
    stored = next(iter(read_view(database, "v_rebalances", [run.id], as_of=day)), None)
    if stored:
        present, rules = rules, Rules.stored(stored["settings"])
        warnings += _about_edits(rules, present, day)
    changes = _one_value_each(entries, rules)
    rules = changed_rules(rules, changes) if changes else rules
    is_as_stored = stored is not None and not changes
    if not is_as_stored and changed_settings(run, rules):
        check_data(database, strategy, rules, day)

    run = replace(run, rules=rules)
    *_, revalued = revalue_run(database, run, day, now, last=day)
    undecided = revalued.undecided
    run = replace(run, last_date=eve, position=undecided.position)
    snapshot = _snapshot(database, run, day, now, grace)
    if wait := reason_to_wait(snapshot, rules, True, run.position):
        if not is_as_stored:
            raise SubsetSSDError(f"{strategy}: a rebalance on {day} would wait: {wait}")
        warnings.append(f"with today's data, this rebalance would have waited: {wait}")
    bias = None
    if rules.target_tracking_error:
        benchmark = read_benchmark(database, rules)
        bias = forecast_bias(database, run, [undecided], snapshot, benchmark)
    decision = decide_day(undecided, snapshot, rules, bias)
    if stored and is_as_stored:
        warnings += _about_a_difference(database, stored, decision)
    ahead = order_ahead(undecided, rules)
    pending_from = ahead.as_of if ahead else None
    return Preview(strategy, run.id, rules, changes, decision, bool(stored), pending_from, warnings)


def _valued_before(database: Database, run: Run, day: date) -> date | None:
    """The valued day before `day`, which must be one itself."""
    valued = read_valued_days(database, run.id)
    eve = max((each for each in valued if each < day), default=None)
    if day not in valued:
        hint = f"the last before it is {eve}" if eve else f"its first is {valued[0]}"
        raise InputError(f"{day} is not a day that {run.strategy} has valued: {hint}")
    return eve


def _one_value_each(entries: Sequence[str], rules: Rules) -> dict[str, str]:
    changes = read_changes(entries, rules)
    if "start" in changes:
        raise InputError("--set: a live run's `start` cannot change. To choose a day, give --date")
    for key, values in changes.items():
        if len(values) > 1:
            raise InputError(f"--set {key}: a preview takes one value. Join symbols with `+`")
    return {key: value for key, (value,) in changes.items()}


def _snapshot(database: Database, run: Run, day: date, now: datetime, grace: timedelta) -> History:
    """`run` is as it stood on the eve of `day`."""
    calendar = load_calendar(database, run.rules, run.first_date, day)
    calendar = valued_calendar(database, run.rules, calendar, first_day_needed(run), run.id)
    if not calendar.days(day, day):
        raise InputError(f"{day} is no longer a trading day of market '{run.rules.market}'")
    days = days_to_read(run, calendar, day)
    return read_checked_history(database, run.rules, calendar, days, now, grace).as_of(day)


def _about_the_run(run: Run, day: date | None) -> Iterator[str]:
    if run.waiting_for and day is None:
        yield f"the run has not gone past {run.last_date}, as it waits: {run.waiting_for}"
    if run.differs_from and run.differs_from <= (day or date.max):
        yield (
            f"the preview uses today's data, from which the stored figures differ since "
            f"{run.differs_from}. To correct them, run "
            f"{restate_command(run.strategy, run.differs_from)}"
        )


def _about_edits(then: Rules, present: Rules, day: date) -> Iterator[str]:
    edited = [key for key, value in present if value != getattr(then, key) and key != "wide_search"]
    if edited:
        yield (
            f"{day} has had its rebalance, and the preview keeps that one's settings. These have "
            f"been edited since: {', '.join(edited)}. To try them, give --set or another --date"
        )


def _about_a_difference(database: Database, stored: Row, decision: Decision) -> Iterator[str]:
    rows = read_view(database, "v_weights", [stored["run_id"]], as_of=decision.as_of)
    if decision.weights != {row["symbol"]: row["weight"] for row in rows}:
        yield (
            "these are not the weights that were stored for that day, since the data or the "
            "version has changed. `explain` shows the stored ones"
        )
