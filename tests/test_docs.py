"""The manual is true to the code, and its examples work as written.

Its SQL is run in reporting/test_manual.py.
"""

import re
import runpy
import shutil
import subprocess
import tomllib
from contextlib import chdir
from importlib.util import find_spec

import pytest

from subset_ssd.portfolio.data_quality import STOP_A_RUN
from subset_ssd.settings import Settings
from tests.commands import Project
from tests.conftest import CHECKOUT, unavailable
from tests.manual import PAGES, blocks, pages_with

# Starting Python for each command would take most of the time, so bash hands them to the test.
HAND_OVER = r"""
exec 3>&1 4<&0 >/dev/null </dev/null
subset-ssd() { printf '%s\t' "$@" >&3; echo >&3; read -r -u 4; }
"""


def run_commands(page, folder):
    """Run a page's `sh` blocks as one script, in which every command must succeed."""
    project, script = Project(folder, str(folder / "subset-ssd.db")), "".join(blocks(page, "sh"))
    if "sqlite3 " in script and not shutil.which("sqlite3"):
        unavailable("the sqlite3 shell is not installed")
    if "dataset sample" in script and not find_spec("skfolio"):
        unavailable("the example needs the `sample` extra")
    bash, pipe = ["bash", "-euo", "pipefail", "-c", HAND_OVER + script], subprocess.PIPE
    with subprocess.Popen(bash, cwd=folder, stdin=pipe, stdout=pipe, text=True) as shell:
        for line in shell.stdout:
            project(*line.split("\t")[:-1])
            print(file=shell.stdin, flush=True)
    assert shell.returncode == 0


@pytest.fixture(scope="module")
def after_the_readme(tmp_path_factory):
    folder = tmp_path_factory.mktemp("readme")
    with chdir(folder):
        runpy.run_path(CHECKOUT / "examples" / "make_fund.py")
    [settings] = blocks("README.md", "toml")
    (folder / "subset-ssd.toml").write_text(settings)
    run_commands("README.md", folder)
    return folder


@pytest.mark.slow
def test_the_readme_leads_to_a_policy_and_a_clients_page(after_the_readme):
    project = Project(after_the_readme, f"sqlite:///{after_the_readme / 'subset-ssd.db'}")
    assert set(project.sql("SELECT name FROM v_limits")["name"]) == {"beta", "sectors"}
    assert "1,000,000" in (after_the_readme / "smith.html").read_text("utf-8")


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in pages_with("sh") if page != "README.md"])
def test_the_commands_of_a_page_succeed(page, tmp_path, request):
    if "README's example" in PAGES[page].read_text("utf-8"):
        shutil.copytree(request.getfixturevalue("after_the_readme"), tmp_path, dirs_exist_ok=True)
    run_commands(page, tmp_path)


@pytest.mark.slow
def test_the_python_of_the_manual_keeps_the_limits_that_it_sets(tmp_path, monkeypatch):
    if not find_spec("skfolio"):
        unavailable("the examples need the `sample` extra")
    monkeypatch.chdir(tmp_path)
    names = {}
    for page in pages_with("python"):
        own = {}
        exec("".join(blocks(page, "python")), own)
        names |= own
    assert names["result"].weights.max(axis=None) <= 0.2 + 1e-9
    assert names["mandate"].rebalances["forecast_tracking_error"].max() <= 0.02 + 1e-9
    assert names["database"].runs["status"].tolist() == ["complete"]
    assert names["solution"].weights.sum() == pytest.approx(1)
    assert names["solution"].weights.max() <= 0.4 + 1e-9
    assert names["carbon"] @ names["solution"].weights <= 250 + 1e-6


@pytest.mark.parametrize("page", pages_with("toml"))
def test_the_settings_of_a_page_are_valid(page):
    for block in blocks(page, "toml"):
        values = tomllib.loads(block)
        for market in values.get("markets", {}).values():
            market.setdefault("benchmark", "INDEX")
        assert Settings.parse(values, page).markets


@pytest.mark.parametrize("page", PAGES)
def test_the_links_of_a_page_lead_somewhere(page):
    for link in re.findall(r'(?:\]\(|src=")(?!https?:)([^)"]+)', PAGES[page].read_text("utf-8")):
        file, _, anchor = link.partition("#")
        target = PAGES[page].parent / file if file else PAGES[page]
        assert target.exists(), link
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8").lower(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings], link


def test_the_readme_links_to_every_page():
    readme = PAGES["README.md"].read_text("utf-8")
    assert [page for page in PAGES if f"(docs/{page})" not in readme] == ["README.md"]


def test_the_generated_pages_are_up_to_date():
    reference = runpy.run_path(CHECKOUT / "scripts" / "reference.py")
    for name in reference["PAGES"]:
        committed = PAGES[f"reference/{name}"].read_text("utf-8")
        assert committed == reference["page"](name), "run scripts/reference.py"


def test_the_codes_of_findings_and_alerts_are_those_of_the_source():
    page = PAGES["reference/findings.md"].read_text("utf-8")
    codes = set(re.findall(r"\w+", " ".join(re.findall(r"^- (`.*?`):", page, re.M))))
    source = "".join(path.read_text("utf-8") for path in (CHECKOUT / "service").rglob("*.py"))
    assert codes >= set(STOP_A_RUN)
    assert [code for code in codes if f'"{code}"' not in source] == []
