"""The schema as it is today. `migrations/` builds it, and a test shows that the two agree."""

from subset_ssd.store.tables import alerts, market, results
from subset_ssd.store.tables.base import metadata

__all__ = ["alerts", "market", "metadata", "results"]
