"""The settings that `run`, `serve` and `status` work by."""

import logging
import os
import re
import tomllib
from contextlib import suppress
from pathlib import Path

from pydantic import SecretStr

from subset_ssd.clock import Clock
from subset_ssd.daemon.channels import is_channel, open_channel
from subset_ssd.daemon.webhook import Unheard, send
from subset_ssd.errors import InputError
from subset_ssd.settings import Settings, load_settings
from subset_ssd.settings.file import settings_text
from subset_ssd.settings.service import Service
from subset_ssd.store.outbox import Notice

log = logging.getLogger(__name__)


def read_settings(path: Path) -> Settings:
    """The file's settings, with those of `[service]` that the environment overrides."""
    settings = load_settings(path)
    return settings.model_copy(update={"service": settings.service.with_environment()})


def read_settings_to_serve(path: Path) -> Settings:
    """The same, but refused if alerts could not be sent to their `webhook`."""
    settings = read_settings(path)
    if (webhook := settings.service.webhook) and is_channel(webhook):
        open_channel(webhook)
    return settings


def announce_refusal(path: Path, error: InputError, clock: Clock) -> None:
    """Tell the webhook that the settings cannot be used, if its address can still be made out."""
    try:
        if webhook := _webhook_despite_errors(path):
            send(webhook, [Notice("input_refused", f"no run can advance: {error}", clock())])
    except Unheard as failure:
        log.warning("webhook: %s", failure)
    except InputError:  # The address is what is wrong, or is wrong too.
        pass


def _webhook_despite_errors(path: Path) -> SecretStr | None:
    address = os.environ.get("SUBSET_SSD_WEBHOOK")
    if not address and (line := re.search(r"(?m)^\s*webhook\s*=.*", settings_text(path))):
        with suppress(ValueError, RecursionError):
            address = tomllib.loads(line[0])["webhook"]
    return Service.parse({"webhook": address}, str(path)).webhook
