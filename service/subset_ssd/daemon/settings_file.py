"""The settings that `run`, `serve` and `status` work by."""

from pathlib import Path

from subset_ssd.settings import Settings, load_settings


def read_settings(path: Path) -> Settings:
    """The file, with the environment's say in `[service]`."""
    settings = load_settings(path)
    return settings.model_copy(update={"service": settings.service.with_environment()})
