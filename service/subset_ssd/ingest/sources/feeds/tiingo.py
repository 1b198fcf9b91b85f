"""Tiingo's end-of-day prices: https://api.tiingo.com/documentation/end-of-day"""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from urllib.parse import quote

import httpx

from subset_ssd.errors import InputError
from subset_ssd.ingest.sources.feeds.vendor import (
    Bar,
    FeedError,
    OverQuota,
    RateLimited,
    Unavailable,
    Vendor,
)
from subset_ssd.settings.feed import Feed
from subset_ssd.web import client_for, retry_after

DELAY_MINUTES = 240
"""Exchanges correct a day's prices until 20:00, four hours after New York closes."""
REQUESTS_PER_HOUR = 50

# The notice of a spent allowance can come with status 200.
_SPENT = re.compile(r"run over your|request allocation", re.IGNORECASE)
_CHINESE = {r"900\d{3}": "USD", r"20\d{4}": "HKD", r"\d{6}": "CNY"}
"""B shares of Shanghai and Shenzhen, and A shares. An answer names no currency."""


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
        except Exception as error:  # Those of a SOCKS proxy are not among httpx's own.
            raise Unavailable(f"{type(error).__name__}: {error}".replace(token, "***")) from None
        codes = (code for form, code in _CHINESE.items() if re.fullmatch(form, symbol))
        return _bars(answer, feed, next(codes, "USD"))

    try:
        client = client_for(feed.url, timeout=20)
    except httpx.InvalidURL:
        raise InputError("the feed's `url` is not a web address") from None
    with client:
        client.headers["Authorization"] = f"Token {token}"
        yield Vendor(bars, DELAY_MINUTES, REQUESTS_PER_HOUR)


def _bars(answer: httpx.Response, feed: Feed, currency: str) -> list[Bar]:
    """No text of the answer goes into an error, as it might repeat the token."""
    status = answer.status_code
    if status == 429 or _SPENT.search(answer.text[:300]):
        if "month" in answer.text[:300].lower():
            raise OverQuota("the plan's monthly allowance of symbols or data is used up")
        raise RateLimited(retry_after(answer))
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
                    split=float(row.get("splitFactor") or 1),
                    dividend=float(row.get("divCash") or 0),
                    currency=currency,
                )
                for row in rows
                if None not in (row["adjClose"], row["close"])
            ]
    except (ValueError, KeyError, TypeError):
        pass
    raise Unavailable("the answer is not a list of prices")
