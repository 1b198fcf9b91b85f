"""Yahoo's daily prices, through yfinance."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date

from subset_ssd.errors import InputError
from subset_ssd.ingest.feeds.vendor import Bar, RateLimited, Unavailable, Vendor
from subset_ssd.settings.intake import Feed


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
    yield Vendor(_bars, delay_minutes=60, requests_per_hour=1000)


def _bars(symbol: str, start: date) -> list[Bar]:
    import yfinance
    from yfinance.exceptions import YFRateLimitError, YFTickerMissingError

    try:
        # No `end`: yfinance caches the answer for a range that is past, even an incomplete one.
        frame = yfinance.Ticker(symbol).history(
            start=start.isoformat(), auto_adjust=False, timeout=20
        )
        closes = frame[["Adj Close", "Close"]].dropna()
    except YFRateLimitError:
        raise RateLimited from None
    except YFTickerMissingError:
        return []
    except Exception as error:  # Those of its HTTP library come through as they are.
        raise Unavailable(f"{type(error).__name__}: {error}") from None
    return [Bar(stamp.date(), adjusted, close) for stamp, adjusted, close in closes.itertuples()]
