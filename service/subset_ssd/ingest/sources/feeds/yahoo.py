"""Yahoo's daily prices, through yfinance."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from typing import Any

from subset_ssd.errors import InputError
from subset_ssd.ingest.sources.feeds.vendor import Bar, RateLimited, Unavailable, Vendor
from subset_ssd.settings.feed import Feed

DELAY_MINUTES = 60
REQUESTS_PER_HOUR = 1000

_MINOR_UNITS = {"GBp": 100, "ZAc": 100, "ILA": 100, "KWF": 1000}
"""Pence, cents, agorot and fils, to the pound, rand, shekel and dinar."""
# yfinance raises one kind of error for all that Yahoo reports, so only the words tell them apart.
_NO_DATA = re.compile(r"No data found|Data doesn't exist")
_FAILURE = re.compile(r"status_code|Yahoo error")


def spelling(symbol: str) -> str:
    """Yahoo writes a share class after a hyphen. Any other ending after a dot is an exchange."""
    return re.sub(r"^([A-Z]+)[./ ]([ABC])$", r"\1-\2", symbol)


@contextmanager
def connect(feed: Feed) -> Iterator[Vendor]:
    try:
        import yfinance
    except ImportError:
        raise InputError(
            "Yahoo needs the `yahoo` extra: pip install '.[yahoo]' in the checkout"
        ) from None
    # Otherwise a failure is only logged, and looks like an empty answer.
    yfinance.config.debug.hide_exceptions = False
    yield Vendor(_bars, DELAY_MINUTES, REQUESTS_PER_HOUR)


def _bars(symbol: str, start: date) -> list[Bar]:
    import yfinance
    from yfinance.data import YfData
    from yfinance.exceptions import YFRateLimitError, YFTickerMissingError, YFTzMissingError

    # yfinance keeps the answer to a look-up of a time zone, even one that failed.
    YfData.cache_get.cache_clear()
    try:
        ticker = yfinance.Ticker(symbol)
        try:
            # No `end`: yfinance caches the answer for a range that is past, even an incomplete one.
            frame = ticker.history(start=start.isoformat(), auto_adjust=False, timeout=20)
        except YFTzMissingError:
            ticker.history(period="5d", timeout=20)  # This needs no zone, and fails with the cause.
            raise Unavailable("the symbol's time zone could not be found") from None
        return _as_bars(frame, _MINOR_UNITS.get(ticker.history_metadata.get("currency"), 1))
    except YFRateLimitError:
        raise RateLimited from None
    except YFTickerMissingError as error:
        failed = getattr(error, "yahoo_reason", None) or _FAILURE.search(str(error))
        if failed and not _NO_DATA.search(str(error)):
            raise Unavailable(error.rationale) from None
        return []
    except Unavailable:
        raise
    except Exception as error:  # Those of its HTTP library come through as they are.
        raise Unavailable(f"{type(error).__name__}: {error}") from None


def _as_bars(frame: Any, unit: int) -> list[Bar]:
    rows = frame[["Adj Close", "Close", "Stock Splits", "Dividends"]].dropna()
    bars, later_splits = [], 1.0
    for stamp, adjusted, close, split, dividend in reversed(list(rows.itertuples())):
        if unit > 1:
            adjusted, close, dividend = (round(x / unit, 12) for x in (adjusted, close, dividend))
        bars.append(Bar(stamp.date(), adjusted, close, split or 1.0, dividend, later_splits))
        later_splits *= split or 1.0
    return bars[::-1]
