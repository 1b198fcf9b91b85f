import os
import subprocess
import sys

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from sqlalchemy import CheckConstraint, inspect

from subset_ssd.errors import DatabaseError, InputError
from subset_ssd.store.database import Database
from subset_ssd.store.schema import REVISIONS, open_database, revision
from subset_ssd.store.tables import metadata
from subset_ssd.store.views.definitions import definitions
from tests.commands import Project
from tests.conftest import CHECKOUT
from tests.markets import replay, small_market

PROMISED = {
    "v_runs": "kind status first_date last_date",
    "v_rebalances": "as_of status reason objective market_margin assets turnover rounds cuts "
    "solve_seconds stage1_seconds stage2_seconds decided_at late",
    "v_weights": "as_of symbol weight",
    "v_sector_weights": "as_of sector weight lower_bound upper_bound margin",
    "v_cut_log": "as_of stage subset round cuts_added bound violation seconds",
    "v_cuts": "as_of stage subset round tail_size violation scenarios",
    "v_nav": "date nav benchmark_nav",
    "v_trades": "as_of date symbol value cost",
    "v_performance": "final_value cagr sharpe sortino volatility max_drawdown mean_assets",
}


def view_columns(database):
    with database.reading() as connection:
        found = inspect(connection)
        return {v: [c["name"] for c in found.get_columns(v)] for v in found.get_view_names()}


@pytest.mark.smoke
def test_the_migrations_build_what_the_models_describe(database):
    with database.reading() as connection:
        assert compare_metadata(MigrationContext.configure(connection), metadata) == []
        for table in metadata.sorted_tables:  # Alembic compares neither of these.
            checks = {c.name for c in table.constraints if isinstance(c, CheckConstraint)}
            found = inspect(connection)
            assert {c["name"] for c in found.get_check_constraints(table.name)} == checks
            key = found.get_pk_constraint(table.name)["constrained_columns"]
            assert key == table.primary_key.columns.keys()


def test_the_views_have_their_promised_columns(database):
    views = view_columns(database)
    for view, columns in PROMISED.items():
        assert {"run_id", "strategy", *columns.split()} <= set(views[view]), view


def test_both_databases_have_the_same_views(tmp_path, new_postgres_url):
    sqlite, postgres = open_database(str(tmp_path / "a.db")), open_database(new_postgres_url())
    assert view_columns(sqlite) == view_columns(postgres)
    postgres.close()


@pytest.mark.slow
def test_alembic_upgrades_from_the_checkout(database_url):
    command = [sys.executable, "-m", "alembic", "upgrade", "head"]
    subprocess.run(
        command, cwd=CHECKOUT, env=os.environ | {"SUBSET_SSD_DB": database_url}, check=True
    )
    database = Database(database_url)
    assert revision(database) == REVISIONS[-1]
    assert set(inspect(database.engine).get_view_names()) == set(definitions("sqlite"))
    database.close()


def test_no_result_can_be_stored_twice(project):
    market = small_market(days=22)
    market.load(project)
    market.configure(project)
    replay(project)
    project("run", "--through", "2021-02-02")
    for name in ("runs", "rebalances", "weights", "sector_weights", "cuts", "nav", "prices"):
        columns = ", ".join(f'"{c.name}"' for c in metadata.tables[name].columns if c.name != "id")
        with pytest.raises(DatabaseError, match=r"(?i)unique"):
            project.sql(f"INSERT INTO {name} ({columns}) SELECT {columns} FROM {name}")


@pytest.mark.parametrize(
    ("location", "message"),
    [
        ("mysql://me:hunter2@127.0.0.1/x", "SQLite or PostgreSQL"),
        ("postgresql://me:hunter2@x@127.0.0.1/x", "percent-encoded"),
        ("postgresql://me:hunter2@127.0.0.1:port/x", "should be a file's path"),
        ("sqlite://", "needs a file"),
        ("postgresql://bob:x@y/hunter2@localhost/db", "percent-encoded"),
        ("postgresql:/bob:hunter2@localhost/db", "a file's path, or postgresql://"),
        ("postgresql//bob:hunter2@localhost/db", "a file's path, or postgresql://"),
        ("host=localhost user=bob password=hunter2", "a file's path, or postgresql://"),
        ("no/such/folder.db", "does not exist"),
    ],
)
def test_a_bad_address_is_refused_without_showing_its_password(location, message):
    with pytest.raises(InputError, match=message) as refusal:
        Database(location)
    assert "hunter2" not in str(refusal.value)


def test_a_file_that_is_no_database_is_left_alone(tmp_path):
    path = tmp_path / "notes.txt"
    path.write_text("not a database\n" * 100)
    project = Project(tmp_path, str(path))
    small_market(days=22).configure(project)
    assert "not a database" in project("replay", code=2).err
    assert path.read_text() == "not a database\n" * 100
