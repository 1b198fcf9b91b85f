"""A webhook's receiver on loopback."""

import json
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread

SECRET = "s3cr3t-T0KEN"


class Receiver(ThreadingHTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}/{SECRET}"
        self.answer = lambda body: 200
        """The status for a body, or None to hang up."""
        self.headers = {}
        self.paths = []
        self.bodies = []
        """Those that were answered with 200."""
        self.beats = 0

    @property
    def alerts(self):
        return [alert for body in self.bodies for alert in body["alerts"]]

    @property
    def kinds(self):
        return [alert["kind"] for alert in self.alerts]


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        self.server.paths.append(self.path)
        status = self.server.answer(body)
        if status == 200:
            self.server.bodies.append(body)
        if status:
            self._answer(status)

    def do_GET(self):
        self.server.beats += 1
        self._answer(200)

    def _answer(self, status):
        self.send_response(status)
        for name, value in self.server.headers.items():
            self.send_header(name, value)
        self.end_headers()
        if self.command == "POST":
            self.wfile.write(b"ok")  # As Slack does.

    def log_message(self, *_):
        pass


@contextmanager
def receiving():
    with Receiver() as server:
        Thread(target=server.serve_forever, args=(0.01,)).start()
        try:
            yield server
        finally:
            server.shutdown()
