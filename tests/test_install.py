"""The package, installed away from the checkout. Its dependencies are borrowed, not downloaded."""

import json
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

from tests.conftest import CHECKOUT, unavailable
from tests.markets import small_market


def run(*command, cwd=None):
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def from_a_wheel(source):
    run(sys.executable, "-m", "build", "--no-isolation", source)  # By way of the sdist.
    return next(source.glob("dist/*.whl"))


def from_git(source):
    if not shutil.which("git"):
        unavailable("git is not installed")
    author = "-c", "user.name=Test", "-c", "user.email=test@example.invalid"
    for step in (["init"], ["add", "."], [*author, "commit", "--no-gpg-sign", "-m", "Test"]):
        run("git", *step, cwd=source)
    return f"git+{source.as_uri()}"


@pytest.mark.slow
@pytest.mark.parametrize("package", [from_a_wheel, from_git])
def test_an_installed_copy_creates_its_database_and_replays(sqlite_project, tmp_path, package):
    source, home = tmp_path / "source", tmp_path / "venv"
    for folder in ("service", "migrations"):
        shutil.copytree(CHECKOUT / folder, source / folder)
    for file in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(CHECKOUT / file, source)
    venv.create(home)
    site = Path(sysconfig.get_path("purelib", "venv", {"base": str(home)}))
    (site / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    python, offline = home / "bin" / "python", ("--no-index", "--no-deps", "--no-build-isolation")
    run(python, "-m", "pip", "install", "--ignore-installed", *offline, package(source))
    shutil.rmtree(source)

    market = small_market(days=25)
    market.load(sqlite_project)
    market.configure(sqlite_project)
    command = home / "bin" / "subset-ssd", "--db", "installed.db"
    for kind in ("prices", "indices", "sectors"):
        run(*command, "import", kind, f"{kind}.csv", "--market", "test", cwd=tmp_path)
    installed = json.loads(run(*command, "replay", "--json", cwd=tmp_path))[0]
    assert installed["final_value"] == sqlite_project("replay", "--json").json()[0]["final_value"]
    assert str(site) in run(python, "-c", "import subset_ssd; print(subset_ssd.__file__)")
    assert not [
        file
        for file in (CHECKOUT / "service").rglob("*")
        if file.is_file()
        and "__pycache__" not in file.parts
        and not (site / file.relative_to(CHECKOUT / "service")).exists()
    ]
