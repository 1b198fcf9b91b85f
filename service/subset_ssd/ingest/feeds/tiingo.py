"""Tiingo's end-of-day prices: https://api.tiingo.com/documentation/end-of-day"""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from urllib.parse import quote

import httpx

from subset_ssd.errors import InputError
from subset_ssd.ingest.feeds.vendor import Bar, FeedError, RateLimited, Unavailable, Vendor
from subset_ssd.settings.intake import Feed

# The notice of a spent allowance can come with status 200.
_SPENT = re.compile(r"run over your|request allocation", re.IGNORECASE)


@contextmanager
def connect(feed: Feed) -> Iterator[Vendor]:
    token = os.environ.get(feed.token_env, "").strip()
    if not re.fullmatch(r"[!-~]+", token):
        raise InputError(
            f"Tiingo needs your API token in the environment variable {feed.token_env}"
        )

    def bars(symbol: str, start: date) -> list[Bar]:
        address = f"{feed.url.rstrip('/')}/tiingo/daily/{quote(symbol, safe='')}/prices"
        try:
            answer = client.get(address, params={"startDate": start.isoformat()})
        except (httpx.HTTPError, httpx.InvalidURL) as error:
            raise Unavailable(f"{type(error).__name__}: {error}".replace(token, "***")) from None
        return _bars(answer, feed)

    with httpx.Client(headers={"Authorization": f"Token {token}"}, timeout=20) as client:
        # Exchanges correct a day's prices until 20:00, four hours after New York closes.
        yield Vendor(bars, delay_minutes=240, requests_per_hour=50)


def _bars(answer: httpx.Response, feed: Feed) -> list[Bar]:
    """No text of the answer goes into an error, as it might repeat the token."""
    status = answer.status_code
    if status == 429 or _SPENT.search(answer.text[:300]):
        wait = answer.headers.get("Retry-After", "")
        raise RateLimited(int(wait) if re.fullmatch("[0-9]{1,6}", wait) else None)
    if status in (401, 403):
        raise FeedError(f"the token in {feed.token_env} was refused (HTTP {status})")
    if status == 404:
        return []
    if status == 400:
        raise InputError("the vendor refused the request (HTTP 400)")
    if status != 200:
        raise Unavailable(f"HTTP {status}")
    try:
        rows = answer.json()
        if isinstance(rows, list):
            # The time is always midnight UTC, and converting it would change the day.
            return [
                Bar(
                    date.fromisoformat(row["date"][:10]),
                    float(row["adjClose"]),
                    float(row["close"]),
                )
                for row in rows
                if None not in (row["adjClose"], row["close"])
            ]
    except (ValueError, KeyError, TypeError):
        pass
    raise Unavailable("the answer is not a list of prices")
