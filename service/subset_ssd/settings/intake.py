"""How a market's data arrives unattended."""

from subset_ssd.settings.base import LocalPath, Section


class Intake(Section):
    inbox: LocalPath | None = None
