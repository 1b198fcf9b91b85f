"""What the settings file may say, and how it is read."""

from subset_ssd.settings.account import AccountSettings
from subset_ssd.settings.base import canonical, did_you_mean
from subset_ssd.settings.file import Market, Settings, load_settings
from subset_ssd.settings.rules import Pricing, Rules, SectorRules

__all__ = [
    "AccountSettings",
    "Market",
    "Pricing",
    "Rules",
    "SectorRules",
    "Settings",
    "canonical",
    "did_you_mean",
    "load_settings",
]
