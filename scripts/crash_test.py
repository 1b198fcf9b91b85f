#!/usr/bin/env python3
"""Race processes on one database, kill them at random, and compare what is stored with a replay.

Each round has one of three kinds of work: `run` and `serve` advance new live runs, or they first
import an inbox, or `restate` corrects a live run. A round's runs are checked and set aside, and new
ones start, so that every kill that is counted lands while there is work to do. Needs fork().
"""

import argparse
import ctypes
import multiprocessing
import os
import random
import re
import sys
import tempfile
import time
from collections import Counter
from contextlib import closing
from datetime import date
from pathlib import Path
from typing import Any

import pandas as pd
from sqlalchemy import Engine, event, text

from subset_ssd.cli.main import main
from subset_ssd.clock import utc_now
from subset_ssd.daemon import service  # noqa: F401  Loaded once here, not in each process.
from subset_ssd.daemon.status import read_standings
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
    "v_contributions",
]
MAY_DIFFER = ("run_id", "strategy", "seconds", "decided_at", "late")
PATIENCE_SECONDS = 900
WORK = ("advance", "inbox", "restate")
INBOX = 'inbox = "inbox"\ninbox_options = { quiet_seconds = 0 }\nsuspect_prices = "accept"\n'
FILES, DAYS_IN_A_FILE = 12, 10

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
        self.inbox = folder / "inbox"
        self.kills, self.kills_in_a_write = Counter[str](), Counter[str]()
        self.rebalances = self.rows = 0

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
            result = connection.execute(text(query))
            return list(result) if result.returns_rows else []

    def finished(self, end: date) -> bool:
        with closing(Database(self.location)) as database:
            standings = read_standings(database, load_settings(self.config), utc_now())
        return all(standing.valued_through == end for standing in standings)

    def kill(self, victim: Command, work: str) -> None:
        victim.kill()
        if victim.process.exitcode:
            self.kills[work] += 1
            self.kills_in_a_write[work] += victim.writing.value

    def choose_a_victim(self, commands: list[Command]) -> int:
        """Writes are short, so half of the time it looks out for one."""
        deadline = time.monotonic() + self.random.choice([0, 0.5])
        while time.monotonic() < deadline:
            for number, command in enumerate(commands):
                if command.writing.value:
                    return number
            time.sleep(0.001)
        return self.random.randrange(len(commands))

    def race(self, end: date, work: str, kills: int) -> None:
        """Until the live runs reach `end`, kill one process after another and replace it.

        A `restate` joins in. The data has not changed, so it must leave every figure as it is.
        """

        def start() -> Command:
            arguments = self.random.choice([["serve"], ["run", "--through", str(end)]])
            return Command(self.place, self.log, *arguments)

        commands, restating = [start() for _ in range(self.racers)], []
        deadline = time.monotonic() + PATIENCE_SECONDS
        try:
            while True:
                time.sleep(self.random.uniform(0.05, 0.5))
                exits = [command.process.exitcode for command in commands + restating]
                self.require(not any(exits), f"exit codes of {exits}")
                self.require(time.monotonic() < deadline, "the runs are stuck")
                if self.finished(end):
                    return
                if not any(command.process.is_alive() for command in restating):
                    restating = [Command(self.place, self.log, *a) for a in self.restatements()[:1]]
                if self.kills[work] < kills and (work != "inbox" or self.files_left()):
                    self.kill(commands.pop(self.choose_a_victim(commands)), work)
                    commands.append(start())
        finally:
            for command in commands + restating:
                command.kill()

    def restatements(self) -> list[list[str]]:
        """For each live run that has begun, the command that restates the whole of it."""
        begun = "SELECT strategy, first_date FROM runs WHERE kind = 'live' AND days > 0 ORDER BY id"
        live = load_settings(self.config).strategies
        return [["restate", s, "--from", str(day)] for s, day in self.sql(begun) if s in live]

    def files_left(self) -> list[Path]:
        return [path for kind in ("prices", "indices") for path in self.inbox.glob(f"{kind}/*.csv")]

    def race_on_an_inbox(self, end: date, kills: int) -> None:
        """Move the last days of the data from the database to the inbox, and race."""
        queries = {
            kind: f"SELECT date, symbol, value FROM {kind} JOIN series ON series.id = series_id"
            for kind in ("prices", "indices")
        }
        before = {kind: sorted(self.sql(query)) for kind, query in queries.items()}
        days = sorted({str(row.date) for row in before["indices"]})[-FILES * DAYS_IN_A_FILE :]
        for kind, rows in before.items():
            self.sql(f"DELETE FROM {kind} WHERE date >= '{days[0]}'")
            table = pd.DataFrame(rows).astype({"date": str})
            table = table.pivot(index="date", columns="symbol", values="value")
            (self.inbox / kind).mkdir(parents=True, exist_ok=True)
            for first in range(0, len(days), DAYS_IN_A_FILE):
                path = self.inbox / kind / f"{first}.csv"
                table.loc[days[first : first + DAYS_IN_A_FILE]].to_csv(path)
                os.utime(path, (1e9 + first, 1e9 + first))
        [(imports,)] = self.sql("SELECT COUNT(*) FROM imports")
        self.race(end, "inbox", kills)
        self.complete("run", "--through", str(end))  # The last file may be stored and not moved.
        for kind, query in queries.items():
            self.require(sorted(self.sql(query)) == before[kind], f"the {kind} have changed")
        once = self.sql("SELECT COUNT(*) FROM imports") == [(imports + 2 * FILES,)]
        self.require(once and not self.files_left(), "a file was not imported exactly once")

    def kill_restatements(self, end: date, kills: int) -> None:
        """Switch between wrong and right prices, and kill the `restate` that follows each."""
        self.complete("run", "--through", str(end))
        restate = self.restatements()[0]
        [(run_id,)] = self.sql(
            f"SELECT id FROM runs WHERE strategy = '{restate[1]}' AND kind = 'live'"
        )
        [(day,)] = self.sql(f"SELECT MIN(date) FROM nav WHERE run_id = {run_id}")

        def state() -> tuple[Any, int]:
            held = self.sql(f"SELECT * FROM holdings WHERE run_id = {run_id} ORDER BY symbol")
            base = self.sql(f"SELECT base_nav FROM runs WHERE id = {run_id}")
            [(count,)] = self.sql("SELECT COUNT(*) FROM restatements")
            return (self.stored(run_id), held, base), count

        def scale(factor: float) -> None:
            """By powers of two, which can be undone to the last bit."""
            some = f"date = '{day}' AND series_id % 2 = 0"
            self.sql(f"UPDATE prices SET value = value * {factor} WHERE {some}")

        figures, factors = [], (2, 0.5)
        for factor in factors:
            scale(factor)
            began = time.monotonic()
            self.complete(*restate)
            seconds = time.monotonic() - began
            figures.append(state()[0])
        self.require(figures[0] != figures[1], "the wrong prices changed nothing")
        turn, count = 0, state()[1]
        while self.kills["restate"] < kills or turn:
            scale(factors[turn])
            while (now := state()) != (figures[turn], count + 1):
                self.require(now == (figures[1 - turn], count), "old and new figures are mixed")
                command = Command(self.place, self.log, *restate)
                killing = self.kills["restate"] < kills
                command.process.join(self.random.uniform(0, 1.2 * seconds) if killing else None)
                self.require(not command.process.exitcode, "`restate` failed")
                self.kill(command, "restate")
            turn, count = 1 - turn, count + 1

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
        told = (
            f"SELECT message FROM alerts WHERE run_id = {run_id} "
            "AND kind NOT IN ('data_overdue', 'restated')"
        )
        return rows | {"alerts": sorted(map(repr, self.sql(told)))}


def crash_test(given: argparse.Namespace, folder: Path) -> None:
    trial = Trial(given.db or str(folder / "crash.db"), folder, given.seed, given.processes)
    with closing(Database(trial.location)) as database:
        if revision(database):
            sys.exit(f"database {database} is in use. Name an empty one.")
    trial.complete("dataset", *(["ff49", "--from", given.source] if given.source else ["sample"]))
    settings = trial.config.read_text().replace("calendar =", INBOX + "calendar =", 1)
    if given.start:
        settings = re.sub(r"(?m)^start = .*", f"start = {given.start}", settings)
    tables = settings.split("[strategies.")
    trial.config.write_text("[strategies.".join(tables[: 1 + given.strategies]))
    trial.complete("replay")
    replays = dict(trial.sql("SELECT strategy, id FROM runs"))
    [(end,)] = trial.sql("SELECT MAX(last_date) FROM runs")
    end = date.fromisoformat(str(end))
    for work in given.work or WORK:
        while trial.kills[work] < given.kills:
            if work == "advance":
                trial.race(end, work, given.kills)
            elif work == "inbox":
                trial.race_on_an_inbox(end, given.kills)
            else:
                trial.kill_restatements(end, given.kills)
            trial.check_and_set_aside(replays)
        print(
            f"{trial.kills[work]} kills in {work}, {trial.kills_in_a_write[work]} of them with "
            "uncommitted rows",
            flush=True,
        )
    print(f"{trial.rebalances:,} rebalances and {trial.rows:,} rows equal the replay's")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--db", metavar="URL", help="an empty database (default: a scratch file)")
    parser.add_argument(
        "--from", dest="source", metavar="DIR", help="the Fama-French files (default: the sample)"
    )
    parser.add_argument("--start", metavar="DATE", help="of the runs (default: the data set's)")
    parser.add_argument("--kills", type=int, default=200, help="for each kind of work")
    parser.add_argument("--work", action="append", choices=WORK, help="default: all three")
    parser.add_argument("--processes", type=int, default=3, help="how many race at once")
    parser.add_argument("--strategies", type=int, default=4, choices=range(1, 5))
    parser.add_argument("--seed", type=int, default=0)
    with tempfile.TemporaryDirectory() as scratch:
        crash_test(parser.parse_args(), Path(scratch))
