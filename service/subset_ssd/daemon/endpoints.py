"""`/healthz` and `/metrics`, over HTTP. They only read."""

import errno
import json
import socket
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread

from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, generate_latest

from subset_ssd.daemon.health import Health
from subset_ssd.errors import InputError, SubsetSSDError
from subset_ssd.settings.service import Service


class _Server(ThreadingHTTPServer):
    def __init__(self, host: str, port: int, health: Callable[[], Health]) -> None:
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        self.health = health
        super().__init__((host, port), _Handler)


class _Handler(BaseHTTPRequestHandler):
    server: _Server
    timeout = 10

    def do_GET(self) -> None:
        path = self.path.partition("?")[0]
        if path == "/healthz":
            health = self.server.health()
            status = HTTPStatus.OK if health.healthy else HTTPStatus.SERVICE_UNAVAILABLE
            self._answer(status, "application/json", json.dumps(health.summary(), default=str))
        elif path == "/metrics":
            metrics = generate_latest(self.server.health()).decode()
            self._answer(HTTPStatus.OK, CONTENT_TYPE_PLAIN_0_0_4, metrics)
        else:
            self._answer(HTTPStatus.NOT_FOUND, "text/plain", "Try /healthz or /metrics.\n")

    do_HEAD = do_GET

    def _answer(self, status: HTTPStatus, content_type: str, text: str) -> None:
        body = text.encode()
        self.send_response(status)
        self.send_header("Content-Type", content_type)
        self.send_header("Content-Length", str(len(body)))
        self.send_header("X-Content-Type-Options", "nosniff")
        self.end_headers()
        if self.command == "GET":
            self.wfile.write(body)

    def handle(self) -> None:
        with suppress(ConnectionError):  # A monitor that hangs up is no fault of ours.
            super().handle()

    def log_message(self, format: str, *args: object) -> None:
        """A monitor's visits would drown the log."""


@contextmanager
def listening(service: Service, health: Callable[[], Health]) -> Iterator[None]:
    """Answer in the background, if a port is set."""
    if service.port is None:
        yield
        return
    try:
        server = _Server(service.host, service.port, health)
    except OSError as error:
        # A port that is taken, or an address that is not up yet, may be free at the next start.
        may_pass = error.errno in (errno.EADDRINUSE, errno.EADDRNOTAVAIL, socket.EAI_AGAIN)
        raise (SubsetSSDError if may_pass else InputError)(
            f"cannot listen on {service.host} port {service.port}: {error.strerror}. "
            "If this lasts, change `host` or `port` under [service]."
        ) from None
    with server:
        Thread(target=server.serve_forever, name="endpoints").start()
        try:
            yield
        finally:
            server.shutdown()
