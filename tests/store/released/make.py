"""Write the folder of one format, with the code that was released with that format.

    SUBSET_SSD_TEST_POSTGRES=postgresql://... python tests/store/released/make.py 0010

It needs the git history and pg_dump. The tests that read its files need neither.
"""

import gzip
import os
import re
import shutil
import sqlite3
import subprocess
import sys
import uuid
from argparse import SUPPRESS, ArgumentParser
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import psycopg
from sqlalchemy import make_url

HERE = Path(__file__).resolve().parent
DUMPED = "2021-03-01"


def fill_from_prices(project):
    """Leave two live runs, a replay and a sweep, and return the days that come next."""
    from tests.markets import import_table, small_market

    market = small_market(days=64, per_sector=4)
    market.prices, market.indices = market.prices.round(4), market.indices.round(4)
    market.prices.iloc[:12, 0] = 100.0  # Stale by today's default, but not by the release's rules.
    market.prices.loc["2021-02-17", "T1"] = np.nan
    market.configure(
        project,
        main={"window": 12, "start": "2021-01-21", "cost_bps": 10, "execution_lag": 2},
        failing={"window": 12, "start": "2021-02-26", "max_weight": 0.01},
        standard={"window": 12, "model": "standard", "max_turnover": 0.2, "live": False},
    )
    market.prices.loc["2021-01-06", "H1"] += 1
    market.load(project, None, "2021-02-08")
    market.prices.loc["2021-01-06", "H1"] -= 1
    import_table(project, "prices", market.prices.loc[:"2021-02-08"], "--replace")
    rates = pd.Series({"2021-01-04": 0.01, "2021-02-01": 0.02}, name="rate").rename_axis("Date")
    import_table(project, "rates", rates, "--unit", "fraction")
    project("run", "--through", "2021-02-08")

    market.prices[["E2", "H2", "T2"]] /= 2  # The vendor adjusts its history for splits.
    market.load(project, "2021-02-03", DUMPED)
    project("run", "--through", DUMPED, code=1)
    project("replay", "standard")
    project("sweep", "main", "--set", "sector_band=0.01,0.2", "--workers", "1")
    return {kind: getattr(market, kind).loc["2021-03-02":] for kind in ("prices", "indices")}


# Each is the date, symbol, event, ratio, other symbol and amount. Some are after the dump.
PROVED = [
    ("2021-01-26", "T1", "split", 2, None, None),
    ("2021-02-03", "H1", "rename", None, "H9", None),
    ("2021-02-10", "E5", "delisting", None, None, 0),
    ("2021-03-10", "H9", "split", 3, None, None),
]
GIVEN = [
    ("2021-01-27", "E1", "split", 0.25, None, None),
    ("2021-02-04", "H2", "dividend", None, None, 1.5),
    ("2021-02-11", "T2", "rename", None, "T9", None),
    ("2021-02-12", "E2", "spinoff", None, None, 8),
    ("2021-02-17", "T3", "spinoff", 0.5, "T6", None),
    ("2021-02-18", "H3", "merger", 0.8, "H4", 20),
    ("2021-02-22", "E3", "delisting", None, None, 87),
    ("2021-03-02", "T4", "rename", None, "T8", None),  # Between a decision and its trade.
    ("2021-03-16", "T1", "dividend", None, None, 0.75),
]
TRIPLES = ("2021-02-23", "H5")


def made_up_fund():
    """A fund's holdings on each day, and the total return of holding them to the next close."""
    from tests.markets import small_market

    market = small_market(days=64, per_sector=5)
    moves = market.prices / market.prices.shift(fill_value=100)
    moves.loc[TRIPLES] = 3.2
    moves["T6"] = moves["T5"].to_numpy()[::-1]
    rng = np.random.default_rng(10)
    held = pd.DataFrame({"sector": market.sectors, "price": 100.0})
    held["shares"] = rng.uniform(1e6, 2e6, len(held)).round()
    held.loc[["E5", "H5"], "shares"] = 3e5
    held["isin"] = [f"XX{number:09}0" for number in range(1, len(held) + 1)]
    held["moves"] = held.index
    files, levels, level = {}, {}, 1000.0
    for day in market.days:
        before, cash = held.shares @ held.price, 0.0
        held["price"] = (held.price * moves.loc[day, held.moves].to_numpy()).round(2)
        for _, symbol, event, ratio, other, amount in (e for e in PROVED + GIVEN if e[0] == day):
            sector, price, shares = held.loc[symbol, ["sector", "price", "shares"]]
            cash += shares * (amount or 0)
            if event == "split":
                held.loc[symbol, ["price", "shares"]] = round(price / ratio, 2), shares * ratio
            elif event == "rename":
                held = held.rename(index={symbol: other})
            elif event == "spinoff" and other:
                held.loc[other] = sector, 30.0, shares * ratio, "XX0000000990", other
                held.loc[symbol, "price"] = round(price - 30 * ratio, 2)
            elif event in ("dividend", "spinoff"):
                held.loc[symbol, "price"] = round(price - amount, 2)
            elif event == "merger":
                held.loc[other, "shares"] += shares * ratio
                held = held.drop(symbol)
            elif amount:
                held = held.drop(symbol)
            else:
                held.loc[symbol, "price"] = 0.0
        level *= (held.shares @ held.price + cash) / before
        held["shares"] = (held.shares * rng.normal(1, 0.003)).round()  # The fund's own flows.
        value = (held.shares * held.price).round(2)
        files[day], levels[day] = held.drop(columns="moves").assign(market_value=value), level
        held = held[held.price > 0].copy()
    index = pd.Series(levels).round(6).rename_axis("Date").to_frame("INDEX")
    return pd.concat(files, names=["date", "symbol"]), index


def fill_from_a_fund(project):
    """Leave three live runs and a replay on a fund's files, and return the days that come next."""
    from tests.markets import Market, import_events, import_table

    fund, index = made_up_fund()
    inbox = {"inbox": "inbox", "inbox_options": {"with_prices": True, "quiet_seconds": 0}}
    mandate = {"max_tracking_error": 0.02, "max_active_weight": 0.03, "exclude": ["E4"]}
    usual = {"window": 12, "start": "2021-01-21"}
    Market(fund, index).configure(
        project,
        market={"sectors": "constituents"} | inbox,
        main=usual | mandate | {"cost_bps": 10, "execution_lag": 2},
        failing={"window": 12, "start": "2021-02-26", "max_weight": 0.01},
        tracker={"model": "index", "start": "2021-01-21", "rebalance": 5},
        standard=usual | {"model": "standard", "max_turnover": 0.2, "live": False},
    )

    def publish(first, last, folder):
        folder.mkdir(parents=True, exist_ok=True)
        for day in index.loc[first:last].index:
            fund.loc[[day]].to_csv(folder / f"{day}.csv")
        import_table(project, "indices", index.loc[first:last])
        return sorted(path.relative_to(project.folder) for path in folder.glob("*.csv"))

    def lines(events):
        return [",".join("" if cell is None else str(cell) for cell in e) for e in events]

    history = publish(None, "2021-01-22", project.folder / "fund")
    project("import", "constituents", *history, "--market", "test", "--with-prices")
    import_events(project, *lines(GIVEN[:1]), "2021-02-04,H2,dividend,,,0.5")
    publish("2021-01-25", "2021-02-08", project.folder / "inbox" / "constituents")
    project("run", "--through", "2021-02-08")

    # The dividend was wrong. It is in no decision's window, so its correction revises none.
    import_events(project, *lines(GIVEN[2:]))
    (project.folder / "events.csv").write_text(
        "\n".join(["date,symbol,event,ratio,other_symbol,amount", *lines(GIVEN[1:2]), ""])
    )
    project("import", "events", "events.csv", "--market", "test", "--replace")
    for strategy in ("main", "tracker"):
        project("restate", strategy, "--from", "2021-02-04")

    day, symbol = TRIPLES
    publish("2021-02-09", day, project.folder / "inbox" / "constituents")
    assert "suspect price" in project("run", "--through", day, code=None).out
    project("confirm", symbol, "--date", day, "--market", "test")
    publish("2021-02-24", DUMPED, project.folder / "inbox" / "constituents")
    project("run", "--through", DUMPED, code=1)
    project("replay", "standard")
    return {"constituents": fund.loc["2021-03-02":], "indices": index.loc["2021-03-02":]}


RELEASES = {"0007": ("994ea77", fill_from_prices), "0010": ("d94beca", fill_from_a_fund)}


def go_on(project, target, coming):
    """Write the days that come next, and what the release itself makes of them."""
    shutil.copy(project.config, target / "settings.toml")
    for kind, table in coming.items():
        table.to_csv(target / f"next_{kind}.csv")
        flags = ["--with-prices"] if kind == "constituents" else []
        project("import", kind, target / f"next_{kind}.csv", "--market", "test", *flags)
    project("run", "--through", "2021-04-06", code=1)
    nav = "SELECT date, nav, gross_nav, benchmark_nav FROM v_nav JOIN v_runs r USING (run_id)"
    live = project.sql(f"{nav} WHERE r.kind = 'live' AND r.strategy = 'main' ORDER BY date")
    live.to_csv(target / "next_nav.csv", index=False)


def save(path, script, project):
    script = script.replace(f"{project.folder}{os.sep}", "")  # Imports record their files' paths.
    path.write_bytes(gzip.compress(script.encode(), mtime=0))


def write_dumps(revision, folder):
    from subset_ssd.store.schema import REVISIONS
    from tests.commands import Project

    assert REVISIONS[-1] == revision
    target, fill = HERE / revision, RELEASES[revision][1]
    for path in (target, folder / "sqlite", folder / "postgresql"):
        path.mkdir(exist_ok=True)
    project = Project(folder / "sqlite", str(folder / "subset-ssd.db"))
    coming = fill(project)
    with closing(sqlite3.connect(project.url)) as connection:
        save(target / "sqlite.sql.gz", "\n".join(connection.iterdump()), project)
    go_on(project, target, coming)

    server, name = os.environ["SUBSET_SSD_TEST_POSTGRES"], f"released_{uuid.uuid4().hex}"
    url = make_url(server).set(database=name).render_as_string(hide_password=False)
    with psycopg.connect(server, autocommit=True) as admin:
        admin.execute(f"CREATE DATABASE {name}")
        try:
            project = Project(folder / "postgresql", url)
            fill(project)
            command = ["pg_dump", "--no-owner", "--no-acl", "--rows-per-insert=1000", url]
            script = subprocess.check_output(command, text=True)
            script = re.sub(r"(?m)^\\.*\n", "", script)  # Those lines are for psql.
            save(target / "postgresql.sql.gz", script, project)
        finally:
            admin.execute(f"DROP DATABASE {name} WITH (FORCE)")


if __name__ == "__main__":
    parser = ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("format", choices=RELEASES)
    parser.add_argument("--unpacked", type=Path, help=SUPPRESS)
    given = parser.parse_args()
    if given.unpacked:
        write_dumps(given.format, given.unpacked)
    else:
        with TemporaryDirectory() as release:
            commit = RELEASES[given.format][0]
            archive = subprocess.check_output(["git", "archive", commit], cwd=HERE.parents[2])
            subprocess.run(["tar", "-x", "-C", release], input=archive, check=True)
            paths = {"PYTHONPATH": os.pathsep.join([f"{release}/service", release])}
            command = [sys.executable, __file__, given.format, "--unpacked", release]
            subprocess.run(command, env=os.environ | paths, check=True)
