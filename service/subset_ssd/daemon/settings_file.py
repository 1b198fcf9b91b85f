"""The settings that `run`, `serve` and `status` work by."""

import hashlib
import logging
import os
import re
import tempfile
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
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


@contextmanager
def announcing_refusal(path: Path, clock: Clock) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        announce_refusal(path, error, clock)
        raise
    _forget_refusals(path)


def announce_refusal(path: Path, error: InputError, clock: Clock) -> None:
    """Tell the webhook that the settings cannot be used, if its address can still be made out."""
    notice = Notice("input_refused", f"no run can advance: {error}", clock())
    try:
        if webhook := _webhook_despite_errors(path):
            _announce_once(path, webhook, notice)
    except Unheard as failure:
        log.warning("webhook: %s", failure)
    except InputError:  # The address is what is wrong, or is wrong too.
        pass


def _announce_once(path: Path, webhook: SecretStr, notice: Notice) -> None:
    """Docker starts a failed service again without end, so each refusal is told once a day.

    A file remembers it, since the database may be out of reach too.
    """
    told = _digest(webhook.get_secret_value(), notice.message, notice.raised_at.date())
    with suppress(OSError):
        if _marker(path, told).exists():
            return
    send(webhook, [notice])
    _forget_refusals(path)
    with suppress(OSError):
        _marker(path, told).touch(exist_ok=False)


def _forget_refusals(path: Path) -> None:
    with suppress(OSError):
        pattern = _marker(path, "*")
        for marker in pattern.parent.glob(pattern.name):
            marker.unlink()


def _marker(path: Path, told: str) -> Path:
    return Path(tempfile.gettempdir(), f"subset-ssd-refused-{_digest(path.absolute())}-{told}")


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def _webhook_despite_errors(path: Path) -> SecretStr | None:
    address = os.environ.get("SUBSET_SSD_WEBHOOK")
    if not address and (line := re.search(r"(?m)^\s*webhook\s*=.*", settings_text(path))):
        with suppress(ValueError, RecursionError):
            address = tomllib.loads(line[0])["webhook"]
    return Service.parse({"webhook": address}, str(path)).webhook
