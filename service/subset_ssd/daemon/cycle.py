"""One cycle of work, the same for `run` and `serve`: take in data, advance, report."""

import logging
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path
from threading import Event

from subset_ssd.clock import Clock
from subset_ssd.daemon.checks import check_mandate, check_markets, mandate_conditions
from subset_ssd.daemon.conditions import Conditions
from subset_ssd.daemon.policy import policy_conditions
from subset_ssd.daemon.status import Standing, advancing, read_standings
from subset_ssd.errors import InputError
from subset_ssd.runs.accounts import update_accounts
from subset_ssd.runs.advance import advance
from subset_ssd.runs.calendars import load_calendar
from subset_ssd.runs.finding_alerts import alert_on_findings
from subset_ssd.runs.live import live_run_id
from subset_ssd.runs.restatement import check_run
from subset_ssd.settings import Market, Rules, Settings
from subset_ssd.store.alerts import Alert, raise_alert
from subset_ssd.store.database import Database
from subset_ssd.store.restatements import last_restatement
from subset_ssd.store.runs import find_run

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Task:
    """What a cycle is asked to do."""

    settings: Settings
    through: date = date.max
    delay: timedelta = timedelta()
    """A day is left alone until this long after its close, for its prices to settle."""
    broken_edit: InputError | None = None
    """What is wrong with the settings file, if `settings` is an earlier state of it."""
    dropped: tuple[str, ...] = ()
    """The strategies that were live in the last cycle, and no longer are."""
    refresh_report: bool = False
    """Even if no run moves: an earlier process may have died between a step and its report."""


class Cycle:
    """A part that fails raises an alert, and the other parts go on."""

    def __init__(self, database: Database, task: Task, clock: Clock, stop: Event) -> None:
        self._database, self._task, self._clock, self._stop = database, task, clock, stop
        self._settings = task.settings
        self._conditions = Conditions(database, clock, stop)
        self._report_is_stale = task.refresh_report

    def run(self) -> tuple[list[Standing], list[Exception]]:
        """Where the live runs stand afterwards, and the errors on the way."""
        with self._conditions.attempt("settings", "settings", "the file can be read again"):
            if self._task.broken_edit:
                raise InputError(f"still using the last good ones. {self._task.broken_edit}")
        for strategy in self._task.dropped:
            self._let_go(strategy)
        check_markets(self._database, self._settings, self._conditions, self._clock())
        for name, market in self._settings.markets.items():
            self._empty_inbox(name, market)
            self._ask_feed(name, market)
            self._reconcile(name, market)
            for strategy in self._settings.live_strategies:
                if self._settings.strategies[strategy].market == name and not self._stop.is_set():
                    self._advance(strategy)
            self._value_accounts(name)
        standings = read_standings(self._database, self._settings, self._clock())
        for standing in standings:
            if not self._stop.is_set() and not standing.obstacle:
                self._note_lateness(standing)
        self._refresh_report([s.run_id for s in standings if s.run_id and s.valued_through])
        return standings, self._conditions.errors

    def _let_go(self, strategy: str) -> None:
        if run := find_run(self._database, strategy, "live"):
            message = f"{strategy}: no longer live in the settings, so run {run.id} has stopped"
            key = f"run_stopped {run.id} {run.last_date}"
            raise_alert(self._database, Alert("run_stopped", key, message, run.id), self._clock())
            log.warning("%s", message)
        own = _refused(strategy), advancing(strategy), _overdue(strategy)
        watched = *mandate_conditions(strategy), *policy_conditions(self._conditions, strategy)
        for condition in (*own, *watched):
            self._conditions.end(condition, strategy, "it is no longer served")

    def _empty_inbox(self, name: str, market: Market) -> None:
        if not market.inbox or self._stop.is_set():
            return
        inbox = f"inbox of {name}"
        with self._conditions.attempt(inbox, inbox, "it can be read again"):
            from subset_ssd.ingest.sources.inbox import import_inbox

            import_inbox(self._database, name, market, self._clock, self._stop, self._settings)

    def _ask_feed(self, name: str, market: Market) -> None:
        if not market.feed or self._stop.is_set():
            return
        feed = f"feed of {name}"
        with self._conditions.attempt(feed, feed, recovery=None):
            from subset_ssd.ingest.sources.feeds import fetch

            # A feed that is pausing asks for nothing, so only new prices show that it works.
            if fetch(
                self._database, name, market, self._task.through, self._clock, self._stop
            ).added:
                self._conditions.end(feed, feed, "it delivers prices again")

    def _reconcile(self, name: str, market: Market) -> None:
        check = f"reconciliation of {name}"
        if not self._stop.is_set():
            with self._conditions.attempt(check, check, "it can be worked out again"):
                alert_on_findings(self._database, name, market, self._clock)

    def _advance(self, strategy: str) -> None:
        rules, run_id = self._settings.rules(strategy), None
        before = find_run(self._database, strategy, "live")
        # `status` can check settings for itself, so their refusal is a condition of its own.
        refused, known_id = _refused(strategy), before.id if before else None
        with self._conditions.attempt(refused, strategy, "its settings are accepted", known_id):
            run_id = live_run_id(self._database, strategy, rules, self._clock)
        if run_id is None:
            return
        with self._conditions.attempt(advancing(strategy), strategy, "it advances again", run_id):
            through = self._fed_through(rules.market, self._last_day(rules))
            grace = self._settings.service.grace
            check_run(self._database, run_id, self._clock)
            run = advance(
                self._database, run_id, through, clock=self._clock, grace=grace, stop=self._stop
            )
            if run.last_date != (before and before.last_date):
                self._report_is_stale = True
                log.info("%s: valued through %s", strategy, run.last_date)
            check_mandate(self._database, self._settings, self._conditions, strategy)

    def _value_accounts(self, market: str) -> None:
        accounts = f"accounts of {market}"
        if not self._stop.is_set():
            with self._conditions.attempt(accounts, accounts, "they are valued again"):
                names = self._settings.accounts_in(market)
                update_accounts(self._database, self._settings, names, self._clock, self._stop)

    def _fed_through(self, name: str, day: date) -> date:
        """No run goes on while its market's feed still has symbols to ask for."""
        if not (market := self._settings.markets[name]).feed:
            return day
        from subset_ssd.ingest.sources.feeds import asked_through

        return asked_through(self._database, name, market, day, self._clock())

    def _last_day(self, rules: Rules) -> date:
        if not self._task.delay or rules.calendar == "data":
            return self._task.through
        settled = self._clock() - self._task.delay
        calendar = load_calendar(self._database, rules, settled.date(), settled.date())
        return min(self._task.through, calendar.last_finished(settled))

    def _note_lateness(self, standing: Standing) -> None:
        strategy, day = standing.strategy, standing.next_day
        condition = _overdue(strategy)
        if not standing.overdue:
            self._conditions.end(condition, strategy, f"valued through {standing.valued_through}")
        elif standing.up_to(self._task.through).overdue:
            message = f"{strategy}: {day} is overdue: {standing.waiting_for}"
            key = f"{condition} {self._clock()}"
            self._conditions.begin(Alert("data_overdue", key, message, standing.run_id, condition))
            log.warning("%s", message)

    def _refresh_report(self, run_ids: list[int]) -> None:
        path = self._settings.service.report
        if not path or not run_ids or self._stop.is_set():
            return
        with self._conditions.attempt("report", "report", "it can be written again"):
            stale = self._report_is_stale or "report" in self._conditions or not path.exists()
            if stale or self._restated_since(path):
                from subset_ssd.reporting.report import write_report

                write_report(self._database, run_ids, path)
                log.info("refreshed %s", path)

    def _restated_since(self, report: Path) -> bool:
        latest = last_restatement(self._database)
        return latest is not None and latest.timestamp() > report.stat().st_mtime


def _refused(strategy: str) -> str:
    return f"settings of {strategy}"


def _overdue(strategy: str) -> str:
    return f"data for {strategy}"
