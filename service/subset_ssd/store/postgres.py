"""Connections to PostgreSQL on which no wait is without end.

TCP keepalives are not enough: the kernel of a frozen server answers them, and so does a proxy that
has lost its server. Nor will a statement timeout do, since imports and migrations may be long. So
when a statement gets no word for a while, we ask over a second connection whether it is running.

Nothing is set for a whole session, which a pooler such as PgBouncer shares among its clients.
"""

import time
import uuid
from collections.abc import Callable, Generator
from contextlib import closing
from typing import Any

import psycopg
from sqlalchemy import URL, Connection, Engine, create_engine, event

QUIET_SECONDS = 10.0
"""How long a statement may go unanswered before we ask after it, and between two such questions."""
BRIEF_SECONDS = 3.0
"""How long it may go unanswered once the caller is in a hurry."""
LONGEST_SECONDS = 3600
"""How long it may go unanswered although the server says that it is running."""
LOCK_WAIT_SECONDS = 90

_RUNNING = """
    SELECT 1 FROM pg_stat_activity
    WHERE (pid = %s OR application_name = %s) AND pid <> pg_backend_pid()
        AND state NOT LIKE 'idle%%' AND wait_event_type IS DISTINCT FROM 'Client'
        AND wait_event IS DISTINCT FROM 'SyncRep'"""

# The driver reads only ISO dates, and fewer digits would change the numbers that we read back.
_SETTINGS = """
    SELECT set_config('DateStyle', 'ISO', true), set_config('extra_float_digits', '3', true),
        CASE WHEN current_setting('lock_timeout') = '0'
            THEN set_config('lock_timeout', '{seconds}s', true) END,
        CASE WHEN {unnamed} THEN set_config('application_name', '{name}', true) END
"""
_BUSY = ("too many", "connection slots", "no more connections", "query_wait_timeout")
"""What PostgreSQL and PgBouncer say when they are alive, but have no connection to spare."""
_PROCESS_IDS = range(2**22 + 1)


class SilenceError(psycopg.OperationalError):
    """The server has stopped answering."""

    silent = True


def postgres_engine(url: URL, read_only: bool, in_a_hurry: Callable[[], bool]) -> Engine:
    # The address may say otherwise.
    defaults = {"connect_timeout": "10", "keepalives_idle": "60", "tcp_user_timeout": "120000"}
    engine = create_engine(
        url.set(query=defaults | dict(url.query) | {"client_encoding": "utf8"}),
        pool_pre_ping=True,
        use_native_hstore=False,  # To look for the type would cost every command a query.
        # We emit BEGIN ourselves. Prepared statements break some poolers.
        connect_args={"autocommit": True, "prepare_threshold": None},
    )

    @event.listens_for(engine, "do_connect")
    def connect(_dialect: object, _record: object, _arguments: object, options: Any) -> Any:
        connection = _WatchedConnection.connect(**options)
        connection.options, connection.in_a_hurry = options, in_a_hurry
        connection.name = f"subset-ssd {uuid.uuid4().hex[:12]}"
        return connection

    @event.listens_for(engine, "begin")
    def begin(connection: Connection) -> None:
        """The settings travel with BEGIN, so they cost no round trip."""
        snapshot = connection.get_execution_options().get("snapshot")
        level = "ISOLATION LEVEL REPEATABLE READ" if snapshot else ""
        access = "READ ONLY" if read_only else ""
        watched: Any = connection.connection.driver_connection
        unnamed = "application_name" not in url.query
        settings = _SETTINGS.format(seconds=LOCK_WAIT_SECONDS, unnamed=unnamed, name=watched.name)
        connection.exec_driver_sql(f"BEGIN {level} {access}; {settings}")

    return engine


def shares_sessions(engine: Engine) -> bool:
    """Whether a pooler is seen to serve two open connections from one session of the server."""
    with closing(engine.raw_connection()) as one:
        if not _is_pooled(one.driver_connection):
            return False
        with closing(engine.raw_connection()) as other:
            ask = "SELECT pg_backend_pid()"
            seen = [{c.execute(ask).fetchone() for _ in range(5)} for c in (one, other)]
    return bool(seen[0] & seen[1])


def _is_pooled(connection: Any) -> bool:
    """A pooler answers a login itself, with 32 random bits in place of a process id.

    So we can tell without a statement, which might wait in its queue.
    """
    return connection.info.backend_pid not in _PROCESS_IDS


class _WatchedConnection(psycopg.Connection[Any]):
    options: dict[str, Any] | None = None
    """How to reach the same server again. A connection without them gives up at the first lull."""
    name = ""
    """Behind a pooler, it is all that tells our statement from the others."""
    in_a_hurry: Callable[[], bool] = staticmethod(lambda: False)

    def wait(self, gen: Any, *arguments: Any, **options: Any) -> Any:
        """psycopg does all its waiting here."""
        return super().wait(self._watched(gen), *arguments, **options)

    def _watched(self, steps: Generator[Any, Any, Any]) -> Generator[Any, Any, Any]:
        """Pass each step on. `ready` is false when the socket has been quiet for a moment."""
        heard = asked = time.monotonic()
        misses = 0
        try:
            wanted = next(steps)
            while True:
                ready, now = (yield wanted), time.monotonic()
                if ready:
                    heard, asked, misses = now, now, 0
                elif now - heard > (BRIEF_SECONDS if self.in_a_hurry() else LONGEST_SECONDS):
                    self._give_up(heard)
                elif now - asked > QUIET_SECONDS:
                    # One miss is not enough: the answer may be on its way to us.
                    misses = 0 if self._is_running() else misses + 1
                    asked = time.monotonic()
                    if misses > 1 or (misses and not self.options):
                        self._give_up(heard)
                wanted = steps.send(ready)
        except StopIteration as end:
            return end.value

    def _is_running(self) -> bool:
        if not self.options:
            return False
        info, name = self.info, self.options.get("application_name", self.name)
        same_server = {"host": info.host, "hostaddr": info.hostaddr or None, "port": info.port}
        options: Any = self.options | same_server | {"connect_timeout": 5}
        pooled = _is_pooled(self)
        try:
            with closing(_WatchedConnection.connect(**options)) as other:
                other.in_a_hurry, pooled = self.in_a_hurry, pooled or _is_pooled(other)
                return bool(other.execute(_RUNNING, [info.backend_pid, name]).fetchone())
        except SilenceError:
            # The pool is full, so the question waits in its queue, perhaps behind our statement.
            return pooled
        except psycopg.Error as error:
            return any(words in str(error) for words in _BUSY)

    def _give_up(self, heard: float) -> None:
        self.pgconn.finish()
        raise SilenceError(
            f"the server has not answered for {time.monotonic() - heard:.0f} seconds"
        )
