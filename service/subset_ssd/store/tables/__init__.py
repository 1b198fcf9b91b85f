"""The schema as it is today. `migrations/` builds it, and a test shows that the two agree."""

from subset_ssd.store.tables import accounts, alerts, corrections, market, results, securities
from subset_ssd.store.tables.base import metadata

__all__ = ["accounts", "alerts", "corrections", "market", "metadata", "results", "securities"]
