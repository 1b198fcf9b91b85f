"""Feeds: asking a vendor for the days that are missing, and for an overlap to splice them on."""

from subset_ssd.ingest.sources.feeds.backlog import asked_through, slow_feeds, waiting_for_feed
from subset_ssd.ingest.sources.feeds.fetching import Fetched, fetch

__all__ = ["Fetched", "asked_through", "fetch", "slow_feeds", "waiting_for_feed"]
