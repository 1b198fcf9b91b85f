"""What the feeds and the alerts both need of HTTP: the proxy variables, and `Retry-After`."""

import re
from contextlib import suppress
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from ipaddress import ip_address, ip_network
from urllib.request import getproxies

import httpx

from subset_ssd.errors import InputError


def client_for(address: str, timeout: float) -> httpx.Client:
    """A client for one host.

    We choose its proxy ourselves, as httpx fails on an address range in NO_PROXY, and on a proxy
    variable that it cannot use even if another one applies.
    """
    url, proxies = httpx.URL(address), getproxies()
    scheme = url.scheme if url.scheme in proxies else "all"
    proxy = proxies.get(scheme)
    if any(_covers(entry, url) for entry in re.findall(r"[^,\s]+", proxies.get("no", "").lower())):
        proxy = None
    try:
        route = proxy and (proxy if "://" in proxy else f"http://{proxy}")
        return httpx.Client(transport=httpx.HTTPTransport(proxy=route or None), timeout=timeout)
    except (ValueError, httpx.InvalidURL):  # The value is not shown: it may hold a password.
        raise InputError(
            f"{scheme.upper()}_PROXY should be an http://, https:// or socks5:// address"
        ) from None


def _covers(entry: str, url: httpx.URL) -> bool:
    """Whether an entry of NO_PROXY, a name, an address or a range, takes in the URL's host."""
    with suppress(ValueError):
        return ip_address(url.host) in ip_network(re.sub(r"[][]", "", entry), strict=False)
    name = entry.removeprefix(f"{url.scheme}://").lstrip("*.")
    port = url.port or (443 if url.scheme == "https" else 80)
    spellings = (f".{url.host}", f".{url.host}:{port}", f".[{url.host}]:{port}")
    return entry == "*" or any(host.endswith(f".{name}") for host in spellings)


def retry_after(answer: httpx.Response) -> float | None:
    """How many seconds the server asks us to wait, which it may give as a number or as a time."""
    text = answer.headers.get("Retry-After", "").strip()
    if re.fullmatch(r"[0-9]{1,7}(\.[0-9]+)?", text):
        return float(text)
    try:
        moment = parsedate_to_datetime(text)
    except ValueError:
        return None
    left = moment.replace(tzinfo=moment.tzinfo or UTC) - datetime.now(UTC)
    return max(0.0, left.total_seconds())
