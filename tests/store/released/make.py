"""Write the other files of this folder with the released code, which has format 0007.

    SUBSET_SSD_TEST_POSTGRES=postgresql://... python tests/store/released/make.py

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
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import psycopg
from sqlalchemy import make_url

RELEASE = "994ea77"
HERE = Path(__file__).resolve().parent
DUMPED = "2021-03-01"


def fill(project):
    """Leave two live runs, a replay and a sweep, and write the days that come next."""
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
    for kind in ("prices", "indices"):
        getattr(market, kind).loc["2021-03-02":].to_csv(HERE / f"next_{kind}.csv")
    shutil.copy(project.config, HERE / "settings.toml")


def go_on(project):
    """What the release itself makes of the days that come next."""
    for kind in ("prices", "indices"):
        project("import", kind, HERE / f"next_{kind}.csv", "--market", "test")
    project("run", "--through", "2021-04-06", code=1)
    nav = "SELECT date, nav, gross_nav, benchmark_nav FROM v_nav JOIN v_runs r USING (run_id)"
    live = project.sql(f"{nav} WHERE r.kind = 'live' AND r.strategy = 'main' ORDER BY date")
    live.to_csv(HERE / "next_nav.csv", index=False)


def save(name, script):
    (HERE / f"{name}.sql.gz").write_bytes(gzip.compress(script.encode(), mtime=0))


def write_dumps(folder):
    from subset_ssd.store.schema import REVISIONS
    from tests.commands import Project

    assert REVISIONS[-1] == "0007"
    project = Project(folder, str(folder / "subset-ssd.db"))
    fill(project)
    with closing(sqlite3.connect(project.url)) as connection:
        save("sqlite", "\n".join(connection.iterdump()))
    go_on(project)

    server, name = os.environ["SUBSET_SSD_TEST_POSTGRES"], f"released_{uuid.uuid4().hex}"
    url = make_url(server).set(database=name).render_as_string(hide_password=False)
    with psycopg.connect(server, autocommit=True) as admin:
        admin.execute(f"CREATE DATABASE {name}")
        try:
            fill(Project(folder, url))
            command = ["pg_dump", "--no-owner", "--no-acl", "--rows-per-insert=1000", url]
            script = subprocess.check_output(command, text=True)
            save("postgresql", re.sub(r"(?m)^\\.*\n", "", script))  # Those lines are for psql.
        finally:
            admin.execute(f"DROP DATABASE {name} WITH (FORCE)")


if __name__ == "__main__":
    if sys.argv[1:]:
        write_dumps(Path(sys.argv[1]))
    else:
        with TemporaryDirectory() as release:
            archive = subprocess.check_output(["git", "archive", RELEASE], cwd=HERE.parents[2])
            subprocess.run(["tar", "-x", "-C", release], input=archive, check=True)
            paths = {"PYTHONPATH": os.pathsep.join([f"{release}/service", release])}
            subprocess.run([sys.executable, __file__, release], env=os.environ | paths, check=True)
