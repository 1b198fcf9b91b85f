"""Real processes, and waiting for them without a guess at how long they take."""

import socket
import subprocess
import time
from contextlib import contextmanager

import httpx

PATIENCE = 300


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE
    while not (found := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.05)
    return found


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def get(port, path):
    return httpx.get(f"http://127.0.0.1:{port}{path}", timeout=PATIENCE, trust_env=False)


class Process(subprocess.Popen):
    def __init__(self, project, arguments, **options):
        self._log = project.folder / f"{id(self)}.log"
        with self._log.open("w") as log:
            super().__init__(project.command_line(*arguments), stdout=log, stderr=log, **options)

    @property
    def log(self):
        return self._log.read_text()

    def wait_for(self, condition):
        """Fails at once if the process ends first."""
        wait_for(lambda: self.poll() is not None or condition())
        assert self.poll() is None, self.log

    def stop(self):
        self.terminate()
        assert self.wait(PATIENCE) == 0, self.log


@contextmanager
def started(project, *arguments, **options):
    with Process(project, arguments, **options) as process:
        try:
            yield process
        finally:
            process.kill()
