"""A TCP relay in front of the tests' PostgreSQL, which can fall silent as a stuck proxy does."""

import socket
from contextlib import contextmanager, suppress
from select import select
from socketserver import BaseRequestHandler, ThreadingTCPServer
from threading import Thread

from sqlalchemy import make_url


class Relay(ThreadingTCPServer):
    daemon_threads = True

    def __init__(self, url):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.target = make_url(url)
        relayed = self.target.set(host="127.0.0.1", port=self.server_address[1])
        self.url = relayed.update_query_dict({"sslmode": "disable"}).render_as_string(False)
        self.silent_from = None
        """A connection that sends these bytes gets nothing more, but stays open."""
        self.swallowed = 0


class _Handler(BaseRequestHandler):
    def handle(self):
        relay, client, silent = self.server, self.request, False
        place = relay.target.host, relay.target.port or 5432
        with socket.create_connection(place) as server, suppress(ConnectionError):
            for end in (client, server):
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while data := (source := select([client, server], [], [])[0][0]).recv(65536):
                if relay.silent_from and source is client and relay.silent_from in data:
                    silent, relay.swallowed = True, relay.swallowed + 1
                if not silent:
                    (server if source is client else client).sendall(data)


@contextmanager
def relaying(url):
    with Relay(url) as relay:
        Thread(target=relay.serve_forever, args=(0.01,)).start()
        try:
            yield relay
        finally:
            relay.shutdown()
