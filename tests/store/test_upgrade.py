"""A database that a release filled, which `released/make.py` dumped, upgrades whole."""

import gzip
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest
from sqlalchemy import inspect, make_url

from subset_ssd.store.database import Database
from subset_ssd.store.schema import REVISIONS
from tests.markets import live_run_id

RELEASED = Path(__file__).with_name("released")
# For each format, how many views it has, and those of them that its dumps leave empty.
VIEWS = {"0007": (24, set()), "0010": (32, {"v_carried_prices", "v_splices"})}


@pytest.fixture
def project(bare_project):
    return bare_project


@pytest.fixture(params=VIEWS)
def revision(request):
    return request.param


@pytest.fixture
def released(project, revision):
    return restore(project, revision)


def restore(project, revision, respelt=()):
    url, folder = make_url(project.url), RELEASED / revision
    script = gzip.decompress((folder / f"{url.get_backend_name()}.sql.gz").read_bytes()).decode()
    for old, new in respelt:
        script = script.replace(f"'{old}'", f"'{new}'")
    if url.get_backend_name() == "sqlite":
        with closing(sqlite3.connect(url.database)) as connection:
            connection.executescript(script)
    else:
        import psycopg

        with psycopg.connect(project.url) as connection:
            connection.execute(script)
    shutil.copy(folder / "settings.toml", project.config)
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


@pytest.mark.slow
def test_every_table_and_view_has_its_old_rows(released, revision):
    before = contents(released)
    views = {name: rows for name, rows in before.items() if name.startswith("v_")}
    assert (len(views), {name for name, rows in views.items() if rows.empty}) == VIEWS[revision]
    if revision == REVISIONS[-1]:
        assert "already" in released("db", "upgrade").out
    else:
        assert "db upgrade" in released("status", code=2).err
        released("db", "upgrade")
    after = contents(released)
    # The releases counted a lag's days in cash against the benchmark.
    lagged = before["v_runs"].query("execution_lag > 0").run_id
    for figures in (before["v_performance"], after["v_performance"]):
        figures.loc[
            figures.run_id.isin(lagged), ["tracking_error", "information_ratio", "beta"]
        ] = 0
    for name, old in before.items():
        new = in_order(after[name].iloc[:, : old.shape[1]])
        pd.testing.assert_frame_equal(new, in_order(old), rtol=1e-12, atol=0, obj=name)


@pytest.mark.slow
def test_old_rebalances_verify_and_are_reported_as_unrevised(released):
    released("db", "upgrade")
    rebalances = released.sql("SELECT strategy, run_id, as_of, status FROM v_rebalances")
    assert set(rebalances.status) == {"ok", "failed"}
    for strategy, run_id, day, _ in rebalances.to_numpy():
        told = released("explain", strategy, "--run", run_id, "--date", day, "--verify").out
        assert "Reproduced" in told
    released("report")
    assert "Data revised since" not in (released.folder / "report.html").read_text("utf-8")


@pytest.mark.slow
def test_the_live_run_goes_on_as_it_would_have_under_the_release(released, revision):
    released("db", "upgrade")
    run = f"run_id = {live_run_id(released)}"
    pending = f"SELECT as_of FROM v_rebalances WHERE {run} AND trade_date IS NULL"
    assert released.sql(pending).as_of.tolist() == ["2021-02-26"]
    prices = ["prices"] if revision == "0007" else ["constituents", "--with-prices"]
    for kind, *flags in (prices, ["indices"]):
        path = RELEASED / revision / f"next_{kind}.csv"
        released("import", kind, path, "--market", "test", *flags)
    released("run", "--through", "2021-04-06", code=1)  # The other live run still fails.
    assert released.sql(pending).empty
    assert_the_nav_is_the_releases(released, revision)


def test_a_funds_events_and_what_its_user_did_about_them_are_kept(project):
    restore(project, "0010")("db", "upgrade")
    events = project.sql("SELECT source, event FROM v_events").groupby("source").event
    proved = {"split", "rename", "delisting"}
    assert {source: set(kinds) for source, kinds in events} == {
        "constituents": proved,
        "file": proved | {"dividend", "spinoff", "merger"},
    }
    gaps = project.sql("SELECT difference FROM v_reconciliation").difference
    assert len(gaps) == 38 and gaps.abs().max() < 1e-6
    assert project.sql("SELECT symbol FROM v_confirmations").symbol.tolist() == ["H5"]
    assert set(project.sql("SELECT from_date FROM v_restatements").from_date) == {"2021-02-04"}


def test_names_with_decomposed_accents_go_on_under_their_normal_spelling(project):
    restore(project, "0007", [(f"T{n}", f"TE\u0301{n}") for n in range(1, 5)])
    project("db", "upgrade")
    prices = (RELEASED / "0007/next_prices.csv").read_text().replace(",T", ",TE\u0301")
    (project.folder / "prices.csv").write_text(prices, "utf-8")
    project("import", "prices", project.folder / "prices.csv", "--market", "test")
    project("import", "indices", RELEASED / "0007/next_indices.csv", "--market", "test")
    project("run", "--through", "2021-04-06", code=1)
    assert_the_nav_is_the_releases(project, "0007")
    for view in ("v_prices", "v_weights", "v_trades", "v_holdings"):
        symbols = project.sql(f"SELECT DISTINCT symbol FROM {view}").symbol
        assert {symbol[:2] for symbol in symbols if symbol[0] == "T"} == {"T\u00c9"}


def test_a_name_that_is_stored_in_both_spellings_keeps_both(project):
    restore(project, "0007", [("T1", "TE\u0301"), ("T2", "T\u00c9")])
    before = contents(project)["v_prices"]
    project("db", "upgrade")
    after = contents(project)["v_prices"][before.columns]
    pd.testing.assert_frame_equal(in_order(after), in_order(before))


def assert_the_nav_is_the_releases(released, revision):
    run = f"run_id = {live_run_id(released)}"
    expected = pd.read_csv(RELEASED / revision / "next_nav.csv")
    nav = released.sql(f"SELECT {', '.join(expected)} FROM v_nav WHERE {run} ORDER BY date")
    pd.testing.assert_frame_equal(nav, expected, rtol=1e-9, atol=0)
