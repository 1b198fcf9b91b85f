"""Alerts under the proxy variables, with proxies on loopback."""

import os
import socket
from socketserver import StreamRequestHandler, TCPServer
from threading import Thread

import pytest
from pydantic import SecretStr

from subset_ssd.clock import utc_now
from subset_ssd.daemon.webhook import Unheard, send
from subset_ssd.store.outbox import Notice
from tests.daemon.receiver import receiving


@pytest.fixture(autouse=True)
def _no_proxies_of_this_machine(monkeypatch):
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)


def send_to(receiver):
    send(SecretStr(receiver.url), [Notice("test", "hello", utc_now())])


@pytest.mark.parametrize(
    ("exceptions", "direct"),
    [
        ("fd00::/8, example.invalid,[::1]", False),
        ("127.0.0.1:1,7.0.0.1", False),
        ("fd00::/8,127.0.0.0/8", True),
        ("127.0.0.1", True),
        ("*", True),
    ],
)
def test_no_proxy_may_hold_names_addresses_and_ranges(receiver, monkeypatch, exceptions, direct):
    with receiving() as proxy:
        monkeypatch.setenv("HTTP_PROXY", f"127.0.0.1:{proxy.server_port}")
        monkeypatch.setenv("ALL_PROXY", "socks4://127.0.0.1:1")  # Unusable, but not used.
        monkeypatch.setenv("NO_PROXY", exceptions)
        send_to(receiver)
    assert (receiver.kinds, proxy.paths) == ((["test"], []) if direct else ([], [receiver.url]))


@pytest.mark.smoke
def test_an_alert_goes_through_a_socks_proxy(receiver, monkeypatch):
    asked = []

    class Socks5(StreamRequestHandler):
        """RFC 1928, with no authentication. The receiver then takes over the connection."""

        def handle(self):
            self.rfile.read(3)
            self.wfile.write(b"\5\0")
            request = self.rfile.read(10)
            asked.append((socket.inet_ntoa(request[4:8]), int.from_bytes(request[8:])))
            self.wfile.write(b"\5\0\0\1" + bytes(6))
            receiver.finish_request(self.request, self.client_address)

    with TCPServer(("127.0.0.1", 0), Socks5) as proxy:
        Thread(target=proxy.handle_request, daemon=True).start()
        monkeypatch.setenv("ALL_PROXY", f"socks5://127.0.0.1:{proxy.server_address[1]}")
        send_to(receiver)
    assert (receiver.kinds, asked) == (["test"], [receiver.server_address])


def test_a_proxy_that_cannot_be_used_is_named_without_its_password(receiver, monkeypatch):
    monkeypatch.setenv("ALL_PROXY", "socks4://user:hidden@127.0.0.1:1")
    with pytest.raises(Unheard, match="ALL_PROXY should be") as failure:
        send_to(receiver)
    assert "hidden" not in str(failure.value)
