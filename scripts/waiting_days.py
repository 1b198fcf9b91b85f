#!/usr/bin/env python3
"""Feed a year of real prices through an inbox day by day, and count the days on which runs wait.

A person is counted for each day on which a run waits for a price that cannot clear by itself. The
prices are real, so that person confirms it. The folder has the files of the S&P 500 data set.
"""

import argparse
import re
import tempfile
from contextlib import chdir, redirect_stderr, redirect_stdout, suppress
from datetime import date
from io import StringIO
from pathlib import Path
from threading import Event

import pandas as pd

from subset_ssd.cli.main import main
from subset_ssd.clock import utc_now
from subset_ssd.daemon.cycle import Task
from subset_ssd.daemon.outages import Watch
from subset_ssd.settings import load_settings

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


def waits(day: str) -> dict[str, str]:
    """Do what `run` does, and return the reason of each strategy that has not reached the day."""
    task = Task(load_settings(Path("subset-ssd.toml")), date.fromisoformat(day))
    standings = Watch("subset-ssd.db", utc_now, Event()).cycle(task).standings
    if stuck := [s.reason for s in standings if s.obstacle or s.failure]:
        raise SystemExit(stuck[0])
    return {s.strategy: str(s.reason) for s in standings if s.valued_through != task.through}


def confirm_what_cannot_clear(reason: str) -> list[str]:
    jumps = re.findall(r"(\S+) moved (\S+) on (\S+) \(.*?\), which (?!the next close may)", reason)
    for symbol, _, day in jumps:
        command("confirm", symbol, "--date", day, "--market", "sp500")
    return [" ".join(jump) for jump in jumps]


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
        while confirmed := {s: confirm_what_cannot_clear(why) for s, why in waiting.items()}:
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
