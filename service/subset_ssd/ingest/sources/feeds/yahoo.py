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

# yfinance raises one kind of error for all that Yahoo reports, so only the words tell them apart.
_NO_DATA = re.compile(r"No data found|Data doesn't exist")
_FAILURE = re.compile(r"status_code|Yahoo error")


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
        # Only here does yfinance keep a dividend's own currency without a further request.
        paid = getattr(getattr(ticker, "_price_history", None), "_dividends", None)
        paid_in = {at.date(): code for at, code in getattr(paid, "currency", {}).items()}
        return _as_bars(frame, ticker.history_metadata.get("currency") or "", paid_in)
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


def _as_bars(frame: Any, currency: str, paid_in: dict[date, Any]) -> list[Bar]:
    rows = frame[["Adj Close", "Close", "Stock Splits", "Dividends"]].dropna()
    bars, later_splits = [], 1.0
    for stamp, adjusted, close, split, dividend in reversed(list(rows.itertuples())):
        own = code if isinstance(code := paid_in.get(stamp.date()), str) else ""
        terms = split or 1.0, dividend, later_splits
        bars.append(Bar(stamp.date(), adjusted, close, *terms, currency, own))
        later_splits *= split or 1.0
    return bars[::-1]
