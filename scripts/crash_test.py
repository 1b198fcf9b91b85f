#!/usr/bin/env python3
"""Race `run` and `serve` processes on one database, kill them at random, and compare with a replay.

Whenever the live runs reach the end of the data they are checked and set aside, and new ones
start, so that every kill that is counted lands while there is work to do. Needs fork().
"""

import argparse
import ctypes
import multiprocessing
import random
import sys
import tempfile
import time
from contextlib import closing
from datetime import date
from pathlib import Path
from typing import Any

from sqlalchemy import Engine, event, text

from subset_ssd.cli.main import main
from subset_ssd.clock import utc_now
from subset_ssd.daemon import service  # noqa: F401  Loaded once here, not in each process.
from subset_ssd.daemon.standing import read_standings
from subset_ssd.settings import load_settings
from subset_ssd.store.database import Database
from subset_ssd.store.schema import revision
from subset_ssd.store.views import read_view

VIEWS = [
    "v_rebalances",
    "v_weights",
    "v_drifted_weights",
    "v_sector_weights",
    "v_exclusions",
    "v_cut_log",
    "v_cuts",
    "v_trades",
    "v_nav",
    "v_carried_prices",
]
MAY_DIFFER = ("run_id", "strategy", "seconds", "decided_at", "late")
PATIENCE_SECONDS = 900

forking = multiprocessing.get_context("fork")


class Command:
    """A real process. It is forked with its imports done, so that it is killed while it works."""

    def __init__(self, place: list[str], log: Path, *arguments: str) -> None:
        self.writing = forking.RawValue(ctypes.c_bool)
        self.process = forking.Process(target=self._run, args=([*place, *arguments], log))
        self.process.daemon = True
        self.process.start()

    def _run(self, arguments: list[str], log: Path) -> None:
        @event.listens_for(Engine, "after_cursor_execute")
        def note_write(_connection: Any, _cursor: Any, statement: str, *_: Any) -> None:
            self.writing.value |= statement.startswith(("INSERT", "UPDATE", "DELETE"))

        for end in ("commit", "rollback"):
            event.listen(Engine, end, lambda _: setattr(self.writing, "value", False))
        sys.stdout = sys.stderr = log.open("a", buffering=1)
        main(arguments)

    def kill(self) -> None:
        self.process.kill()
        self.process.join()


class Trial:
    def __init__(self, location: str, folder: Path, seed: int, racers: int) -> None:
        self.location, self.racers, self.random = location, racers, random.Random(seed)
        self.config, self.log = folder / "subset-ssd.toml", folder / "log"
        self.place = ["--db", location, "--config", str(self.config)]
        self.kills = self.kills_in_a_write = self.rebalances = self.rows = 0

    def require(self, holds: object, complaint: str) -> None:
        if not holds:
            sys.exit(f"{self.log.read_text()[-3000:]}\nFAILED: {complaint}")

    def complete(self, *arguments: str) -> None:
        process = Command(self.place, self.log, *arguments).process
        process.join()
        self.require(process.exitcode == 0, f"`{arguments[0]}` exited {process.exitcode}")

    def sql(self, query: str) -> list[Any]:
        # No connection may be open during a fork, so each is closed after its use.
        with closing(Database(self.location)) as database, database.writing() as connection:
            return list(connection.execute(text(query)))

    def finished(self, end: date) -> bool:
        with closing(Database(self.location)) as database:
            standings = read_standings(database, load_settings(self.config), utc_now())
        return all(standing.valued_through == end for standing in standings)

    def race(self, end: date, kills: int) -> None:
        """Until the live runs reach `end`, kill one process after another and replace it."""

        def start() -> Command:
            arguments = self.random.choice([["serve"], ["run", "--through", str(end)]])
            return Command(self.place, self.log, *arguments)

        commands = [start() for _ in range(self.racers)]
        deadline = time.monotonic() + PATIENCE_SECONDS
        try:
            while True:
                time.sleep(self.random.uniform(0.05, 0.5))
                exits = [command.process.exitcode for command in commands]
                self.require(not any(exits), f"exit codes of {exits}")
                self.require(time.monotonic() < deadline, "the runs are stuck")
                if self.finished(end):
                    return
                if self.kills < kills:
                    victim = commands.pop(self.random.randrange(self.racers))
                    victim.kill()
                    if victim.process.exitcode:
                        self.kills += 1
                        self.kills_in_a_write += victim.writing.value
                    commands.append(start())
        finally:
            for command in commands:
                command.kill()

    def check_and_set_aside(self, replays: dict[str, int]) -> None:
        for strategy, replay_id in replays.items():
            [(live_id,)] = self.sql(
                "UPDATE runs SET strategy = strategy || ' ' || id "
                f"WHERE kind = 'live' AND strategy = '{strategy}' RETURNING id"
            )
            live, replayed = self.stored(live_id), self.stored(replay_id)
            for view, rows in live.items():
                self.require(rows == replayed[view], f"{strategy}: {view} is not the replay's")
            self.rebalances += len(live["v_rebalances"])
            self.rows += sum(map(len, live.values()))
        complaints = [line for line in self.log.read_text().splitlines() if "error:" in line]
        self.require(not complaints, f"a process complained: {complaints[:3]}")

    def stored(self, run_id: int) -> dict[str, list[str]]:
        """Each row as text, which tells floats apart to the last bit."""
        with closing(Database(self.location)) as database:
            rows = {
                view: sorted(
                    repr([value for key, value in row.items() if not key.endswith(MAY_DIFFER)])
                    for row in read_view(database, view, [run_id])
                )
                for view in VIEWS
            }
        # Only `serve` goes on past the data's end, and finds the next day overdue.
        told = f"SELECT message FROM alerts WHERE run_id = {run_id} AND kind <> 'data_overdue'"
        return rows | {"alerts": sorted(map(repr, self.sql(told)))}


def crash_test(given: argparse.Namespace, folder: Path) -> None:
    trial = Trial(given.db or str(folder / "crash.db"), folder, given.seed, given.processes)
    with closing(Database(trial.location)) as database:
        if revision(database):
            sys.exit(f"database {database} is in use. Name an empty one.")
    trial.complete("dataset", *(["ff49", "--from", given.source] if given.source else ["sample"]))
    tables = trial.config.read_text().split("[strategies.")
    trial.config.write_text("[strategies.".join(tables[: 1 + given.strategies]))
    trial.complete("replay")
    replays = dict(trial.sql("SELECT strategy, id FROM runs"))
    [(end,)] = trial.sql("SELECT MAX(last_date) FROM runs")
    while trial.kills < given.kills:
        trial.race(date.fromisoformat(str(end)), given.kills)
        trial.check_and_set_aside(replays)
    print(
        f"{trial.kills} kills, {trial.kills_in_a_write} of them with uncommitted rows: "
        f"{trial.rebalances:,} rebalances and {trial.rows:,} rows equal the replay's"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--db", metavar="URL", help="an empty database (default: a scratch file)")
    parser.add_argument(
        "--from", dest="source", metavar="DIR", help="the Fama-French files (default: the sample)"
    )
    parser.add_argument("--kills", type=int, default=200)
    parser.add_argument("--processes", type=int, default=3, help="how many race at once")
    parser.add_argument("--strategies", type=int, default=4, choices=range(1, 5))
    parser.add_argument("--seed", type=int, default=0)
    with tempfile.TemporaryDirectory() as scratch:
        crash_test(parser.parse_args(), Path(scratch))
