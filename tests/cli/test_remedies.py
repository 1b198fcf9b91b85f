"""A command that a refusal prints works when it is pasted into a shell."""

import os
import re
import shlex
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from subset_ssd.cli.main import main
from subset_ssd.errors import InputError
from subset_ssd.findings import Command
from subset_ssd.ingest.reading.options import ReadOptions, advise, by_hand
from subset_ssd.settings.base import table_header
from tests.commands import Project

MARKET = "S&P 500"
AMBIGUOUS = "date,Papel,Kurs,board\n03/04/2024,A,5,R&D 1\n03/04/2024,A,9,other\n"


@pytest.fixture
def project(tmp_path):
    return Project(tmp_path, "my R&D.db")


def commands(text):
    return re.findall(r"`(subset-ssd .*)`", text)


def paste(command, project):
    """In another folder than the one in which it was printed."""
    (elsewhere := project.folder / "elsewhere").mkdir(exist_ok=True)
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        command, shell=True, cwd=elsewhere, env=os.environ | {"PATH": path}, capture_output=True
    )
    assert done.returncode == 0, done.stderr


def stored(project):
    absolute = Project(project.folder, str(project.folder / project.url))
    return absolute.sql("SELECT market, symbol, date, value FROM v_prices").to_numpy().tolist()


@pytest.mark.slow
def test_a_refused_import_prints_itself_with_each_value_that_would_do(project):
    (project.folder / "a & b's.csv").write_text(AMBIGUOUS)
    flags = "--market", MARKET, "--map", "symbol=Papel", "--where", "board=R&D 1"
    _, month_first = commands(project("import", "prices", "a & b's.csv", *flags, code=2).err)
    paste(month_first, project)
    assert stored(project) == [[MARKET, "A", "2024-03-04", 5]]


@pytest.mark.slow
def test_a_dry_run_stays_one_and_a_repeated_flag_keeps_its_values(project):
    (project.folder / "a.csv").write_text("date,A,B,x y\n2024-03-04,5,6,text\n")
    flags = "--market", MARKET, "--dry-run", "--map", "ignore=B"
    *_, command = commands(project("import", "prices", "a.csv", *flags, code=2).err)
    assert "--map ignore=B --map 'ignore=x y'" in command
    paste(command, project)
    assert stored(project) == []


def test_a_flag_that_is_in_use_is_not_offered_again():
    remedy = advise("", "unit", "percent")
    assert not by_hand(remedy, "rates", [Path("a.csv")], "m", ReadOptions(unit="percent"))


@pytest.mark.slow
def test_a_rejected_file_is_imported_by_hand_from_where_it_now_lies(project):
    project.config.write_text(
        f'[markets."{MARKET}"]\nbenchmark = "X"\ninbox = "in & out"\n'
        'inbox_options = { quiet_seconds = 0, map = ["symbol=Papel", "date=Absent"], '
        'where = "board=R&D 1", with_prices = true }\n'
        f'[strategies.s]\nmarket = "{MARKET}"\n'
    )
    (folder := project.folder / "in & out" / "prices").mkdir(parents=True)
    (folder / "a & b.csv").write_text(AMBIGUOUS)
    project("run", code=None)
    reason = (folder.parent / "rejected" / "a & b.csv.reason.txt").read_text()
    alerts = Project(project.folder, str(project.folder / project.url)).sql(
        "SELECT message FROM v_alerts WHERE kind = 'file_rejected'"
    )
    assert commands(alerts["message"].item()) == commands(reason)
    paste(commands(reason)[0], project)
    assert stored(project) == [[MARKET, "A", "2024-04-03", 5]]


@pytest.mark.parametrize(
    ("flag", "variable", "shown"),
    [
        (None, None, ""),
        ("sqlite:///a.db", None, "--db {}/a.db "),
        (None, "a.db", "--db {}/a.db "),
        (None, "postgresql://me@host/db", "--db postgresql://me@host/db "),
        (None, "postgresql://me:secret@host/db", ""),
        (
            "postgresql://me:secret@host:1,b:2/db",
            None,
            "--db postgresql://me@host:1,b:2/db ",
        ),
        ("postgresql://me:sec@ret@host/db", None, "--db postgresql://me@host/db "),
        ("postgres://host/db?password=secret&port=1", None, "--db 'postgres://host/db?port=1' "),
        ("postgres://host/db?sslpassword=secret", None, "--db postgres://host/db "),
        ("host=here password=secret", None, ""),
        ("me:secret@host/db", None, ""),
    ],
)
def test_a_command_names_the_database_but_never_its_password(
    flag, variable, shown, tmp_path, monkeypatch, capsys
):
    def refuse(_):
        raise InputError(str(Command("status")))

    monkeypatch.setattr("subset_ssd.settings.load_settings", refuse)  # Before anything connects.
    monkeypatch.chdir(tmp_path)
    if variable:
        monkeypatch.setenv("SUBSET_SSD_DB", variable)
    with pytest.raises(SystemExit):
        main([*(["--db", flag] if flag else []), "fetch"])
    assert commands(capsys.readouterr().err) == [f"subset-ssd {shown.format(tmp_path)}status"]
    assert str(Command("status")) == "`subset-ssd status`"


@pytest.mark.parametrize("name", ["us", MARKET, "a.b", 'the "best"', "größe"])
def test_advice_names_a_table_as_the_settings_file_must(name):
    assert tomllib.loads(table_header("markets", name)) == {"markets": {name: {}}}


def test_a_subject_that_starts_with_a_dash_is_not_taken_for_a_flag(project):
    (project.folder / "-a.csv").write_text("date,A\n2024-03-04,5\n")
    command = Command("import prices", ("-a.csv",), ("--market", "-m"))
    project(*shlex.split(str(command).strip("`"))[1:])
    assert stored(project) == [["-m", "A", "2024-03-04", 5]]
