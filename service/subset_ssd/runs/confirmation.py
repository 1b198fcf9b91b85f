"""Vouching for a suspect price, or for a day without one, so that the runs that wait go on."""

import logging
from collections.abc import Sequence
from datetime import date

from subset_ssd.clock import Clock, utc_now
from subset_ssd.errors import InputError
from subset_ssd.portfolio.jumps import is_jump
from subset_ssd.portfolio.symbols import Spellings
from subset_ssd.settings import canonical, did_you_mean
from subset_ssd.store.confirmations import read_closes_around, save_confirmed
from subset_ssd.store.database import Database

log = logging.getLogger(__name__)


def confirm(
    database: Database, market: str, symbols: Sequence[str], day: date, clock: Clock = utc_now
) -> dict[str, float | None]:
    """Each symbol's close that is now confirmed, or None for its having none.

    A confirmation is of that one value. It does not pass to a correction.
    """
    stored = read_closes_around(database, market, day)
    spellings, closes = Spellings(stored), {}
    day_has_come = any(around.close for around in stored.values())
    for given in map(canonical, symbols):
        if (symbol := spellings.match(given)) not in stored:
            raise InputError(f"{market} has no symbol '{given}'{did_you_mean(given, stored)}")
        close, _, before, has_later, is_index = closes[symbol] = stored[symbol]
        if close is None and is_index:
            raise InputError(
                f"{symbol} has no value on {day}, and a run cannot go on without an index that it "
                "uses. Import it with `import indices`."
            )
        if close is None and (has_later or not day_has_come):
            raise InputError(f"{symbol} has no price on {day} to confirm. `status` names the day.")
        if close and before and not is_jump(close / before):
            move = f"{close / before - 1:+.1%}"
            log.warning("%s moved only %s on %s. Is that the day that you mean?", symbol, move, day)
    save_confirmed(database, market, day, {s: each.close for s, each in closes.items()}, clock())
    return {symbol: around.quoted for symbol, around in closes.items()}
