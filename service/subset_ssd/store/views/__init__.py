"""The views: their definitions, as one SQL file for each subject, and reading them."""

from subset_ssd.store.views.reading import Row, read_view

__all__ = ["Row", "read_view"]
