"""Alerts to Teams, Discord, Google Chat, e-mail and the other services that Apprise knows."""

import logging
import re
from typing import Any

from pydantic import SecretStr

from subset_ssd.errors import InputError

TIMEOUT_SECONDS = 45
"""For all the parts of a message. The claim on its alerts lasts longer."""

# These services refuse our JSON body, so their own addresses go to Apprise too.
_FOR_APPRISE = re.compile(
    r"(?!https?://)|https://chat\.googleapis\.com/"
    r"|https://discord(app)?\.com/api/webhooks/\d+/[\w-]+/?(\?|$)"
)
_MENTION_OR_LINK = re.compile(r"@(?=[\w!&])|\](?=\()")


def is_channel(address: SecretStr) -> bool:
    return bool(_FOR_APPRISE.match(address.get_secret_value()))


def open_channel(address: SecretStr) -> Any:
    """Nothing is sent yet, so this also checks the address."""
    try:
        import apprise
    except ImportError:
        raise InputError(
            "this `webhook` needs the `alerts` extra: pip install '.[alerts]' in the checkout"
        ) from None
    logging.getLogger("apprise").propagate = False  # Its messages can show the address.
    looks = apprise.AppriseAsset(app_id="subset-ssd", image_url_mask="", image_url_logo="")
    channel = apprise.Apprise(asset=looks)
    if not channel.add([address.get_secret_value()]):
        raise InputError(
            "`webhook` should start with https:// or http://, or be a whole Apprise address "
            "such as mailtos://USER:PASSWORD@example.com?to=desk@example.com"
        )
    channel[0].overflow_mode = apprise.OverflowMode.SPLIT
    return channel


def notify(address: SecretStr, title: str, text: str) -> tuple[bool, int | None]:
    """Whether the service took the message and, if it did not, any HTTP status that it gave."""
    channel = open_channel(address)
    # Apprise escapes most markup. A space of no width disarms the mentions and links left.
    text = _MENTION_OR_LINK.sub("\\g<0>\u200b", text)
    if str(channel[0].service_name) == "Discord":
        title, text = (re.sub(r"[\\*_~|`<>#]", r"\\\g<0>", part) for part in (title, text))
    result = channel.notify(text, title, body_format="text", timeout=TIMEOUT_SECONDS)
    statuses = re.findall(r"error=(\d{3})\b", " ".join(entry.message for entry in result.logs()))
    return bool(result), int(statuses[-1]) if statuses else None
