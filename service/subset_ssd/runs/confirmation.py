"""`confirm`: recording that a price, event or list is right, or that a day has no price."""

import logging
from collections.abc import Sequence
from datetime import date

from subset_ssd.clock import Clock, utc_now
from subset_ssd.errors import InputError
from subset_ssd.portfolio.events import terms_by_day
from subset_ssd.portfolio.jumps import is_jump
from subset_ssd.portfolio.symbols import Spellings
from subset_ssd.runs.review import review
from subset_ssd.settings import canonical, did_you_mean
from subset_ssd.store.confirmations import Around, read_closes_around, save_confirmed
from subset_ssd.store.database import Database, lock
from subset_ssd.store.events import market_events
from subset_ssd.store.findings import open_findings, settle_questions
from subset_ssd.store.history import market_id
from subset_ssd.store.imports import Confirmation

log = logging.getLogger(__name__)


def confirm(
    database: Database, market: str, symbols: Sequence[str], day: date, clock: Clock = utc_now
) -> dict[str, float | None]:
    """Each symbol's close that is now confirmed, or None for its having none."""
    return {each.symbol: quoted for each, quoted in vouch(database, market, symbols, day, clock)}


def vouch(
    database: Database, market: str, symbols: Sequence[str], day: date, clock: Clock = utc_now
) -> list[tuple[Confirmation, float | None]]:
    """Confirm each symbol's close, events and findings of the day. Each comes with its plain close.

    A confirmation is of that one value and those terms. It does not pass to a correction.
    """
    review(database, market, None)
    stored = read_closes_around(database, market, day)
    with database.reading() as connection:
        owner = market_id(connection, market)
        events = terms_by_day(e for e in market_events(connection, owner) if e.date == day)
        findings = [finding for finding in open_findings(connection, market) if finding.day == day]
    stored = {symbol: Around(None, None, None, True, False) for symbol, _ in events} | stored
    spellings, given = Spellings(stored), []
    day_has_come = any(around.close for around in stored.values())
    for name in map(canonical, symbols):
        if (symbol := spellings.match(name)) not in stored:
            raise InputError(f"{market} has no symbol '{name}'{did_you_mean(name, stored)}")
        close, quoted, before, has_later, is_index = stored[symbol]
        subjects = [(symbol,), ()] if is_index else [(symbol,)]
        terms = [finding.code for finding in findings if finding.symbols[:1] in subjects]
        may_be_late = close is None and day_has_come and not has_later
        if (symbol, day) in events and (terms or not may_be_late):
            terms.append(events[symbol, day])
        if not terms and close is None and is_index:
            raise InputError(
                f"{symbol} has no value on {day}, and a run cannot go on without an index that it "
                "uses. Import it with `import indices`."
            )
        if not terms and close is None and not may_be_late:
            raise InputError(f"{symbol} has no price on {day} to confirm. `status` names the day.")
        if not terms and close and before and not is_jump(close / before):
            move = f"{close / before - 1:+.1%}"
            log.warning("%s moved only %s on %s. Is that the day that you mean?", symbol, move, day)
        given.append((Confirmation(symbol, day, close, terms), quoted))
    with database.writing() as connection:
        lock(connection, f"market {market}")
        save_confirmed(connection, owner, [each for each, _ in given], clock())
        settle_questions(connection, owner)
    review(database, market, None)
    return given
