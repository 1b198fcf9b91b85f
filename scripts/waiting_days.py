#!/usr/bin/env python3
"""Feed a year of real prices through an inbox day by day, and count the days on which runs wait.

A person is counted for each day on which a run waits for a price that cannot clear by itself. The
prices are real, so that person confirms it. The folder has the files of the S&P 500 data set.
"""

import argparse
import re
import tempfile
from contextlib import chdir, closing, redirect_stderr, redirect_stdout, suppress
from datetime import date
from io import StringIO
from pathlib import Path
from threading import Event

import pandas as pd

from subset_ssd.cli.main import main
from subset_ssd.clock import utc_now
from subset_ssd.daemon.cycle import Task
from subset_ssd.daemon.outages import Watch
from subset_ssd.runs.advance import advance
from subset_ssd.runs.confirmation import confirm
from subset_ssd.settings import load_settings
from subset_ssd.store.findings import open_findings
from subset_ssd.store.runs import find_run
from subset_ssd.store.schema import open_database

INBOX = """
inbox = "inbox"
inbox_options = { negative_means_non_member = true, quiet_seconds = 0 }
"""
NEARLY_ALL = """
[strategies.nearly-all]
market = "sp500"
model = "standard"
max_weight = 0.0021
sector_band = "none"
start = 2018-12-31
"""


def command(*arguments: str) -> None:
    out, err = StringIO(), StringIO()
    with redirect_stdout(out), redirect_stderr(err), suppress(SystemExit):
        main(arguments)
    if not out.getvalue():
        raise SystemExit(err.getvalue())


def waits(day: str) -> list[str]:
    """Do what `run` does, and return the strategies that have not reached the day."""
    task = Task(load_settings(Path("subset-ssd.toml")), date.fromisoformat(day))
    standings = Watch("subset-ssd.db", utc_now, Event()).cycle(task).standings
    if stuck := [s.reason for s in standings if s.obstacle or s.failure]:
        raise SystemExit(stuck[0])
    return [s.strategy for s in standings if s.valued_through != task.through]


def confirm_what_cannot_clear(strategies: list[str], day: str) -> dict[str, list[str]]:
    """The prices that each strategy needed a person for."""
    needed = {}
    with closing(open_database("subset-ssd.db")) as database:
        with database.reading() as connection:
            found = open_findings(connection, "sp500")
        lasting = {(*f.symbols, f.day) for f in found if f.code == "price_suspect"}
        for strategy in strategies:
            run = find_run(database, strategy, "live")
            wait = advance(database, run.id, date.fromisoformat(day)).wait
            named = {
                (*each.subjects, date.fromisoformat(each.flags[1])) for each in wait.remedy.commands
            }
            needed[strategy] = sorted(named & lasting)
        for symbol, then in set().union(*needed.values()):
            confirm(database, "sp500", [symbol], then)
    return {strategy: [f"{s} {then}" for s, then in prices] for strategy, prices in needed.items()}


def measure(source: Path, prices_file: str, year: int) -> None:
    tables = {
        kind: pd.read_csv(source / name, index_col=0, dtype=str, keep_default_na=False)
        for kind, name in (("prices", prices_file), ("indices", "marketDataUS_benchmarks.csv"))
    }
    days = [day for day in tables["prices"].index if day.startswith(str(year))]
    eve = tables["prices"].loc[: days[0]].index[-2]
    settings = (source / "strategies.toml").read_text() + NEARLY_ALL
    settings = settings.replace("[markets.sp500]", "[markets.sp500]" + INBOX)
    Path("subset-ssd.toml").write_text(re.sub("start = .*", f"start = {eve}", settings))
    for kind, table in tables.items():
        table.loc[:eve].to_csv("first.csv")
        flags = ["--negative-means-non-member"] * (kind == "prices")
        command("import", kind, "first.csv", "--market", "sp500", *flags)
    command("import", "sectors", str(source / "marketDataUS_tags.csv"), "--market", "sp500")

    rows = []
    for day in [eve, *days]:
        for kind, table in tables.items() if day != eve else ():
            table.loc[[day]].to_csv(Path("inbox", kind, f"{day}.csv"))
        waiting = waits(day)
        while confirmed := confirm_what_cannot_clear(waiting, day):
            if not any(confirmed.values()):
                break
            rows += [(day, s, "needed a person") for s, jumps in confirmed.items() if jumps]
            print(day, "confirmed", ", ".join(sorted(set().union(*confirmed.values()))), flush=True)
            waiting = waits(day)
        rows += [(day, strategy, "ended a day behind") for strategy in waiting]
    found = pd.DataFrame(rows, columns=["day", "strategy", "outcome"])
    print(f"\nOf {len(days)} trading days in {year}:")
    print(found.groupby(["strategy", "outcome"]).day.nunique().unstack(fill_value=0))
    print("\nFor any strategy:", found.groupby("outcome").day.nunique().to_dict())
    print("Still waiting at the end:", waiting or "none")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--prices", default="prices_reconstructed.csv", metavar="FILE")
    parser.add_argument("--year", type=int, default=2020)
    given = parser.parse_args()
    folder = given.folder.resolve()
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        measure(folder, given.prices, given.year)
