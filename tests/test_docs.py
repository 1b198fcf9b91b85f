"""The manual's examples work as written. Its SQL and Python are run beside the code they show."""

import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from subset_ssd.settings import Settings
from tests.commands import Project
from tests.conftest import unavailable
from tests.manual import PAGES, blocks


def pages_with(language):
    return [page for page in sorted(PAGES) if blocks(page, language)]


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    """What scripts/demo.sh leaves, which the pages' examples start from."""
    folder = tmp_path_factory.mktemp("demo")
    project = Project(folder, str(folder / "subset-ssd.db"))
    assert "hindsight" in project("dataset", "sample").out
    assert "from 2017-12-29 to 2022-12-28" in project("replay").out
    return folder


FROM_NOTHING = ("README.md", "data.md", "index.md", "policy.md", "world.md")
"""The other pages start from the demo's five years of prices."""


@pytest.mark.parametrize(
    "page",
    [p if p in FROM_NOTHING else pytest.param(p, marks=pytest.mark.slow) for p in pages_with("sh")],
)
def test_the_commands_of_a_page_succeed(page, tmp_path, request):
    if page not in FROM_NOTHING:
        shutil.copytree(request.getfixturevalue("demo"), tmp_path, dirs_exist_ok=True)
    if "sqlite3 " in "".join(blocks(page, "sh")) and not shutil.which("sqlite3"):
        unavailable("the sqlite3 shell is not installed")
    script = "\n".join(['subset-ssd() { python -m subset_ssd "$@"; }', *blocks(page, "sh")])
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        ["bash", "-euo", "pipefail", "-c", script],
        cwd=tmp_path,
        env=os.environ | {"PATH": path},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("page", pages_with("toml"))
def test_the_settings_of_a_page_are_valid(page):
    for block in blocks(page, "toml"):
        values = tomllib.loads(block)
        for market in values.get("markets", {}).values():
            market.setdefault("benchmark", "INDEX")
        assert Settings.parse(values, page).markets


@pytest.mark.parametrize("page", sorted(PAGES))
def test_the_links_of_a_page_lead_somewhere(page):
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", PAGES[page].read_text()):
        file, _, anchor = link.partition("#")
        target = PAGES[page].parent / file if file else PAGES[page]
        assert target.exists(), link
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text().lower(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings], link
