"""Alerts to Teams, Discord, Google Chat, e-mail and the other services that Apprise knows."""

import logging
import re
from collections.abc import Sequence
from itertools import accumulate
from typing import Any

from pydantic import SecretStr

from subset_ssd.errors import InputError

TIMEOUT_SECONDS = 45
"""For all the parts of a message. The claim on its alerts lasts longer."""
MOST_PARTS = 5
"""Apprise pauses for up to three seconds between parts, and escaping can double their number."""

# As Teams gives it, or with only its scheme changed. Each of Microsoft's clouds has its own hosts.
_WORKFLOW = re.compile(
    r"(?:https|workflows?)://(?P<host>[^/]+)"
    r"(?P<direct>/powerautomate/automations/direct(?:/cu/(?P<route>\d+))?)?"
    r"/workflows/(?P<id>[\w-]+)/triggers/manual/paths/invoke/?\?(?P<query>.+)"
)
# These services refuse our JSON body, so their own addresses go to Apprise too.
_FOR_APPRISE = re.compile(
    r"(?!https?://)|https://chat\.googleapis\.com/"
    r"|https://discord(app)?\.com/api/webhooks/\d+/[\w-]+/?(\?|$)"
)
_MENTION_OR_LINK = re.compile(r"@(?=[\w!&])|\](?=\()")


def is_channel(address: SecretStr) -> bool:
    return bool(_FOR_APPRISE.match(_for_apprise(address)))


def _for_apprise(address: SecretStr) -> str:
    if not (flow := _WORKFLOW.fullmatch(address.get_secret_value())):
        return address.get_secret_value()
    direct = "&pa=yes" if flow["direct"] else ""
    route = f"&route={flow['route']}" if flow["route"] else ""
    return f"workflows://{flow['host']}/{flow['id']}/?{flow['query']}{direct}{route}"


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
    channel: Any = apprise.Apprise(asset=looks)
    if not channel.add([_for_apprise(address)]):
        raise InputError(
            "`webhook` should start with https:// or http://, or be a whole Apprise address "
            "such as mailtos://USER:PASSWORD@example.com?to=desk@example.com"
        )
    channel[0].overflow_mode = apprise.OverflowMode.SPLIT
    if getattr(channel[0], "routing_id", None):  # Apprise drops a route that comes without `pa`.
        channel[0].power_automate = True
    return channel


def lines_that_fit(address: SecretStr, lines: Sequence[str]) -> int:
    """How many of the first lines can go under a heading, whole and within the timeout."""
    service = open_channel(address)[0]
    room = MOST_PARTS * service.body_maxlen
    count = sum(size <= room for size in accumulate(len(line) + 1 for line in lines))
    if service.body_max_line_count:  # Apprise cuts off the rest. The title may take a line too.
        count = min(count, service.body_max_line_count - 2)
    return max(count, 1)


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
