"""What an upgrade does to the views, and to what users have built on them."""

import uuid
from contextlib import closing
from datetime import date

import pandas as pd
import pytest
from sqlalchemy import inspect

from subset_ssd.errors import InputError
from subset_ssd.store import schema
from subset_ssd.store.database import Database
from subset_ssd.store.views import definitions as views
from tests.commands import Project


@pytest.fixture
def project(bare_project):
    return bare_project


def migrate(project, target="head"):
    with closing(Database(project.url)) as database:
        schema.migrate(database, target)


def columns(project):
    with closing(Database(project.url)) as database, database.reading() as connection:
        found = inspect(connection)
        return {v: [c["name"] for c in found.get_columns(v)] for v in found.get_view_names()}


def add_run(project, name, days):
    project.sql("INSERT INTO markets (name) VALUES ('test') ON CONFLICT DO NOTHING")
    project.sql(
        "INSERT INTO runs (strategy, kind, market_id, settings, first_date, last_date, days, "
        f"created_at) VALUES ('{name}', 'replay', 1, '{{}}', '{days[0]}', '{days[-1]}', "
        f"{len(days)}, '2024-01-01 00:00:00')"
    )


def test_released_views_keep_their_columns_and_a_users_view_keeps_working(project):
    migrate(project, "0007")
    add_run(project, "kept", [date(2021, 1, 4)])
    project.sql("CREATE VIEW mine AS SELECT strategy, rebalances FROM v_performance")
    project.sql("CREATE VIEW also_mine AS SELECT as_of FROM rebalances")
    released = columns(project)
    for _ in range(2):  # The second starts from views that came from the files.
        migrate(project)
        now = columns(project)
        assert {view: now[view][: len(names)] for view, names in released.items()} == released
        assert now.keys() == {*views.definitions("sqlite"), "mine", "also_mine"}
        assert project.sql("SELECT * FROM mine").to_numpy().tolist() == [["kept", 0]]


def test_a_users_view_with_the_name_of_a_new_one_stops_the_upgrade(project):
    migrate(project, "0007")
    project.sql("CREATE VIEW v_events AS SELECT 2 AS a")
    before = columns(project)
    with pytest.raises(InputError, match=r"its own v_events.*Rename yours"):
        migrate(project)
    assert columns(project) == before
    assert project.sql("SELECT version_num FROM alembic_version").version_num.item() == "0007"


def test_a_users_trigger_outlasts_the_rebuilding_of_its_table(tmp_path):
    project = Project(tmp_path, str(tmp_path / "subset-ssd.db"))
    migrate(project, "0007")
    project.sql("CREATE TRIGGER mine AFTER INSERT ON rebalances BEGIN SELECT 1; END")
    migrate(project)
    assert len(project.sql("SELECT 1 FROM sqlite_master WHERE name = 'mine'")) == 1


def test_read_only_roles_keep_their_access_and_gain_no_other_kind(tmp_path, new_postgres_url):
    project = Project(tmp_path, new_postgres_url(migrated=False))
    analyst, guest = (f"{name}_{uuid.uuid4().hex}" for name in ("analyst", "guest"))

    def readable(role):
        query = f"""SELECT relname, has_table_privilege('{role}', oid, 'SELECT') AS may
            FROM pg_class WHERE relnamespace = 'public'::regnamespace AND relkind IN ('r', 'v')"""
        return project.sql(query).set_index("relname").may

    migrate(project, "0007")
    project.sql(f"CREATE ROLE {analyst}; CREATE ROLE {guest}")
    try:
        project.sql(f"GRANT SELECT ON ALL TABLES IN SCHEMA public TO {analyst}")
        project.sql(f"GRANT SELECT ON v_nav TO {guest}")
        migrate(project)
        assert readable(analyst).all()
        assert [name for name, may in readable(guest).items() if may] == ["v_nav"]
    finally:
        project.sql(f"DROP OWNED BY {analyst}, {guest}; DROP ROLE {analyst}, {guest}")


def test_released_runs_get_the_year_that_their_dates_plainly_show(project):
    weekdays = pd.bdate_range("2019-01-01", periods=800).date
    runs = {
        "weekly": (weekdays[:100:5], 52),
        "many holidays": ([day for i, day in enumerate(weekdays) if i % 14], 242),
        "too short to tell": ([day for i, day in enumerate(weekdays[:200]) if i % 14], None),
        "near 252": ([day for i, day in enumerate(weekdays) if i % 24], None),
        "a long weekend": ([date(2021, 1, 15), date(2021, 1, 19)], None),
    }
    migrate(project, "0007")
    for name, (days, _) in runs.items():
        add_run(project, name, days)
    migrate(project)
    found = project.sql("SELECT strategy, days_per_year FROM runs WHERE days_per_year IS NOT NULL")
    assert dict(found.to_numpy()) == {name: year for name, (_, year) in runs.items() if year}
