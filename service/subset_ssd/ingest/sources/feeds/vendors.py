"""The vendors by name, and their limits where a feed's settings do not give others."""

from subset_ssd.ingest.sources.feeds import tiingo, yahoo
from subset_ssd.settings.feed import Feed

VENDORS = {"tiingo": tiingo, "yahoo": yahoo}


def delay_minutes(feed: Feed) -> int:
    usual: int = VENDORS[feed.vendor].DELAY_MINUTES
    return usual if feed.delay_minutes is None else feed.delay_minutes


def requests_per_hour(feed: Feed) -> int:
    usual: int = VENDORS[feed.vendor].REQUESTS_PER_HOUR
    return feed.requests_per_hour or usual
