"""Feeds: asking a vendor for the days that are missing, and for an overlap to splice them on."""

from subset_ssd.ingest.feeds.fetching import Fetched, fetch

__all__ = ["Fetched", "fetch"]
