"""A database that the release filled, which `released/make.py` dumped, upgrades whole."""

import gzip
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest
from sqlalchemy import inspect, make_url

from subset_ssd.store.database import Database
from tests.markets import live_run_id

RELEASED = Path(__file__).with_name("released")


@pytest.fixture
def released(project):
    return restore(project)


def restore(project, respelt=()):
    url = make_url(project.url)
    script = gzip.decompress((RELEASED / f"{url.get_backend_name()}.sql.gz").read_bytes()).decode()
    for old, new in respelt:
        script = script.replace(f"'{old}'", f"'{new}'")
    if url.get_backend_name() == "sqlite":
        with closing(sqlite3.connect(url.database)) as connection:
            connection.executescript(script)
    else:
        import psycopg

        with psycopg.connect(project.url) as connection:
            connection.execute(script)
    shutil.copy(RELEASED / "settings.toml", project.config)
    return project


def contents(project):
    """The rows of every table and view, less the one that names the format."""
    with closing(Database(project.url)) as database, database.reading() as connection:
        found = inspect(connection)
        names = {*found.get_table_names(), *found.get_view_names()} - {"alembic_version"}
        results = ((name, connection.exec_driver_sql(f"SELECT * FROM {name}")) for name in names)
        return {name: pd.DataFrame(r.all(), columns=list(r.keys())) for name, r in results}


def in_order(rows):
    return rows.sort_values(list(rows), ignore_index=True)


def test_every_table_and_view_has_its_old_rows(released):
    before = contents(released)
    views = {name: rows for name, rows in before.items() if name.startswith("v_")}
    assert len(views) == 24 and [name for name, rows in views.items() if rows.empty] == []
    assert "db upgrade" in released("status", code=2).err
    released("db", "upgrade")
    after = contents(released)
    for name, old in before.items():
        new = in_order(after[name].iloc[:, : old.shape[1]])
        pd.testing.assert_frame_equal(new, in_order(old), rtol=1e-12, atol=0, obj=name)


def test_old_rebalances_verify_and_are_reported_as_unrevised(released):
    released("db", "upgrade")
    rebalances = released.sql("SELECT strategy, run_id, as_of, status FROM v_rebalances")
    assert set(rebalances.status) == {"ok", "failed"}
    for strategy, run_id, day, _ in rebalances.to_numpy():
        told = released("explain", strategy, "--run", run_id, "--date", day, "--verify").out
        assert "Reproduced" in told
    released("report")
    assert "Data revised since" not in (released.folder / "report.html").read_text("utf-8")


def test_the_live_run_goes_on_as_it_would_have_under_the_release(released):
    released("db", "upgrade")
    run = f"run_id = {live_run_id(released)}"
    pending = f"SELECT as_of FROM v_rebalances WHERE {run} AND trade_date IS NULL"
    assert released.sql(pending).as_of.tolist() == ["2021-02-26"]
    for kind in ("prices", "indices"):
        released("import", kind, RELEASED / f"next_{kind}.csv", "--market", "test")
    released("run", "--through", "2021-04-06", code=1)  # The other live run still fails.
    assert released.sql(pending).empty
    assert_the_nav_is_the_releases(released)


def test_names_with_decomposed_accents_go_on_under_their_normal_spelling(project):
    restore(project, [(f"T{n}", f"TE\u0301{n}") for n in range(1, 5)])
    project("db", "upgrade")
    prices = (RELEASED / "next_prices.csv").read_text().replace(",T", ",TE\u0301")
    (project.folder / "prices.csv").write_text(prices, "utf-8")
    project("import", "prices", project.folder / "prices.csv", "--market", "test")
    project("import", "indices", RELEASED / "next_indices.csv", "--market", "test")
    project("run", "--through", "2021-04-06", code=1)
    assert_the_nav_is_the_releases(project)
    for view in ("v_prices", "v_weights", "v_trades", "v_holdings"):
        symbols = project.sql(f"SELECT DISTINCT symbol FROM {view}").symbol
        assert {symbol[:2] for symbol in symbols if symbol[0] == "T"} == {"T\u00c9"}


def test_a_name_that_is_stored_in_both_spellings_keeps_both(project):
    restore(project, [("T1", "TE\u0301"), ("T2", "T\u00c9")])
    before = contents(project)["v_prices"]
    project("db", "upgrade")
    after = contents(project)["v_prices"][before.columns]
    pd.testing.assert_frame_equal(in_order(after), in_order(before))


def assert_the_nav_is_the_releases(released):
    run = f"run_id = {live_run_id(released)}"
    expected = pd.read_csv(RELEASED / "next_nav.csv")
    nav = released.sql(f"SELECT {', '.join(expected)} FROM v_nav WHERE {run} ORDER BY date")
    pd.testing.assert_frame_equal(nav, expected, rtol=1e-9, atol=0)
