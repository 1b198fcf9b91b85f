"""The `[service]` table: when `serve` wakes, and how it is heard."""

import os
import re
from datetime import timedelta
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, HttpUrl, SecretStr, model_validator

from subset_ssd.settings.base import Count, LocalPath, Number, Section

FROM_ENVIRONMENT = ("webhook", "heartbeat", "host", "port", "log_format")


def _web_address(address: SecretStr) -> SecretStr:
    try:
        return SecretStr(str(HttpUrl(address.get_secret_value())))
    except ValueError:
        raise ValueError("should be an address that starts with https:// or http://") from None


def _alert_address(address: SecretStr) -> SecretStr:
    """One with another scheme is for Apprise, which checks it when the service starts."""
    other = re.match(r"(?!https?://)[a-z][a-z0-9]*://", address.get_secret_value(), re.IGNORECASE)
    return address if other else _web_address(address)


SecretAddress = Annotated[SecretStr, AfterValidator(_web_address)]
Seconds = Annotated[Number, Field(gt=0, le=86_400)]


class Service(Section):
    delay_minutes: Annotated[Number, Field(ge=0)] = 120.0
    """How long after a close `serve` takes up the day, so that prices can settle."""
    grace_hours: Annotated[Number, Field(gt=0, le=1000)] = 12.0
    """How long after its close a day that is not valued is overdue."""
    retry_seconds: Seconds = 15.0
    """The first wait before a retry. It then doubles."""
    poll_seconds: Seconds = 600.0
    """The longest that `serve` sleeps."""
    webhook: Annotated[SecretStr, AfterValidator(_alert_address)] | None = None
    """The address that alerts are sent to."""
    heartbeat: SecretAddress | None = None
    """An address that gets a GET after each cycle."""
    host: Annotated[str, Field(min_length=1)] = "127.0.0.1"
    """The address that `port` is bound to. There is no authentication."""
    port: Annotated[Count, Field(ge=1, le=65_535)] | None = None
    """The port for /healthz and /metrics."""
    log_format: Literal["text", "json"] = "text"
    """JSON gives an object a line, with `time`, `level`, `logger` and `message`."""
    report: LocalPath | None = None
    """An HTML report on the live runs, rewritten when one moves."""

    @property
    def grace(self) -> timedelta:
        return timedelta(hours=self.grace_hours)

    @model_validator(mode="after")
    def _wakes_before_it_is_overdue(self) -> Self:
        if self.delay_minutes >= 60 * self.grace_hours:
            raise ValueError("`delay_minutes` must be shorter than `grace_hours`")
        return self

    def with_environment(self) -> Self:
        """These settings, overridden by SUBSET_SSD_WEBHOOK and the like."""
        service = self
        for key in FROM_ENVIRONMENT:
            variable = f"SUBSET_SSD_{key.upper()}"
            if value := os.environ.get(variable):
                service = self.parse(dict(service) | {key: value}, variable)
        return service
