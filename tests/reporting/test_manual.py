"""The manual's queries work in the plain shells, and its reference of the views is whole."""

import csv
import re
import shutil
import subprocess
import uuid

import numpy as np
import pytest
from sqlalchemy import inspect, make_url

from tests.commands import Project
from tests.conftest import unavailable
from tests.manual import PAGES, blocks, pages_with
from tests.markets import replay, small_market
from tests.reporting.indices import index_market, load_index

BLOCKS = [block for page in pages_with("sql") for block in blocks(page, "sql")]
[ROLE] = [block for block in BLOCKS if block.startswith("CREATE ROLE")]
QUERIES = [block for block in BLOCKS if block != ROLE]


def shell(url, script):
    if url.startswith("sqlite"):
        command = ["sqlite3", "-readonly", "-bail", "-csv", make_url(url).database]
    else:
        command = ["psql", "-X", "-q", "-t", "--csv", "-v", "ON_ERROR_STOP=1", url]
    if not shutil.which(command[0]):
        unavailable(f"{command[0]} is not on PATH")
    return subprocess.run(command, input=script, capture_output=True, text=True, check=False)


@pytest.mark.slow
def test_every_query_of_the_cookbook_has_an_answer_in_the_plain_shell(project):
    market = index_market(days=45)
    market.prices.loc["2021-02-10", "E1"] = np.nan
    load_index(project, market)
    market.configure(project, main={"start": "2021-02-02"})
    project("run", "--through", market.days[-1])
    project("sweep", "main", "--set", "window=10,20", "--workers", "1")
    assert len(QUERIES) >= 9
    for query in QUERIES:
        done = shell(project.url, query)
        assert (done.returncode, done.stderr) == (0, ""), query
        rows, expected = list(csv.reader(done.stdout.splitlines())), project.sql(query)
        assert rows and np.shape(rows) == expected.shape, query
        for place, name in enumerate(expected):
            if expected[name].dtype == float:
                found = [float(row[place] or "nan") for row in rows]
                assert found == pytest.approx(expected[name].tolist(), nan_ok=True), query


def test_the_read_only_role_can_report_and_cannot_write(new_postgres_url, tmp_path):
    owner, market = Project(tmp_path, new_postgres_url()), small_market(days=30)
    market.load(owner)
    market.configure(owner)
    replay(owner)
    role = f"analyst_{uuid.uuid4().hex}"
    address = make_url(owner.url).set(username=role, password="choose one")
    # psql, unlike SQLAlchemy, wants the password's space encoded.
    analyst = Project(tmp_path, address.render_as_string(hide_password=False).replace(" ", "%20"))
    try:
        assert shell(owner.url, ROLE.replace("analyst", role)).stderr == ""
        owner.sql("CREATE VIEW v_of_a_later_version AS SELECT 1")
        for query in [*QUERIES, "SELECT * FROM v_of_a_later_version"]:
            assert shell(analyst.url, query).returncode == 0
        assert "permission denied" in shell(analyst.url, "DELETE FROM nav").stderr
        analyst("report")
        analyst("explain", "main", "--date", "2021-02-02", "--verify")
    finally:
        shell(owner.url, f"DROP OWNED BY {role}; DROP ROLE {role};")


def test_the_reference_has_every_view_and_every_column(database):
    page = PAGES["reference/views.md"].read_text("utf-8")
    sections = dict(re.findall(r"^## `(\w+)`\n(.*?)(?=^#|\Z)", page, re.DOTALL | re.MULTILINE))
    schema = inspect(database.engine)
    assert set(sections) == set(schema.get_view_names())
    for view, text in sections.items():
        same = re.search(r"the columns of `(\w+)`", text)
        named = set(re.findall(r"`(\w+)`", sections[same[1]] if same else text))
        columns = {column["name"] for column in schema.get_columns(view)}
        assert columns - named <= {"run_id", "strategy"}, view
