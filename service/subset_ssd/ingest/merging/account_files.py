"""Importing an account's statements or flows: all of them, or none."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import replace as changed
from datetime import date
from math import isclose
from pathlib import Path
from typing import TypeVar

from subset_ssd.clock import Clock, utc_now
from subset_ssd.errors import InputError
from subset_ssd.ingest.forms.accounts import read_flows, read_statements
from subset_ssd.ingest.merging.checks import last_possible_day
from subset_ssd.ingest.reading.options import NO_OPTIONS, AccountKind, ReadOptions, advise
from subset_ssd.ingest.reading.summary import Summary
from subset_ssd.portfolio.matching import Matcher
from subset_ssd.portfolio.readiness import some
from subset_ssd.portfolio.statements import Flow, Statement, StatementLine
from subset_ssd.settings import Settings
from subset_ssd.store.account_reports import ReportWriter, read_matcher
from subset_ssd.store.alerts import Alert, add_alerts
from subset_ssd.store.database import Database

Report = TypeVar("Report", Statement, list[Flow])

_OF_THE_FORMAT = {"date_order", "decimal", "encoding", "sheet", "timezone", "map", "where", "table"}
_OPTIONS = {"positions": {*_OF_THE_FORMAT, "column", "effective"}, "flows": _OF_THE_FORMAT}
_HARMLESS = ("guessed_encoding", "table_chosen")
_REPLACE = advise("If this is a correction, give {}.", "replace", True)
_REPLACE_ALL = advise(
    "A file has all of a day's flows, so list the stored ones that are right too. Then give {}.",
    "replace",
    True,
)


def import_account_files(
    database: Database,
    settings: Settings,
    name: str,
    kind: AccountKind,
    paths: Sequence[Path],
    options: ReadOptions = NO_OPTIONS,
    *,
    cash: float | None = None,
    undated: date | None = None,
    replace: bool = False,
    dry_run: bool = False,
    unattended: bool = False,
    clock: Clock = utc_now,
    once_read: Callable[[], None] = lambda: None,
) -> Summary:
    """The counts are of statements, or of days with flows. The account is not valued here.

    `undated` is the day of a statement that has none. `once_read` may raise to call it all off.
    """
    rules = settings.rules(settings.account(name).strategy)
    market = settings.markets[rules.market]
    for option, value in (vars(options) | {"cash": cash is not None}).items():
        if value and option not in _OPTIONS[kind] and (option, kind) != ("cash", "positions"):
            raise InputError(f"--{option.replace('_', '-')} does not apply to {kind}")
    matcher = read_matcher(database, rules)
    options = changed(options, currency=matcher.currency or None)
    summary, statements, flows = Summary(), dict[date, Statement](), dict[date, list[Flow]]()
    if kind == "positions":
        statements = _one_for_each_day(
            ((each.day, each), path)
            for path in paths
            for each in read_statements(path, options, summary, cash=cash, undated=undated)
        )
        if cash is not None and len(statements) > 1:
            raise InputError("--cash is for one statement, and these files have several days")
        if (last := max(statements)) > last_possible_day(market, clock()):
            raise InputError(f"a statement is of a close, and that of {last} is still to come")
        held = [(day, *line) for day, each in statements.items() for line in each.stocks.items()]
        for day, symbol, line in held:  # A shared ticker is refused.
            matcher.match(symbol, line.identifier, line.exchange, line.currency, day)
        summary.subjects = len({symbol for _, symbol, _ in held})
    else:
        flows = _one_for_each_day(
            (day, path) for path in paths for day in _by_day(read_flows(path, options, summary))
        )
        summary.subjects = sum(map(len, flows.values()))
    once_read()
    # A file's name need not be valid text, but the database's must.
    source = some([str(path) for path in paths], 5).encode(errors="replace").decode()
    with database.writing() as connection:
        writer = ReportWriter.open(connection, name, source, clock())
        for day, statement in sorted(statements.items()):
            old = writer.statement(day)
            if _is_new(summary, name, day, statement, old, replace):
                writer.put_statement(statement, old)
        for day, new in sorted(flows.items()):
            stored = writer.flows(day, day)
            is_same = _at_home(new, matcher) == _at_home(stored, matcher)
            if _is_new(summary, name, day, new, new if is_same else stored or None, replace):
                writer.put_flows(day, new, stored)
        if unattended:
            add_alerts(connection, [*_alerts(name, summary)], clock())
        if dry_run or not (summary.added or summary.replaced):
            connection.rollback()
    return summary


def remove_statements(
    database: Database, name: str, days: Collection[date], clock: Clock = utc_now
) -> None:
    with database.writing() as connection:
        writer = ReportWriter.open(connection, name, "remove positions", clock())
        for day in sorted(set(days)):
            if not (old := writer.statement(day)):
                raise InputError(f"account '{name}' has no statement of {day}")
            writer.remove_statement(old, {})


def _alerts(name: str, summary: Summary) -> Iterator[Alert]:
    """Nobody reads the warnings. A custodian's files are alike, so each comes once a month."""
    for finding in summary.warnings.findings():
        if finding.code not in _HARMLESS:
            key = f"account_file {name} {finding.code} {summary.last or date.min:%Y-%m}"
            yield Alert("account_file", key, f"{name}: stored, but check this: {finding}")


def _by_day(flows: Iterable[Flow]) -> Iterable[tuple[date, list[Flow]]]:
    """A file's rows for a day are that day's whole set, in any order."""
    days = defaultdict(list)
    for flow in sorted(flows):
        days[flow.day].append(flow)
    return days.items()


def _at_home(flows: Iterable[Flow], matcher: Matcher) -> list[Flow]:
    """To name the market's currency changes no flow."""
    return sorted(f if matcher.is_foreign(f.currency) else f._replace(currency="") for f in flows)


def _one_for_each_day(read: Iterable[tuple[tuple[date, Report], Path]]) -> dict[date, Report]:
    found: dict[date, tuple[Report, Path]] = {}
    for (day, report), path in read:
        earlier, first = found.setdefault(day, (report, path))
        if words := _difference(report, earlier):
            raise InputError(f"{path} and {first} differ for {day}: {words}. Give one of them.")
    return {day: report for day, (report, _) in found.items()}


def _is_new(
    summary: Summary, name: str, day: date, new: Report, old: Report | None, replace: bool
) -> bool:
    summary.cover(day.toordinal(), day.toordinal())
    if old is None:
        summary.added += 1
    elif not (words := _difference(new, old)):
        summary.unchanged += 1
        return False
    elif replace:
        summary.replaced += 1
    else:
        what = "another statement" if isinstance(new, Statement) else "other flows"
        words = f"account '{name}' has {what} for {day}. In this file, {words}"
        remedy = _REPLACE if isinstance(new, Statement) else _REPLACE_ALL
        raise InputError(words, remedy, "account_conflict", day=day)
    return True


def _difference(new: Report, old: Report) -> str:
    """In words, and empty if there is none."""
    if new == old:
        return ""
    if isinstance(new, Statement) and isinstance(old, Statement):
        figures = {"the cash": (new.cash, old.cash), "accrued income": (new.accrued, old.accrued)}
        for symbol in sorted({*new.lines, *old.lines}):
            ours, theirs = (each.lines.get(symbol, StatementLine(0)).shares for each in (new, old))
            figures[symbol] = ours, theirs
        differing = [
            f"{what} is {ours:,.15g}, not {theirs:,.15g}"
            for what, (ours, theirs) in figures.items()
            if not isclose(ours, theirs, rel_tol=1e-14)
        ]
        return some(differing, 3) or "its prices, identifiers or total differ"
    return f"the flows are {_spelled(new)}, and not {_spelled(old)}"


def _spelled(flows: list[Flow]) -> str:
    return some([f"{flow.spelled} {flow.kind}".strip() for flow in flows])
