"""A PostgreSQL server of the test's own, which it may stop and start."""

import os
import shutil
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

from tests.conftest import unavailable
from tests.daemon.processes import free_port

PASSWORD = "p4ss w@rd"


class Cluster:
    def __init__(self, programs, folder, owner):
        self._programs, self._folder, self._owner = programs, folder, owner
        self._port = free_port()
        self.url = f"postgresql://tester:p4ss%20w%40rd@127.0.0.1:{self._port}/postgres"
        (folder / "password").write_text(PASSWORD)
        (folder / "password").chmod(0o644)
        self._run("initdb", "-U", "tester", "--pwfile=password", "--auth=scram-sha-256", "-N")

    def start(self):
        options = f"-h 127.0.0.1 -p {self._port} -k {self._folder}"
        self._run("pg_ctl", "start", "--timeout=300", "--log=log", "-o", options)

    def crash(self, check=True):
        self._run("pg_ctl", "stop", "--timeout=300", "--mode=immediate", check=check)

    def _run(self, program, *arguments, check=True):
        command = [self._programs / program, "-D", "data", *arguments]
        options = {"cwd": self._folder, "user": self._owner, "stdout": subprocess.DEVNULL}
        subprocess.run(command, check=check, **options)


@contextmanager
def own_cluster():
    found = [*Path("/usr/lib/postgresql").glob("*/bin/initdb"), shutil.which("initdb")]
    if not found[0]:
        unavailable("PostgreSQL's initdb is not installed")
    owner = "nobody" if os.geteuid() == 0 else None  # PostgreSQL refuses to run as root.
    with tempfile.TemporaryDirectory() as folder:
        if owner:
            shutil.chown(folder, owner)
        cluster = Cluster(Path(found[0]).parent, Path(folder), owner)
        try:
            cluster.start()
            yield cluster
        finally:
            cluster.crash(check=False)
