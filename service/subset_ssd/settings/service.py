"""The `[service]` table: when `serve` wakes, and how it is heard."""

from subset_ssd.settings.base import LocalPath, Section


class Service(Section):
    report: LocalPath | None = None
