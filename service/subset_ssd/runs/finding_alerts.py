"""Reporting a market's new findings: on the screen after an import, or else as alerts."""

import logging
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from hashlib import sha256
from itertools import groupby

from subset_ssd.clock import Clock
from subset_ssd.findings import Finding, Remedy
from subset_ssd.portfolio.data_quality import STOP_A_RUN
from subset_ssd.runs.review import review
from subset_ssd.settings import Market
from subset_ssd.store.alerts import Alert, add_alerts
from subset_ssd.store.database import Database, lock
from subset_ssd.store.findings import StoredFinding, mark_told, read_findings
from subset_ssd.store.imports import StoredMarket

log = logging.getLogger(__name__)

MOST_SHOWN = 10
"""Of one code. `v_findings` lists them all."""
_TOLD_BY_THEIR_RUN = ("price_suspect", "price_unproven")
_KINDS = {"shares_jump": "price_jump", "write_off_back": "price_jump"}
"""An alert's kind is its finding's code, but for these."""
_ONE_CAUSE = (
    "list_misdated",
    "index_unpriced",
    "benchmark_lagged",
    "rate_daily",
    "weekdays_shifted",
)
"""While one of these is open, another of its code has the same cause."""


def show_findings(database: Database, name: str, market: Market | None) -> list[Finding]:
    """Review the market, and return what is new to the person who has just changed it."""
    review(database, name, market)
    with database.reading() as connection:
        found = read_findings(connection, StoredMarket(connection, name).id)
    if new := [each for each in found if each.is_open and not each.told]:
        with database.writing() as connection:
            mark_told(connection, new, "shown")
    return condensed([each.finding for each in new], every=["price_jump"])


def alert_on_findings(database: Database, name: str, market: Market | None, clock: Clock) -> None:
    """Review the market, and raise an alert for each code that has new findings.

    What stops a run is alerted even if a person has seen it, since the run may meet it days later.
    """
    review(database, name, market)
    with database.reading() as connection:
        if not _untold(read_findings(connection, StoredMarket(connection, name).id)):
            return
    with database.writing() as connection:
        lock(connection, f"market {name}")
        stored = StoredMarket(connection, name)
        found = [each for each in read_findings(connection, stored.id) if each.is_open]
        new = _untold(found)
        worth_it = [each.finding for each in new if not _is_an_echo(each, found)]
        for code, group in groupby(condensed(worth_it), key=lambda finding: finding.code):
            message = f"{name}: {as_sentences(group)}"
            key = f"{code} {stored.last_import()} {sha256(message.encode()).hexdigest()}"
            add_alerts(connection, [Alert(_KINDS.get(code, code), key, message)], clock())
            log.warning("%s", message)
        mark_told(connection, new, "alerted")


# As they were released, in `runs.reconciliation`.
update_reconciliation, alert_on_gaps = review, alert_on_findings


def condensed(findings: Sequence[Finding], every: Collection[str] = ()) -> list[Finding]:
    """By code, with the latest few of each. Misdated lists make one, whose command mends all.

    `every` has the codes of which none is left out.
    """
    shown: list[Finding] = []
    for code, group in groupby(sorted(findings, key=lambda f: f.code), key=lambda f: f.code):
        first, *others = alike = list(group)
        if code == "list_misdated" and others:
            more = f"{len(others):,} more lists through {others[-1].day}"
            shown.append(replace(first, text=f"{first.text}, and {more} hold an earlier day's too"))
            continue
        shown += alike if code in every else alike[-MOST_SHOWN:]
        if code not in every and (earlier := len(alike[:-MOST_SHOWN])):
            remedy = Remedy("See v_findings.", python='See `view("findings")`.')
            shown.append(Finding(code, f"{earlier:,} more findings are of the code {code}", remedy))
    return shown


def _untold(found: Sequence[StoredFinding]) -> list[StoredFinding]:
    return [
        each
        for each in found
        if each.is_open
        and (not each.told or (each.told == "shown" and each.finding.code in STOP_A_RUN))
    ]


def _is_an_echo(new: StoredFinding, found: Sequence[StoredFinding]) -> bool:
    """Whether another alert tells of the same cause."""
    code, day = new.finding.code, new.finding.day
    if code in _ONE_CAUSE:
        return any(each.finding.code == code and each.told == "alerted" for each in found)
    if code == "index_gap":
        of_the_day = {each.finding.code for each in found if each.finding.day == day}
        return bool(of_the_day - {code, "price_jump", *_TOLD_BY_THEIR_RUN})
    return code in (*_TOLD_BY_THEIR_RUN, "list_short")  # Its import has raised that one.


def as_sentences(findings: Iterable[Finding]) -> str:
    return " ".join(f"{str(finding).removesuffix('.')}." for finding in findings)
